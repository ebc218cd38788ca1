"""Tables with a column for each recording and a row for each second, 1 during a seizure.

The Helsinki neonatal set has one for each expert. Its column 7 is that of `eeg7.edf`.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from fastwav.delimited import MISSING, SEPARATORS, Line, filled_lines, parse_number, split
from fastwav.errors import FastwavError
from fastwav.labels.events import BACKGROUND, SEIZURE
from fastwav.signals.recording import Event

_LABELS: dict[int | None, str] = {0: BACKGROUND, 1: SEIZURE}
_TITLE_LINES = 8


def heads_seconds(head: str) -> bool:
    """Whether a text starts as such a table does. No recording holds only 0 and 1."""
    header = _header(list(filled_lines(head.splitlines()[:-1][:40])))
    numbers = [_integer(heading) for heading in header[2] if heading] if header else []
    return len(numbers) > 1 and numbers == [n + 1 for n in range(len(numbers))]


def read_seconds_table(lines: list[Line]) -> dict[str, list[Event]] | None:
    """The marks of each recording by its name, background included. None for another table."""
    if (header := _header(lines)) is None:
        return None
    position, separator, headings = header
    rows = [(number, split(text, separator)) for number, text in lines[position + 1 :]]
    if wide := next((number for number, cells in rows if any(cells[len(headings) :])), None):
        raise FastwavError(f"line {wide:,} has more cells than there are headings. Mend it.")
    names = [name if _integer(name) is None else f"eeg{_integer(name)}" for name in headings]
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
        fits = below and len(below[0]) >= len(headings) and not any(below[0][len(headings) :])
        is_header = len(set(headings)) == len(headings) and not all(map(_label, headings))
        if fits and is_header and cells - MISSING and all(map(_label, cells - MISSING)):
            return position, separator, headings
    return None


def _label(cell: str) -> str | None:
    return _LABELS.get(_integer(cell))


@lru_cache(256)
def _integer(cell: str) -> int | None:
    """The whole number in a cell, however it is written: 1, 1.0, 1,0 or 1.000e+00."""
    number = parse_number(cell.replace(",", "."), ".")
    return int(number) if number is not None and number.is_integer() else None


def _runs(rows: list[tuple[int, list[str]]], column: int) -> Iterator[Event]:
    cells = [row[column].lower() if column < len(row) else "" for _, row in rows]
    while cells and cells[-1] in MISSING:  # after the recording's end
        cells.pop()
    second = 0
    for label, run in groupby(cells, _label):
        if label is None:
            raise FastwavError(
                f'line {rows[second][0]:,} has "{cells[second][:20]}" in column {column + 1}, '
                "where a table of seconds has 0 or 1. Mend it."
            )
        length = len(list(run))
        yield Event(second, length, label)
        second += length
