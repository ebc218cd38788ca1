"""The domains of a wavelet filter bank: its coefficients, sub-bands, packets and stationary form.

All four are made of one step, a pair of filters, with other taps and strides.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pywt
from numba import carray
from numpy.typing import NDArray

from fastwav.backends.cpu.filtering import extend
from fastwav.backends.cpu.simd import Tile, like
from fastwav.backends.cpu.steps import Place, Program, Signal
from fastwav.backends.filters import PAD, FilterBank, gain_at_zero
from fastwav.backends.rules import scaled_taps
from fastwav.spec import Spec

Array = NDArray[Any]
Bands = Iterator[tuple[int, Signal]]

_AT_ONCE = 4  # outputs of a filter. Up to three more than asked are written, and never used.


def wavelet_bands(program: Program, spec: Spec) -> Bands:
    bank = FilterBank.of(spec.wavelet, spec.mode)
    approx = _window(program, spec)
    for band in range(spec.level, min(spec.needed_bands) - 1, -1):
        if band:
            approx, detail = _halve(program, bank, approx, _room(program, spec, approx.length))
        yield band, detail if band else approx


def subbands(program: Program, spec: Spec) -> Bands:
    lengths = FilterBank.of(spec.wavelet, spec.mode).lengths(spec.lengths[0], spec.level)
    needed, rows = spec.needed_bands, None
    for band, signal in wavelet_bands(program, spec):
        if band in needed:
            level = spec.level + 1 - band if band else spec.level
            rows = rows or [program.rows.take(n + 4 * spec.n_taps, spec.n_taps) for n in lengths]
            for j in reversed(range(level)):
                is_detail = band > 0 and j == level - 1
                signal = _double(program, spec, signal, is_detail, Signal(rows[j], lengths[j]))
            yield band, signal


def packet_bands(program: Program, spec: Spec) -> Bands:
    bank, needed = FilterBank.of(spec.wavelet, spec.mode), spec.needed_bands
    window = _window(program, spec)
    rows = [_room(program, spec, n) for n in bank.lengths(window.length, spec.level)[:-1]]

    def descend(node: Signal, level: int, position: int) -> Bands:
        width = 2 ** (spec.level - level)
        if needed.isdisjoint(range(position * width, (position + 1) * width)):
            return
        if level == spec.level:
            yield position, node
            return
        low, high = _halve(program, bank, node, rows[level])
        mirrored = position % 2  # halving the rate of a high band has turned its spectrum round
        yield from descend(high, level + 1, 2 * position + 1 - mirrored)
        yield from descend(low, level + 1, 2 * position + mirrored)

    return descend(window, 0, 0)


def stationary_bands(program: Program, spec: Spec) -> Bands:
    length, bank = spec.lengths[0], FilterBank.of(spec.wavelet, spec.mode)
    taps, scale = scaled_taps(bank)
    low, high = (gain_at_zero(side) / np.sqrt(2) for side in (bank.low, bank.high))
    # The filters are stretched twofold at each level, and wrap round the window as often as needed.
    spread, half = np.arange(bank.n_taps) + 1 - bank.n_taps // 2, length // 2
    shifts = [(spread * 2**j + half) % length - half for j in range(spec.level)]
    after = max((int(shift.max()) for shift in shifts), default=0) + _AT_ONCE
    before = -sum(int(shift.min()) for shift in shifts)
    approx = program.window(length, before, after)
    detail_row = program.rows.take(length + _AT_ONCE)
    for band, shift in zip(range(spec.level, 0, -1), shifts, strict=True):
        if band < min(spec.needed_bands):
            return
        pair = _Pair.of(taps * (0.5**0.5, 1), shift, program.dtype, scale * 0.5**0.5)
        _pad(program, approx, _wrapped(length, shift.min(), shift.max()))
        source = approx
        approx = Signal(source.row + int(shift.min()), length, source.response * low)
        detail = Signal(detail_row, length, source.response * high)
        pair.apply(program, source._replace(length=length), approx.at(), detail.at(), 1, 1)
        yield band, detail
    yield 0, approx


class _Pair(NamedTuple):
    """Two filters, as `_filter_pair` reads them."""

    taps: Array  # the second filter's scale and the leak, and then a pair for each tap
    shifts: Array  # the number of taps, and then the input that each meets

    @classmethod
    def of(cls, taps: Array, shifts: Array, dtype: Any, scale: float, leak: float = 0) -> "_Pair":
        return cls(np.array([scale, leak, *taps.flat], dtype), np.array([len(shifts), *shifts]))

    def apply(
        self, program: Program, x: Signal, first: Place, second: Place, down: int, up: int
    ) -> None:
        """Note the step that gives `x.length` outputs of each filter."""
        program.call(_filter_pair, x, first, second, down, up, self.taps, self.shifts)


def _filter_pair(
    offset: Tile,
    x: Tile,
    count: int,
    first: Tile,
    second: Tile,
    down: int,
    up: int,
    taps: Array,
    shifts: Array,
) -> None:
    """`out[up * k] = Σ tap * x[down * k + shift]` for two filters, plus and minus a leak."""
    scale, plus = like(x, taps[0]), taps[1] * offset[0]
    minus = 0 - plus
    for k in range(0, count, _AT_ONCE):
        a0 = a1 = a2 = a3 = plus
        b0 = b1 = b2 = b3 = minus
        for t in range(1, shifts[0] + 1):
            a, b, at = taps[2 * t], taps[2 * t + 1], x + (down * k + shifts[t])
            a0, b0 = a0 + a * at[0], b0 + b * at[0]
            a1, b1 = a1 + a * at[down], b1 + b * at[down]
            a2, b2 = a2 + a * at[2 * down], b2 + b * at[2 * down]
            a3, b3 = a3 + a * at[3 * down], b3 + b * at[3 * down]
        to = first + up * k
        to[0], to[up], to[2 * up], to[3 * up] = a0, a1, a2, a3
        to = second + up * k
        to[0], to[up], to[2 * up], to[3 * up] = b0 * scale, b1 * scale, b2 * scale, b3 * scale


def _extend(offset: Tile, x: Tile, length: int, pads: Array, n_pads: int) -> None:
    extend(x, carray(pads, n_pads), offset[0])


def _pad(program: Program, x: Signal, pads: Array) -> None:
    if len(pads):
        program.call(_extend, x, pads, len(pads))


def _wrapped(length: int, before: int, after: int) -> Array:
    """The pads that make a signal circular, from `before` (which is negative) on."""
    pads = np.zeros(after - before, PAD)
    pads["position"] = np.r_[before:0, length : length + after]
    pads["sources"][:, 0], pads["weights"][:, 0] = pads["position"] % length, 1
    return pads


def _margins(spec: Spec) -> tuple[int, int]:
    """The rows around a signal that is halved in place, each level just behind what it reads."""
    return (spec.level + 1) * spec.n_taps, 2 * (spec.n_taps + _AT_ONCE)


def _window(program: Program, spec: Spec) -> Signal:
    return program.window(spec.lengths[0], *_margins(spec))


def _room(program: Program, spec: Spec, length: int) -> int:
    """A place for the detail of so many values, where it can be halved in turn."""
    before, after = _margins(spec)
    return program.rows.take((length + spec.n_taps) // 2 + after, before)


def _halve(program: Program, bank: FilterBank, x: Signal, row: int) -> tuple[Signal, Signal]:
    """One level of the transform. The approximation overwrites `x`; the detail goes to `row`."""
    pair, pads, length = _analysis(bank, x.length, program.dtype)
    low, high = bank.responses(1)
    approx = Signal(x.row - bank.n_taps, length, x.response * low)
    detail = Signal(row, length, x.response * high)
    _pad(program, x, pads)
    pair.apply(program, x._replace(length=length), approx.at(), detail.at(), 2, 1)
    return approx, detail


@lru_cache(maxsize=64)
def _analysis(bank: FilterBank, length: int, dtype: Any) -> tuple[_Pair, Array, int]:
    taps, scale = scaled_taps(bank)
    pair = _Pair.of(taps, bank.reach + np.arange(bank.n_taps), dtype, scale)
    return pair, bank.pads(length), bank.lengths(length, 1)[1]


def _double(program: Program, spec: Spec, x: Signal, is_detail: bool, out: Signal) -> Signal:
    """Undo one level, with zeros for the other band. Two filters give the even and odd values."""
    wavelet, reach = pywt.Wavelet(spec.wavelet), FilterBank.of(spec.wavelet, spec.mode).reach
    # An input at k + shift meets tap -reach - 2 * shift at output 2 k, and the next at 2 k + 1.
    padded = np.pad(wavelet.rec_hi if is_detail else wavelet.rec_lo, reach % 2)
    taps = padded.reshape(-1, 2)[::-1]
    shifts = np.arange(1 - len(taps), 1) + (1 - reach) // 2
    if spec.mode == "periodization":
        _pad(program, x, _wrapped(x.length, shifts[0], shifts[-1]))
    # What a constant gives at even and at odd outputs is an offset, and a leak that alternates.
    response, leak = (gain_at_zero((taps * (1, sign)).ravel()) / 2 for sign in (1, -1))
    pair = _Pair.of(taps, shifts, program.dtype, 1, leak)
    pair.apply(program, x._replace(length=(out.length + 1) // 2), out.at(0), out.at(1), 1, 2)
    return out._replace(response=x.response * response)
