"""Reading chosen windows of a feature store as the rows that a pipeline takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.models.bursts import with_bursts
from fastwav.models.dead_channels import mostly_dead
from fastwav.models.pooling import Pooling
from fastwav.models.screening import MARGIN, Screening, screen
from fastwav.models.splits import Indices
from fastwav.stores.features import StoredFeatures


@dataclass(frozen=True, eq=False)
class StoredRows:
    """Called with some windows of a dataset, in order. Only chunks that they need are read."""

    stored: Sequence[StoredFeatures]
    recording: Indices  # of each window, as a position in `stored`
    position: Indices  # of each window among all those of its recording
    pooling: Pooling | None  # Without it, channels take the order of the first recording.
    side: Indices | None = None  # of each window, from 1 on. Context stays on one side.
    bursts: int | None = None  # the seed of bursts of noise to add before pooling

    @property
    def width(self) -> int:
        first = self.stored[0]
        return self.pooling.width(first.windows.spec) if self.pooling else len(first.feature_names)

    def __call__(self, rows: Indices) -> NDArray[Any]:
        features, done = np.empty((len(rows), self.width), self.stored[0].entry.layout.dtype), 0
        indices, starts = np.unique(self.recording[rows], return_index=True)
        for index, wanted in zip(indices, np.split(self.position[rows], starts[1:]), strict=True):
            for part in (self._pooled if self.pooling else self._flattened)(index, wanted):
                features[done : done + len(part)] = part
                done += len(part)
        return features

    def _flattened(self, index: int, wanted: Indices) -> Iterator[NDArray[Any]]:
        item = self.stored[index]
        order = [item.entry.channels.index(name) for name in self.stored[0].entry.channels]
        for some in _by_chunk(item, wanted):
            block = item.read(some[0], some[-1] + 1)[some - some[0]]
            if (bad := item.entry.bad).any():  # as in `detect`, they follow those that work
                block[:, bad] = np.median(block[:, ~bad], axis=1, keepdims=True)
            yield block[:, order].reshape(len(some), -1)

    def _pooled(self, index: int, wanted: Indices) -> Iterator[NDArray[Any]]:
        assert self.pooling
        item, runs, reach = self.stored[index], self._runs(index), self.pooling.reaches[-1]
        for some in _by_chunk(item, wanted):
            low, high = self.pooling.widened(some[0], some[-1] + 1, len(runs))
            block, spec = item.read(low, high), item.windows.spec
            if self.bursts is not None:
                block = with_bursts(block, spec, np.random.default_rng([self.bursts, index, low]))
            channels = screen(block, spec, item.entry.bad, runs[low:high])
            run = channels.divide(runs[low:high])
            # Of a sparse sample, most windows are in no context and need not be pooled.
            near = np.unique(np.add.outer(some - low, np.arange(-reach, reach + 1)))
            near = near[(near >= 0) & (near < len(block))]
            blocks = self.pooling.blocks(block[near], spec, channels.used[near], run[near])
            pooled = np.concatenate([*blocks])
            yield pooled[np.searchsorted(near, some - low)]

    def _runs(self, index: int) -> Indices:
        """For all windows of a recording, a number that changes at each gap and change of side."""
        segment = self.stored[index].windows.segment_numbers()
        if self.side is None:
            return segment
        own, side = self.recording == index, np.zeros(len(segment), int)
        side[self.position[own]] = self.side[own]
        return segment + np.cumsum(np.diff(side, prepend=0) != 0)


def usable(item: StoredFeatures, pooling: Pooling | None) -> NDArray[np.bool_]:
    """The windows with enough channels that work. Without pooling, no good one may hold a NaN."""
    if pooling:
        return ~screened(item).unscored
    bad = item.entry.bad
    finite = [np.isfinite(block).all(axis=(2, 3)) | bad for _, block in item.blocks()]
    return np.concatenate(finite).all(axis=1) & ~mostly_dead(bad[np.newaxis])


def screened(item: StoredFeatures) -> Screening:
    """That of all windows of a recording, a chunk at a time."""
    layout, runs, parts = item.entry.layout, item.windows.segment_numbers(), []
    for first, stop in map(layout.span, range(layout.n_chunks)):
        low, high = max(first - MARGIN, 0), min(stop + MARGIN, len(runs))
        around = screen(item.read(low, high), item.windows.spec, item.entry.bad, runs[low:high])
        parts.append(around.at(slice(first - low, stop - low)))
    return Screening(*map(np.concatenate, zip(*parts, strict=True)))


def _by_chunk(item: StoredFeatures, wanted: Indices) -> Iterator[Indices]:
    layout = item.entry.layout
    for span in map(layout.span, range(layout.n_chunks)):
        if len(some := wanted[slice(*np.searchsorted(wanted, span))]):
            yield some
