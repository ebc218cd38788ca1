"""Events that `score` is given in memory: as lists, tables, MNE's annotations, or mappings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fastwav.delimited import Line
from fastwav.errors import FastwavError, listing, naming_errors, warn
from fastwav.foreign import is_a
from fastwav.labels.event_table import EVENT_COLUMNS, TIMES, event_from
from fastwav.labels.events import SEIZURE, is_background
from fastwav.labels.label_table import NAME_COLUMNS
from fastwav.labels.tables import ParsedTable, Row, TimeReader, find_header
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.recording import Event
from fastwav.storage import is_path

UNNAMED = "the recording"  # of events that name none
DURATIONS = "recordings"  # the key of `DataFrame.attrs` under which `detect` lists all it did

_COLUMNS = NAME_COLUMNS | EVENT_COLUMNS | {"recordingDuration": "recordingduration"}
_FORMS = (
    "Give a path or a list of paths, a list of (onset, duration), a DataFrame with those columns, "
    "or a mapping of id to such lists or tables."
)


class Listed(NamedTuple):
    """The events of one recording."""

    marks: tuple[Event, ...] = ()
    duration: float | None = None
    subject: str | None = None


class Listing(NamedTuple):
    recordings: dict[str, Listed]
    omits_empty: bool = False  # as a table does, which has no row for a recording without events


def is_listed(given: Any) -> bool:
    """Whether it holds events themselves, rather than naming or being recordings."""
    if is_path(given):
        return False
    if isinstance(given, Mapping):
        return not given or any(map(is_listed, given.values()))
    if isinstance(given, list | tuple | set):
        return not given or not all(map(is_path, given))
    return not hasattr(given, "annotations")


def read_listed(given: Any, side: str, vocabulary: Vocabulary) -> Listing:
    with naming_errors(side):
        found = _listing(given)
    labels = {mark.label for each in found.recordings.values() for mark in each.marks}
    others = sorted(label for label in labels if not is_background(label))
    if others and not any(map(vocabulary.concerns_seizures, others)):
        warn(
            f"{side}: none of {listing(others)} means a seizure. Name those that do with seizure=."
        )
    return found


def _listing(given: Any) -> Listing:
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        return _from_table(given)
    if isinstance(given, Mapping):
        return Listing({str(id): _of_one(id, events) for id, events in given.items()})
    if is_a(given, "mne.annotations", "Annotations"):
        given = list(zip(given.onset, given.duration, given.description, strict=True))
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given):
        raise FastwavError(f"a {type(given).__name__} holds no events. {_FORMS}")
    if len(given) and all(isinstance(item, Mapping) for item in given):
        return _from_table(pd.DataFrame(list(given)))
    return Listing({UNNAMED: Listed(_from_pairs(given))})


def _of_one(id: Any, events: Any) -> Listed:
    with naming_errors(id):
        found = [
            each for each in _listing(events).recordings.values() if each.marks or each.duration
        ]
        if len(with_events := [each for each in found if each.marks]) > 1:
            raise FastwavError("its table has several recordings. Pass the table itself.")
    return with_events[0] if with_events else found[0] if len(found) == 1 else Listed()


def _from_pairs(items: Iterable[Any]) -> tuple[Event, ...]:
    items = list(items)
    events = tuple(map(_event, items))
    if events and all(len(i) == 2 and 0 < i[0] < i[1] for i in items):
        warn(
            f"Pairs such as ({events[0].onset:g}, {events[0].duration:g}) are taken as (onset, "
            'duration). If the second is the end, give a table with columns "onset" and "end".'
        )
    return events


def _event(item: Any) -> Event:
    match list(item) if isinstance(item, Sequence | np.ndarray) and np.iterable(item) else None:
        case [Real() as onset, Real() as duration, *label] if (
            len(label) < 2 and math.isfinite(onset) and 0 <= float(duration) < math.inf
        ):
            return Event(float(onset), float(duration), str(label[0]) if label else SEIZURE)
    raise FastwavError(
        f"the {type(item).__name__} {str(item)[:60]} is no (onset, duration) in seconds. {_FORMS}"
    )


def _from_table(frame: Any) -> Listing:
    known = frame.attrs.get(DURATIONS)
    table = _parsed(frame.reset_index() if any(frame.index.names) else frame)
    times = TimeReader(table, (*TIMES, "recordingDuration"))
    is_named = "recording" in table.headings
    rows: dict[str, list[Row]] = {} if is_named else {UNNAMED: []}
    for row in table.rows:
        if is_named and "recording" not in row.cells:
            raise FastwavError(f"line {row.line:,} names no recording. Fill it in.")
        rows.setdefault(row.cells.get("recording", UNNAMED), []).append(row)
    found = {name: _from_rows(own, times) for name, own in rows.items()}
    if is_named and isinstance(known, dict):
        return Listing({id: Listed((), seconds) for id, seconds in known.items()} | found)
    return Listing(found, omits_empty=is_named)


def _from_rows(rows: list[Row], times: TimeReader) -> Listed:
    marks, duration = [], 0.0
    for row in rows:
        seconds = times.of(row)
        duration = max(duration, seconds.pop("recordingDuration", 0))
        if seconds.keys() == {"onset"} and "label" not in row.cells:
            raise FastwavError(f"the event in line {row.line:,} has no duration. Fill it in.")
        if seconds:  # A row without times stands for a recording without events.
            marks.append(event_from(row.line, seconds, row.cells.get("label", SEIZURE)))
    subject = next((row.cells["subject"] for row in rows if "subject" in row.cells), None)
    return Listed(tuple(marks), duration or None, subject)


def _parsed(frame: Any) -> ParsedTable:
    """As if it had been read from a file, so that headings and times mean the same in both."""
    names = [" ".join(str(name).split()) or "-" for name in frame.columns]
    header = find_header([Line(0, "\t".join(names))], _COLUMNS, key="onset")
    if not header or not {"duration", "end"} & header.columns.keys():
        raise FastwavError(
            f'this DataFrame needs the columns "onset" and "duration" or "end", in seconds. It '
            f"has {listing(names, 12) or 'none'}."
        )
    rows = [Row(line, {}, []) for line in range(1, len(frame) + 1)]
    for role, position in header.columns.items():
        column = frame.iloc[:, position]
        values = column.dt.total_seconds() if column.dtype.kind == "m" else column
        for row, value, is_given in zip(rows, values, column.notna(), strict=True):
            if is_given and (cell := str(value).strip()) not in ("", "n/a"):
                row.cells[role] = cell
    headings = {role: names[position] for role, position in header.columns.items()}
    return ParsedTable(headings, header.columns, rows, "\t", {}, [])
