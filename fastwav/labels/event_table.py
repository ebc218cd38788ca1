"""Tables with a row for each event of one recording: those of BIDS, SzCORE, TUH and MNE."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from fastwav.delimited import encoding_warnings, parse_clock
from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.sidecars import Search, shifted
from fastwav.labels.tables import ParsedTable, Row, TimeReader, clean, read_table
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.recording import Event
from fastwav.storage import Location
from fastwav.units import DAY

EVENT_COLUMNS = {
    "onset": "onset onsettime start starttime begin seizureonset seizurestart seizurestarttime "
    "szonset szstart tmin tstart",
    "duration": "duration",
    "end": "end endtime stop stoptime offset offsettime seizureoffset seizureend seizureendtime "
    "szoffset szend tmax tend tstop",
    "label": "eventtype label trialtype class event description value annotation type text",
}
TIMES = ("onset", "duration", "end")

_COLUMNS = EVENT_COLUMNS | {"recordingDuration": "recordingduration"}
_UNNAMED = "unnamed"
_TEXT = re.compile(r"(?s)(?=.*[a-zA-Z]{2}).*(?<!\.\w{3})")
_ORIGIN = re.compile(r"#\s*orig_time\s*:\s*(\d[\d\- :.T+]+)")  # MNE counts onsets from it
_EPOCH = datetime(1970, 1, 1)  # or from this, where it knows no date


class EventTable(NamedTuple):
    """What one table of events says."""

    marks: tuple[Event, ...]
    recording_duration: float | None  # SzCORE's recordingDuration
    warnings: tuple[str, ...] = ()


def read_marks(path: Location, vocabulary: Vocabulary, search: Search | None = None) -> EventTable:
    """The rows as they are written. Times by the calendar need the `search` for a recording.

    A faulty row is left out with a warning, unless a seizure might be lost that way.
    """
    with naming_errors(path):
        table = read_table(path, _COLUMNS, key="onset")
        labels = [_label(row, table, vocabulary) for row in table.rows]
        has_lengths = {"duration", "end"} & set(table.headings)
        if table.rows and not has_lengths and not any(map(vocabulary.is_edge, labels)):
            raise FastwavError('it has no column "duration". Add one, in seconds.')
        times = TimeReader(table, (*TIMES, "recordingDuration"), _Moments(table, search).seconds)
        marks, faults, durations = [], [], []
        for row, label in zip(table.rows, labels, strict=True):
            is_needed = label == _UNNAMED or vocabulary.concerns_seizures(label)
            try:
                seconds = times.of(row)
                durations.append(seconds.get("recordingDuration", 0))
                # BIDS allows a row whose onset is unknown.
                if "onset" in seconds or vocabulary.concerns_seizures(label):
                    marks.append(event_from(row.line, seconds, label))
            except FastwavError as error:
                if is_needed:
                    raise
                faults.append(error)
        if faults and not marks and len(faults) > 1:
            raise faults[0]
        warnings = encoding_warnings(path, (mark.label for mark in marks))
        placed = _placed(tuple(marks), table, search)
    if faults:
        warnings += (f"{len(faults):,} of the rows of {path.name} were left out: {faults[0]}",)
    if unnamed := labels.count(_UNNAMED):
        warnings += (f"{unnamed:,} events in {path.name} have no eventType or trial_type.",)
    if not any(map(vocabulary.concerns_seizures, labels)):
        warnings += _overlooked(table, vocabulary, path.name)
    return EventTable(placed, max(durations, default=0) or None, warnings)


def event_from(line: int, seconds: dict[str, float], label: str) -> Event:
    """The event of a row that gives an onset, and perhaps a duration or an end."""
    if "onset" not in seconds:
        raise FastwavError(f"line {line:,} has no onset. Give it in seconds.")
    onset = seconds["onset"]
    duration = seconds.get("duration", seconds.get("end", onset) - onset)
    if duration < 0:
        raise FastwavError(f"the event in line {line:,} ends before it starts. Mend its times.")
    return Event(onset, duration, label)


def _label(row: Row, table: ParsedTable, vocabulary: Vocabulary) -> str:
    """A seizure may be named in another column, where the first is empty or says "Comment"."""
    label = row.cells.get("label", _UNNAMED)
    is_blank = label.lower() in (_UNNAMED, "comment", "annotation", "note", "marker", "event")
    notes = _notes(row, table) if is_blank else ()
    return next(filter(vocabulary.concerns_seizures, notes), label)


def _notes(row: Row, table: ParsedTable) -> Iterator[str]:
    """The texts in the columns that have no role, and that name no file."""
    others = (cell for i, cell in enumerate(row.written) if i in table.unused)
    return (clean(cell) for cell in others if _TEXT.fullmatch(cell))


def _overlooked(table: ParsedTable, vocabulary: Vocabulary, name: str) -> tuple[str, ...]:
    """For a table whose labels have no seizure, a warning if another column names one."""
    for row in table.rows:
        for note in filter(vocabulary.is_seizure, _notes(row, table)):
            return (
                f'Line {row.line:,} of {name} says "{note[:40]}", but not in its column of labels, '
                "so it is no seizure. If it is one, name its label with --seizure.",
            )
    return ()


class _Moments:
    """Reads onsets and ends that are given by the clock or the calendar."""

    def __init__(self, table: ParsedTable, search: Search | None) -> None:
        self._search, self._start = search, None
        # 00:00:20 is the time elapsed, unless the table fits the recording only as times of day.
        cells = (row.cells.get("onset", "") for row in table.rows)
        clocks = [clock for clock in map(parse_clock, cells) if clock is not None]
        if search and clocks and max(clocks) >= search.duration and (start := search.time_of_day):
            fits = all((clock - start) % DAY < search.duration for clock in clocks)
            self._start = start if fits else None

    def seconds(self, cell: str) -> float | None:
        if (clock := parse_clock(cell)) is not None:
            return clock if self._start is None else (clock - self._start) % DAY
        return None if (moment := _moment(cell)) is None else _seconds_to(moment, self._search)


def _moment(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    return None


def _seconds_to(moment: datetime, search: Search | None) -> float:
    seconds = search.seconds_to(moment) if search else None
    if search and seconds is not None and -DAY < seconds < search.duration + DAY:
        return seconds
    if moment.year == _EPOCH.year:
        return (moment - _EPOCH).total_seconds()
    known = "the recording's start is unknown" if seconds is None else "that is not the recording's"
    raise FastwavError(f"it gives the date {moment:%Y-%m-%d}, and {known}. Give times in seconds.")


def _placed(
    marks: tuple[Event, ...], table: ParsedTable, search: Search | None
) -> tuple[Event, ...]:
    origins = (_moment(match[1]) for match in map(_ORIGIN.match, table.title) if match)
    return from_origin(marks, next(origins, None), search)


def from_origin(
    marks: tuple[Event, ...], origin: datetime | None, search: Search | None
) -> tuple[Event, ...]:
    """Marks that count from MNE's `orig_time`, counted from the first sample."""
    if origin is None or search is None or search.start is None:
        return marks
    return shifted(marks, _seconds_to(origin.replace(tzinfo=None), search))
