"""Tables of events as BIDS and SzCORE define them: `night_events.tsv` for `night_eeg.edf`."""

import re
from itertools import chain, combinations
from typing import NamedTuple

from fastwav.delimited import encoding_warnings
from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.events import is_seizure, standardize
from fastwav.labels.sidecars import Annotations, Sidecars
from fastwav.labels.tables import read_seconds, read_table
from fastwav.signals.filenames import without_modality
from fastwav.signals.recording import Event
from fastwav.storage import Location, PathLike, locate

EVENT_COLUMNS = {
    "onset": "onset onsettime start starttime begin seizureonset seizurestart",
    "duration": "duration",
    "end": "end endtime stop stoptime offset seizureoffset seizureend",
    "label": "eventtype label trialtype class event description value",
}

_FILE_NAME = re.compile(r"(?:(.*)_)?events\.(?:tsv|csv)")
_UNNAMED = "unnamed"
_ENTITIES = re.compile(r"sub-[^_]+(?:_[a-z]+-[^_]+){0,8}")


class EventTable(NamedTuple):
    """What one table of events says."""

    events: tuple[Event, ...]
    recording_duration: float | None  # SzCORE's recordingDuration
    warnings: tuple[str, ...] = ()


def find_bids_events(sidecars: Sidecars, folder: Location, stem: str) -> Annotations:
    base = without_modality(stem)
    entities = base.split("_") if _ENTITIES.fullmatch(base) else []
    for height in range(1 + _height_of_dataset(folder, entities[0]) if entities else 1):
        folder = folder.parent if height else folder
        if not (files := sidecars.named(folder, _FILE_NAME)):
            continue
        # A table also holds for the recordings below it that have all the parts of its name.
        sizes = range(len(entities), 0, -1)
        shared = ("_".join(chosen) for size in sizes for chosen in combinations(entities, size))
        for name in chain(() if height else (stem, base), shared):
            if name in files:
                table = read_events(files[name])
                return Annotations(table.events, None, table.warnings)
    return Annotations(None)


def _height_of_dataset(folder: Location, subject: str) -> int:
    """How far above this folder the subject's folder is listed: three levels at most."""
    upward = [name.lower() for name in folder.parts[:-5:-1]]
    return min(upward.index(subject) + 1, 3) if subject in upward else 0


def read_events(name: PathLike) -> EventTable:
    """Read a BIDS or SzCORE table of events.

    Every spelling of a seizure becomes "seizure", and "bckg" rows are dropped: a table without
    other rows gives no events.
    """
    path = locate(name)
    with naming_errors(path):
        roles = EVENT_COLUMNS | {"recordingDuration": "recordingduration"}
        table = read_table(path, roles, key="onset")
        if table.rows and not {"duration", "end"} & set(table.headings):
            raise FastwavError('it has no column "duration". Add one, in seconds.')
        times = read_seconds(table, ("onset", "duration", "end", "recordingDuration"))
        events = [
            event_from(row.line, seconds, row.cells.get("label", _UNNAMED))
            for row, seconds in zip(table.rows, times, strict=True)
            # BIDS allows a row whose onset is unknown, but no seizure may be lost that way.
            if "onset" in seconds or is_seizure(row.cells.get("label", ""))
        ]
        warnings = encoding_warnings(path, (event.label for event in events))
    if unnamed := sum(event.label == _UNNAMED for event in events):
        warnings += (f"{unnamed:,} events in {path.name} have no eventType or trial_type.",)
    durations = (row["recordingDuration"] for row in times if "recordingDuration" in row)
    return EventTable(standardize(events), max(durations, default=None), warnings)


def event_from(line: int, seconds: dict[str, float], label: str) -> Event:
    """The event of a row that gives an onset, and perhaps a duration or an end."""
    if "onset" not in seconds:
        raise FastwavError(f"line {line:,} has no onset. Give it in seconds.")
    onset = seconds["onset"]
    duration = seconds.get("duration", seconds.get("end", onset) - onset)
    if duration < 0:
        raise FastwavError(f"the event in line {line:,} ends before it starts. Mend its times.")
    return Event(onset, duration, label)
