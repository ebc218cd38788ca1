"""A wavelet and a boundary mode as plain data, so that one kernel serves them all.

One level of the transform is `out[k] = sum(taps[t] * x[2 * k + reach + t] for t in ...)`, where
`x` is extended past its ends.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
import pywt
from numpy.typing import NDArray

# A value past an end is a weighted sum of up to three inside. Unused terms have weight 0.
# Kernels filter `x - centre`, and add `bias * centre` to a pad where the mode bends a constant.
PAD = np.dtype([("position", "i8"), ("sources", "i8", 3), ("weights", "f8", 3), ("bias", "f8")])

WRAPPING_MODES = ("periodic", "periodization")

# A high-pass whose taps sum to less than this has a true sum of zero, up to their rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class FilterBank:
    """The low-pass and the high-pass taps, in the order that they meet the signal, and a mode."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    mode: str

    @classmethod
    def of(cls, wavelet: Any, mode: str) -> Self:
        """The bank of a wavelet's name or of a `pywt.Wavelet`."""
        wavelet = pywt.Wavelet(wavelet) if isinstance(wavelet, str) else wavelet
        return cls(tuple(wavelet.dec_lo[::-1]), tuple(wavelet.dec_hi[::-1]), mode)

    @property
    def n_taps(self) -> int:
        return len(self.low)

    @property
    def reach(self) -> int:
        """The index of the first input of the first output."""
        return 1 - self.n_taps // 2 if self.mode == "periodization" else 2 - self.n_taps

    def taps(self, dtype: Any) -> NDArray[Any]:
        """A (low, high) pair for each tap."""
        return np.array([*zip(self.low, self.high, strict=True)], dtype)

    def lengths(self, length: int, level: int) -> list[int]:
        """The length of the input, and then that of the two bands of each level."""
        lengths = [length]
        for _ in range(level):
            lengths.append(pywt.dwt_coeff_len(lengths[-1], self.n_taps, self.mode))
        return lengths

    def band_slices(self, length: int, level: int) -> list[slice]:
        """Where each band lies when all are joined in PyWavelets' order."""
        lengths = self.lengths(length, level)
        return [slice(*ends) for ends in pairwise(accumulate([0, lengths[-1], *lengths[:0:-1]]))]

    def responses(self, level: int) -> tuple[float, float]:
        """The approximation and the detail that a constant 1 gives at a level."""
        low, high = gain_at_zero(self.low), gain_at_zero(self.high)
        return low**level, low ** (level - 1) * high if level else 0.0

    def pads(self, length: int) -> NDArray[Any]:
        """What one level reads beyond `length` values: `-reach` pads before, the rest after."""
        stop = 2 * self.lengths(length, 1)[1] - 2 + self.reach + self.n_taps
        pads = []
        for position in (*range(self.reach, 0), *range(length, stop)):
            terms = _extension(self.mode, position, length)
            terms += [(terms[0][0], 0)] * (3 - len(terms))
            sources, weights = zip(*terms, strict=True)
            pads.append((position, sources, weights, sum(weights) - 1))
        return np.array(pads, PAD)


def gain_at_zero(taps: Iterable[float]) -> float:
    """What a filter makes of a constant 1, cleared of the rounding of its taps."""
    return total if abs(total := math.fsum(taps)) > _ROUNDING else 0.0


def _extension(mode: str, i: int, n: int) -> list[tuple[int, int]]:
    """Value `i` of a signal of `n` values, as (index, weight) terms."""
    last = n - 1
    end = 0 if i < 0 else last
    if mode == "zero":
        return [(end, 0)]
    if mode in ("symmetric", "antisymmetric"):
        turns, rest = divmod(i, n)
        return [(last - rest, 1 if mode == "symmetric" else -1) if turns % 2 else (rest, 1)]
    if mode == "constant" or n == 1:
        return [(end, 1)]
    if mode == "periodic":
        return [(i % n, 1)]
    if mode == "periodization":  # an odd signal first repeats its last value
        return [(min(i % (n + n % 2), last), 1)]
    if mode == "smooth":
        distance = abs(i - end)
        return [(end, 1 + distance), (abs(end - 1), -distance)]
    turns, rest = divmod(i, last)
    mirrored = last - rest if turns % 2 else rest
    if mode == "reflect":
        return [(mirrored, 1)]
    # antireflect: each pair of turns about the ends climbs by twice their difference.
    odd = turns % 2
    terms = [(mirrored, -1 if odd else 1), (0, odd - turns), (last, odd + turns)]
    return [term for term in terms if term[1]]
