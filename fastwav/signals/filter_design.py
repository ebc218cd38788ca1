"""The taps of the high-pass, the low-pass and the notch: those of MNE-Python's defaults.

Each filter is a sum of low-passes, one for each edge between a pass band and a stop band. Each of
those is a sinc under a Hamming window, as long as the edge's transition requires.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.units import is_frequency

_LOWEST_NOTCH = 2.0  # Hz; the multiples of a lower one would leave nothing between them
_MAX_TAPS = 1 << 20
_HAMMING_CYCLES = 3.3  # the length of a Hamming filter in seconds, times its transition in Hz
_NOTCH_TRANSITION = 0.5  # Hz
_NOTCH_WIDTH = 1 / 200  # of its frequency
_NYQUIST_MARGIN = 2.0  # Hz, within which the multiples of a notch are left alone


class _Edge(NamedTuple):
    """A transition between two frequencies in Hz, in which the gain falls (+1) or rises (-1)."""

    low: float
    high: float
    sign: int


class Filters(NamedTuple):
    """The filters of a preparation, in Hz. Each is None if it is not used."""

    highpass: float | None = None
    lowpass: float | None = None
    notch: tuple[float, ...] | None = None

    @property
    def dc_gain(self) -> float:
        return 0.0 if self.highpass else 1.0

    def after(self, earlier: "Filters") -> "Filters":
        """What a signal has been through with both: the narrower band, and all notches."""
        return Filters(
            max(filter(None, (self.highpass, earlier.highpass)), default=None),
            min(filter(None, (self.lowpass, earlier.lowpass)), default=None),
            tuple(sorted({*(self.notch or ()), *(earlier.notch or ())})) or None,
        )

    def without(self, done: "Filters") -> "Filters":
        """Those of these filters that are not among the others."""
        return Filters(
            None if self.highpass == done.highpass else self.highpass,
            None if self.lowpass == done.lowpass else self.lowpass,
            tuple(f for f in self.notch or () if f not in (done.notch or ())) or None,
        )

    def below_nyquist(self, sfreq: float) -> "Filters":
        """Those that still mean something at this rate."""
        low, high = (f if f and f < sfreq / 2 else None for f in (self.highpass, self.lowpass))
        notch = tuple(f for f in self.notch or () if _stop_band(f)[1] < sfreq / 2)
        return Filters(low, high, notch or None)

    def check_order(self) -> None:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise FastwavError(
                f"--highpass {self.highpass:g} must be below --lowpass {self.lowpass:g}, since "
                "what lies between them is kept. Swap them, or remove a band with --notch."
            )

    def check(self, sfreq: float) -> None:
        """Raise a FastwavError if signals at this rate cannot be filtered so."""
        edges = [(n, f) for n, f in (("highpass", self.highpass), ("lowpass", self.lowpass)) if f]
        for name, edge in edges + [("notch", f) for f in self.notch or ()]:
            top = _stop_band(edge)[1] if name == "notch" else edge
            if top >= sfreq / 2:
                width = f", whose stop band ends at {top:g} Hz," if edge < sfreq / 2 else ""
                raise FastwavError(
                    f"--{name} {edge:g}{width} must lie below the Nyquist frequency, which is "
                    f"{sfreq / 2:g} Hz at a rate of {sfreq:g} Hz. Lower it, drop it, or raise the "
                    "rate with --resample."
                )
        self.check_length(sfreq, _MAX_TAPS)

    def check_length(self, sfreq: float, most: int, remedy: str = "") -> None:
        if (count := self.n_taps(sfreq)) <= most:
            return
        edges = [edge for stage in self._stages(sfreq) for edge in stage]
        sharpest = min(edges, key=lambda edge: edge.high - edge.low)
        if sharpest.high == self.highpass:
            cause, first = f"--highpass {self.highpass:g}", "Raise it"
        elif sharpest.low == self.lowpass:
            cause, first = f"--lowpass {self.lowpass:.12g}", "Lower it"
        else:
            cause, first = "--notch", "Drop it"
        raise FastwavError(
            f"{cause} needs a filter of {count:,} samples at {sfreq:g} Hz, which would exhaust "
            f"the memory. {first}{remedy}, or lower the rate with --resample."
        )

    def n_taps(self, sfreq: float) -> int:
        lengths = (max(_length(edge, sfreq) for edge in stage) for stage in self._stages(sfreq))
        return 1 + sum(length - 1 for length in lengths)

    def taps(self, sfreq: float) -> NDArray[np.float64]:
        """One symmetric filter that does what all do in turn."""
        return reduce(_convolve, (_taps(stage, sfreq) for stage in self._stages(sfreq)))

    def _stages(self, sfreq: float) -> list[list[_Edge]]:
        """The edges of the band-pass and those of the notch, each from the lowest up."""
        band = []
        if low := self.highpass:
            band.append(_Edge(low - min(max(low / 4, 2.0), low), low, -1))
        if high := self.lowpass:
            band.append(_Edge(high, high + min(max(high / 4, 2.0), sfreq / 2 - high), +1))
        return [stage for stage in (band, _notch_edges(self.notch or (), sfreq / 2)) if stage]


UNFILTERED = Filters()


def check_edge(option: str, edge: Any) -> float:
    if not is_frequency(edge):
        raise FastwavError(
            f"{option} must be a positive frequency in Hz, not {edge!r}. Omit it for no filter."
        )
    return float(edge)


def check_notch(option: str, notch: Any) -> tuple[float, ...] | None:
    """The frequencies in rising order, from a number, several, or text such as "50,60"."""
    notch = notch.tolist() if isinstance(notch, np.ndarray) else notch
    given = list(notch) if isinstance(notch, Iterable) else [notch]
    if isinstance(notch, str):
        with suppress(ValueError):
            given = [float(part) for part in notch.split(",")]
    if not all(is_frequency(f) and f >= _LOWEST_NOTCH for f in given):
        raise FastwavError(
            f"{option} must be mains frequencies of {_LOWEST_NOTCH:g} Hz or more, such as 50 or "
            f'"50,60", not {notch!r}.'
        )
    return tuple(sorted(set(map(float, given)))) or None


def _stop_band(frequency: float) -> tuple[float, float]:
    """A notch, with its transitions."""
    half_width = frequency * _NOTCH_WIDTH / 2
    return frequency - half_width - _NOTCH_TRANSITION, frequency + half_width + _NOTCH_TRANSITION


def _notch_edges(mains: tuple[float, ...], nyquist: float) -> list[_Edge]:
    multiples = {k * f for f in mains for k in range(2, int(nyquist / f) + 1)}
    frequencies = {*mains, *(f for f in multiples if f < nyquist - _NYQUIST_MARGIN)}
    bands: list[tuple[float, float]] = []
    for low, high in map(_stop_band, sorted(frequencies)):
        if high < nyquist:  # Notches widen with their frequency, and those that touch become one.
            bands.append((bands.pop()[0] if bands and low < bands[-1][1] else low, high))
    falls = [_Edge(low, low + _NOTCH_TRANSITION, +1) for low, _ in bands]
    return sorted(falls + [_Edge(high - _NOTCH_TRANSITION, high, -1) for _, high in bands])


def _length(edge: _Edge, sfreq: float) -> int:
    # In the order of MNE's operations, so that a length of 137.5 rounds as it does there.
    transition = (edge.high / (sfreq / 2) - edge.low / (sfreq / 2)) / 2
    return round(_HAMMING_CYCLES / max(transition, 1e-18)) | 1


def _taps(edges: list[_Edge], sfreq: float) -> NDArray[np.float64]:
    middle = max(_length(edge, sfreq) for edge in edges) // 2
    taps = np.zeros(2 * middle + 1)
    taps[middle] = edges[-1].sign < 0  # whether the highest frequencies pass
    for edge in edges:
        half = _length(edge, sfreq) // 2
        lowpass = np.sinc(np.arange(-half, half + 1) * (edge.low + edge.high) / sfreq)
        lowpass *= np.hamming(2 * half + 1)
        taps[middle - half : middle + half + 1] += edge.sign * lowpass / lowpass.sum()
    return taps


def _convolve(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    length = len(a) + len(b) - 1
    size = 1 << length.bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size))[:length]
