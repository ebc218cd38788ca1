"""The two sides of `score`: the reference of each recording, and the detections that go with it."""

import math
import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile
from typing import Any, NamedTuple

from fastwav.detection.events import Span
from fastwav.detection.listed import Listed
from fastwav.detection.output import CACHE, EventsFile
from fastwav.detection.szcore import seizures
from fastwav.errors import FastwavError, listing
from fastwav.jobs.inputs import Annotator, gather
from fastwav.jobs.runner import Failure, attempt
from fastwav.labels.event_table import read_marks
from fastwav.labels.events import Annotations, interpret
from fastwav.labels.labeller import checked_by_name, subject_of
from fastwav.labels.vocabulary import Terms, Vocabulary
from fastwav.readers.folders import BIDS_MARKER, walk
from fastwav.readers.source import Source
from fastwav.signals.filenames import without_modality
from fastwav.signals.preparation import Preparation
from fastwav.storage import Location, PathLike, locate
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND
from fastwav.stores.store import MISSING, Store, read_header

_EVENTS = re.compile(r"(.*)_events\.(?:tsv|csv)", re.IGNORECASE)


class Reference(NamedTuple):
    """The true seizures of one recording."""

    subject: str | None
    duration: float | None
    seizures: list[Span]
    warnings: tuple[str, ...] = ()


class ReferenceOptions(NamedTuple):
    """The arguments of `score` that say how its reference is read."""

    label_from: PathLike | None
    seizure: Terms
    sfreq: float | None
    detections: Location | None  # Their folder is not searched, should it lie within.


class _Unclear(Failure):
    """It has annotations, but they do not tell where its seizures are."""


def read_references(root: Location, options: ReferenceOptions) -> dict[str, Reference | Failure]:
    """The references by name: from a store, or from events files and recordings' annotations."""
    label_from, seizure = options.label_from, options.seizure
    if label_from is None and read_header(root):
        store = Store(root)
        causes = dict.fromkeys(store.missing(), f"{MISSING}. {MEND}") | store.failures
        return {id: Failure(cause) for id, cause in causes.items()} | {
            entry.id: _from_entry(entry, seizure) for entry in store.entries()
        }
    tables = {} if label_from or not root.exists() else find_tables(root, options.detections)
    # Earlier detections within the reference's folder count as reference only if named.
    if not (root.is_file() or (root / CACHE).is_dir()):
        tables = {
            name: p for name, p in tables.items() if p.exists() and not EventsFile(p).is_ours()
        }
    if not tables:
        return _from_recordings(gather(root), options)
    folder = root if root.is_dir() else root.parent
    found = {
        name: attempt(_from_table, name, path, folder, seizure) for name, path in tables.items()
    }
    return found | _annotated_otherwise(root, tables, options) if root.is_dir() else found


def read_several(inputs: Any, options: ReferenceOptions) -> dict[str, Reference | Failure]:
    """`read_references` for a list of paths, or for recordings in memory."""
    is_list = isinstance(inputs, list | tuple | set)
    paths = [locate(item) for item in inputs] if is_list else []
    own = [p for p in paths if p.is_dir() or (not options.label_from and find_tables(p))]
    found = {path: read_references(path, options) for path in own}
    if others := [path for path in paths if path not in own] if is_list else [inputs]:
        recordings = gather(others if is_list else inputs)
        return merged(found, _from_recordings(recordings, options))
    return merged(found)


def merged(found: dict[Location, dict[str, Any]], more: Any = ()) -> dict[str, Any]:
    """What each of several paths holds. Where names recur, they start at the paths' own folder."""
    items = [(path, name, item) for path, each in found.items() for name, item in each.items()]
    names = [name for _, name, _ in items]
    if len(set(names)) < len(names):
        folders = [(path if path.is_dir() else path.parent).absolute().parts for path, *_ in items]
        shared = len([*takewhile(lambda parts: len(set(parts)) == 1, zip(*folders, strict=False))])
        names = ["/".join((*f[shared:], name)) for f, name in zip(folders, names, strict=True)]
    if twice := [name for name, uses in Counter([*names, *more]).items() if uses > 1]:
        raise FastwavError(f"Two of the paths hold {listing(twice)}. Leave one of them out.")
    return {name: item for name, (*_, item) in zip(names, items, strict=True)} | dict(more)


