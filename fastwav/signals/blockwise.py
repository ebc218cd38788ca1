"""Reading a recording through an operator that turns blocks of inputs into blocks of outputs.

Blocks are counted from the start of each segment and always computed whole. So a sample has the
same bits whichever read asks for it, and no stretch reaches across a gap.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.montage import PairReader
from fastwav.signals.recording import Recording, Segment

if TYPE_CHECKING:
    from fastwav.backends.cpu.rows import Differences

Array = NDArray[Any]

_BATCH_SAMPLES = 3 << 19  # inputs and outputs of all channels at a time, if a block is no more


class Operator(Protocol):
    """Block `k` gives `n_outputs` samples from the `n_inputs` that begin at `k * step - lead`."""

    n_outputs: int
    n_inputs: int
    step: int
    lead: int

    def apply(self, samples: "Array | Differences", out: Array) -> None:
        """Fill `out`, which is (channel, time) for whole blocks, from the inputs of those."""

    def __hash__(self) -> int: ...


class InBlocks(ABC):
    """A `read` whose samples are computed, a block at a time."""

    @abstractmethod
    def __call__(self, start: int, stop: int) -> Array: ...

    @abstractmethod
    def needs(self, start: int, stop: int) -> tuple[int, int]:
        """The samples before resampling and filters that are read for these."""

    @abstractmethod
    def block_length(self) -> int:
        """In samples of the result, if the recording has no gaps."""


@dataclass
class BlockReader(InBlocks):
    """The `read` of a recording whose samples are computed from those of `source`."""

    source: Recording
    segments: tuple[Segment, ...]  # of the result
    dtype: np.dtype[Any]
    operator: Callable[[int], Operator]  # for a segment of the source with so many samples
    extend: Callable[[Array, int, int], Array]  # by so many samples before and after a segment
    _last: tuple[int, int, Array] | None = field(default=None, init=False)  # segment, start, values

    def __call__(self, start: int, stop: int) -> Array:
        parts = [self._read_within(*part) for part in self._parts(start, stop)]
        nothing = np.empty((len(self.source.channels), 0), self.dtype)
        return parts[0] if len(parts) == 1 else np.concatenate([nothing, *parts], axis=1)

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        parts = list(self._parts(start, stop))
        low, high = self._needs_within(*parts[0])[0], self._needs_within(*parts[-1])[1]
        return samples_needed(self.source, low, high)

    def inner_ranges(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Those of these samples whose blocks need nothing from beyond the ends of a segment."""
        for index, first, end in self._parts(start, stop):
            length = self.source.segments[index].stop - self.source.segments[index].start
            operator, origin = self.operator(length), self.segments[index].start
            lowest = -(-operator.lead // operator.step)
            highest = (length + operator.lead - operator.n_inputs) // operator.step
            low = max(lowest * operator.n_outputs, first)
            high = min((highest + 1) * operator.n_outputs, end)
            if low < high:
                yield origin + low, origin + high

    def block_length(self) -> int:
        return self.operator(self.source.n_samples).n_outputs

    def _needs_within(self, index: int, start: int, stop: int) -> tuple[int, int]:
        first, end, _ = self.source.segments[index]
        operator = self.operator(end - first)
        low, high = _inputs(operator, start // operator.n_outputs, -(-stop // operator.n_outputs))
        return first + max(low, 0), min(first + high, end)

    def _parts(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """Each segment in the range, and the samples of it that are."""
        while start < stop:
            index = bisect_right(self.segments, start, key=lambda segment: segment.stop)
            first, end, _ = self.segments[index]
            yield index, start - first, min(stop, end) - first
            start = end

    def _read_within(self, index: int, start: int, stop: int) -> Array:
        segment, n_channels = self.source.segments[index], len(self.source.channels)
        operator = self.operator(segment.stop - segment.start)
        size = operator.n_outputs
        # Reads follow each other and overlap, so the last has often computed the first samples.
        known = self._known(index, start)
        origin = start if known.size else start // size * size
        first, end = (origin + known.shape[1]) // size, -(-stop // size)
        if end <= first:
            return known[:, : stop - start]
        # Memory that is freed before more is asked for comes back still in the cache.
        known, self._last = known.copy(), None
        out = np.empty((n_channels, end * size - origin), self.dtype)
        out[:, : known.shape[1]] = known
        at_once = max(_BATCH_SAMPLES // (n_channels * (operator.step + size)), 1)
        for block in range(first, end, at_once):
            last = min(block + at_once, end)
            samples = self._extended(segment, *_inputs(operator, block, last))
            operator.apply(samples, out[:, block * size - origin : last * size - origin])
            del samples
        out.flags.writeable = False
        self._last = index, origin, out
        return out[:, start - origin : stop - origin]

    def _known(self, index: int, start: int) -> Array:
        """The samples from `start` on that the last read has computed."""
        last = self._last  # which another thread may replace
        if last and last[0] == index and last[1] <= start:
            return last[2][:, start - last[1] :]
        return np.empty((len(self.source.channels), 0), self.dtype)

    def _extended(self, segment: Segment, low: int, high: int) -> "Array | Differences":
        read, length = self.source.read, segment.stop - segment.start
        inside = segment.start + max(low, 0), segment.start + min(high, length)
        before, after = max(-low, 0), max(high - length, 0)
        if before or after:
            return self.extend(read(*inside), before, after)
        return read.differences(*inside) if isinstance(read, PairReader) else read(*inside)


def samples_needed(prepared: Recording, start: int, stop: int) -> tuple[int, int]:
    """The samples before resampling and filters, which come last, that give these after them."""
    read = prepared.read
    return read.needs(start, stop) if isinstance(read, InBlocks) else (start, stop)


def _inputs(operator: Operator, first: int, stop: int) -> tuple[int, int]:
    """Where the inputs of a range of blocks lie in their segment, or beyond its ends."""
    low = first * operator.step - operator.lead
    return low, low + (stop - first - 1) * operator.step + operator.n_inputs
