"""Tables of events as BIDS and SzCORE define them: `night_events.tsv` for `night_eeg.edf`."""

import re
from itertools import combinations
from typing import NamedTuple

from fastwav.delimited import encoding_warnings
from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.events import is_seizure, standardize
from fastwav.labels.sidecars import FoundEvents, LabelFormat
from fastwav.labels.tables import read_seconds, read_table
from fastwav.signals.filenames import without_modality
from fastwav.signals.recording import Event
from fastwav.storage import Location, PathLike, locate

EVENT_COLUMNS = {
    "onset": ("onset", "onsettime", "start", "starttime", "begin", "seizureonset", "seizurestart"),
    "duration": ("duration",),
    "end": ("end", "endtime", "stop", "stoptime", "offset", "seizureoffset", "seizureend"),
    "label": ("eventtype", "label", "trialtype", "class", "event", "description", "value"),
}

_UNNAMED = "unnamed"
_ENTITIES = re.compile(r"sub-[^_]+(?:_[a-z]+-[^_]+){0,8}")


class EventTable(NamedTuple):
    events: tuple[Event, ...]
    recording_duration: float | None  # SzCORE's recordingDuration
    warnings: tuple[str, ...] = ()


class BidsEvents(LabelFormat):
    pattern = re.compile(r"(?:(.*)_)?events\.(?:tsv|csv)")

    def find(self, folder: Location, stem: str) -> FoundEvents:
        base = without_modality(stem)
        names, levels = [stem, base], [folder]
        if _ENTITIES.fullmatch(base):
            # A table also holds for the recordings below it that have all the parts of its name.
            entities = base.split("_")
            sizes = range(len(entities), 0, -1)
            names += ["_".join(chosen) for n in sizes for chosen in combinations(entities, n)]
            levels = _up_to_the_dataset(folder, entities[0])
        for level, files in enumerate(map(self.files_in, levels)):
            for name in names[2:] if level else names:
                if name in files:
                    table = read_events(files[name])
                    return FoundEvents(table.events, table.warnings)
        return FoundEvents()


def _up_to_the_dataset(folder: Location, subject: str) -> list[Location]:
    """The folder and those above it, as far as the one that holds the subject's folder."""
    depth = next((i for i, name in enumerate(folder.parts[:-5:-1]) if name.lower() == subject), -1)
    return [folder, *folder.parents[: min(depth + 1, 3)]] if depth >= 0 else [folder]


def read_events(name: PathLike | Location) -> EventTable:
    """Read a BIDS or SzCORE table of events.

    Every spelling of a seizure becomes "seizure", and "bckg" rows are dropped: a table without
    other rows gives no events.
    """
    path = locate(name)
    with naming_errors(path):
        roles = EVENT_COLUMNS | {"recordingDuration": ("recordingduration",)}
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
    duration = max(
        (t["recordingDuration"] for t in times if "recordingDuration" in t), default=None
    )
    return EventTable(standardize(events), duration, warnings)


def event_from(line: int, seconds: dict[str, float], label: str) -> Event:
    """The event of a row that gives an onset, and perhaps a duration or an end."""
    if "onset" not in seconds:
        raise FastwavError(f"line {line:,} has no onset. Give it in seconds.")
    onset = seconds["onset"]
    duration = seconds.get("duration", seconds.get("end", onset) - onset)
    if duration < 0:
        raise FastwavError(f"the event in line {line:,} ends before it starts. Mend its times.")
    return Event(onset, duration, label)
