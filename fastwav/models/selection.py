"""Choosing features: by a t-test, and by sequential forward floating selection."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin, f_classif
from sklearn.utils.validation import validate_data

from fastwav.errors import FastwavError
from fastwav.models.splits import Indices, sample
from fastwav.models.steps import Matrix

NEIGHBOURS = 5
SEARCH_WINDOWS = 600  # the criterion costs their square, for every subset that is tried

Subset = frozenset[int]


class TTest(SelectorMixin, BaseEstimator):
    """Keep the features whose class means differ at level `alpha`, or else the one best.

    The test is the analysis of variance, which for two classes is Student's t-test.
    """

    def __init__(self, alpha: float = 0.05) -> None:
        self.alpha = alpha

    def fit(self, X: Matrix, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        with warnings.catch_warnings(action="ignore"):  # of constant features
            ratios, pvalues = f_classif(X - X.mean(axis=0), y)  # Its sums cancel unless centred.
        pvalues[ratios < -1] = 0  # No variance within the classes, and rounded to below zero.
        self.pvalues_ = np.where(np.ptp(X, axis=0) > 0, np.nan_to_num(pvalues, nan=1), 1)
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        keep = self.pvalues_ < self.alpha
        keep[self.pvalues_.argmin()] = True
        return keep


class FloatingSelection(SelectorMixin, BaseEstimator):
    """Keep `count` features, by Pudil's sequential forward floating selection.

    A subset is as good as the share of each window's nearest neighbours, among other groups,
    that are of its class. With `exact=False`, fewer features than `count` are all kept.
    """

    def __init__(self, count: int = 5, exact: bool = True, seed: int = 0) -> None:
        self.count = count
        self.exact = exact
        self.seed = seed

    def fit(self, X: Matrix, y: Any, groups: Any = None) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        total = X.shape[1]
        if self.exact and self.count > total:
            raise FastwavError(
                f"{self.count} features cannot be selected from {total}. "
                f"Set sffs to {total} or fewer."
            )
        codes = np.unique(y, return_inverse=True)[1]
        rows = sample(codes, SEARCH_WINDOWS, self.seed)
        groups = rows if groups is None else np.asarray(groups)[rows]
        merit = _neighbour_agreement(X[rows], codes[rows], groups)
        chosen = floating_search(merit, total, min(self.count, total))
        self.support_ = np.isin(np.arange(total), list(chosen))
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        return self.support_


def floating_search(merit: Callable[[Subset], float], total: int, count: int) -> Subset:
    """Add the best feature, then drop any whose loss beats the best smaller subset so far."""
    merit = cache(merit)
    best: dict[int, Subset] = {}
    chosen: Subset = frozenset()
    while len(chosen) < count:
        chosen = max((chosen | {i} for i in range(total) if i not in chosen), key=merit)
        chosen = best[len(chosen)] = max(best.get(len(chosen), chosen), chosen, key=merit)
        while len(chosen) > 2:
            smaller = max((chosen - {i} for i in sorted(chosen)), key=merit)
            if merit(smaller) <= merit(best[len(smaller)]):
                break
            chosen = best[len(smaller)] = smaller
    return chosen


def _neighbour_agreement(X: Matrix, y: Indices, groups: Any) -> Callable[[Subset], float]:
    barred = groups[:, None] == groups
    if (barred | (y[:, None] != y)).all(axis=1).any():  # some class has no other group to look to
        barred = np.eye(len(y), dtype=bool)
    penalty = np.where(barred, np.inf, 0)
    agrees, weights = y[:, None] == y, 1 / np.bincount(y)[y]
    last = min(NEIGHBOURS, len(y) - 1) - 1

    def merit(subset: Subset) -> float:
        points = X[:, sorted(subset)]
        distances = cdist(points, points, "sqeuclidean") + penalty
        # Ties all count, or the order of the rows would make a constant feature look good.
        near = distances <= np.partition(distances, last, axis=1)[:, last, None]
        return float(weights @ ((near & agrees).sum(axis=1) / near.sum(axis=1)))

    return merit
