"""How a text file of samples is laid out, as its first lines show."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fastwav.errors import FastwavError
from fastwav.readers.channels import microvolts
from fastwav.readers.delimited import MISSING, SEPARATORS, Line, decimal_mark, is_number, split
from fastwav.readers.time_column import parse_timestamp

ONE_COLUMN = "\n"  # as a separator, it is never met
COMMENT_MARKS = "#%"

_CELLS_SEEN = 64  # of a line, which may hold a whole channel


class Layout(NamedTuple):
    separator: str
    mark: str  # decimal
    first: int  # the position of the first line of samples among those given
    width: int
    names: list[str] | None
    units: list[str] | None
    text_columns: frozenset[int]


def is_comment(line: Line) -> bool:
    text = line.text.lstrip()
    return text[:1] in COMMENT_MARKS and not text.upper().startswith("#N/A")


def holds_samples(text: str) -> bool:
    """Whether at least half of a line's words are numbers or times, whatever separates them."""
    words = re.findall(r'[^\s,;|"]+', text[:4096])[:_CELLS_SEEN]
    words = [word for word in words if word.lower() not in MISSING]
    return 2 * sum(map(_is_value, words)) >= len(words)


def find_layout(lines: Sequence[Line]) -> Layout:
    rows = [line for line in lines if not is_comment(line) and holds_samples(line.text)]
    if not rows:
        cause = "it holds no rows of numbers" if lines else "it is empty"
        raise FastwavError(f"{cause}. Save it with a column for each channel, or leave it out.")
    separator = _separator(rows[len(rows) // 2 :], lines[: lines.index(rows[0])])
    table = {line.number: split(line.text, separator) for line in rows}
    width = _commonest([len(cells) for cells in table.values()])
    full = [cells[:_CELLS_SEEN] for cells in table.values() if len(cells) == width]
    text_columns = frozenset(
        i for i, column in enumerate(zip(*full, strict=True)) if _is_text_column(column)
    )
    starts = (line for line in rows if _is_data(table[line.number], text_columns))
    first = lines.index(next(starts, rows[0]))
    names, units = _header(lines[:first], separator, full[0], width)
    if names is None and _counts_columns(table[lines[first].number], full[1:]):
        names, first = table[lines[first].number], first + 1
    cells = [
        (n, cell) for n, row in table.items() if n >= lines[first].number for cell in row[:512]
    ]
    # Among fractions a point is a decimal point, but among whole numbers it may group thousands.
    has_whole = any(cell.lstrip("-").isdecimal() for _, cell in cells)
    mark = decimal_mark(cells, trust_point=separator == "," or not has_whole)
    return Layout(separator, mark, first, width, names, units, text_columns)


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_timestamp(cell) is not None


def _is_text_column(cells: Sequence[str]) -> bool:
    """Such as a column of markers. The first cell may be a header, and proves nothing."""
    return not any(map(_is_value, cells[1:] or cells))


def _is_data(cells: list[str], text_columns: frozenset[int]) -> bool:
    values = [cell for i, cell in enumerate(cells[:_CELLS_SEEN]) if i not in text_columns]
    return all(cell.lower() in MISSING or _is_value(cell) for cell in values)


def _commonest(values: list[int]) -> int:
    return Counter(reversed(values)).most_common(1)[0][0]


def _separator(rows: Sequence[Line], above: Sequence[Line]) -> str:
    texts = [line.text[:4096].strip(" ") for line in rows]
    bare = [re.sub(r'"[^"]*"', "0", text) for text in texts]
    for separator in SEPARATORS[:3]:
        if 2 * sum(separator in text for text in bare) > len(bare):
            return separator
    spaced = 2 * sum(bool(re.search(r"[^,\s] +[^,\s]", text)) for text in bare) > len(bare)
    if spaced and all(all(map(_is_value, split(text, " ")[:-1])) for text in texts[:8]):
        return " "
    if 2 * sum("," in text for text in bare) <= len(bare):
        return " " if spaced else ONE_COLUMN
    if all(re.fullmatch(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?", text) for text in texts):
        return _comma_or_decimal(rows, above)
    return ","


def _comma_or_decimal(rows: Sequence[Line], above: Sequence[Line]) -> str:
    """Lines such as "12,5" are one column of fractions or two of whole numbers."""
    if above and len(split(above[-1].text, ",")) == 2:
        return ","
    if any(re.search(r"^[^,]*$|,0\d|^-0,|[eE]", line.text.strip()) for line in rows):
        return ONE_COLUMN
    raise FastwavError(
        f'"{rows[0].text.strip()}" in line {rows[0].number:,} may be one number with a decimal '
        "comma or two numbers. Save it with decimal points, or with two names above two columns."
    )


def _header(
    above: Sequence[Line], separator: str, row: list[str], width: int
) -> tuple[list[str] | None, list[str] | None]:
    """The names and the units, from the one or two lines above the samples."""
    candidates = [
        split(line.text.lstrip(" ").lstrip(COMMENT_MARKS), separator) for line in above[-2:]
    ]
    units = None
    if candidates and _is_unit_row(candidates[-1]) and len(candidates[-1]) == width:
        units = [cell.strip("()[]") for cell in candidates.pop()]
    if not candidates:
        return None, units
    names = candidates[-1]
    if len(names) == width - 1 and not row[-1]:  # a separator ends each row but the header
        names.append("")
    if len(names) >= width and not any(names[width:]):
        is_title = width > 2 and not any(names[1:])
        return None if is_title else names[:width], units
    if len(names) > 1 and separator != " " and not is_comment(above[-1]):
        raise FastwavError(
            f"line {above[-1].number:,} has {len(names)} names, but the rows below it have "
            f"{width} cells. Give each column one name, and quote cells that hold the separator."
        )
    return None, units


def _is_unit_row(cells: list[str]) -> bool:
    return 2 * sum(microvolts(cell.strip("()[]")) is not None for cell in cells) >= len(cells)


def _counts_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row is the header "0,1,2" that pandas writes for columns without names."""
    numbers = cells[1:] if cells[0] == "" else cells
    if not below or numbers != list(map(str, range(len(numbers)))):
        return False
    has_fractions = any(re.search(r"[.,]", cell) for cell in below[0])
    return cells[0] == "" or len(numbers) > 3 or (has_fractions and len(numbers) > 1)
