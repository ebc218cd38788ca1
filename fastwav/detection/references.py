"""The two sides of `score`: the reference of each recording, and the detections that go with it."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from fastwav.detection.events import Span
from fastwav.detection.output import CACHE, EventsFile
from fastwav.detection.szcore import seizures
from fastwav.errors import FastwavError
from fastwav.jobs.inputs import Annotator, gather
from fastwav.jobs.runner import Failure, attempt
from fastwav.labels.bids import read_events
from fastwav.labels.labeller import Labeller
from fastwav.readers.folders import BIDS_MARKER, walk
from fastwav.readers.source import Source
from fastwav.signals.filenames import without_modality
from fastwav.signals.preparation import Preparation
from fastwav.storage import Location, PathLike
from fastwav.stores.folder import MEND
from fastwav.stores.store import MISSING, Store, read_header

_EVENTS = re.compile(r"(.*)_events\.(?:tsv|csv)", re.IGNORECASE)
_UNLABELLED = Failure("it has no annotations.")


class Reference(NamedTuple):
    """The true seizures of one recording."""

    subject: str | None
    duration: float | None
    seizures: list[Span]


def read_references(
    root: Location, apart: Location, label_from: PathLike | None, sfreq: float | None
) -> dict[str, Reference | Failure]:
    """By name: from a store, or from events files and from the annotations of other recordings."""
    if label_from is None and read_header(root):
        store = Store(root)
        causes = dict.fromkeys(store.missing(), f"{MISSING}. {MEND}") | store.failures
        return {id: Failure(cause) for id, cause in causes.items()} | {
            e.id: _UNLABELLED
            if e.events is None
            else Reference(e.subject, e.duration, seizures(e.events))
            for e in store.entries()
        }
    tables = {} if label_from or not root.exists() else find_tables(root, apart)
    # Earlier detections within the reference's folder count as reference only if named.
    if not (root.is_file() or (root / CACHE).is_dir()):
        tables = {
            name: p for name, p in tables.items() if p.exists() and not EventsFile(p).is_ours()
        }
    if not tables:
        return _from_recordings(gather(root), label_from, sfreq)
    folder = root if root.is_dir() else root.parent
    found = {name: attempt(_from_table, name, path, folder) for name, path in tables.items()}
    return found | _annotated_otherwise(root, tables, sfreq) if root.is_dir() else found


def _annotated_otherwise(
    root: Location, tables: Collection[str], sfreq: float | None
) -> dict[str, Reference]:
    """Recordings among the events files whose seizures are in the file, or in a summary."""
    try:
        sources = gather(root)
    except FastwavError:
        return {}
    known = {without_modality(name).lower() for name in tables}
    others = [source for source in sources if without_modality(source.id).lower() not in known]
    found = _from_recordings(others, None, sfreq)
    return {id: reference for id, reference in found.items() if isinstance(reference, Reference)}


def _from_recordings(
    sources: list[Source], label_from: PathLike | None, sfreq: float | None
) -> dict[str, Reference | Failure]:
    preparation, annotator = Preparation.create(sfreq), Annotator(label_from, sources)
    return {s.id: attempt(_from_recording, s, preparation, annotator) for s in sources}


def find_tables(root: Location, apart: Location | None = None) -> dict[str, Location]:
    """The events files at or below `root`, by name, with those that `detect` failed to write."""
    if not root.is_dir():
        match = _EVENTS.fullmatch(root.name)
        name = match[1] if match else root.name.removesuffix(root.suffix)
        return {name: root} if match or root.suffix.lower() == ".tsv" else {}
    tables, closed = {}, apart.resolve() if apart else None
    for path, is_dir, siblings in walk(root, lambda folder: folder.resolve() != closed):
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


def _from_table(name: str, path: Location, root: Location) -> Reference:
    table = read_events(path)
    subject = Labeller().annotate(Source(name, None, root.absolute()), None, 0).subject
    return Reference(subject, table.recording_duration, seizures(table.events))


def _from_recording(
    source: Source, preparation: Preparation, annotator: Annotator
) -> Reference | Failure:
    recording = source.open(preparation)
    events, subject, _ = annotator.annotate(source, recording.events, recording.duration)
    if events is None:
        return _UNLABELLED
    return Reference(subject, recording.duration, seizures(events))
