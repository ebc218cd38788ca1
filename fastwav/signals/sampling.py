"""Choosing some seconds of a recording, and keeping them as it is read for another purpose."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.recording import Recording

Array = NDArray[Any]

_SHORTEST = 32  # samples in an excerpt, at rates so low that a second says nothing
_CHEAP_SAMPLES = 1 << 17  # of all channels: so many may be taken from any recording
_FEWEST = 8  # excerpts of a recording
_SPARSEST = 128  # seconds for each excerpt
_GOLDEN = (5**0.5 - 1) / 2


class Excerpts:
    """Seconds spread evenly over a recording: all of a short one, and one in 128 of a long one.

    Read the recording through `read`, and `take` will not have to read them again, which would
    cost a request where the file is in a bucket. It gives the same either way.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording, self.length = recording, max(round(recording.sfreq), _SHORTEST)
        segments, length = recording.segments, self.length
        before = [0, *accumulate((segment.stop - segment.start) // length for segment in segments)]
        self.places = []  # of each excerpt: its segment, and its first sample within that
        for second in _spread(before[-1], length * len(recording.channels)):
            segment = bisect_right(before, second) - 1
            self.places.append((segment, (second - before[segment]) * length))
        self._starts = [segments[segment].start + place for segment, place in self.places]
        self._held: dict[int, Array] = {}  # each from its start, as far as it has been read

    def read(self, start: int, stop: int) -> Array:
        samples, starts = self._recording.read(start, stop), self._starts
        for index in range(bisect_right(starts, start - self.length), bisect_left(starts, stop)):
            place, held = starts[index] - start, self._held.get(index)
            if held is None and place >= 0:
                self._held[index] = samples[:, place : place + self.length].copy()
            elif held is not None and held.shape[1] < self.length and place + held.shape[1] >= 0:
                rest = samples[:, place + held.shape[1] : place + self.length]
                self._held[index] = np.concatenate([held, rest], axis=1)
        return samples

    def take(self, indices: Sequence[int]) -> Array:
        """The stored samples as (excerpt, channel, time). All up to the last are then forgotten."""
        taken = np.array([self._whole(index) for index in indices])
        self._held = {i: held for i, held in self._held.items() if i > indices[-1]}
        return taken

    def _whole(self, index: int) -> Array:
        held, start = self._held.get(index), self._starts[index]
        if held is None or held.shape[1] < self.length:
            return self._recording.read(start, start + self.length)
        return held


def _spread(n_seconds: int, samples_a_second: int) -> list[int]:
    """One second of each run of some, at a place that varies so that no rhythm is followed."""
    affordable = n_seconds * samples_a_second // _CHEAP_SAMPLES + 1
    stride = min(affordable, n_seconds // _FEWEST, _SPARSEST) or 1
    runs = range(-(-n_seconds // stride))
    seconds = [run * stride + int((run * _GOLDEN + 0.5) % 1 * stride) for run in runs]
    return [second for second in seconds if second < n_seconds]
