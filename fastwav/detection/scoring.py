"""`score`: compare detections with a reference, and say what could not be compared."""

import json
from collections.abc import Collection, Mapping, Sequence
from textwrap import indent
from typing import Any, NamedTuple

from fastwav.detection.events import total
from fastwav.detection.listed import DURATIONS, UNNAMED, Listed, is_listed, read_listed
from fastwav.detection.output import CACHE, EventsFile
from fastwav.detection.references import (
    Reference,
    ReferenceOptions,
    find_tables,
    from_listed,
    merged,
    pair,
    read_references,
    read_several,
)
from fastwav.detection.results import DetectionSummary
from fastwav.detection.szcore import Comparison, compare
from fastwav.display import at_most
from fastwav.errors import FastwavError, listing, warn
from fastwav.jobs.remarks import in_brief
from fastwav.jobs.runner import Failure, attempt
from fastwav.labels.event_table import read_marks
from fastwav.labels.events import seizures_among
from fastwav.labels.labeller import subject_of
from fastwav.labels.vocabulary import Terms, Vocabulary
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Origin
from fastwav.storage import (
    Location,
    PathLike,
    StorageOptions,
    is_path,
    locate,
    remembering,
    takes_storage_options,
)
from fastwav.units import check_seconds
from fastwav.wording import count

LONGEST = 2e7  # seconds of one recording, over seven months
_NO_FILE = Failure("it has no events file.")
_SWAPPED = (
    "The reference is what detect found, and the detections are not. If that is not meant, swap "
    "them: the reference comes first."
)
_NO_ROW = Reference(None, None, [], ("the table has no row for it, so it counts as seizure-free.",))


class _Side(NamedTuple):
    title: str
    recordings: dict[str, Any]
    is_one: bool = False  # a file or a list of events, which names the one recording to score
    omits_empty: bool = False


@takes_storage_options
@remembering()
def score(
    reference: Any,
    detected: Any,
    *,
    label_from: PathLike | None = None,
    seizure: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    duration: float | str | Mapping[str, float] | None = None,
    unit: str | None = None,
    storage_options: StorageOptions | None = None,
) -> dict[str, Any]:
    """Score detected seizures against a reference, by event and by sample, as SzCORE does.

    A recording whose detections are missing or unreadable has all its seizures missed. That is
    warned of and listed, since it also lowers the rate of false alarms.

    Parameters
    ----------
    reference : path, list, DataFrame or mapping
        An events file or a folder of them, a store, or annotated recordings (also by a glob), or
        a list of those. Or the events themselves: a list of (onset, duration) in seconds, with or
        without a label, `mne.Annotations`, a table with the columns of an events file, or a mapping
        of id to any of these. A table of several recordings needs a column "recording".
    detected : path, list, DataFrame or mapping
        An events file or a folder of them, a list of those, what `detect` returns, or events in
        the forms above.
    label_from, sfreq, unit
        As in `featurize`, where the reference is recordings. No score depends on `unit`.
    seizure
        As in `featurize`, for both sides.
    duration
        The length of recordings for which neither side states one, or a mapping of id to that.
    storage_options
        As in `featurize`.

    Returns
    -------
    dict
        What `fastwav score --json` prints. "event" and "sample" hold the means over subjects, and
        "subjects" the same for each. "missing" and "left_out" give a cause for each recording
        that has no detections, or no usable reference.
    """
    Preparation.create(unit=unit)
    reference, detected = (
        side.events if isinstance(side, DetectionSummary) else side
        for side in (reference, detected)
    )
    theirs = _detected(detected, seizure)
    folder = locate(detected) if is_path(detected) else None
    ours = _references(reference, ReferenceOptions(label_from, seizure, sfreq, folder))
    references, tables = ours.recordings, theirs.recordings
    pairs = _pair(ours, theirs)
    if theirs.is_one:
        references = {name: references[name] for name in pairs}
    elif ours.is_one and len(references) == 1:
        tables = {name: tables[name] for name in pairs.values()}
    compared = _Pairs(Vocabulary(seizure), duration)
    absent = Listed() if theirs.omits_empty else None
    for name, found in references.items():
        compared.add(name, found, tables[pairs[name]] if name in pairs else absent)
    for name in sorted(tables.keys() - pairs.values()):
        if ours.omits_empty:
            subject = subject_of(Origin(name, None))
            compared.add(name, _NO_ROW._replace(subject=subject), tables[name])
        else:
            compared.left_out[name] = "it has no reference."
    return compared.close(is_swapped=_is_from_detect(reference) and not _is_from_detect(detected))


