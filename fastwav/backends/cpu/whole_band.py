"""The statistics that need a whole band at once, and so cannot be merged from pieces.

Each is a step that follows its band's summary and writes its own feature.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.plan import PIECE
from fastwav.backends.cpu.simd import (
    Lanes,
    Tile,
    any_lane,
    like,
    maximum,
    minimum,
    sqrt,
    where,
    widened,
)
from fastwav.backends.cpu.steps import Place, Program, Signal
from fastwav.backends.cpu.summary import COUNT, SCATTER, quotient
from fastwav.statistics import Pass, describe

Array = NDArray[Any]

_SPARE_HALVINGS = 8  # beyond those that would single out a value if all were evenly spread


def add_statistics(
    program: Program, band: Signal, summary: Place, features: dict[str, Place]
) -> None:
    """Note the steps for those of `features` that need the whole band, which they may overwrite."""
    if "mobility" in features or "complexity" in features:
        unasked = program.offset  # a row that every step gets anew
        targets = features.get("mobility", unasked), features.get("complexity", unasked)
        program.call(_hjorth, band, summary, *targets)
    for name in sorted(features, key=lambda name: name == "median_abs"):
        if (row := describe(name)).needs != Pass.ORDER:
            continue
        if name == "median_abs":
            program.call(_rectify, band)
        # The offset is in the magnitudes already, and it cancels in a difference.
        source = band._replace(response=0.0) if name in ("median_abs", "iqr") else band
        ranks = np.array(row.percentiles) / 100 * (band.length - 1)
        program.call(_percentiles, source, ranks, len(ranks), features[name])


def _rectify(offset: Tile, band: Tile, count: int) -> None:
    rise = offset[0]
    for i in range(count):
        band[i] = abs(band[i] + rise)


def _percentiles(offset: Tile, band: Tile, count: int, ranks: Array, n: int, out: Tile) -> None:
    """The value at one fractional rank, or the distance between those at two."""
    lowest = highest = band[0]
    for i in range(count):
        lowest, highest = minimum(band[i], lowest), maximum(band[i], highest)
    highest = where(highest - lowest < np.inf, highest, lowest)  # such a window will be NaN
    value = like(band, 0)
    for r in range(n):
        rank = int(ranks[r])
        below, above = _select(band, count, rank, lowest, highest)
        value = where(above < np.inf, below + (ranks[r] - rank) * (above - below), below) - value
    out[0] = value + offset[0]


@kernel
def _select(band: Tile, count: int, rank: int, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """The values that sorting would put at `rank` and after it.

    Lanes cannot sort cheaply, but they can count. So each lane halves a range that holds its value
    until exactly `rank + 1` values are at or below the pivot. Equal values may rule that out, so
    later rounds also shrink the range to values that occur, which must end.
    """
    halvings = count << _SPARE_HALVINGS
    while True:
        middle = 0.5 * low + 0.5 * high
        pivot = where(middle < high, middle, low)
        excess = like(band, _count_up_to(band, count, pivot) - (rank + 1))
        settled = not any_lane(low < high)
        below = above = pivot
        if settled or not halvings:
            below, above = _neighbours(band, count, pivot)
        if settled:
            return below, where(excess > 0, below, above)
        low = where(excess < 0, above, where(excess > 0, low, below))
        high = where(excess < 0, high, below)
        halvings //= 2


@inlined
def _count_up_to(band: Tile, count: int, pivot: Lanes) -> Lanes:
    zero, one = like(band, 0), like(band, 1)
    beyond, fours = widened(zero), count & ~3
    for start in range(0, fours, PIECE):  # in pieces, as float32 cannot count past 2²⁴
        a = b = c = d = zero
        for i in range(start, min(start + PIECE, fours), 4):
            a, b = a + where(band[i] > pivot, one, 0), b + where(band[i + 1] > pivot, one, 0)
            c, d = c + where(band[i + 2] > pivot, one, 0), d + where(band[i + 3] > pivot, one, 0)
        beyond += widened((a + b) + (c + d))
    for i in range(fours, count):
        beyond += widened(where(band[i] > pivot, one, 0))
    return count - beyond


@inlined
def _neighbours(band: Tile, count: int, pivot: Lanes) -> tuple[Lanes, Lanes]:
    """The highest value at or below the pivot, and the lowest above it."""
    below, above = like(band, -np.inf), like(band, np.inf)
    for i in range(count):
        beyond = band[i] > pivot
        below = maximum(where(beyond, -np.inf, band[i]), below)
        above = minimum(where(beyond, band[i], np.inf), above)
    return below, above


def _hjorth(
    offset: Tile, band: Tile, count: int, summary: Tile, mobility: Tile, complexity: Tile
) -> None:
    zero = like(band, 0)
    slopes = bends = zero  # the variances of the first and the second differences
    if count > 2:
        # Sums of differences telescope, so their means are known ahead.
        slope, last = band[1] - band[0], count - 1
        mean_slope = (band[last] - band[0]) / last
        mean_bend = ((band[last] - band[last - 1]) - slope) / (last - 1)
        slopes = (slope - mean_slope) * (slope - mean_slope)
        for start in range(2, count, PIECE):
            first = second = zero
            for i in range(start, min(start + PIECE, count)):
                previous, slope = slope, band[i] - band[i - 1]
                a, b = slope - mean_slope, (slope - previous) - mean_bend
                first, second = first + a * a, second + b * b
            slopes, bends = slopes + first, bends + second
        slopes, bends = slopes / last, bends / (last - 1)
    ratio = mobility[0] = sqrt(quotient(slopes, summary[SCATTER] / summary[COUNT]))
    complexity[0] = quotient(sqrt(quotient(bends, slopes)), ratio)
