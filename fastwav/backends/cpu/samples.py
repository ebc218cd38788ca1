"""Reading the samples of many windows into a tile, one window a lane.

A tile holds `signal - centre`, where the centre is a sample of the stretch read. That makes a flat
stretch exactly zero, and keeps a large offset from costing digits.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.simd import Lanes, Tile, like, maximum, minimum, n_lanes, prefetch
from fastwav.backends.cpu.transpose import load_row, load_square

FLOAT32, INT16, FLOAT64, INT32 = range(4)  # positions in rules.SAMPLE_TYPES


class LaneSource(NamedTuple):
    """Where each lane reads. Its signal is `sample * gain + offset`."""

    addresses: NDArray[Any]
    sample_type: int
    sample_size: int
    gain: Lanes  # float64, as are offsets and centres
    offset: Lanes
    centred: bool


@kernel
def sample(tile: Tile, source: LaneSource, index: int) -> Lanes:
    if source.sample_type == FLOAT32:
        return load_row(tile, source.addresses, index, np.float32)
    if source.sample_type == INT16:
        return load_row(tile, source.addresses, index, np.int16)
    if source.sample_type == FLOAT64:
        return load_row(tile, source.addresses, index, np.float64)
    return load_row(tile, source.addresses, index, np.int32)


@kernel
def choose_centre(tile: Tile, source: LaneSource, start: int, count: int) -> Lanes:
    """The median of three samples, so that a lone spike is never the centre."""
    if not source.centred:
        return like(source.gain, 0)
    a = sample(tile, source, start)
    b = sample(tile, source, start + count // 8)
    c = sample(tile, source, start + count // 4)
    return maximum(minimum(a, b), minimum(maximum(a, b), c))


@inlined
def height(tile: Tile, source: LaneSource, centre: Lanes) -> Lanes:
    """The calibrated value of a centre: how far the tile lies below the true signal."""
    return like(tile, centre * source.gain + source.offset)


@kernel
def fill(tile: Tile, source: LaneSource, start: int, count: int, centre: Lanes) -> None:
    side, gain = n_lanes(tile), like(tile, source.gain)
    if count < side:
        for i in range(count):
            tile[i] = like(tile, sample(tile, source, start + i) - centre) * gain
        return
    for corner in range(0, count, side):
        i = min(corner, count - side)  # the last square steps back rather than read too far
        if source.sample_type == FLOAT32:
            load_square(tile + i, source.addresses, start + i, np.float32, centre, gain)
        elif source.sample_type == INT16:
            load_square(tile + i, source.addresses, start + i, np.int16, centre, gain)
        elif source.sample_type == FLOAT64:
            load_square(tile + i, source.addresses, start + i, np.float64, centre, gain)
        else:
            load_square(tile + i, source.addresses, start + i, np.int32, centre, gain)


@inlined
def load(tile: Tile, source: LaneSource, start: int, count: int) -> Lanes:
    """Fill a tile about a centre of its own, and return the height by which it was lowered."""
    centre = choose_centre(tile, source, start, count)
    fill(tile, source, start, count, centre)
    return height(tile, source, centre)


class Upcoming(NamedTuple):
    """Samples that will be read next. Fetching them while filtering hides the wait for memory."""

    addresses: NDArray[Any]
    sample_size: int
    start: int


@inlined
def upcoming(source: LaneSource, start: int) -> Upcoming:
    return Upcoming(source.addresses, source.sample_size, start)


@inlined
def fetch(tile: Tile, samples: Upcoming, k: int, count: int) -> None:
    """Prefetch in `count` lanes. Calls for k = 0, count, ... cover all lanes up to sample k."""
    offset = (samples.start + k) * samples.sample_size
    for i in range(count):
        prefetch(samples.addresses[(k + i) & (n_lanes(tile) - 1)] + offset)
