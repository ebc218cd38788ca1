"""Resampling and filtering in one pass, where that is faster.

Each of the two steps extends a segment in its own way, so near its ends they still run in turn.
The place of a sample decides how it is computed, so its bits do not depend on the read.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fastwav.signals.blockwise import Array, BlockReader, InBlocks, Operator
from fastwav.signals.resampling import Resampler

_MOST_INPUTS = 4  # for each output, since those of a whole block are held at once


def in_one_pass(filtered: BlockReader, n_taps: int, size: int) -> InBlocks:
    """A faster `read` for a filter after the resampler, given the size of its transform."""
    resampled, length = filtered.source.read, filtered.source.n_samples
    if not isinstance(resampled, Resampler) or resampled.down > _MOST_INPUTS * resampled.up:
        return filtered
    # Blocks overlap by the filter and up to two periods, all of which is resampled twice.
    if 3 * (n_taps + 2 * resampled.up) > size:
        return filtered

    def operator(_: int) -> Operator:
        return _operator(resampled.operator(length), filtered.operator(length))

    return _Spliced(replace(filtered, source=resampled.source, operator=operator), filtered)


@lru_cache(maxsize=8)
def _operator(resampler: Any, fir: Any) -> Operator:
    from fastwav.backends.cpu.resampled_fir import ResampledFir

    return ResampledFir(resampler, fir)


@dataclass
class _Spliced(InBlocks):
    inner: BlockReader
    ends: BlockReader

    def __call__(self, start: int, stop: int) -> Array:
        parts = [read(low, high) for read, low, high in self._parts(start, stop)]
        return parts[0] if len(parts) == 1 else np.hstack([self.ends(0, 0), *parts])

    def needs(self, start: int, stop: int) -> tuple[int, int]:
        ranges = [read.needs(low, high) for read, low, high in self._parts(start, stop)]
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    def block_length(self) -> int:
        return self.inner.block_length()

    def _parts(self, start: int, stop: int) -> Iterator[tuple[BlockReader, int, int]]:
        for low, high in self.inner.inner_ranges(start, stop):
            if start < low:
                yield self.ends, start, low
            yield self.inner, low, high
            start = high
        if start < stop:
            yield self.ends, start, stop
