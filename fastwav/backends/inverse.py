"""The inverse transform: its filters and lengths as plain data, and its formula for any device.

One level is `out[2 * k + p] = sum(low[t][p] * approx[k + t] + high[t][p] * detail[k + t] for t in
...)`. The boundary mode plays no part, except that "periodization" wraps the bands around.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pywt

from fastwav.errors import FastwavError

Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class InverseBank:
    """The reconstruction taps in the order that they meet a band: an even and an odd output's."""

    low: Pairs
    high: Pairs
    wraps: bool

    @classmethod
    def of(cls, wavelet: Any, mode: str) -> Self:
        """The bank of a wavelet's name or of a `pywt.Wavelet`."""
        wavelet = pywt.Wavelet(wavelet) if isinstance(wavelet, str) else wavelet
        low, high = (
            tuple(zip(taps[-2::-2], taps[::-2], strict=True))
            for taps in (wavelet.rec_lo, wavelet.rec_hi)
        )
        return cls(low, high, mode == "periodization")

    @property
    def margin(self) -> int:
        """By how many values a band is wrapped around at each end."""
        return len(self.low) // 2 if self.wraps else 0

    @property
    def skipped(self) -> int:
        """How many outputs of a wrapped band come before the signal's first."""
        return 1 - len(self.low) % 2 if self.wraps else 0

    def output_length(self, length: int) -> int:
        return 2 * length if self.wraps else 2 * (length - len(self.low) + 1)

    def lengths(self, given: Sequence[int | None]) -> list[int]:
        """The length of each level's bands, deepest first, and then that of the signal.

        `given` has the lengths of the bands in PyWavelets' order, and None for an absent one.
        """
        (approx, *details), lengths = given, []
        for position, detail in enumerate(details, start=1):
            length = detail or approx
            if length is None:
                raise FastwavError("coeffs[0] and coeffs[1] are both None. Pass zeros for one.")
            # A signal of odd length comes back with one value more, which the next level drops.
            if approx not in (None, length, length + 1):
                instead = ", and zeros in place of None" if None in details[:position] else ""
                raise FastwavError(
                    f"coeffs[{position}] has {length} values, but the bands before it give "
                    f"{approx}. Pass the wavelet, the mode and the axis of wavedec{instead}."
                )
            if (approx := self.output_length(length)) < 1:
                raise FastwavError(
                    f"coeffs[{position}] has {length} values, but this wavelet gives at least "
                    f"{len(self.low)}. Pass the wavelet, the mode and the axis of wavedec."
                )
            lengths.append(length)
        assert approx is not None
        return [*lengths, approx]


def rebuild(
    bands: Sequence[Any], bank: InverseBank, lengths: Sequence[int], stack: Callable[..., Any]
) -> Any:
    """The signal of bands in PyWavelets' order, in which None stands for zeros.

    Slices and arithmetic are all that this needs, so it runs on any kind of array, given the
    `stack` of its library. `lengths` is as `bank.lengths` gives it, or less at the signal's end.
    """
    approx, *details = bands
    for detail, length in zip(details, lengths, strict=False):
        halves = [
            (_wrapped(band[..., :length], bank.margin), taps)
            for band, taps in ((approx, bank.low), (detail, bank.high))
            if band is not None
        ]
        if halves:
            n = length + 2 * bank.margin - len(bank.low) + 1
            terms = [(b[..., t : t + n], pair) for b, taps in halves for t, pair in enumerate(taps)]
            pairs = stack([sum(part * pair[p] for part, pair in terms) for p in (0, 1)], -1)
            approx = pairs.reshape(*pairs.shape[:-2], -1)[..., bank.skipped :]
    return approx[..., : lengths[-1]]


def _wrapped(band: Any, margin: int) -> Any:
    length = band.shape[-1]
    return band[..., np.arange(-margin, length + margin) % length] if margin else band
