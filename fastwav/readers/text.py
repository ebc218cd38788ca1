"""Samples in delimited text, one column a channel."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.readers import time_column
from fastwav.readers.arrays import array_contents
from fastwav.readers.channels import MICROVOLTS, numbered_names
from fastwav.readers.delimited import (
    MISSING,
    Line,
    encoding_warnings,
    open_lines,
    parse_number,
    split,
)
from fastwav.readers.recording import Contents, check_channel_count
from fastwav.readers.text_layout import ONE_COLUMN, Layout, find_layout, is_comment

MAX_TEXT_BYTES = 1 << 30

_HEAD_LINES = 128
_BATCH_CHARACTERS = 1 << 18
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_MARKER_NAMES = re.compile(r"labels?|class|target|markers?|events?|annotations?|seizure|epoch")
_PARSING = Lock()  # parsing holds the GIL anyway, and the tasks of one file should share one parse


def read_text(path: Path, sfreq: float | None) -> Contents:
    status = path.stat()
    if status.st_size > MAX_TEXT_BYTES:
        raise FastwavError(
            f"it has {status.st_size / 2**30:.1f} GB of text, and the limit is "
            f"{MAX_TEXT_BYTES >> 30} GB. Split it, or save it as EDF, .npy or Zarr."
        )
    with _PARSING:
        return _read_text(path, sfreq, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=2)
def _read_text(path: Path, sfreq: float | None, size: int, modified: int) -> Contents:
    with open_lines(path) as lines:
        head = list(islice(lines, _HEAD_LINES))
        layout = find_layout(head)
        rows = (line for line in chain(head[layout.first :], lines) if not is_comment(line))
        table = np.concatenate([_parse(batch, layout) for batch in _batches(rows)])
    if layout.names is None and layout.width > max(len(table), 256):
        return _from_rows(table, layout, head[layout.first :], sfreq)
    check_channel_count(layout.width)
    has_timestamps = [":" in cell for cell in split(head[-1].text, layout.separator)]
    contents = _from_columns(table, layout, has_timestamps, sfreq)
    names = (signal.label for signal in contents.signals)
    return contents._replace(warnings=contents.warnings + encoding_warnings(path, names))


def _batches(rows: Iterator[Line]) -> Iterator[list[Line]]:
    for first in rows:
        yield [first, *islice(rows, _BATCH_CHARACTERS // len(first.text))]


def _parse(batch: list[Line], layout: Layout) -> NDArray[np.float64]:
    """NumPy parses plain numbers. Only a batch with anything else goes cell by cell."""
    texts = [line.text for line in batch]
    if layout.mark == ",":  # the swap makes any point an error
        texts = [text.replace(".", "?").replace(",", ".") for text in texts]
    separator = None if layout.separator in (" ", ONE_COLUMN) else layout.separator
    try:
        table = np.loadtxt(texts, delimiter=separator, comments=None, quotechar='"', ndmin=2)
        if table.shape == (len(batch), layout.width):
            return table
    except ValueError:
        pass
    return np.array([_parse_line(line, layout) for line in batch])


def _parse_line(line: Line, layout: Layout) -> list[float]:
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
        value = math.nan if cell.lower() in MISSING else parse_number(cell, layout.mark)
        if value is None and column not in layout.text_columns:
            value = time_column.parse_timestamp(cell)
            if value is None:
                raise FastwavError(
                    f'"{cell[:40]}" in line {line.number:,} is not a number like the others. '
                    "Mend or remove that line."
                )
        values.append(math.nan if value is None else value)
    return values


def _from_rows(
    table: NDArray[np.float64], layout: Layout, rows: list[Line], sfreq: float | None
) -> Contents:
    """A few long lines hold a channel each, perhaps after its name."""
    names = None
    if 0 in layout.text_columns and len(rows) == len(table):
        names = [split(line.text[:200], layout.separator)[0] for line in rows]
    samples = table[:, [i for i in range(layout.width) if i not in layout.text_columns]]
    contents = array_contents(_narrowed(samples), sfreq, names=names)
    warning = "It has more columns than rows, so each row was read as a channel."
    return contents._replace(warnings=(warning, *_missing_warnings(samples)))


def _from_columns(
    table: NDArray[np.float64], layout: Layout, has_timestamps: list[bool], sfreq: float | None
) -> Contents:
    names, units = _names_and_units(layout)
    empty = {i for i in range(layout.width) if np.isnan(table[:, i]).all()}
    clock, counters = _time_columns(table, names, has_timestamps, empty)
    textual = {i for i in empty if i in layout.text_columns and i != clock}
    kept = [i for i in range(layout.width) if i not in {clock, *counters, *textual}]
    if not kept:
        raise FastwavError("it holds times but no signal. Leave it out of the inputs.")
    warnings: tuple[str, ...] = ()
    if named := [names[i] for i in sorted(textual) if names[i]]:
        warnings += (f"Left out: {listing(named)} (no numbers).",)
    if layout.names is None and clock is not None:
        warnings += ("Its first column rises steadily, so it was read as time, not as a channel.",)
    timing = None
    if clock is not None and len(table) > 1:
        unit = (
            1 if has_timestamps[clock] else time_column.time_unit(f"{names[clock]} {units[clock]}")
        )
        timing = time_column.read_timing(table[:, clock], unit, sfreq)
    samples = _narrowed(table.T[kept])
    contents = array_contents(
        samples,
        timing.sfreq if timing else sfreq,
        names=[names[i] for i in kept] if layout.names else numbered_names(len(kept)),
        units=[units[i] or MICROVOLTS for i in kept],
        segments=timing.segments if timing else None,
    )
    return contents._replace(
        signals=[
            signal._replace(is_trigger=bool(_MARKER_NAMES.fullmatch(signal.label.casefold())))
            for signal in contents.signals
        ],
        warnings=warnings + (timing.warnings if timing else ()) + _missing_warnings(samples),
    )


def _names_and_units(layout: Layout) -> tuple[list[str], list[str]]:
    names, units = (list(row or [""] * layout.width) for row in (layout.names, layout.units))
    for column, name in enumerate(names):
        if match := _NAME_AND_UNIT.fullmatch(name):
            names[column], units[column] = match[1], match[2] or match[3] or ""
    return names, units


def _time_columns(
    table: NDArray[np.float64], names: list[str], has_timestamps: list[bool], empty: set[int]
) -> tuple[int | None, set[int]]:
    """The column that gives the time, and others that only count the samples."""
    clocks, counters = [], []
    for column, name in enumerate(names):
        if column in empty or (len(names) == 1 and not name):
            continue
        if time_column.is_time_name(name) or has_timestamps[column : column + 1] == [True]:
            clocks.append(column)
        elif time_column.is_index_name(name) and (name or column == 0):
            counters += [column] * time_column.rises_steadily(table[:, column])
    if not clocks and counters and not any(names):
        return counters[0], set()
    return next(iter(clocks), None), {*clocks[1:], *counters}


def _narrowed(samples: NDArray[np.float64]) -> NDArray[Any]:
    """As integers, if they all are."""
    if all((row == np.rint(row)).all() for row in samples):
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= samples.min() and samples.max() <= np.iinfo(dtype).max:
                return np.ascontiguousarray(samples, dtype)
    return np.ascontiguousarray(samples)


def _missing_warnings(samples: NDArray[Any]) -> tuple[str, ...]:
    count = np.count_nonzero(np.isnan(samples))
    return (f"{count:,} of its cells hold no number; windows with one give NaN.",) if count else ()
