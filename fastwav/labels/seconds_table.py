"""Tables with a column for each recording and a row for each second, 1 during a seizure.

The Helsinki neonatal set has one for each expert. Its column 7 is that of `eeg7.edf`.
"""

from collections.abc import Iterator
from itertools import groupby

from fastwav.delimited import MISSING, SEPARATORS, Line, filled_lines, split
from fastwav.errors import FastwavError
from fastwav.labels.events import BACKGROUND, SEIZURE
from fastwav.signals.recording import Event

_LABELS = dict.fromkeys(("0", "0.0", "0,0", "0.00"), BACKGROUND)
_LABELS |= dict.fromkeys(("1", "1.0", "1,0", "1.00"), SEIZURE)
_TITLE_LINES = 8


def heads_seconds(head: str) -> bool:
    """Whether a text starts as such a table does. No recording holds only 0 and 1."""
    header = _header(list(filled_lines(head.splitlines()[:-1][:40])))
    numbers = list(filter(None, header[2])) if header else []
    return len(numbers) > 1 and numbers == [str(n + 1) for n in range(len(numbers))]


def read_seconds_table(lines: list[Line]) -> dict[str, list[Event]] | None:
    """The marks of each recording by its name, background included. None for another table."""
    if (header := _header(lines)) is None:
        return None
    position, separator, headings = header
    rows = [(number, split(text, separator)) for number, text in lines[position + 1 :]]
    if wide := next((number for number, cells in rows if any(cells[len(headings) :])), None):
        raise FastwavError(f"line {wide:,} has more cells than there are headings. Mend it.")
    names = [f"eeg{heading}" if heading.isdecimal() else heading for heading in headings]
    return {name: list(_runs(rows, column)) for column, name in enumerate(names) if name}


def _header(lines: list[Line]) -> tuple[int, str, list[str]] | None:
    """The position of the header, its separator and its headings."""
    for position, line in enumerate(lines[:_TITLE_LINES]):
        separator = next((each for each in SEPARATORS if each in line.text.strip()), ",")
        headings = split(line.text, separator)
        while headings and not headings[-1]:
            headings.pop()
        below = [split(text, separator) for _, text in lines[position + 1 :][:16]]
        # A column without a heading holds the numbers of the rows.
        cells = {c.lower() for row in below for c, name in zip(row, headings, strict=False) if name}
        is_filled = below and len(below[0]) >= len(headings) and cells & _LABELS.keys()
        is_header = len(set(headings)) == len(headings) and not set(headings) <= _LABELS.keys()
        if is_filled and is_header and cells <= _LABELS.keys() | MISSING:
            return position, separator, headings
    return None


def _runs(rows: list[tuple[int, list[str]]], column: int) -> Iterator[Event]:
    cells = [row[column].lower() if column < len(row) else "" for _, row in rows]
    while cells and cells[-1] in MISSING:  # after the recording's end
        cells.pop()
    second = 0
    for label, run in groupby(cells, _LABELS.get):
        if label is None:
            raise FastwavError(
                f'line {rows[second][0]:,} has "{cells[second][:20]}" in column {column + 1}, '
                "where a table of seconds has 0 or 1. Mend it."
            )
        length = len(list(run))
        yield Event(second, length, label)
        second += length
