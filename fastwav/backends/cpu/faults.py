"""Counting the short excerpts of a recording in which a channel has a fault, one excerpt a lane.

A channel is an electrode or the difference of two signals. It is flat or clipped if any of its
electrodes is, which their difference would hide. It is large or holds a tone only if the difference
does, since what the electrodes have in common reaches no feature.
"""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import entry, inlined, kernel
from fastwav.backends.cpu.samples import INT16, INT32, LaneSource, load, sample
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
from fastwav.backends.rules import SAMPLE_TYPES, readable_type

Array = NDArray[Any]

N_FAULTS = 5
FLAT, CLIPPED, LARGE, FIRST_TONE, SECOND_TONE = range(N_FAULTS)

_TONE_SHARE = 1 / 3  # of the variance about a straight line
_PLATEAU = 4  # the fewest samples at a clipped extreme. They also outnumber those only near it,
_NEAR = 1 / 32  # which is within this part of the span, as those at a smooth peak do not.
_LEAST_CLIPPED_SPAN = 100  # µV. In less, a converter's steps make plateaus of their own.
_ROUNDING = 1e-4  # of the energy: what float32 may leave of a straight line

# Rows of the working memory. The lanes' gains come first, and two excerpts last.
_SPAN, _REACH, _PILE, _SHARE, _SECOND_SHARE, _LEVEL, _EXCERPT = range(2, 9)


class Wiring(NamedTuple):
    """How channels follow from the rows of the excerpts. A signal is a weighted sum of two rows."""

    rows: Array  # (signal, 2)
    gains: Array  # (signal, 2)
    channels: Array  # (channel, 3): the signal of each, and those of its one or two electrodes

    @classmethod
    def direct(cls, gain: Array) -> Self:
        """Each row is a channel."""
        rows, gains = np.arange(len(gain))[:, None], np.zeros((len(gain), 2))
        gains[:, 0] = gain
        return cls(rows.repeat(2, axis=1), gains, rows.repeat(3, axis=1))


def count_faults(
    excerpts: Array, wiring: Wiring, large: float, tones: tuple[float, float]
) -> Array:
    """From (excerpt, row, time) to counts of (fault, channel).

    `large` is a distance from an excerpt's mean, and `tones` are in cycles a sample.
    """
    excerpts = np.ascontiguousarray(excerpts, readable_type(excerpts.dtype))
    n_excerpts, _, length = excerpts.shape
    lanes = VECTOR_BYTES // 4
    memory = aligned_zeros((_EXCERPT + 2 * length) * lanes, "float32")
    found = np.empty((n_excerpts, len(wiring.rows), N_FAULTS), bool)
    counts = np.zeros((N_FAULTS, len(wiring.channels)), np.int64)
    stored = excerpts.ctypes.data, SAMPLE_TYPES.index(excerpts.dtype), *excerpts.strides
    scratch = memory, memory.view(np.float64), np.empty(lanes, np.int64), found
    _count(stored, wiring, float(large), _basis(length, tones), scratch, counts)
    return counts


@lru_cache(maxsize=16)
def _basis(length: int, tones: tuple[float, float]) -> Array:
    """Orthonormal columns without a mean: a slope, and two phases of each tone below Nyquist."""
    time = np.arange(length)
    waves = [wave(2 * np.pi * tone * time) for tone in tones for wave in (np.cos, np.sin)]
    used = np.array([True, True, *np.repeat(np.less(tones, 0.5), 2)])
    basis = np.zeros((length, len(used)))
    basis[:, used] = np.linalg.qr(np.stack([np.ones(length), time, *waves], axis=1)[:, used])[0]
    return np.ascontiguousarray(basis[:, 1:], "float32")


