"""Pooling over time and over channels, which frees a model from any one set of channels.

    (window, channel, band, stat)
      -> logarithms
      -> each channel's mean and spread over each context
      -> percentiles of those over the channels that are used (see `screening`)
      -> (window, percentile × context × 2 × band × stat)

A seizure keeps its rhythm for many seconds where artefacts and slowing come and go, which the
spread shows. It may be focal or diffuse, which the percentiles show. Nothing here is fitted, so it
is done before the folds' pipelines. These steps are part of the model file's format.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.models.screening import MARGIN
from fastwav.spec import Spec

Array = NDArray[Any]

FLOOR = 1e-6  # of a logarithm's argument
BLOCK_VALUES = 1 << 17  # features at a time, so that their sums stay in the cache


@dataclass(frozen=True)
class Pooling:
    """How the features of a window and of its neighbours become one row."""

    percentiles: tuple[float, ...]
    reaches: tuple[int, ...]  # of each context, in windows to either side, ascending
    log: bool

    @classmethod
    def create(
        cls, percentiles: Sequence[float], contexts: Sequence[float], step: float, log: bool
    ) -> Self:
        """A context is the odd number of windows, `step` seconds apart, nearest to its seconds."""
        reaches = {max(math.ceil(seconds / step / 2 - 1 - 1e-6), 0) for seconds in contexts}
        return cls(tuple(percentiles), tuple(sorted(reaches or {0})), log)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        made = cls(tuple(stored["percentiles"]), tuple(stored["reaches"]), stored["log"])
        if not all(0 <= p <= 100 for p in made.percentiles) or min(made.reaches) < 0:
            raise ValueError("its pooling is out of range")
        return made

    def widened(self, first: int, stop: int, count: int) -> tuple[int, int]:
        """The windows, of `count` in all, on which those from `first` to `stop` depend."""
        reach = self.reaches[-1] + MARGIN
        return max(first - reach, 0), min(stop + reach, count)

    def width(self, spec: Spec) -> int:
        return len(self.percentiles) * 2 * len(self.reaches) * len(spec.bands) * len(spec.stats)

    def levels(self, rows: Array, spec: Spec) -> Array:
        """From rows back to (window, 1, band, stat): an average channel, as `compress` gives it."""
        shape = len(rows), len(self.percentiles), -1, len(spec.bands), len(spec.stats)
        means = rows.reshape(shape)[:, :, :1].mean(axis=1)
        return means if self.log else compress(means, spec)

    def amplified(self, rows: Array, gains: Array, spec: Spec) -> Array:
        """The rows as they would be with each one's signals multiplied by a gain."""
        shape = len(rows), -1, 2, len(spec.bands), len(spec.stats)
        degrees = np.array([statistic.degree for statistic in spec.statistics])
        factors, parts = np.reshape(gains, (-1, 1, 1, 1)) ** degrees, rows.reshape(shape).copy()
        if self.log:  # A factor moves the mean of logarithms, and leaves their spread.
            parts[:, :, 0] += np.log(factors) * [not each.signed for each in spec.statistics]
        else:
            parts *= factors[:, None]
        return parts.reshape(rows.shape)

    def blocks(self, features: Array, spec: Spec, used: Array, run: Array) -> Iterator[Array]:
        """The rows of consecutive windows, a few at a time.

        `used` tells the channels of each window that count. Context stays among neighbours with
        the same number in `run`. A window without any channel has NaN.
        """
        reach = self.reaches[-1]
        size = max(BLOCK_VALUES // features[0].size, 8 * reach, 1)
        edges = np.flatnonzero(np.diff(run, prepend=np.nan, append=np.nan)).tolist()
        for start, end in pairwise(edges):
            for first in range(start, end, size):
                stop = min(first + size, end)
                around = slice(max(first - reach, start), min(stop + reach, end))
                values = compress(features[around], spec) if self.log else features[around]
                own = slice(first - around.start, stop - around.start)
                summaries = self._over_time(values, used[around], own)
                yield self._over_channels(summaries, used[first:stop])

    def _over_time(self, values: Array, used: Array, own: slice) -> Array:
        """As (window, feature, channel). Every window's sums are its own, however work is cut."""
        values = values.reshape(*used.shape, -1).transpose(0, 2, 1)
        reach, count = self.reaches[-1], own.stop - own.start
        padded = np.zeros((len(values) + 2 * reach, *values.shape[1:]), values.dtype)
        weights = np.zeros((len(padded), 1, used.shape[1]), values.dtype)
        weights[reach : reach + len(values), 0] = used
        padded[reach : reach + len(values)] = values
        if not used.all():
            np.copyto(padded, 0, where=weights == 0)
        terms = weights, padded, padded * padded
        sums = [term[reach + own.start :][:count].copy() for term in terms]
        summaries = np.empty((count, len(self.reaches), 2, *values.shape[1:]), values.dtype)
        for index, (done, wanted) in enumerate(pairwise((0, *self.reaches))):
            for shift in (*range(-wanted, -done), *range(done + 1, wanted + 1)):
                for total, term in zip(sums, terms, strict=True):
                    total += term[reach + own.start + shift :][:count]
            share = 1 / np.maximum(sums[0], 1)
            mean = np.multiply(sums[1], share, out=summaries[:, index, 0])
            np.sqrt(np.maximum(sums[2] * share - mean * mean, 0), out=summaries[:, index, 1])
        return summaries.reshape(count, -1, used.shape[1])

    def _over_channels(self, summaries: Array, used: Array) -> Array:
        """As `numpy.nanpercentile`, which takes a hundred times as long."""
        if not used.all():
            np.copyto(summaries, np.inf, where=~used[:, None])
        summaries.sort(axis=2)
        last = np.maximum(used.sum(axis=1, keepdims=True) - 1, 0)
        places = last * np.divide(self.percentiles, 100)
        below, window = places.astype(int), np.arange(len(used))[:, None]
        low, high = (summaries[window, :, at] for at in (below, np.minimum(below + 1, last)))
        with np.errstate(invalid="ignore"):
            rows = low + (high - low) * (places - below).astype(low.dtype)[..., None]
        return rows.reshape(len(rows), -1)


def compress(features: Array, spec: Spec) -> Array:
    """Logarithms, and for statistics that can be negative their like, the inverse sinh."""
    with np.errstate(invalid="ignore"):
        values = np.log(np.maximum(features, FLOOR))
        for column, statistic in enumerate(spec.statistics):
            if statistic.signed:
                values[..., column] = np.arcsinh(np.ascontiguousarray(features[..., column]))
    return values
