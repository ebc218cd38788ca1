"""The domains of a wavelet filter bank: its coefficients, sub-bands, packets and stationary form.

All four are made of the same steps, those in `pairs`, with other taps and strides.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.pairs import AT_ONCE, Lattice, Taps, analysis_taps, cheapest_analysis, pad
from fastwav.backends.cpu.steps import Program, Signal
from fastwav.backends.filters import PAD, FilterBank, gain_at_zero
from fastwav.spec import Spec
from fastwav.wavelets import to_pywt

Array = NDArray[Any]
Bands = Iterator[tuple[int, Signal]]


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
            rows = rows or [program.rows.take(n + _margins(spec)[1], spec.n_taps) for n in lengths]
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
    low, high = (gain_at_zero(side) / np.sqrt(2) for side in (bank.low, bank.high))
    # The filters are stretched twofold at each level, and wrap round the window as often as needed.
    spread, half = np.arange(bank.n_taps) + 1 - bank.n_taps // 2, length // 2
    shifts = [(spread * 2**j + half) % length - half for j in range(spec.level)]
    after = max((int(shift.max()) for shift in shifts), default=0) + AT_ONCE
    before = -sum(int(shift.min()) for shift in shifts)
    approx = program.window(length, before, after)
    detail_row = program.rows.take(length + AT_ONCE)
    for band, shift in zip(range(spec.level, 0, -1), shifts, strict=True):
        if band < min(spec.needed_bands):
            return
        pair = cheapest_analysis(bank, shift, program.dtype, np.sqrt(0.5))
        pad(program, approx, _wrapped(length, shift.min(), shift.max()))
        source = approx
        approx = Signal(source.row + int(shift.min()), length, source.response * low)
        detail = Signal(detail_row, length, source.response * high)
        pair.apply(program, source, approx.at(), detail.at(), down=1)
        yield band, detail
    yield 0, approx


def _wrapped(length: int, before: int, after: int) -> Array:
    """The pads that make a signal circular, from `before` (which is negative) on."""
    pads = np.zeros(after - before, PAD)
    pads["position"] = np.r_[before:0, length : length + after]
    pads["sources"][:, 0], pads["weights"][:, 0] = pads["position"] % length, 1
    return pads


def _margins(spec: Spec) -> tuple[int, int]:
    """The rows around a signal that is halved in place, each level just behind what it reads."""
    return (spec.level + 1) * spec.n_taps, 2 * (spec.n_taps + AT_ONCE)


def _window(program: Program, spec: Spec) -> Signal:
    return program.window(spec.lengths[0], *_margins(spec))


def _room(program: Program, spec: Spec, length: int) -> int:
    """A place for the detail of so many values, where it can be halved in turn."""
    before, after = _margins(spec)
    return program.rows.take((length + spec.n_taps) // 2 + after, before)


def _halve(program: Program, bank: FilterBank, x: Signal, row: int) -> tuple[Signal, Signal]:
    """One level of the transform. The approximation overwrites `x`; the detail goes to `row`."""
    # A lattice rounds twice as much, which shows where a weak detail leaves a strong slow signal.
    form = analysis_taps if x.response else cheapest_analysis
    pair, pads, length = _analysis(form, bank, x.length, program.dtype)
    low, high = bank.responses(1)
    approx = Signal(x.row - bank.n_taps, length, x.response * low)
    detail = Signal(row, length, x.response * high)
    pad(program, x, pads)
    pair.apply(program, x._replace(length=length), approx.at(), detail.at(), down=2)
    return approx, detail


@lru_cache(maxsize=64)
def _analysis(
    form: Callable[..., Taps | Lattice], bank: FilterBank, length: int, dtype: Any
) -> tuple[Taps | Lattice, Array, int]:
    pair = form(bank, bank.reach + np.arange(bank.n_taps), dtype)
    return pair, bank.pads(length), bank.lengths(length, 1)[1]


def _double(program: Program, spec: Spec, x: Signal, is_detail: bool, out: Signal) -> Signal:
    """Undo one level, with zeros for the other band. Two filters give the even and odd values."""
    wavelet, reach = to_pywt(spec.wavelet), FilterBank.of(spec.wavelet, spec.mode).reach
    # An input at k + shift meets tap -reach - 2 * shift at output 2 k, and the next at 2 k + 1.
    padded = np.pad(wavelet.rec_hi if is_detail else wavelet.rec_lo, reach % 2)
    taps = padded.reshape(-1, 2)[::-1]
    shifts = np.arange(1 - len(taps), 1) + (1 - reach) // 2
    if spec.mode == "periodization":
        pad(program, x, _wrapped(x.length, shifts[0], shifts[-1]))
    # What a constant gives at even and at odd outputs is an offset, and a leak that alternates.
    response, leak = (gain_at_zero((taps * (1, sign)).ravel()) / 2 for sign in (1, -1))
    pair = Taps.of(taps, shifts, program.dtype, leak=leak)
    half = x._replace(length=(out.length + 1) // 2)
    pair.apply(program, half, out.at(0), out.at(1), down=1, up=2)
    return out._replace(response=x.response * response)