def _is_from_detect(side: Any) -> bool:
    if not is_path(side):
        return DURATIONS in getattr(side, "attrs", ())
    return (path / CACHE).is_dir() if (path := locate(side)).is_dir() else _is_own_file(path)


def _is_own_file(path: Location) -> bool:
    return path.suffix == ".tsv" and path.is_file() and EventsFile(path).is_ours()


def _references(given: Any, options: ReferenceOptions) -> _Side:
    if is_path(given):
        found = read_references(path := locate(given), options)
        return _Side(str(path), found, path.is_file())
    if not is_listed(given):
        found = read_several(given, options)
        return _Side("the reference", found, hasattr(given, "annotations"))
    listed, omits_empty = read_listed(given, "reference", Vocabulary(options.seizure))
    found = {name: from_listed(name, each, options.seizure) for name, each in listed.items()}
    return _Side("the reference", found, UNNAMED in found, omits_empty)


def _detected(given: Any, seizure: Terms) -> _Side:
    if is_path(given):
        return _Side(str(path := locate(given)), _events_files(path), path.is_file())
    if isinstance(given, list | tuple | set) and not is_listed(given):
        return _Side("the detections", merged({p: _events_files(p) for p in map(locate, given)}))
    listed, omits_empty = read_listed(given, "detected", Vocabulary(seizure))
    return _Side("the detections", listed, UNNAMED in listed, omits_empty)


def _events_files(path: Location) -> dict[str, Location]:
    if not path.exists():
        raise FastwavError(f"{path}: there is no such file or folder. Check the path.")
    if not (tables := find_tables(path)):
        raise FastwavError(
            f"{path} holds no events file. `fastwav detect` writes them, and they come second."
        )
    return tables


def _pair(ours: _Side, theirs: _Side) -> dict[str, str]:
    references, tables = ours.recordings, theirs.recordings
    if UNNAMED in references:  # A table of `detect` lists all recordings, even when cut to one.
        tables = {name: t for name, t in tables.items() if getattr(t, "marks", True)} or tables
    is_unnamed = UNNAMED in references or UNNAMED in tables
    if len(references) == len(tables) == 1 and (is_unnamed or (ours.is_one and theirs.is_one)):
        return dict(zip(references, tables, strict=True))
    if (ours.omits_empty and not references) or (theirs.omits_empty and not tables):
        return {}
    if is_unnamed:
        raise FastwavError(
            "One side has several recordings, and the events of the other name none. Give those a "
            'column "recording", or pass a mapping of id to events.'
        )
    if not (pairs := pair(references, tables)):
        raise FastwavError(
            f"No name in {ours.title} ({listing(references, 3)}) matches one in {theirs.title} "
            f"({listing(tables, 3)}). Check both paths, or the ids."
        )
    return pairs


