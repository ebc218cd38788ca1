"""The label files of the TUH corpora: `csv_bi` for the whole head, and the older `tse`.

Their `csv`, which gives the type of seizure on each channel, is a table like any other.
"""

import re
from contextlib import suppress

from fastwav.delimited import parse_number
from fastwav.errors import FastwavError, naming_errors
from fastwav.labels.event_table import read_marks
from fastwav.labels.sidecars import Found, Search
from fastwav.labels.tables import read_lines
from fastwav.signals.recording import Event
from fastwav.storage import Location

_CSV_BI, _CSV = re.compile(r"\.csv_bi"), re.compile(r"\.csv")
_TSE = re.compile(r"\.tse(?:_bi)?")
_ANY = re.compile(r"\.(?:csv|lbl|lbl_bi|txt)")  # the same seizures by channel, and the report


def find_tuh_marks(search: Search) -> Found:
    files = tuple(search.beside(_ANY))
    for path in search.beside(_CSV_BI):
        table = read_marks(path, search.vocabulary, search)
        return Found(table.marks + _types(table.marks, search), table.warnings, files)
    for path in search.beside(_TSE):
        with naming_errors(path):
            return Found(_read_tse(path), files=files)
    return Found()


def _types(marks: tuple[Event, ...], search: Search) -> tuple[Event, ...]:
    """The rows of the `csv` that name the type of these seizures, for `--classes`."""
    is_seizure = search.vocabulary.is_seizure
    spans = [(m.onset, m.onset + m.duration) for m in marks if is_seizure(m.label)]
    for path in search.beside(_CSV) if spans else ():
        with suppress(FastwavError):
            return tuple(
                row
                for row in sorted(set(read_marks(path, search.vocabulary, search).marks))
                if is_seizure(row.label)
                and any(start <= row.onset <= stop - row.duration + 1e-6 for start, stop in spans)
            )
    return ()


def _read_tse(path: Location) -> tuple[Event, ...]:
    marks = []
    for number, text in read_lines(path):
        cells = text.split()
        if not cells or cells[0].lower().startswith(("version", "#")):
            continue
        start, stop = (parse_number(cell, ".") for cell in [*cells, ""][:2])
        if start is None or stop is None or not 0 <= start <= stop < 1e9 or not cells[2:]:
            raise FastwavError(f"line {number:,} is not a start, a stop and a label. Mend it.")
        marks.append(Event(start, stop - start, cells[2]))
    if not marks:
        raise FastwavError("it lists no events. Copy it again.")
    return tuple(marks)
