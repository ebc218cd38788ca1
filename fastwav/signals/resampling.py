"""Polyphase resampling that gives the same bits however a recording is cut into reads."""

from bisect import bisect_right
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.recording import Recording, Segment, back_to_back

MAX_RATIO = 1000
_MAX_FACTOR = 1 << 16  # of the ratio's terms; 173.61 Hz to 512 Hz is exactly 51200 / 17361
_HALF_WIDTH = 10  # of the filter, in samples at the lower rate, as in SciPy's resample_poly
_PIECE = 1 << 21  # input samples of all channels that are held at a time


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
    piece = max(_PIECE // len(recording.channels), down) * up // down

    def read(start: int, stop: int) -> NDArray[np.float64]:
        out = np.empty((len(recording.channels), stop - start))
        position = start
        while position < stop:
            index = bisect_right(segments, position, key=lambda segment: segment.stop)
            end = min(stop, segments[index].stop, position + piece)
            target = out[:, position - start : end - start]
            first = position - segments[index].start
            _fill(target, recording, recording.segments[index], first, up, down)
            position = end
        return out

    return replace(recording, sfreq=sfreq, segments=segments, dtype=np.dtype("float64"), read=read)


def _factors(old: float, new: float) -> tuple[int, int]:
    if not 1 / MAX_RATIO <= new / old <= MAX_RATIO:
        raise FastwavError(
            f"its rate of {old:g} Hz is more than {MAX_RATIO} times off the {new:g} Hz of "
            "--resample. Choose a nearer rate."
        )
    ratio = Fraction(min(old, new) / max(old, new)).limit_denominator(_MAX_FACTOR)
    low, high = ratio.as_integer_ratio()
    return (high, low) if new > old else (low, high)


@lru_cache(maxsize=8)
def _taps(up: int, down: int) -> tuple[NDArray[np.float64], int]:
    """The low-pass filter, and its delay in output samples."""
    from scipy.signal import firwin

    half = _HALF_WIDTH * max(up, down)
    taps = firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", 5.0))
    # Phases whose sums differ would turn a DC offset into a tone.
    phase = np.arange(len(taps)) % up
    taps /= np.bincount(phase, taps)[phase]
    lead = -half % down
    return np.concatenate([np.zeros(lead), taps]), (half + lead) // down


def _fill(
    out: NDArray[np.float64], recording: Recording, segment: Segment, first: int, up: int, down: int
) -> None:
    """Compute the resampled segment from its sample `first` on."""
    from scipy.signal import upfirdn

    taps, delay = _taps(up, down)
    span = -(-len(taps) // up)
    newest = (np.arange(first, first + out.shape[1]) + delay) * down // up  # input of each output
    # Starting at a multiple of `down` gives each output the phase that it has in a whole read.
    low, high = int(newest[0] - span) // down * down, int(newest[-1]) + 1
    length = segment.stop - segment.start
    inside = recording.read(segment.start + max(low, 0), segment.start + min(high, length))
    # Repeating the end samples, unlike padding with zeros, makes no step for the filter to ring on.
    padded = np.pad(inside, ((0, 0), (max(-low, 0), max(high - length, 0))), mode="edge")
    skip = first + delay - low * up // down
    out[...] = upfirdn(taps, padded.astype(np.float64), up, down)[:, skip : skip + out.shape[1]]
    for target, row in zip(out, padded, strict=True):
        _keep_flat(target, row, newest - low, span)


def _keep_flat(out: NDArray[Any], row: NDArray[Any], newest: NDArray[Any], span: int) -> None:
    """Where all of an output's inputs are equal, give it their value free of rounding noise."""
    sparse = row[:: span // 4]
    same = sparse[1:] == sparse[:-1]
    if (same[2:] & same[1:-1] & same[:-2]).any():
        changes = np.concatenate([[0], np.cumsum(row[1:] != row[:-1])])
        flat = changes[newest] == changes[newest - span + 1]
        out[flat] = row[newest[flat]]
