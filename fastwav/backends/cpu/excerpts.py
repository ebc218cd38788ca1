"""Measures of short excerpts of a signal, one excerpt a lane, by which its quality is judged."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import entry, kernel
from fastwav.backends.cpu.samples import LaneSource, load
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    Lanes,
    Tile,
    aligned_zeros,
    any_lane,
    as_doubles,
    as_tile,
    like,
    maximum,
    minimum,
    n_lanes,
    where,
)
from fastwav.backends.rules import SAMPLE_TYPES

Array = NDArray[Any]

_LANES = VECTOR_BYTES // 4
_NEAR = 1 / 32  # of the span
_ROUNDING = 1e-4  # of the energy: what float32 may leave of a straight line


class Measures(NamedTuple):
    """Each is an array of (signal, excerpt)."""

    span: Array  # from the lowest value to the highest; NaN if a value is not finite
    reach: Array  # the greatest distance from the mean
    plateau: Array  # the samples at one extreme, if they outnumber those that are only near it
    first_tone: Array  # its share of the variance about a straight line
    second_tone: Array


_N_MEASURES = len(Measures._fields)


def measure(excerpts: Array, pairs: Array, gains: Array, tones: tuple[float, float]) -> Measures:
    """Measure signals that are each the weighted sum of two rows.

    Parameters
    ----------
    excerpts
        (row, excerpt, time), C-ordered and of one of `SAMPLE_TYPES`.
    pairs, gains
        (signal, 2): the rows of each signal, and their weights.
    tones
        In cycles a sample. One at or above 1/2 has no share.
    """
    _, count, length = excerpts.shape
    n_groups = -(-len(pairs) * count // _LANES)
    out = np.empty((n_groups, _N_MEASURES, _LANES), "float32")
    memory = aligned_zeros((2 + 2 * length) * _LANES, "float32")
    _measure(
        (excerpts.ctypes.data, SAMPLE_TYPES.index(excerpts.dtype), excerpts.itemsize, count),
        pairs,
        gains,
        _basis(length, tones),
        (memory, memory.view(np.float64), np.empty(_LANES, np.int64)),
        out.reshape(-1),
    )
    in_order = out.swapaxes(0, 1).reshape(_N_MEASURES, -1)[:, : len(pairs) * count]
    return Measures(*in_order.reshape(_N_MEASURES, len(pairs), count))


@lru_cache(maxsize=16)
def _basis(length: int, tones: tuple[float, float]) -> Array:
    """Orthonormal columns: a slope, and two phases of each tone. None of them has a mean."""
    time = np.arange(length)
    waves = [wave(2 * np.pi * tone * time) for tone in tones for wave in (np.cos, np.sin)]
    used = np.array([True, True, *np.repeat(np.less(tones, 0.5), 2)])
    basis = np.zeros((length, len(used)))
    basis[:, used] = np.linalg.qr(np.stack([np.ones(length), time, *waves], axis=1)[:, used])[0]
    return np.ascontiguousarray(basis[:, 1:], "float32")


@kernel
def _plateau(x: Tile, length: int, lowest: Lanes, highest: Lanes) -> Lanes:
    one, near = like(x, 1), (highest - lowest) * _NEAR
    above = below = near_low = near_high = like(x, 0)
    for i in range(length):
        above += where(x[i] > lowest, one, 0)
        below += where(x[i] < highest, one, 0)
        near_low += where(x[i] < lowest + near, one, 0)
        near_high += where(x[i] > highest - near, one, 0)
    at_low, at_high = length - above, length - below
    low, high = where(2 * at_low > near_low, at_low, 0), where(2 * at_high > near_high, at_high, 0)
    return maximum(low, high)


@kernel
def _describe(x: Tile, basis: Array, out: Tile) -> None:
    length, lowest, highest = len(basis), x[0], x[0]
    total = energy = slope = a = b = c = d = like(x, 0)
    for i in range(length):
        value = x[i]
        lowest, highest = minimum(lowest, value), maximum(highest, value)
        total, energy = total + value, energy + value * value
        slope += basis[i, 0] * value
        a, b = a + basis[i, 1] * value, b + basis[i, 2] * value
        c, d = c + basis[i, 3] * value, d + basis[i, 4] * value
    mean = total / length
    scatter = energy * (1 + _ROUNDING) - total * mean - slope * slope
    finite = abs(total) < np.inf
    out[0] = where(finite, highest - lowest, np.nan)
    out[1] = where(finite, maximum(highest - mean, mean - lowest), 0)
    out[2] = _plateau(x, length, lowest, highest)
    out[3], out[4] = (a * a + b * b) / scatter, (c * c + d * d) / scatter


@entry
def _measure(
    excerpts: tuple[int, int, int, int],
    pairs: Array,
    gains: Array,
    basis: Array,
    scratch: tuple[Array, Array, Array],
    out: Array,
) -> None:
    (first, sample_type, itemsize, count), (memory, lane_gains, addresses) = excerpts, scratch
    work, length, total = as_tile(memory, 0), len(basis), len(pairs) * count
    n, x, other = n_lanes(work), work + 2, work + (2 + length)
    for group in range(0, total, n):
        for term in range(2):
            for lane in range(n):
                signal, excerpt = divmod(min(group + lane, total - 1), count)
                place = pairs[signal, term] * count + excerpt
                addresses[lane] = first + place * length * itemsize
                lane_gains[lane] = gains[signal, term]
            gain = as_doubles(work)[0]
            if term and not any_lane(abs(gain) > 0):
                break
            source = LaneSource(addresses, sample_type, itemsize, gain, gain, True)
            load(other if term else x, source, 0, length)
            for i in range(length if term else 0):
                x[i] += other[i]
        _describe(x, basis, as_tile(out, group * _N_MEASURES))
