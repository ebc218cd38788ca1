"""The coefficients themselves, for `wavedec`.

Unlike features, coefficients are written out in the order of time. So here the lanes hold
consecutive outputs of one signal, not separate windows. That saves two transpositions, and is as
fast for one long signal as for many short ones.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.batches import Batch, run_on_threads
from fastwav.backends.cpu.filtering import is_copy
from fastwav.backends.cpu.jit import entry, kernel
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    Tile,
    aligned_zeros,
    any_lane,
    array_at,
    as_tile,
    like,
    n_lanes,
    prefetch,
    unzip,
)
from fastwav.backends.filters import PAD, FilterBank

Array = NDArray[Any]

BATCH_SAMPLES = 1 << 20
_AHEAD = 256  # values of the output that are fetched before they are written
_LEVEL = np.dtype([("length", "i8"), ("stop_pad", "i8"), ("approx", "f8"), ("detail", "f8")])


def wavedec(x: Array, bank: FilterBank, level: int, dtype: Any, threads: int) -> list[Array]:
    """The bands of (..., time) in PyWavelets' order."""
    length = x.shape[-1]
    taps, levels, pads = _tables(bank, length, level, dtype)
    lengths = [levels["length"][-1], *levels["length"][:0:-1]]
    bands = [np.empty((*x.shape[:-1], n), dtype) for n in lengths]
    # Whole vectors before and after a signal hold its pads.
    margin = VECTOR_BYTES * math.ceil(bank.n_taps / VECTOR_BYTES)
    size = VECTOR_BYTES * math.ceil(max(length, *lengths) / VECTOR_BYTES + 1) + 2 * margin

    def run(batch: Batch, *arrays: Array) -> None:
        samples, *outs = (array[batch.rows] for array in arrays)
        places = np.array([(out.ctypes.data, out.strides[0]) for out in outs])
        signals = np.ascontiguousarray(samples, dtype).view()
        signals.flags.writeable = False  # one type for Numba, whatever the caller's array allows
        room = aligned_zeros(2 * size + VECTOR_BYTES, dtype)
        buffers = (room[:size], room[size : 2 * size], room[2 * size :])
        _decompose(signals, taps, bank.reach, levels, pads, places, buffers, margin)

    run_on_threads(run, x, bands, length, length, BATCH_SAMPLES, threads)
    return bands


@lru_cache(maxsize=64)
def _tables(bank: FilterBank, length: int, level: int, dtype: Any) -> tuple[Array, Array, Array]:
    lengths = bank.lengths(length, level)
    pads = [np.empty(0, PAD), *map(bank.pads, lengths[:-1])]
    stops = np.cumsum([len(part) for part in pads])
    levels = [(lengths[j], stops[j], *bank.responses(j)) for j in range(level + 1)]
    return bank.taps(dtype).reshape(-1, 4), np.array(levels, _LEVEL), np.concatenate(pads)


@kernel
def _exact_centre(signal: Array) -> float:
    """The first sample if all are so close to it that subtracting it is exact, else zero."""
    first, tile = signal[0], as_tile(signal, 0)
    side, limit = n_lanes(tile), abs(signal[0]) / 2
    for i in range(len(signal) // side):
        if any_lane(abs(tile[i] - first) > limit):
            return 0.0
    for i in range(len(signal) - len(signal) % side, len(signal)):
        if abs(signal[i] - first) > limit:
            return 0.0
    return first if limit < np.inf else 0.0


@kernel
def _extend(x: Array, margin: int, pads: Array, height: float) -> None:
    for pad in pads:
        if is_copy(pad):
            x[margin + pad.position] = x[margin + pad.sources[0]]
            continue
        value = pad.bias * height
        for term in range(3):
            if pad.weights[term]:  # a NaN must not spread through a weight of zero
                value += pad.weights[term] * x[margin + pad.sources[term]]
        x[margin + pad.position] = value


@kernel
def _halve(
    x: Array, taps: Array, approx: Array, detail: Array, leak: float, upcoming: Tile
) -> None:
    """One level, for a vector of outputs or more. The upcoming signal is fetched meanwhile."""
    side = n_lanes(upcoming)
    for corner in range(0, len(detail), side):
        k = min(corner, len(detail) - side)
        prefetch(as_tile(detail, k + _AHEAD))
        prefetch(upcoming)
        prefetch(upcoming + 1)
        upcoming = upcoming + 2
        a, d = like(upcoming, 0), like(upcoming, leak)
        for pair in range(len(taps)):
            even, odd = unzip(as_tile(x, 2 * (k + pair)))
            a = a + taps[pair, 0] * even + taps[pair, 2] * odd
            d = d + taps[pair, 1] * even + taps[pair, 3] * odd
        as_tile(approx, k)[0], as_tile(detail, k)[0] = a, d


@kernel
def shift(target: Array, source: Array, count: int, rise: float) -> None:
    """Copy `count` values, adding `rise` to each."""
    side = n_lanes(as_tile(source, 0))
    if count < side:
        for i in range(count):
            target[i] = source[i] + rise
        return
    for corner in range(0, count, side):
        i = min(corner, count - side)
        as_tile(target, i)[0] = as_tile(source, i)[0] + rise


@entry
def _decompose(
    signals: Array,
    taps: Array,
    reach: int,
    levels: Array,
    pads: Array,
    places: Array,
    buffers: tuple[Array, Array, Array],
    margin: int,
) -> None:
    """Write each row's bands to `places`, which has an address and a stride for each band."""
    depth, (x, approx, spare) = len(levels) - 1, buffers
    for row in range(len(signals)):
        centre, upcoming = _exact_centre(signals[row]), as_tile(signals[row], levels[0].length)
        shift(x[margin:], signals[row], levels[0].length, -centre)
        for j in range(1, depth + 1):
            above, level, band = levels[j - 1], levels[j], places[depth + 1 - j]
            _extend(x, margin, pads[above.stop_pad : level.stop_pad], above.approx * centre)
            detail = array_at(band[0] + row * band[1], level.length, x)
            short = level.length < n_lanes(upcoming)
            out = spare[: n_lanes(upcoming)] if short else detail
            _halve(x[margin + reach :], taps, approx[margin:], out, level.detail * centre, upcoming)
            if short:
                shift(detail, out, level.length, 0.0)
            x, approx = approx, x
        out = array_at(places[0, 0] + row * places[0, 1], levels[depth].length, x)
        shift(out, x[margin:], len(out), levels[depth].approx * centre)
