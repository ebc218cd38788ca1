"""`score`: compare detections with a reference, and say what could not be compared."""

import json
from collections.abc import Collection, Sequence
from typing import Any

from fastwav.detection.events import Span, total
from fastwav.detection.output import EventsFile
from fastwav.detection.references import Reference, find_tables, pair, read_references
from fastwav.detection.szcore import Comparison, compare
from fastwav.errors import FastwavError, listing, warn
from fastwav.jobs.runner import Failure, attempt
from fastwav.labels.event_table import read_marks
from fastwav.labels.events import seizures_among
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.preparation import Preparation
from fastwav.storage import (
    Location,
    PathLike,
    StorageOptions,
    locate,
    remembering,
    takes_storage_options,
)
from fastwav.wording import count

LONGEST = 2e7  # seconds of one recording, over seven months
_NO_FILE = Failure("it has no events file.")


@takes_storage_options
@remembering()
def score(
    reference: PathLike,
    detected: PathLike,
    *,
    label_from: PathLike | None = None,
    seizure: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    storage_options: StorageOptions | None = None,
) -> dict[str, Any]:
    """Score detected seizures against a reference, by event and by sample, as SzCORE does.

    A recording whose detections are missing or unreadable has all its seizures missed. That is
    warned of and listed, since it also lowers the rate of false alarms.

    Parameters
    ----------
    reference : path
        An events file or a folder of them, a store, or annotated recordings (also by a glob).
    detected : path
        An events file or a folder of them, such as the output of `detect`.
    label_from, sfreq, unit
        As in `featurize`, where the reference is recordings. No score depends on `unit`.
    seizure
        As in `featurize`, for both sides.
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
    reference_path, detected_path = locate(reference), locate(detected)
    if not detected_path.exists():
        raise FastwavError(f"{detected}: there is no such file or folder. Check the path.")
    if not (tables := find_tables(detected_path)):
        raise FastwavError(f"{detected} holds no events file. `fastwav detect` writes them.")
    references = read_references(reference_path, detected_path, label_from, seizure, sfreq)
    pairs = pair(references, tables)
    if reference_path.is_file() and detected_path.is_file():
        pairs = dict(zip(references, tables, strict=True))
    if not pairs:
        raise FastwavError(
            f"No name in {reference} ({listing(references, 3)}) matches one in {detected} "
            f"({listing(tables, 3)}). Check both paths."
        )
    if detected_path.is_file():  # A file on either side names the one recording to score.
        references = {name: references[name] for name in pairs}
    elif reference_path.is_file() and len(references) == 1:
        tables = {name: tables[name] for name in pairs.values()}
    compared = _Pairs(Vocabulary(seizure))
    for name, found in references.items():
        compared.add(name, found, tables[pairs[name]] if name in pairs else None)
    for name in sorted(tables.keys() - pairs.values()):
        compared.left_out[name] = "it has no reference."
    return compared.close()


class _Pairs:
    """Collects the recordings that can be compared, and what is amiss with the others."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.comparisons: list[Comparison] = []
        self.missing: dict[str, str] = {}
        self.left_out: dict[str, str] = {}
        self.unscored: dict[str, float] = {}
        self.no_length: list[str] = []
        self.other_length: list[str] = []
        self.settings: set[str] = set()
        self.doubts: dict[str, str] = {}

    def add(self, name: str, reference: Reference | Failure, path: Location | None) -> None:
        if isinstance(reference, Failure):
            self.left_out[name] = reference.cause
            return
        detected, their_duration = self._detections(name, path)
        duration = reference.duration or their_duration
        subject = reference.subject or "n/a"
        ends = (stop for _, stop in reference.seizures + detected)
        if not 0 <= (duration or max(ends, default=0)) < LONGEST:
            self.left_out[name] = "its length is not plausible. Give all times in seconds."
            return
        if reference.warnings:
            self.doubts[name] = " ".join(reference.warnings)
        if not duration:
            self.no_length.append(name)
        elif abs((their_duration or duration) - duration) > 1:
            self.other_length.append(name)
        self.comparisons.append(Comparison(subject, duration, reference.seizures, detected))

    def close(self) -> dict[str, Any]:
        if not self.comparisons:
            raise FastwavError(f"Nothing could be scored.{_causes(self.left_out)}")
        for warning in (warnings := self._warnings()):
            warn(warning, stacklevel=4)
        return compare(self.comparisons) | {
            "missing": self.missing,
            "left_out": self.left_out,
            "not_scored": self.unscored,
            "warnings": warnings,
        }

    def _detections(self, name: str, path: Location | None) -> tuple[list[Span], float | None]:
        facts = EventsFile(path).facts() if path else {}
        table = attempt(read_marks, path, self.vocabulary) if path else _NO_FILE
        if isinstance(table, Failure):
            failure = facts.get("failure")
            self.missing[name] = f"detect failed: {failure}" if failure else table.cause
            return [], None
        if facts.get("not_scored"):
            self.unscored[name] = round(total(facts["not_scored"]), 2)
        if "model" in facts:
            self.settings.add(json.dumps([facts["model"], facts.get("rule")]))
        found = seizures_among(table.marks, self.vocabulary)
        return [(e.onset, e.onset + e.duration) for e in found], table.recording_duration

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
    lines = [f"\n  {name}: {cause}" for name, cause in causes.items()]
    return "".join(lines[:most]) + (f"\n  and {len(lines) - most} more." if lines[most:] else "")