class _Pairs:
    """Collects the recordings that can be compared, and what is amiss with the others."""

    def __init__(self, vocabulary: Vocabulary, durations: Any) -> None:
        self.vocabulary, self.durations = vocabulary, durations
        self.comparisons: list[Comparison] = []
        self.missing: dict[str, str] = {}
        self.left_out: dict[str, str] = {}
        self.unscored: dict[str, float] = {}
        self.no_length: list[str] = []
        self.other_length: list[str] = []
        self.settings: set[str] = set()
        self.doubts: dict[str, str] = {}

    def add(
        self, name: str, reference: Reference | Failure, found: Location | Listed | None
    ) -> None:
        if isinstance(reference, Failure):
            self.left_out[name] = reference.cause
            return
        marks, their_duration, _ = found if isinstance(found, Listed) else self._read(name, found)
        events = seizures_among(marks, self.vocabulary)
        detected = [(event.onset, event.onset + event.duration) for event in events]
        duration = reference.duration or their_duration or self._given_duration(name)
        subject = reference.subject or "n/a"
        ends = (stop for _, stop in reference.seizures + detected)
        if not 0 <= (duration or max(ends, default=0)) < LONGEST:
            self.left_out[name] = "its length is not plausible. Give all times in seconds."
            return
        if reference.warnings:
            self.doubts[name] = " ".join(reference.warnings)
        elif duration and (late := [on for on, _ in reference.seizures if on >= duration]):
            self.doubts[name] = f"a seizure at {late[0]:g} s lies past its end, at {duration:g} s."
        if not duration:
            self.no_length.append(name)
        elif abs((their_duration or duration) - duration) > 1:
            self.other_length.append(name)
        self.comparisons.append(Comparison(subject, duration, reference.seizures, detected))

    def close(self, is_swapped: bool) -> dict[str, Any]:
        if not self.comparisons:
            raise FastwavError(f"Nothing could be scored.{_causes(self.left_out)}")
        for warning in (warnings := [_SWAPPED] * is_swapped + self._warnings()):
            warn(warning, stacklevel=4)
        return compare(self.comparisons) | {
            "missing": self.missing,
            "left_out": self.left_out,
            "not_scored": self.unscored,
            "warnings": warnings,
        }

    def _given_duration(self, name: str) -> float | None:
        given = self.durations.get(name) if isinstance(self.durations, Mapping) else self.durations
        return None if given is None else check_seconds("duration", given)

    def _read(self, name: str, path: Location | None) -> Listed:
        facts = EventsFile(path).facts() if path else {}
        table = attempt(read_marks, path, self.vocabulary) if path else _NO_FILE
        if isinstance(table, Failure):
            failure = facts.get("failure")
            self.missing[name] = f"detect failed: {failure}" if failure else table.cause
            return Listed()
        if facts.get("not_scored"):
            self.unscored[name] = round(total(facts["not_scored"]), 2)
        if "model" in facts:
            self.settings.add(json.dumps([facts["model"], facts.get("rule")]))
        return Listed(table.marks, table.recording_duration)

    def _warnings(self) -> list[str]:
        seconds = sum(self.unscored.values())
        sentences = [
            self.missing
            and f"No detections for {_some(self.missing)}. Seizures there count as missed, and "
            f"the time as free of false alarms.{_causes(self.missing)}",
            self.left_out and f"Left out {_some(self.left_out)}.{_causes(self.left_out)}",
            self.doubts and f"Check the reference of {_some(self.doubts)}.{_causes(self.doubts)}",
            self.unscored
            and f"detect could not score {seconds:,.0f} s of {listing(self.unscored)}. Seizures "
            "there count as missed, and the time as free of false alarms.",
            self.no_length
            and f"Neither side has a recordingDuration for {listing(self.no_length)}. They count "
            "in every figure but the hours and the false alarms a day.",
            self.other_length
            and f"The two sides disagree on the length of {listing(self.other_length)}. The "
            "reference's is used: check that they are of the same recordings.",
            len(self.settings) > 1
            and f"The detections come from {len(self.settings)} different models or rules.",
        ]
        return [sentence for sentence in sentences if isinstance(sentence, str)]


def _some(names: Collection[str]) -> str:
    return count(len(names), "recording")


def _causes(causes: dict[str, str], most: int = 5) -> str:
    return "".join("\n" + indent(line, "  ") for line in at_most(most, in_brief(causes.items())))
