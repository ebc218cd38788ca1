"""How a text file of samples is laid out, as its first lines show."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fastwav.delimited import (
    MISSING,
    ONE_COLUMN,
    SEPARATORS,
    Line,
    decimal_mark,
    filled_lines,
    is_number,
    split,
)
from fastwav.errors import FastwavError
from fastwav.readers.contents import MAX_CHANNELS
from fastwav.readers.text.time_column import parse_timestamp
from fastwav.units import microvolts

_SEEN = 4096  # characters of a line, which may hold a whole channel
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_PLAIN_ROW = re.compile(r"\s*-?\d[-\d.,;\s]*")
_FIGURES = re.compile(r"[^\w]*\d[\W\d]*")
_OTHER_UNIT = re.compile(r"-?|\(.*\)|\[.*\]|m?s|sec|seconds|[hms:.]{5,}")
_SINGLE_QUOTED = re.compile(r"""(?<![^,;|\s])'([^'"]*)'(?![^,;|\s])""")
_RATE = re.compile(
    r"\b(?:sampl\w+[ _]?(?:rate|frequency)|fs|sfreq|srate)\b(?:\s*\(Hz\))?[\s:=,;]+"
    r"([1-9]\d*(?:\.\d+)?)\s*(?:Hz\b|[\s,;]*$)",
    re.IGNORECASE,
)


class TextLayout(NamedTuple):
    """All that is needed to parse the rows of a file. `find_layout` infers it."""

    separator: str
    mark: str | None  # decimal; None if the first lines hold only whole numbers
    first: int  # the position of the first line of samples among those given
    width: int
    names: list[str] | None
    units: list[str] | None
    text_columns: frozenset[int]
    clock_columns: frozenset[int]  # of times such as 23:59:01.5
    sfreq: float | None  # if a line above the samples states it


def lines_of(texts: Iterable[str], first: int = 1) -> Iterator[Line]:
    """The lines that hold anything. Cells in single quotes, as PhysioNet's are, get double ones."""
    for line in filled_lines(texts, first):
        yield (
            Line(line.number, _SINGLE_QUOTED.sub(r'"\1"', line.text)) if "'" in line.text else line
        )


def is_comment(line: Line) -> bool:
    return bool(_COMMENT.match(line.text))


def is_plain(text: str) -> bool:
    """Whether a line has nothing but digits, signs, marks and separators."""
    return bool(_PLAIN_ROW.fullmatch(text))


def cells_of(text: str) -> list[str]:
    """The first cells of a line whose separator is not known yet."""
    return [cell.strip(' "') for cell in re.split(r"[\t,;|]", text[:_SEEN])]


def has_number(text: str) -> bool:
    return any(map(is_number, cells_of(text)))


def holds_samples(text: str) -> bool:
    """Whether at least half of a line's words are figures, whatever separates them."""
    if is_plain(text):
        return True
    words = re.findall(r'[^\s,;|"]+', text[:_SEEN])[:64]
    words = [word for word in words if word.lower() not in MISSING]
    figures = sum(bool(_FIGURES.fullmatch(word)) or _is_value(word) for word in words)
    return 2 * figures >= len(words)


