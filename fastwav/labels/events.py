"""Events: their tables, their labels, and the windows that they cover."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastwav.delimited import encoding_warnings
from fastwav.errors import FastwavError
from fastwav.labels.tables import naming_errors, read_seconds, read_table
from fastwav.signals.recording import Event

SEIZURE = "seizure"
BACKGROUND = "background"
EVENT_COLUMNS = {
    "onset": ("onset", "onsettime", "start", "starttime", "begin", "seizureonset", "seizurestart"),
    "duration": ("duration",),
    "end": ("end", "endtime", "stop", "stoptime", "offset", "seizureoffset", "seizureend"),
    "label": ("eventtype", "label", "trialtype", "class", "event", "description", "value"),
}

_SEIZURE = re.compile(r"sz(?:[_-].*)?|seiz|seizure", re.IGNORECASE)
_UNNAMED = "unnamed"
_ROUNDING = 1e-7  # seconds: far less than a sample, far more than the error of a sum of times


class EventTable(NamedTuple):
    events: tuple[Event, ...]
    recording_duration: float | None  # SzCORE's recordingDuration
    warnings: tuple[str, ...] = ()


def standardize(events: Iterable[Event]) -> tuple[Event, ...]:
    """In order of time, with one spelling for seizures, and without those that mark background."""
    return tuple(
        sorted(
            Event(onset, duration, SEIZURE if _SEIZURE.fullmatch(label) else label)
            for onset, duration, label in events
            if label.lower() not in ("bckg", BACKGROUND)
        )
    )


def read_events(path: str | os.PathLike[str]) -> EventTable:
    """Read a BIDS or SzCORE table of events.

    Every spelling of a seizure becomes "seizure", and "bckg" rows are dropped: a table without
    other rows gives no events.
    """
    path = Path(path)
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
            if "onset" in seconds or _SEIZURE.fullmatch(row.cells.get("label", ""))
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


def window_labels(
    events: Iterable[Event], onsets: ArrayLike, window_seconds: float
) -> NDArray[np.str_]:
    """For each window, the label of an event that covers at least half of it, else "background".

    Where several do, a seizure goes first, and then the shorter event, as it says more.
    """
    centres = np.asarray(onsets, dtype=float) + window_seconds / 2
    order = np.argsort(centres, kind="stable")
    centres = centres[order]
    codes = np.zeros(len(centres), np.int32)
    names = {BACKGROUND: 0}
    # An event covers half a window just if it is that long and holds the window's centre.
    long = [
        event for event in standardize(events) if event.duration + _ROUNDING >= window_seconds / 2
    ]
    long.sort(key=lambda event: (event.label == SEIZURE, -event.duration))
    firsts = np.searchsorted(centres, [event.onset - _ROUNDING for event in long])
    stops = np.searchsorted(centres, [event.onset + event.duration + _ROUNDING for event in long])
    for event, first, stop in zip(long, firsts, stops, strict=True):
        if first < stop:
            codes[order[first:stop]] = names.setdefault(event.label, len(names))
    return np.array(list(names))[codes]
