"""Noticing times under unknown headings, so that a minute's seizure never labels a whole night."""

import re
from itertools import pairwise

from fastwav.delimited import MISSING, parse_clock, parse_number
from fastwav.errors import FastwavError
from fastwav.labels.tables import ParsedTable
from fastwav.labels.vocabulary import Vocabulary

_START = re.compile(
    r"onset|start|begin|d[eé]but|ini[cz]io|anfang"
    r"|^(?:from|von|t ?[01]?|time(?:stamp)?|latency|sec(?:ond)?s?)\b"
)
_TIME = re.compile(r"time|zeit|\b(?:s|ms|sec|secs|seconds|samples?)\b")
_NO_TIME = re.compile(
    r"\b(?:age|weight|height|sex|gender|years?|date|id|fold|split|run|session|score|confidence"
    r"|sfreq|rate|fs|hz|channels|count|n|total|recording)\b"
)


def refuse_unknown_times(table: ParsedTable, vocabulary: Vocabulary) -> None:
    """Raise if a table of labels has no column of onsets, but seems to hold times."""
    if heading := table.headings.get("end") or _likely_onsets(table, vocabulary):
        raise FastwavError(
            f'"{heading}" seems to hold times, but no column is headed "onset", so each label '
            'would cover a whole recording. Head the times "onset" and "end", or remove them.'
        )


def _likely_onsets(table: ParsedTable, vocabulary: Vocabulary) -> str | None:
    """The heading of a column that may hold onsets.

    In a table with seizures, any two neighbouring columns of numbers are suspect too.
    """
    words = {i: re.sub(r"[\W_]+", " ", name.lower()).strip() for i, name in table.unused.items()}
    columns = {i: _numbers(table, i) for i in words if not _NO_TIME.search(words[i])}
    columns = {i: numbers for i, numbers in columns.items() if numbers}
    likely = [i for i in columns if _START.search(words[i])]
    if any(vocabulary.concerns_seizures(row.cells.get("label", "")) for row in table.rows):
        likely += [i for i in columns if _TIME.search(words[i])]
        likely += [i for i, j in pairwise(columns) if _go_together(columns[i], columns[j])]
    return table.unused[likely[0]] if likely else None


def _numbers(table: ParsedTable, column: int) -> dict[int, float]:
    """A column's numbers by line. Empty unless most of its cells could be times."""
    cells = {row.line: row.written[column] for row in table.rows if row.written[column:]}
    given = {line: cell for line, cell in cells.items() if cell.lower() not in MISSING}
    numbers = {line: n for line, cell in given.items() if (n := _number(cell)) is not None}
    return numbers if 2 * len(numbers) > len(given) else {}


def _number(cell: str) -> float | None:
    cell = cell.removesuffix("s").strip()
    readings = (parse_number(cell, "."), parse_number(cell, ","), parse_clock(cell))
    return next((n for n in (*readings, parse_clock(f"0:{cell:0>5}")) if n is not None), None)


def _go_together(first: dict[int, float], second: dict[int, float]) -> bool:
    """Whether two columns could be a start, and an end or a duration."""
    return first.keys() == second.keys() and min(*first.values(), *second.values()) >= 0