def from_listed(name: str, listed: Listed, seizure: Terms) -> Reference | Failure:
    subject = listed.subject or subject_of(Source(name, None))
    found = interpret(listed.marks, Vocabulary(seizure), listed.duration or math.inf)
    return _reference(found._replace(subject=subject), listed.duration)


def _annotated_otherwise(
    root: Location, tables: Collection[str], options: ReferenceOptions
) -> dict[str, Reference | Failure]:
    """Recordings among the events files whose seizures are in the file, or in a summary."""
    try:
        sources = gather(root)
    except FastwavError:
        return {}
    known = {without_modality(name).lower() for name in tables}
    others = [source for source in sources if without_modality(source.id).lower() not in known]
    found = _from_recordings(others, options._replace(label_from=None))
    return {id: r for id, r in found.items() if isinstance(r, Reference | _Unclear)}


def _from_recordings(
    sources: list[Source], options: ReferenceOptions
) -> dict[str, Reference | Failure]:
    preparation = Preparation.create(options.sfreq)
    annotator = Annotator(options.label_from, sources, options.seizure)
    return {s.id: attempt(_from_recording, s, preparation, annotator) for s in sources}


def find_tables(root: Location, skipped: Location | None = None) -> dict[str, Location]:
    """The events files at or below `root`, by name, with those that `detect` failed to write."""
    if not root.is_dir():
        match = _EVENTS.fullmatch(root.name)
        name = match[1] if match else root.name.removesuffix(root.suffix)
        return {name: root} if match or root.suffix.lower() == ".tsv" else {}
    root.survey()
    tables, closed = {}, skipped.resolve() if skipped else None
    found = list(walk(root, lambda folder: folder.resolve() != closed))
    root.prefetch(path for path, *_ in found if path.name.endswith(("_events.tsv", "_events.json")))
    for path, is_dir, siblings in found:
        # In BIDS, a table that names no subject is for all recordings of a task.
        if is_dir or (BIDS_MARKER in siblings and path.name.startswith("task-")):
            continue
        if path.name.endswith("_events.json") and "failure" in EventsFile(path).facts():
            path = path.with_name(path.name.removesuffix(".json") + ".tsv")
        if match := _EVENTS.fullmatch(path.relative_to(root).as_posix()):
            tables[match[1]] = path
    return dict(sorted(tables.items()))


def pair(references: Collection[str], detected: Collection[str]) -> dict[str, str]:
    """The name of the detections for each reference that has any.

    The two sides may start at different depths of one tree, and only one may have "_eeg".
    """
    pairs = {name: name for name in references if name in detected}
    for key in (without_modality, lambda name: without_modality(name).rpartition("/")[2]):
        ours, theirs = Counter(map(key, references)), Counter(map(key, detected))
        free = {key(name): name for name in set(detected) - set(pairs.values())}
        for name in set(references) - set(pairs):
            other = free.get(key(name))
            if other and ours[key(name)] == theirs[key(name)] == 1 and _nested(name, other):
                pairs[name] = other
    return pairs


def _nested(one: str, other: str) -> bool:
    short, long = sorted((f"/{without_modality(name)}" for name in (one, other)), key=len)
    return long.endswith(short)


def _from_table(name: str, path: Location, root: Location, seizure: Terms) -> Reference | Failure:
    vocabulary = Vocabulary(seizure)
    marks, duration, _ = read_marks(path, vocabulary)
    subject = subject_of(Source(name, None, root.absolute()))
    found = checked_by_name(name, interpret(marks, vocabulary, duration or math.inf))
    return _reference(found._replace(subject=subject), duration)


def _from_entry(entry: Entry, seizure: Terms) -> Reference | Failure:
    found = entry.annotations
    if seizure and found.marks is not None:
        found = interpret(found.marks, Vocabulary(seizure), entry.duration)
        found = checked_by_name(entry.id, found)._replace(subject=entry.subject)
    return _reference(found, entry.duration)


def _from_recording(
    source: Source, preparation: Preparation, annotator: Annotator
) -> Reference | Failure:
    recording = source.open(preparation)
    return _reference(annotator.annotate(source, recording), recording.duration)


def _reference(found: Annotations, duration: float | None) -> Reference | Failure:
    if found.events is not None:
        return Reference(found.subject, duration, seizures(found.events), found.warnings)
    if found.marks is None:
        return Failure(" ".join(("it has no annotations.", *found.warnings)))
    return _Unclear(" ".join(found.warnings))
