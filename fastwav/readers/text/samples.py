"""Samples in delimited text, one column a channel."""

import math
import re
from collections.abc import Iterator, Set
from functools import lru_cache
from itertools import islice
from threading import Lock
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fastwav import delimited
from fastwav.delimited import MISSING, ONE_COLUMN, Line, parse_number, split
from fastwav.errors import FastwavError, listing
from fastwav.readers.arrays import array_contents
from fastwav.readers.contents import Contents, check_channel_count, stated_rate
from fastwav.readers.text import time_column
from fastwav.readers.text.layout import TextLayout, find_layout, find_mark, is_comment, lines_of
from fastwav.readers.timing import Timing, read_timing
from fastwav.signals.channels import numbered_names, parse_name
from fastwav.storage import Location

MAX_TEXT_BYTES = 1 << 30
MAX_LINE_CHARACTERS = 1 << 25

_HEAD_LINES = 128
_BATCH_CHARACTERS = 1 << 18
_BARE_COLUMN = re.compile(rb"(?:-?\d{1,9}+\r?\n)++")
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|[ _/]([muµμn]V))")
_MARKER = re.compile(
    r"(?i)labels?|class|target|markers?(?: channel)?|events?|annotations?|seizure|epoch"
    r"|(?:subject|patient|participant)(?:[ _]?id)?"
)
_PARSING = Lock()  # parsing holds the GIL anyway, and the tasks of one file should share one parse


def read_text(path: Location, sfreq: float | None) -> Contents:
    status = path.stat()
    if status.size > MAX_TEXT_BYTES:
        raise FastwavError(
            f"it has {status.size / 2**30:.1f} GB of text, and the limit is "
            f"{MAX_TEXT_BYTES >> 30} GB. Split it, or save it as EDF, .npy or Zarr."
        )
    with _PARSING:
        return _read_text(path, sfreq, status.size, status.changed_ns)


@lru_cache(maxsize=2)
def _read_text(path: Location, sfreq: float | None, size: int, changed: int) -> Contents:
    if size <= _BATCH_CHARACTERS and _BARE_COLUMN.fullmatch(content := path.read_bytes()):
        # Finding the layout of a file as short as Bonn's would take longer than all the rest.
        return array_contents(_narrowed(np.array([list(map(int, content.split()))])), sfreq)
    with delimited.open_text(path) as file:
        head = list(islice(lines_of(_bounded_lines(file)), _HEAD_LINES))
        layout = find_layout(head)
        rows = head[layout.first :]
        table = np.concatenate([_parse(rows, layout), *_parse_rest(file, head[-1].number, layout)])
    warnings: tuple[str, ...] = ()
    if layout.sfreq:
        sfreq, warnings = stated_rate(layout.sfreq, sfreq)
    if layout.names is None and layout.width > max(len(table), 256):
        contents = _from_rows(table, layout, rows, sfreq)
    else:
        contents = _from_columns(table, layout, sfreq)
    warnings += delimited.encoding_warnings(path, (signal.label for signal in contents.signals))
    return contents._replace(warnings=contents.warnings + warnings)


def _bounded_lines(file: TextIO) -> Iterator[str]:
    while text := file.readline(MAX_LINE_CHARACTERS):
        if len(text) == MAX_LINE_CHARACTERS:
            raise FastwavError(
                f"it has a line over the limit of {MAX_LINE_CHARACTERS >> 20} MB. Save it with a "
                "row for each sample."
            )
        yield text


def _parse_rest(file: TextIO, lines_read: int, layout: TextLayout) -> Iterator[NDArray[np.float64]]:
    while texts := file.readlines(_BATCH_CHARACTERS):
        table = _parse_plain("".join(texts), layout)
        if table is None:
            table = _parse(list(lines_of(texts, lines_read + 1)), layout)
        yield table
        lines_read += len(texts)


