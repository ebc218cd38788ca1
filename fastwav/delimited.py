"""Delimited text as people and spreadsheets save it: encodings, separators, numbers and times.

Both the readers of samples and the readers of label tables are built on these functions.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

from fastwav.errors import FastwavError
from fastwav.storage import Location

MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null", "none"})
SEPARATORS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
# The separator of text that has none: `filled_lines` removes it, and `csv` takes no line break.
ONE_COLUMN = "\x1a"
TIME_UNITS = {"ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
TIME_UNITS |= {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60}

_TIME_WORDS = {"t", "time", "timestamp", "stamp", "elapsed", "datetime", "date", "zeit", "in"}
_TIME_WORDS |= {"and", "unix", "utc", "lsl"}
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Full-width figures become ASCII, and invisible marks go.
_TIDY = str.maketrans(
    {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.+-"}
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_SEPARATOR_HINT = re.compile(r'"?sep=.?"?\s*', re.IGNORECASE)
_DIGIT_GAPS = "[ '\u2019\xa0\u202f\u2009]"
_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:(?:,|{_DIGIT_GAPS})\d{{3}})+(?:\.\d*)?"),
    ",": re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:(?:\.|{_DIGIT_GAPS})\d{{3}})+(?:,\d*)?"),
}
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


class Line(NamedTuple):
    number: int
    text: str


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fastwav-1252", _as_windows_1252)


def decode_name(name: str) -> str:
    """A file's name from an old disk may not be UTF-8, and could then not be stored or printed."""
    return name.encode(errors="surrogateescape").decode(errors="fastwav-1252")


def open_text(path: Location) -> TextIO:
    """The file, decoded. What is not in UTF-8, -16 or -32 is taken as Windows-1252."""
    encoding = _encoding(path.read_bytes(1024))
    errors = "fastwav-1252" if encoding.startswith("utf-8") else "replace"
    return io.TextIOWrapper(path.open(), encoding, errors)


def read_head(path: Location, size: int) -> str:
    """The text in the first `size` bytes."""
    head = path.read_bytes(size)
    return head.decode(_encoding(head), "replace")


def encoding_warnings(path: Location, names: Iterable[str]) -> tuple[str, ...]:
    """No file says which legacy code page it is in, so tell the user of names that depend on it."""
    try:
        if doubtful := next((name for name in names if not name.isascii()), None):
            head = path.read_bytes(1 << 22)
            codecs.getincrementaldecoder(_encoding(head))().decode(head)
    except UnicodeDecodeError:
        cause = f"{path.name} is not in UTF-8 and was read as Windows-1252."
        return (f'{cause} If "{doubtful}" is misspelt, save it as UTF-8.',)
    return ()


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark names, if there is one."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def _encoding(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    # Without a mark, UTF-16 shows in the null byte of each ASCII character.
    even, odd = head[0:1024:2].count(0), head[1:1024:2].count(0)
    if abs(even - odd) > len(head[:1024]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def filled_lines(lines: Iterable[str], first: int = 1) -> Iterator[Line]:
    """The lines that hold more than separators, numbered from `first`."""
    for number, text in enumerate(lines, first):
        if not text.isascii() or "\x1a" in text:
            text = text.translate(_TIDY)
        if text.strip(' \t\r\n\xa0,;|"') and not (number == 1 and _SEPARATOR_HINT.fullmatch(text)):
            yield Line(number, text.rstrip("\r\n"))


def split(text: str, separator: str) -> list[str]:
    """The cells of one line, unquoted and trimmed."""
    if '"' not in text:
        cells = re.split(r"[ \t]+", text.strip()) if separator == " " else text.split(separator)
    else:
        text = text.strip().replace("\t", " ") if separator == " " else text
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell of more than 128 KB
            cells = [text]
    return [cell.strip() for cell in cells]


def parse_number(cell: str, mark: str) -> float | None:
    """The number in a cell, given the decimal mark; None if it holds none."""
    if cell.isdecimal():
        return float(cell)
    cell = cell.replace("−", "-").removeprefix("'")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+{mark}-]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def parse_clock(cell: str) -> float | None:
    """The seconds in "1:02:03.5"; None if it is not of that form."""
    if match := _CLOCK.fullmatch(cell):
        return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    return None


def _heading_words(name: str) -> list[str]:
    """The words of a column's heading, in lower case and in the singular."""
    words = re.findall(r"[^\W_]+", name.casefold())
    return [w if w in TIME_UNITS else w.removesuffix("s") for w in words]


def is_time_name(name: str) -> bool:
    words = _heading_words(name)
    return bool(words) and all(word in _TIME_WORDS or word in TIME_UNITS for word in words)


def time_unit(name: str) -> float | None:
    """The seconds in the unit that a name such as "Time (ms)" gives, if it gives one."""
    return next((TIME_UNITS[word] for word in _heading_words(name) if word in TIME_UNITS), None)


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str]], trust_point: bool) -> str:
    """The decimal mark of cells that come with their line numbers.

    "1,250" can be read two ways, so another cell must settle it. With `trust_point`, "1.250" is a
    fraction unless another cell shows decimal commas.
    """
    doubtful = None
    for number, cell in cells:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            return "." if with_comma is None else ","
        if with_point != with_comma and not (trust_point and "." in cell):
            doubtful = doubtful or (number, cell)
    if doubtful:
        raise FastwavError(
            f'"{doubtful[1]}" in line {doubtful[0]:,} may be a fraction or have a thousands '
            "separator. Save numbers without thousands separators, and with another count of "
            "decimals than three."
        )
    return "."
