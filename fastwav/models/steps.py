"""The steps that scikit-learn lacks. One that wraps an estimator fits a clone, as `estimator_`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.validation import validate_data

from fastwav.errors import FastwavError, listing
from fastwav.models.spec import Components
from fastwav.statistics import describe

Matrix = NDArray[Any]

DEFAULT_SHARE = 0.95


class Logarithm(TransformerMixin, BaseEstimator):
    """Logarithms of the statistics that cannot be negative.

    `stats` repeats along the columns. Without it, they are the columns that `fit` never sees
    below 0, so that a search may vary the statistics of the step before.
    """

    def __init__(self, stats: Sequence[str] | None = None) -> None:
        self.stats = stats

    def fit(self, X: Matrix, y: Any = None) -> Self:
        X = validate_data(self, X, dtype=["float64", "float32"])
        never_negative = X.min(axis=0) >= 0
        self.positive_ = self._by_name(self.stats, never_negative) if self.stats else never_negative
        # A flat channel gives zeros. They go just below all that training saw, whatever the unit.
        least = X.min(axis=0, where=X > 0, initial=np.inf)
        self.floor_ = np.where(np.isfinite(least), least / 2, 1).clip(np.finfo("float32").tiny)
        return self

    def transform(self, X: Matrix) -> Matrix:
        X = validate_data(self, X, dtype=["float64", "float32"], reset=False)
        logs = np.log(np.maximum(X, self.floor_))
        return logs if self.positive_.all() else np.where(self.positive_, logs, X)

    @staticmethod
    def _by_name(stats: Sequence[str], never_negative: NDArray[np.bool_]) -> NDArray[np.bool_]:
        repeats, left_over = divmod(len(never_negative), len(stats))
        positive = np.tile([not describe(name).signed for name in stats], repeats)
        if left_over or not never_negative[positive].all():
            raise FastwavError(
                f"These {len(never_negative)} columns are not the statistics {listing(stats)}. "
                "Pass the stats that made them, or log=False."
            )
        return positive


class WithinScaler(TransformerMixin, BaseEstimator):
    """Whiten by the covariance within the windows of one group and class.

    What varies between the windows of a steady recording is noise. After this scaling, a distance
    gives most weight to the features with least noise, and counts correlated features once.
    """

    def fit(self, X: Matrix, y: Any, groups: Any = None) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        cell = np.unique(y, return_inverse=True)[1]
        if groups is not None:
            finer = np.unique(groups, return_inverse=True)[1] * (cell.max() + 1) + cell
            if 2 * len(np.unique(finer)) <= len(X):  # else most windows have none to differ from
                cell = np.unique(finer, return_inverse=True)[1]
        sums = np.zeros((cell.max() + 1, X.shape[1]))
        np.add.at(sums, cell, X)
        noise = X - (sums / np.bincount(cell)[:, None])[cell]
        spread = noise.std(axis=0)
        spread[spread <= 1e-12 * abs(X).max(axis=0)] = 1
        values, vectors = np.linalg.eigh(ledoit_wolf(noise / spread)[0])
        self.mean_ = X.mean(axis=0)
        # Turning back after the stretch keeps each column closest to its own feature.
        self.matrix_ = (vectors / np.sqrt(values.clip(1e-6))) @ vectors.T / spread[:, None]
        return self

    def transform(self, X: Matrix) -> Matrix:
        return (validate_data(self, X, dtype="float64", reset=False) - self.mean_) @ self.matrix_


class Reduction(TransformerMixin, BaseEstimator):
    """PCA, FastICA or LDA, with the number of components settled from the training data."""

    def __init__(self, estimator: Any, components: Components = None) -> None:
        self.estimator = estimator
        self.components = components

    def fit(self, X: Matrix, y: Any = None) -> Self:
        X = validate_data(self, X, dtype="float64")
        check_varying(X)
        is_lda = isinstance(self.estimator, LinearDiscriminantAnalysis)
        self.n_components_ = self._discriminants(X, y) if is_lda else self._count(X)
        self.estimator_ = clone(self.estimator).set_params(n_components=self.n_components_)
        self.estimator_.fit(X, y)
        return self

    def transform(self, X: Matrix) -> Matrix:
        return self.estimator_.transform(validate_data(self, X, dtype="float64", reset=False))

    def _discriminants(self, X: Matrix, y: Any) -> int:
        classes = len(np.unique(y))
        most = min(classes - 1, X.shape[1])
        return self._at_most(most, f"LDA of {classes} classes and {X.shape[1]} features")

    def _count(self, X: Matrix) -> int:
        if self.components == "kaiser":
            varying = X[:, np.ptp(X, axis=0) > 0]
            return max(int((variances(varying / varying.std(axis=0, ddof=1)) > 1).sum()), 1)
        spectrum = variances(X)
        if isinstance(self.components, int):
            # Whitening would blow up a direction that holds nothing but rounding.
            rank = int((spectrum > spectrum[0] * 1e-12).sum())
            most = rank if getattr(self.estimator, "whiten", False) else min(X.shape)
            return self._at_most(most, f"{X.shape[1]} features of {len(X):,} training windows")
        shares = np.cumsum(spectrum) / spectrum.sum()
        return int((shares[:-1] < (self.components or DEFAULT_SHARE)).sum()) + 1

    def _at_most(self, most: int, source: str) -> int:
        if int(self.components or most) > most:
            raise FastwavError(
                f"{self.components} components were asked for, but {source} can give only {most}. "
                f"Set components to {most} or fewer."
            )
        return int(self.components or most)


class Classifier(ClassifierMixin, BaseEstimator):
    """A classifier with probabilities, which `balance` corrects to equally common classes."""

    def __init__(self, estimator: Any, balance: bool = True) -> None:
        self.estimator = estimator
        self.balance = balance

    def fit(self, X: Matrix, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        if (neighbours := getattr(self.estimator, "n_neighbors", 0)) > len(X):
            raise FastwavError(
                f"{neighbours} neighbours are more than the {len(X)} training windows. Take fewer."
            )
        check_varying(X)
        self.classes_, codes, self.counts_ = np.unique(y, return_inverse=True, return_counts=True)
        self.estimator_ = clone(self.estimator).fit(X, codes)
        return self

    def predict_proba(self, X: Matrix) -> Matrix:
        shares = self.estimator_.predict_proba(validate_data(self, X, dtype="float64", reset=False))
        if self.balance:
            shares = shares / self.counts_
        return shares / shares.sum(axis=1, keepdims=True)

    def predict(self, X: Matrix) -> NDArray[Any]:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def check_varying(X: Matrix) -> None:
    if not np.ptp(X, axis=0).any():
        raise FastwavError("No feature varies, so nothing can be learnt. Check the signals.")


def variances(X: Matrix) -> NDArray[np.float64]:
    """The variance along each principal component, the largest first."""
    centred = X - X.mean(axis=0)
    gram = centred.T @ centred if len(X) >= X.shape[1] else centred @ centred.T
    return np.linalg.eigvalsh(gram)[::-1].clip(0) / (len(X) - 1)
