"""Where the windows of a recording lie. Each stretch between gaps has its own, from its start."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.recording import Segment
from fastwav.spec import Spec


class Windows:
    """The windows of all segments, numbered in order, with the spec resolved for their rate."""

    def __init__(self, spec: Spec, segments: Sequence[Segment], sfreq: float) -> None:
        self.spec = spec.resolve(max(s.stop - s.start for s in segments), sfreq=sfreq)
        self.segments = segments
        self.sfreq = sfreq
        self._counts = [self.spec.count_windows(s.stop - s.start) for s in segments]
        self._firsts = list(accumulate(self._counts, initial=0))

    def __len__(self) -> int:
        return self._firsts[-1]

    @property
    def seconds(self) -> tuple[float, float]:
        """The window and the step."""
        window, step = self.spec.lengths
        return window / self.sfreq, step / self.sfreq

    def onsets(self) -> NDArray[np.float64]:
        step = self.spec.lengths[1]
        pairs = zip(self.segments, self._counts, strict=True)
        return np.concatenate([s.onset + np.arange(n) * step / self.sfreq for s, n in pairs])

    def segment_numbers(self) -> NDArray[np.intp]:
        """For each window, the position of its segment."""
        return np.repeat(np.arange(len(self._counts)), self._counts)

    def sample_ranges(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """The stretches of samples that give windows `first` to `stop`, one for each segment."""
        while first < stop:
            index = bisect_right(self._firsts, first) - 1
            before, end = self._firsts[index], min(stop, self._firsts[index + 1])
            low, high = self.spec.sample_range(first - before, end - before)
            yield self.segments[index].start + low, self.segments[index].start + high
            first = end
