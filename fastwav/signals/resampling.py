"""Polyphase resampling with the filter of SciPy's `resample_poly`."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.blockwise import BlockReader, Operator
from fastwav.signals.recording import Recording, back_to_back

MAX_RATIO = 1000
_MAX_FACTOR = 1 << 16  # of the ratio's terms; 173.61 Hz to 512 Hz is exactly 51200 / 17361
_HALF_WIDTH = 10  # of the filter, in samples at the lower rate


@dataclass
class Resampler(BlockReader):
    """The `read` of a recording whose rate is that of `source`, times `up / down`."""

    up: int
    down: int


def resample(recording: Recording, sfreq: float) -> Recording:
    """The recording at another rate. Each stretch between gaps is resampled on its own."""
    up, down = _factors(recording.sfreq, sfreq)
    drift = recording.duration * abs(recording.sfreq * up / down / sfreq - 1)
    if drift > 1 / sfreq:
        warning = f"Resampling by {up}/{down} is inexact: times drift by up to {drift:.2g} s."
        recording = replace(recording, warnings=(*recording.warnings, warning))
    if up == down:
        return replace(recording, sfreq=sfreq)
    segments = back_to_back(
        (-((old.start - old.stop) * up // down) for old in recording.segments),
        (old.onset for old in recording.segments),
    )
    dtype = np.dtype("float64")  # whatever the precision, since an offset is kept
    operator = partial(_operator, up, down, recording.precision)
    read = Resampler(recording, segments, dtype, lambda _: operator(), _repeat_ends, up, down)
    return replace(recording, sfreq=sfreq, segments=segments, dtype=dtype, read=read)


def _factors(old: float, new: float) -> tuple[int, int]:
    if not 1 / MAX_RATIO <= new / old <= MAX_RATIO:
        raise FastwavError(
            f"--resample {new:g} is more than {MAX_RATIO} times off the signal's rate of "
            f"{old:g} Hz. Choose a nearer rate."
        )
    ratio = Fraction(min(old, new) / max(old, new)).limit_denominator(_MAX_FACTOR)
    low, high = ratio.as_integer_ratio()
    return (high, low) if new > old else (low, high)


@lru_cache(maxsize=8)
def _operator(up: int, down: int, precision: str) -> Operator:
    from fastwav.backends.cpu.polyphase import Polyphase

    half = _HALF_WIDTH * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, 5.0)
    # Phases whose sums differ would turn a DC offset into a tone.
    phase = np.arange(len(taps)) % up
    return Polyphase(taps / np.bincount(phase, taps)[phase], up, down, precision)


def _repeat_ends(samples: NDArray[Any], before: int, after: int) -> NDArray[Any]:
    """Unlike padding with zeros, this makes no step for the filter to ring on."""
    return np.pad(samples, ((0, 0), (before, after)), mode="edge")
