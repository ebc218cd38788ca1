"""The signal rebuilt from its coefficients, for `waverec`.

As in `coefficients`, the lanes hold consecutive values of one signal. A vector of each band gives
a vector of even outputs and one of odd outputs, which are interleaved as they are stored.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.batches import Batch, run_on_threads
from fastwav.backends.cpu.coefficients import BATCH_SAMPLES, shift
from fastwav.backends.cpu.jit import entry, inlined, kernel
from fastwav.backends.cpu.simd import (
    Lanes,
    aligned_zeros,
    array_at,
    as_tile,
    interleave,
    like,
    n_lanes,
)
from fastwav.backends.inverse import InverseBank

Array = NDArray[Any]

_DB4_PAIRS = 4


def waverec(
    bands: list[Any], bank: InverseBank, lengths: list[int], dtype: Any, threads: int
) -> Array:
    """The (..., time) of bands in PyWavelets' order, in which None stands for zeros."""
    leading = next(band.shape[:-1] for band in bands if band is not None)
    bands = [
        np.broadcast_to(np.zeros(length, dtype), (*leading, length)) if band is None else band
        for band, length in zip(bands, [lengths[0], *lengths], strict=False)
    ]
    signal = np.empty((*leading, lengths[-1]), dtype)
    if len(bands) == 1:
        signal[...] = bands[0]
        return signal
    taps, counts = np.hstack([bank.low, bank.high]).astype(dtype), np.array(lengths)
    size = max(lengths[:-1]) + 2 * bank.margin + 2
    wrapped_size = size if bank.margin else 0

    def run(batch: Batch, *arrays: Array) -> None:
        out, *parts = (_readable(array[batch.rows], dtype) for array in arrays)
        places = np.array([(part.ctypes.data, part.strides[0]) for part in parts])
        rooms = tuple(
            aligned_zeros(n, dtype) for n in (size, wrapped_size * 2 or size, wrapped_size)
        )
        _reconstruct(places, counts, taps, bank.margin, bank.skipped, rooms, out)

    run_on_threads(run, signal, bands, lengths[-1], lengths[-1], BATCH_SAMPLES, threads)
    return signal


def _readable(rows: Array, dtype: Any) -> Array:
    in_place = rows.dtype == dtype and rows.strides[-1] == rows.itemsize
    return rows if in_place else np.ascontiguousarray(rows, dtype)


@kernel
def _wrap(room: Array, band: Array, length: int, margin: int) -> Array:
    """A copy of a band in `room`, between `margin` values from its other ends."""
    shift(room[margin:], band, length, 0.0)
    for i in range(margin):
        room[i] = band[(i - margin) % length]
        room[margin + length + i] = band[i % length]
    return room


@inlined
def _including(sums: Any, approx: Array, detail: Array, k: int, tap: Array) -> tuple[Lanes, Lanes]:
    """The sums of the even and of the odd outputs, with one more value of each band."""
    (even, odd), a, d = sums, as_tile(approx, k)[0], as_tile(detail, k)[0]
    return even + tap[0] * a + tap[2] * d, odd + tap[1] * a + tap[3] * d


@kernel
def _double(approx: Array, detail: Array, taps: Array, out: Array, count: int) -> None:
    """One level, for `count` pairs of outputs."""
    if count < n_lanes(as_tile(out, 0)):
        for i in range(2 * count):
            k, p, value = i // 2, i % 2, 0.0
            for t in range(len(taps)):
                value += taps[t, p] * approx[k + t] + taps[t, 2 + p] * detail[k + t]
            out[i] = value
    elif len(taps) == _DB4_PAIRS:  # inlined with this constant, the loop over taps is unrolled
        _double_vectors(approx, detail, taps, _DB4_PAIRS, out, count)
    else:
        _double_vectors(approx, detail, taps, len(taps), out, count)


@inlined
def _double_vectors(
    approx: Array, detail: Array, taps: Array, n_pairs: int, out: Array, count: int
) -> None:
    side = n_lanes(as_tile(out, 0))
    # Two vectors at a time share the taps, and hide a multiply-add's latency.
    for corner in range(0, count, 2 * side):
        # The last ones step back rather than read too far.
        j, k = min(corner, count - side), min(corner + side, count - side)
        first, second = as_tile(out, 2 * j), as_tile(out, 2 * k)
        at_j = at_k = like(first, 0), like(first, 0)
        for t in range(n_pairs):
            at_j = _including(at_j, approx, detail, j + t, taps[t])
            at_k = _including(at_k, approx, detail, k + t, taps[t])
        first[0], first[1] = interleave(*at_j)
        second[0], second[1] = interleave(*at_k)


@entry
def _reconstruct(
    places: Array,
    lengths: Array,
    taps: Array,
    margin: int,
    skipped: int,
    rooms: tuple[Array, Array, Array],
    signals: Array,
) -> None:
    """Rebuild each row from `places`, which has an address and a stride for each band."""
    depth = len(places) - 1
    for row in range(len(signals)):
        spare, out, wrapped = rooms
        approx = array_at(places[0, 0] + row * places[0, 1], lengths[0], out)
        for j in range(1, depth + 1):
            length = lengths[j - 1]
            detail = array_at(places[j, 0] + row * places[j, 1], length, out)
            if margin:
                approx = _wrap(spare, approx, length, margin)
                detail = _wrap(wrapped, detail, length, margin)
            elif j == depth:
                out = signals[row]
            else:
                out, spare = spare, out
            _double(approx, detail, taps, out, length + 2 * margin - len(taps) + 1)
            approx = out[skipped:]
        if margin:
            shift(signals[row], approx, lengths[depth], 0.0)
