"""Cutting recordings into consecutive blocks, for a split by time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fastwav.models.dataset import LabelledDataset
from fastwav.models.splits import Indices

DEFAULT_MARGIN = 60.0  # seconds
MARGIN_SHARE = 0.1  # of a block: the most that the default margin takes

_ROUNDING = 1e-6  # seconds


def assign_blocks(dataset: LabelledDataset, folds: int) -> Indices:
    """The block of each window. Every recording is cut into `folds` of about equal length."""
    fold = np.empty(len(dataset), np.intp)
    for own in _recordings(dataset):
        y = dataset.y[own]
        cuts = [_beside_event(y, len(y) * k // folds, len(y) / folds) for k in range(1, folds)]
        fold[own] = np.searchsorted(sorted(cuts), np.arange(len(y)), side="right")
    return np.unique(fold, return_inverse=True)[1]


def default_margin(dataset: LabelledDataset, folds: int) -> float:
    step = dataset.stored[0].windows.seconds[1]
    block = step * np.median([own.stop - own.start for own in _recordings(dataset)]) / folds
    return float(min(DEFAULT_MARGIN, np.floor(MARGIN_SHARE * block)))


def beyond_margin(dataset: LabelledDataset, tested: NDArray[np.bool_], margin: float) -> Indices:
    """The windows whose samples are all at least `margin` seconds from the tested block's."""
    onsets, is_far = dataset.onsets(), np.ones(len(dataset), bool)
    reach = dataset.stored[0].windows.seconds[0] + margin - _ROUNDING
    for own in _recordings(dataset):
        if len(block := onsets[own][tested[own]]):
            is_far[own] = (onsets[own] <= block[0] - reach) | (onsets[own] >= block[-1] + reach)
    return np.flatnonzero(is_far)


def _recordings(dataset: LabelledDataset) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(dataset.recording, prepend=-1, append=-1))
    return (slice(*pair) for pair in pairwise(edges.tolist()))


def _beside_event(y: Indices, cut: int, block: float) -> int:
    """Move a cut out of an event that fits in a block, so that no half is learnt from the other."""
    edges = np.flatnonzero(np.diff(y, prepend=-1, append=-1))
    after = np.searchsorted(edges, cut, side="right")
    start, stop = edges[after - 1 : after + 1].tolist()
    if stop - start > block or y[cut] == np.bincount(y).argmax():
        return cut
    return start if cut - start <= stop - cut else stop
