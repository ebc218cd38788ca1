"""The coefficients themselves, for `wavedec`.

They leave for main memory in the order of time. So here the lanes hold consecutive outputs of one
signal, which saves two transpositions and serves a single long signal as well as a batch.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.batching import run_batches
from fastwav.backends.cpu.jit import entry, kernel
from fastwav.backends.cpu.simd import (
    VECTOR_BYTES,
    any_lane,
    array_at,
    as_tile,
    like,
    n_lanes,
    unzip,
)
from fastwav.backends.filters import PAD, FilterBank

Array = NDArray[Any]

_BATCH_SAMPLES = 1 << 20
_LEVEL = np.dtype([("length", "i8"), ("stop_pad", "i8"), ("approx", "f8"), ("detail", "f8")])


def wavedec(x: Array, bank: FilterBank, level: int, dtype: Any, threads: int) -> list[Array]:
    """The bands of (..., time) in PyWavelets' order."""
    length = x.shape[-1]
    taps, levels, pads = _tables(bank, length, level, dtype)
    lengths = [levels["length"][-1], *levels["length"][:0:-1]]
    bands = [np.empty((*x.shape[:-1], n), dtype) for n in lengths]
    room = max(length, *lengths) + 2 * bank.n_taps + VECTOR_BYTES

    def run(rows: slice, _: slice, *arrays: Array) -> None:
        samples, *outs = (array[rows] for array in arrays)
        places = np.array([(out.ctypes.data, out.strides[0]) for out in outs])
        signals = np.ascontiguousarray(samples, dtype).view()
        signals.flags.writeable = False  # one type for Numba, whatever the caller's array allows
        _decompose(signals, taps, bank.reach, levels, pads, places, np.zeros((3, room), dtype))

    run_batches(run, x, bands, length, length, _BATCH_SAMPLES, threads)
    return bands


@lru_cache(maxsize=64)
def _tables(bank: FilterBank, length: int, level: int, dtype: Any) -> tuple[Array, Array, Array]:
    lengths = bank.lengths(length, level)
    pads = [np.empty(0, PAD), *map(bank.pads, lengths[:-1])]
    stops = np.cumsum([len(part) for part in pads])
    levels = [(lengths[j], stops[j], *bank.responses(j)) for j in range(level + 1)]
    return bank.taps(dtype), np.array(levels, _LEVEL), np.concatenate(pads)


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
def _halve(x: Array, taps: Array, approx: Array, detail: Array, count: int, leak: float) -> None:
    side = n_lanes(as_tile(x, 0))
    for k in range(0, count, side):
        a, d = like(as_tile(x, 0), 0), like(as_tile(x, 0), leak)
        for t in range(0, len(taps), 2):
            even, odd = unzip(as_tile(x, 2 * k + t))
            a += taps[t, 0] * even + taps[t + 1, 0] * odd
            d += taps[t, 1] * even + taps[t + 1, 1] * odd
        as_tile(approx, k)[0], as_tile(detail, k)[0] = a, d


@kernel
def _shift(target: Array, source: Array, count: int, rise: float) -> None:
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
    signals: Array, taps: Array, reach: int, levels: Array, pads: Array, places: Array, room: Array
) -> None:
    margin, depth, detail = len(taps), len(levels) - 1, room[2]
    for row in range(len(signals)):
        x, approx = room[0], room[1]
        centre = _exact_centre(signals[row])
        _shift(x[margin:], signals[row], levels[0].length, -centre)
        for j in range(1, depth + 1):
            for pad in pads[levels[j - 1].stop_pad : levels[j].stop_pad]:
                value = pad.bias * levels[j - 1].approx * centre
                for term in range(3):
                    if pad.weights[term]:  # a NaN must not spread through a weight of zero
                        value += pad.weights[term] * x[margin + pad.sources[term]]
                x[margin + pad.position] = value
            count, leak = levels[j].length, levels[j].detail * centre
            _halve(x[margin + reach :], taps, approx[margin:], detail, count, leak)
            band = places[depth + 1 - j]
            _shift(array_at(band[0] + row * band[1], count, x), detail, count, 0.0)
            x, approx = approx, x
        out = array_at(places[0, 0] + row * places[0, 1], levels[depth].length, x)
        _shift(out, x[margin:], len(out), levels[depth].approx * centre)