@entry
def _count(
    stored: tuple[int, ...],
    wiring: Wiring,
    large: float,
    basis: Array,
    scratch: tuple[Array, ...],
    counts: Array,
) -> None:
    first, sample_type, excerpt_stride, row_stride, itemsize = stored
    memory, lane_gains, addresses, found = scratch
    work, length, n_signals = as_tile(memory, 0), len(basis), len(wiring.rows)
    n, total, x = n_lanes(work), len(found) * n_signals, work + _EXCERPT
    for group in range(0, total, n):
        for term in range(2):
            for lane in range(n):
                excerpt, signal = divmod(min(group + lane, total - 1), n_signals)
                row = wiring.rows[signal, term]
                addresses[lane] = first + excerpt * excerpt_stride + row * row_stride
                lane_gains[lane] = wiring.gains[signal, term]
            gain = as_doubles(work)[0]
            source = LaneSource(addresses, sample_type, itemsize, gain, gain, True)
            if term == 0:
                load(x, source, 0, length)
                work[_LEVEL] = like(work, abs(sample(work, source, 0)))
            elif any_lane(abs(gain) > 0):
                load(x + length, source, 0, length)
                for i in range(length):
                    x[i] += x[length + i]
        _measure(x, basis, work)
        for lane in range(min(n, total - group)):
            excerpt, signal = divmod(group + lane, n_signals)
            step = abs(wiring.gains[signal, 0]) if sample_type in (INT16, INT32) else 0.0
            _judge(memory[lane::n], step, large, found[excerpt, signal])

    for faults in found:
        for c in range(len(wiring.channels)):
            own, plus, minus = wiring.channels[c]
            counts[FLAT, c] += faults[own, FLAT] | faults[plus, FLAT] | faults[minus, FLAT]
            counts[CLIPPED, c] += faults[plus, CLIPPED] | faults[minus, CLIPPED]
            for fault in range(LARGE, N_FAULTS):
                counts[fault, c] += faults[own, fault]


@kernel
def _judge(measures: Array, step: float, large: float, faults: Array) -> None:
    """The faults of one excerpt. `step` is that between stored integers, or 0 for floats."""
    span, level = measures[_SPAN], measures[_LEVEL]
    faults[FLAT] = not span > 0
    if faults[FLAT]:
        faults[CLIPPED] = 2 * level * step > _LEAST_CLIPPED_SPAN and _is_rail(int(level))
    else:
        faults[CLIPPED] = measures[_PILE] >= _PLATEAU and span > _LEAST_CLIPPED_SPAN
    faults[LARGE] = measures[_REACH] > large
    faults[FIRST_TONE] = measures[_SHARE] > _TONE_SHARE
    faults[SECOND_TONE] = measures[_SECOND_SHARE] > _TONE_SHARE


@inlined
def _is_rail(level: int) -> bool:
    """Whether it is an end of the range of a converter with 12 bits or more."""
    return level >= 2047 and (level & (level + 1) == 0 or level & (level - 1) == 0)


@kernel
def _measure(x: Tile, basis: Array, out: Tile) -> None:
    length, lowest, highest = len(basis), x[0], x[0]
    total = energy = slope = a = b = c = d = like(x, 0)
    for i in range(length):
        value = x[i]
        lowest, highest = minimum(lowest, value), maximum(highest, value)
        total, energy = total + value, energy + value * value
        slope += basis[i, 0] * value
        a, b = a + basis[i, 1] * value, b + basis[i, 2] * value
        c, d = c + basis[i, 3] * value, d + basis[i, 4] * value
    mean, finite = total / length, abs(total) < np.inf
    scatter = energy * (1 + _ROUNDING) - total * mean - slope * slope
    out[_SPAN] = where(finite, highest - lowest, np.nan)
    out[_REACH] = where(finite, maximum(highest - mean, mean - lowest), 0)
    out[_PILE] = _pile(x, length, lowest, highest)
    out[_SHARE], out[_SECOND_SHARE] = (a * a + b * b) / scatter, (c * c + d * d) / scatter


@inlined
def _pile(x: Tile, length: int, lowest: Lanes, highest: Lanes) -> Lanes:
    """The number of samples at one extreme, if they outnumber those that are only near it."""
    at_low, at_high = _count_beyond(x, length, lowest, highest)
    if not any_lane(maximum(at_low, at_high) > _PLATEAU - 1):  # too few to matter, as is usual
        return like(x, 0)
    near = (highest - lowest) * _NEAR
    near_low, near_high = _count_beyond(x, length, lowest + near, highest - near)
    low, high = where(2 * at_low > near_low, at_low, 0), where(2 * at_high > near_high, at_high, 0)
    return maximum(low, high)


@inlined
def _count_beyond(x: Tile, length: int, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """How many samples are at most `low`, and how many at least `high`."""
    one, above, below = like(x, 1), like(x, 0), like(x, 0)
    for i in range(length):
        above, below = above + where(x[i] > low, one, 0), below + where(x[i] < high, one, 0)
    return length - above, length - below
