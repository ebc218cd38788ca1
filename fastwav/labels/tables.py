"""Small tables with named columns, on which the formats of events and labels are built.

A caller lists the roles that it needs, such as "onset", with the headings that may stand for
each. It gets the cells by role, whatever the file's encoding, separator and order of columns.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fastwav import delimited
from fastwav.errors import FastwavError
from fastwav.storage import Location

MAX_TABLE_BYTES = 1 << 28
TITLE_LINES = 32

_UNITS_CELL = re.compile(r"[(\[]?(?:-?|s|sec|seconds)[)\]]?")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[ _](?:s|sec|secs|seconds|ms)$")


class NoHeaderError(FastwavError):
    """A text is not the kind of table that was asked for."""


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by role; missing values are absent
    written: list[str]  # all of its cells


class ParsedTable(NamedTuple):
    """What `read_table` found: the columns that play a role, and their rows."""

    headings: dict[str, str]  # by role
    columns: dict[str, int]  # likewise
    rows: list[Row]
    separator: str
    unused: dict[int, str]  # the headings without a role, by position
    title: list[str]  # the lines above the header


class Header(NamedTuple):
    position: int  # among the lines
    separator: str
    headings: list[str]
    columns: dict[str, int]  # by role


def read_lines(path: Location) -> list[delimited.Line]:
    if path.stat().size > MAX_TABLE_BYTES:
        raise FastwavError(f"it is over the limit of {MAX_TABLE_BYTES >> 20} MB. Split it.")
    with delimited.open_text(path) as file:
        return list(delimited.filled_lines(file))


def read_table(path: Location, roles: Mapping[str, str], key: str) -> ParsedTable:
    """The columns that play `roles`, each with its headings from best to worst, between spaces.

    The header is the first line with the role `key` and one more. Anything above it is a title.
    """
    lines = read_lines(path)
    if (header := find_header(lines[:TITLE_LINES], roles, key)) is None:
        others = ", ".join(role for role in roles if role != key)
        raise NoHeaderError(
            f'no line names the column "{key}" and one of {others}. Save it as CSV or TSV with '
            "such a header."
        )
    position, separator, headings, columns = header
    return ParsedTable(
        headings={role: headings[i] for role, i in columns.items()},
        columns=columns,
        rows=list(_rows(lines[position + 1 :], separator, headings, columns)),
        separator=separator,
        unused={i: heading for i, heading in enumerate(headings) if i not in columns.values()},
        title=[line.text for line in lines[:position]],
    )


def find_header(
    lines: list[delimited.Line], roles: Mapping[str, str], key: str, strict: bool = True
) -> Header | None:
    """The first line that names `key` and another role. If `strict`, no role may have two."""
    for position, line in enumerate(lines):
        for separator in delimited.SEPARATORS:
            headings = delimited.split(line.text, separator)
            columns = _columns(headings, roles, strict)
            if key in columns and len(columns) > 1:
                return Header(position, separator, headings, columns)
    return None


def _columns(headings: list[str], roles: Mapping[str, str], strict: bool) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", _UNIT.sub("", heading.lower())) for heading in headings]
    columns = {}
    for role, names in roles.items():
        if name := next((name for name in names.split() if name in plain), None):
            if strict and plain.count(name) > 1:
                raise FastwavError(f'two of its columns are headed "{name}". Remove one.')
            columns[role] = plain.index(name)
    return columns


def _rows(
    lines: list[delimited.Line], separator: str, headings: list[str], columns: dict[str, int]
) -> Iterator[Row]:
    for number, cells in _cells(lines, separator):
        if cells == headings or cells[0].startswith("# "):  # tables put end to end; a comment
            continue
        if number == lines[0].number and all(map(_UNITS_CELL.fullmatch, cells)):
            continue
        if any(cells[len(headings) :]):
            raise FastwavError(
                f"line {number:,} has {len(cells)} cells under {len(headings)} headings. "
                "Put quotes around cells that hold the separator."
            )
        present = {role: cells[i] for role, i in columns.items() if i < len(cells)}
        given = {role: clean(cell) for role, cell in present.items() if _is_given(cell)}
        yield Row(number, given, cells)


def _cells(lines: list[delimited.Line], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row. Within quotes, a row may go on over several lines."""
    if separator == " ":
        yield from ((line.number, delimited.split(line.text, separator)) for line in lines)
        return
    texts = (re.sub(rf'" +(?=$|[{separator}])', '"', line.text) + "\n" for line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    first = 0
    try:
        for cells in reader:
            yield lines[first].number, [cell.strip() for cell in cells]
            first = reader.line_num
    except csv.Error:
        raise FastwavError(
            f"line {lines[first].number:,} has a quotation mark that is not closed. Mend it."
        ) from None


def _is_given(cell: str) -> bool:
    return cell.lower() not in ("", "n/a", "nan", "#n/a")


def clean(text: str) -> str:
    """One spelling for text that looks the same."""
    return unicodedata.normalize("NFC", " ".join(text.replace("\0", "").split()))


class TimeReader:
    """Reads the times in some columns of a table, as seconds.

    `moment` reads an onset or an end that is no number. By default that is a time such as 0:01:30.
    """

    def __init__(
        self,
        table: ParsedTable,
        roles: Sequence[str],
        moment: Callable[[str], float | None] = delimited.parse_clock,
    ) -> None:
        cells = ((row.line, row.cells[r]) for row in table.rows for r in roles if r in row.cells)
        self._mark = delimited.decimal_mark(cells, trust_point=table.separator != ";")
        self._units = {r: delimited.time_unit(table.headings.get(r, "")) or 1 for r in roles}
        self._moment = moment

    def of(self, row: Row) -> dict[str, float]:
        return {role: self._seconds(row, role) for role in self._units if role in row.cells}

    def _seconds(self, row: Row, role: str) -> float:
        cell = row.cells[role]
        if (number := delimited.parse_number(cell, self._mark)) is not None:
            seconds: float | None = number * self._units[role]
        else:
            seconds = (self._moment if role in ("onset", "end") else delimited.parse_clock)(cell)
        if seconds is None or not math.isfinite(seconds):
            raise FastwavError(
                f'the {role} "{cell[:40]}" in line {row.line:,} is not a number like the others. '
                "Give seconds from the start of the recording."
            )
        return seconds