def find_layout(lines: Sequence[Line]) -> TextLayout:
    body = [line for line in lines if not is_comment(line)]
    rows = [line for line in body if holds_samples(line.text)]
    if len(rows) <= len(body) // 16:  # columns of text may outnumber those of samples
        rows = [line for line in body if has_number(line.text)] or rows
    if not rows:
        cause = "it holds no rows of numbers" if lines else "it is empty"
        raise FastwavError(f"{cause}. Save it with a column for each channel, or leave it out.")
    rows = rows[len(rows) // 2 :]  # clear of titles, which may hold numbers too
    separator = _separator(rows, lines)
    width = Counter(len(split(row.text, separator)) for row in rows).most_common(1)[0][0]
    table = [split(line.text, separator)[: MAX_CHANNELS + 1] for line in lines]
    numbers = {row.number for row in rows}
    full = [
        cells
        for line, cells in zip(lines, table, strict=True)
        if line.number in numbers and len(cells) == min(width, MAX_CHANNELS + 1)
    ]
    columns = list(enumerate(zip(*full, strict=True)))
    text_columns = frozenset(i for i, cells in columns if not any(map(_holds_value, cells)))
    first = _first_row(lines, table, text_columns, full[-1])
    names, units = _header(lines[:first], separator, full[-1], width)
    rates = (_RATE.search(line.text[:_SEEN]) for line in lines[:first])
    sfreq = next((float(match[1]) for match in rates if match), None)
    mark = find_mark(lines[first:], separator)
    clocks = frozenset(i for i, cells in columns if parse_timestamp(cells[0]) is not None)
    return TextLayout(separator, mark, first, width, names, units, text_columns, clocks, sfreq)


def find_mark(lines: Sequence[Line], separator: str) -> str | None:
    """The decimal mark of some lines of samples; None if they use none."""
    if not any("." in text or "," in text for _, text in lines):
        return None
    marked: list[tuple[int, str]] = []
    whole_columns, marked_columns = set(), set()
    for number, text in lines:
        for column, cell in enumerate(split(text, separator)[:MAX_CHANNELS]):
            if "." in cell or "," in cell:
                marked.append((number, cell))
                marked_columns.add(column)
            elif cell.lstrip("-").isdecimal():
                whole_columns.add(column)
    # Among fractions a point is a decimal point, but among whole numbers it may group thousands.
    trust_point = separator == "," or not whole_columns & marked_columns
    return decimal_mark(marked, trust_point) if marked else None


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_timestamp(cell) is not None


def _holds_value(cell: str) -> bool:
    """True also for "(12.5)", so that a column of those is refused and not taken for markers."""
    return _is_value(cell) or bool(re.fullmatch(r"\(?[\d.,]+[)-]", cell))


def _separator(rows: Sequence[Line], lines: Sequence[Line]) -> str:
    texts = [line.text[:_SEEN].strip(" ") for line in rows]
    bare = [re.sub(r'"[^"]*"', "0", text) for text in texts]

    def is_usual(pattern: str) -> bool:
        return 2 * sum(map(bool, map(re.compile(pattern).search, bare))) > len(bare)

    for separator in SEPARATORS[:3]:
        if is_usual(re.escape(separator)):
            return separator
    spaced = is_usual(r"[^,\s] +[^,\s]")
    if not is_usual(","):
        return " " if spaced else ONE_COLUMN
    if spaced and all(all(map(is_number, split(text, " ")[:-1])) for text in texts[:8]):
        return " "
    if all(re.fullmatch(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?", text) for text in texts):
        return _comma_or_decimal(rows[0], lines)
    return ","


def _comma_or_decimal(example: Line, lines: Sequence[Line]) -> str:
    """Lines such as "12,5" are one column of fractions or two of whole numbers."""
    texts = [line.text.strip() for line in lines if not re.search(r"[^\W\deE]", line.text)]
    if any(re.search(r"\d,\s*-", text) for text in texts):
        return ","
    without_comma = sum("," not in text for text in texts[1:-1])  # the last line may be cut
    if without_comma > 1 or any(re.search(r",0\d|^[-−]0,|\d[eE]", text) for text in texts):
        return ONE_COLUMN
    above = [line.text for line in lines if not holds_samples(line.text)]
    if above and len(split(above[-1], ",")) == 2:
        return ","
    raise FastwavError(
        f'"{example.text.strip()}" in line {example.number:,} may be one number with a decimal '
        "comma or two numbers. Save it with decimal points, or with two names above two columns."
    )


def _first_row(
    lines: Sequence[Line], table: list[list[str]], text_columns: frozenset[int], usual: list[str]
) -> int:
    """Where the samples begin. A damaged first row counts, lest it pass for the header."""
    kept = [[cell for i, cell in enumerate(row) if i not in text_columns] for row in table]
    is_sound = (
        not is_comment(line)
        and any(map(_is_value, cells))
        and all(cell.lower() in MISSING or _is_value(cell) for cell in cells)
        and not _counts_columns(row, usual)
        for line, row, cells in zip(lines, table, kept, strict=True)
    )
    first = next((i for i, sound in enumerate(is_sound) if sound), len(lines) - 1)
    while first and not is_comment(lines[first - 1]) and _is_damaged(kept[first - 1], kept[first]):
        first -= 1
    return first


def _is_damaged(cells: list[str], below: list[str]) -> bool:
    """Whether a row that is not all numbers is meant as samples. Names may be 1, 2, 3."""
    values = [cell for cell in cells if _holds_value(cell) or cell.lower() in MISSING - {""}]
    counting = [[str(n + start) for n in range(len(values))] for start in (0, 1)]
    return len(cells) == len(below) and 2 * len(values) >= len(cells) and values not in counting


def _counts_columns(cells: list[str], usual: list[str]) -> bool:
    """Whether a row is the header "0,1,2" that pandas writes for columns without names."""
    numbers = cells[1:] if cells[0] == "" else cells
    if numbers != list(map(str, range(len(numbers)))):
        return False
    has_fractions = any(re.search(r"[.,]", cell) for cell in usual)
    return cells[0] == "" or len(numbers) > 3 or (has_fractions and len(numbers) > 1)


def _header(
    above: Sequence[Line], separator: str, usual: list[str], width: int
) -> tuple[list[str] | None, list[str] | None]:
    """The names and the units, from the one or two lines above the samples."""
    lines = [line for line in above if not _RATE.search(line.text[:_SEEN])][-2:]
    rows = [_headings(line.text, separator, width) for line in lines]
    units = None
    if rows and len(rows[-1]) == width and _is_unit_row(rows[-1]):
        units = [cell.strip("()[]-") for cell in rows.pop()]
    if not rows:
        return None, units
    names, line = rows[-1], lines[len(rows) - 1]
    if len(names) == width - 1 and not usual[-1]:  # a separator ends each row but the header
        names.append("")
    if len(names) >= width and not any(names[width:]):
        is_title = width > 2 and not any(names[1:])
        return None if is_title else names[:width], units
    if len(names) > 1 and separator != " " and not is_comment(line):
        raise FastwavError(
            f"line {line.number:,} has {len(names)} names, but the rows below it have {width} "
            "cells. Give each column one name, and quote cells that hold the separator."
        )
    return None, units


def _headings(text: str, separator: str, width: int) -> list[str]:
    text = text.lstrip(" #%")
    aligned = re.split(r"\s{2,}", text.strip())  # such names may hold single spaces
    return aligned if separator == " " and len(aligned) == width else split(text, separator)


def _is_unit_row(cells: list[str]) -> bool:
    voltages = sum(microvolts(cell.strip("()[]")) is not None for cell in cells)
    return 2 * voltages >= len(cells) or all(
        microvolts(cell) or _OTHER_UNIT.fullmatch(cell) for cell in cells
    )