def _parse_plain(text: str, layout: TextLayout) -> NDArray[np.float64] | None:
    """The fast way, for lines with nothing but plain numbers."""
    if not text.strip() or ("." in text and layout.mark != "."):
        return None
    if layout.mark == "," and layout.separator != ",":
        text = text.replace(",", ".")
    separator = None if layout.separator in (" ", ONE_COLUMN) else layout.separator
    try:
        table = np.loadtxt(text.split("\n"), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == layout.width else None


def _parse(lines: list[Line], layout: TextLayout) -> NDArray[np.float64]:
    lines = [line for line in lines if not is_comment(line)]
    layout = layout._replace(mark=layout.mark or find_mark(lines, layout.separator) or ".")
    table = _parse_plain("\n".join(line.text for line in lines), layout)
    if table is None:
        table = np.array([_parse_line(line, layout) for line in lines]).reshape(-1, layout.width)
    return table


def _parse_line(line: Line, layout: TextLayout) -> list[float]:
    cells = split(line.text, layout.separator)
    if len(cells) < layout.width and set(range(len(cells), layout.width)) <= layout.text_columns:
        cells += [""] * (layout.width - len(cells))
    if len(cells) < layout.width or any(cells[layout.width :]):
        raise FastwavError(
            f"line {line.number:,} has {len(cells)} cells where the others have {layout.width}. "
            "Mend or remove that line."
        )
    values = []
    for column, cell in enumerate(cells[: layout.width]):
        if column in layout.clock_columns:
            value = time_column.parse_timestamp(cell)
        else:
            value = parse_number(cell, layout.mark or ".")
        if value is None and column not in layout.text_columns and cell.lower() not in MISSING:
            raise FastwavError(
                f'"{cell[:40]}" in line {line.number:,} is not a number like the others. '
                "Mend or remove that line."
            )
        values.append(math.nan if value is None else value)
    return values


def _from_rows(
    table: NDArray[np.float64], layout: TextLayout, rows: list[Line], sfreq: float | None
) -> Contents:
    """The contents of a file with a channel in each row, perhaps after its name."""
    names = None
    if 0 in layout.text_columns and len(rows) == len(table):
        names = [split(line.text[:200], layout.separator)[0] for line in rows]
    samples = table[:, [i for i in range(layout.width) if i not in layout.text_columns]]
    contents = array_contents(_narrowed(samples), sfreq, names=names)
    warning = "It has more columns than rows, so each row was read as a channel."
    return contents._replace(warnings=(warning, *_missing_warnings(samples)))


def _from_columns(table: NDArray[np.float64], layout: TextLayout, sfreq: float | None) -> Contents:
    check_channel_count(layout.width)
    names, units = _names_and_units(layout)
    blank = (i for i in layout.text_columns if np.isnan(table[:, i]).all())
    textual = {i for i in blank if not parse_name(names[i]).on_scalp}  # else a dead electrode
    clock, counters = _time_columns(table, names, layout.clock_columns, textual)
    kept = [i for i in range(layout.width) if i not in {clock, *counters, *textual}]
    if not kept:
        raise FastwavError("it holds no column of samples. Leave it out of the inputs.")
    warnings: tuple[str, ...] = ()
    if left_out := [names[i] or f"column {i + 1}" for i in textual if names[i] or i < kept[-1]]:
        warnings += (f"Left out: {listing(left_out)} (no numbers).",)
    if layout.names is None and 0 in counters:
        warnings += ("Column 1 counts the rows, so it was left out.",)
    if layout.names is None and clock is not None:
        warnings += (f"Column {clock + 1} rises steadily, so it was read as time.",)
    if layout.names and kept[0] == 0 and _is_unknown_clock(names[0], table[:, 0]):
        warnings += (f'"{names[0]}" rises steadily. If it is no channel, head it "time".',)
    timing = Timing(sfreq)
    if clock is not None:
        times, unit = table[:, clock], delimited.time_unit(f"{names[clock]} {units[clock]}")
        if clock in layout.clock_columns:
            times, unit = time_column.past_midnight(times), 1
        timing = read_timing(times, unit, sfreq, layout.sfreq)
    samples = _narrowed(table.T[kept])
    contents = array_contents(
        samples,
        timing.sfreq,
        names=[names[i] for i in kept] if layout.names else numbered_names(len(kept)),
        units=[units[i] for i in kept],
        segments=timing.segments,
    )
    signals = [s._replace(is_trigger=is_marker(s.label)) for s in contents.signals]
    warnings += timing.warnings + _missing_warnings(samples)
    return contents._replace(signals=signals, warnings=warnings)


def _names_and_units(layout: TextLayout) -> tuple[list[str], list[str]]:
    names, units = (list(row or [""] * layout.width) for row in (layout.names, layout.units))
    for column, heading in enumerate(names):
        names[column], unit = split_unit(heading)
        units[column] = unit or units[column]
    return names, units


def split_unit(heading: str) -> tuple[str, str]:
    """The name in a heading such as "Cz (mV)", and its unit if it has one."""
    if not (match := _NAME_AND_UNIT.fullmatch(heading)):
        return heading, ""
    name, *units = match.groups()
    return name, next(filter(None, units), "")


def is_marker(name: str) -> bool:
    """Whether a column of numbers holds classes or ids, and no signal."""
    return bool(_MARKER.fullmatch(name))


def _time_columns(
    table: NDArray[np.float64], names: list[str], clock_columns: Set[int], textual: Set[int]
) -> tuple[int | None, set[int]]:
    """The column that gives the time, and others that only count the samples."""
    clocks, counters = [], []
    for column, name in enumerate(names):
        if column in textual or (len(names) == 1 and not name):
            continue
        if delimited.is_time_name(name) or column in clock_columns:
            clocks.append(column)
        elif time_column.is_index_name(name) and (name or column == 0):
            counters.append(column)
    rising = [column for column in counters if time_column.rises_steadily(table[:, column])]
    if not clocks and rising and not any(names):
        return rising[0], set()
    wrapping = (column for column in counters if time_column.counts_around(table[:, column]))
    return next(iter(clocks), None), {*clocks[1:], *rising, *wrapping}


def _is_unknown_clock(name: str, values: NDArray[np.float64]) -> bool:
    return not parse_name(name).on_scalp and time_column.rises_steadily(values)


def _narrowed(samples: NDArray[Any]) -> NDArray[Any]:
    """The samples in the narrowest integer type that holds them all, if there is one."""
    if all((row == np.rint(row)).all() for row in samples):
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= samples.min() and samples.max() <= np.iinfo(dtype).max:
                return np.ascontiguousarray(samples, dtype)
    return np.ascontiguousarray(samples)


def _missing_warnings(samples: NDArray[Any]) -> tuple[str, ...]:
    count = np.count_nonzero(np.isnan(samples))
    return (f"{count:,} of its cells hold no number; windows with one give NaN.",) if count else ()
