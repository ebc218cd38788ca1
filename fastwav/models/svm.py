"""A support vector machine that tunes itself on its training data.

libsvm computes a kernel one pair of windows at a time. A matrix product is many times faster, so
the search and the predictions take their kernels from one, and libsvm only solves.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.multiclass import OneVsOneClassifier
from sklearn.svm import SVC
from sklearn.utils.validation import validate_data

from fastwav.models.operations import squared_distances
from fastwav.models.splits import Indices, assign_folds, confined, sample
from fastwav.models.steps import Matrix, check_varying

SEARCH_WINDOWS = 2000  # the search holds kernels of their square
KERNEL_BLOCK = 2**21  # values computed at once in predicting


class TunedSVM(ClassifierMixin, BaseEstimator):
    """An SVC whose C and γ come from a grid search, in folds that keep `groups` whole.

    `gamma` is in multiples of scikit-learn's "scale", so that one grid suits any features. The
    most accurate pair wins, and among equals the one with the least hinge loss.
    """

    def __init__(
        self,
        estimator: Any,
        cost: Sequence[float] = (1.0,),
        gamma: Sequence[float] = (1.0,),
        folds: int = 3,
        seed: int = 0,
    ) -> None:
        self.estimator = estimator
        self.cost = cost
        self.gamma = gamma
        self.folds = folds
        self.seed = seed

    def fit(self, X: Matrix, y: Any, groups: Any = None) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        check_varying(X)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.scale_ = float(1 / (X.shape[1] * X.var()))
        grid = [(cost, gamma * self.scale_) for gamma in self.gamma for cost in self.cost]
        rows = sample(codes, SEARCH_WINDOWS, self.seed)
        fold = self._inner_folds(codes[rows], None if groups is None else np.asarray(groups)[rows])
        if len(grid) > 1 and fold is not None:
            self.cost_, self.gamma_ = self._search(X[rows], codes[rows], fold, grid)
        else:
            self.cost_, self.gamma_ = grid[len(grid) // 2]
        self.estimator_ = self._candidate(self.cost_, self.gamma_).fit(X, codes)
        return self

    def decision_function(self, X: Matrix) -> Matrix:
        """Positive for the second of two classes; for more, one column a class."""
        margins = self._margins(X)
        return margins[:, 1] if len(self.classes_) == 2 else margins

    def predict_proba(self, X: Matrix) -> Matrix:
        """The softmax of the margins: it ranks windows and is not calibrated."""
        return softmax(self._margins(X), axis=1)

    def predict(self, X: Matrix) -> NDArray[Any]:
        return self.classes_[self._margins(X).argmax(axis=1)]

    def _margins(self, X: Matrix) -> Matrix:
        X = validate_data(self, X, dtype="float64", reset=False)
        svc = self.estimator_
        if not isinstance(svc, SVC):
            return _cuml_margins(svc, X)
        weights, vectors = _pair_weights(svc), svc.support_vectors_
        if svc.kernel == "linear":
            return _libsvm_margins(svc, X @ (vectors.T @ weights))
        step = max(KERNEL_BLOCK // len(vectors), 1)
        blocks = (_distances(X[i : i + step], vectors) for i in range(0, len(X), step))
        return _libsvm_margins(svc, np.vstack([np.exp(-self.gamma_ * d) @ weights for d in blocks]))

    def _candidate(self, cost: float, gamma: float) -> Any:
        svc = clone(self.estimator).set_params(C=cost, gamma=gamma)
        # Of several classes cuML's SVC gives only votes. An SVC for each pair gives margins.
        return svc if isinstance(svc, SVC) or len(self.classes_) == 2 else OneVsOneClassifier(svc)

    def _inner_folds(self, y: Indices, groups: Any) -> Indices | None:
        """The search's folds: by group if every class then lies in several, else by window."""
        for units in (groups, None):
            if not len(confined(y, fold := assign_folds(y, units, self.folds, self.seed))):
                return fold
        return None

    def _search(
        self, X: Matrix, y: Indices, fold: Indices, grid: list[tuple[float, float]]
    ) -> tuple[float, float]:
        margins = np.empty((len(grid), len(y), len(self.classes_)))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for test in (fold == index for index in np.unique(fold)):
                margins[:, test] = list(self._try(grid, X[~test], y[~test], X[test]))
        weights = 1 / np.bincount(y)[y] if self.estimator.class_weight else np.ones(len(y))
        errors = (margins.argmax(axis=2) != y) @ weights
        hinge = (1 - margins[:, np.arange(len(y)), y]).clip(0) @ weights
        return grid[np.lexsort((hinge, errors.round(9)))[0]]

    def _try(
        self, grid: list[tuple[float, float]], X: Matrix, y: Indices, held_out: Matrix
    ) -> Iterator[Matrix]:
        """The margins of the held-out windows at each point of the grid."""
        if not isinstance(self.estimator, SVC):
            yield from (_cuml_margins(self._candidate(*each).fit(X, y), held_out) for each in grid)
            return
        linear, points = self.estimator.kernel == "linear", np.vstack([X, held_out])
        kernel = distances = points @ X.T if linear else _distances(points, X)
        current = None
        for cost, gamma in grid:
            if not linear and gamma != current:
                kernel, current = np.exp(-gamma * distances), gamma
            svc = SVC(C=cost, kernel="precomputed", class_weight=self.estimator.class_weight)
            svc.fit(kernel[: len(X)], y)
            yield _libsvm_margins(svc, kernel[len(X) :, svc.support_] @ _pair_weights(svc))


def _distances(a: Matrix, b: Matrix) -> Matrix:
    distances = squared_distances(a, b)
    return np.maximum(distances, 0, out=distances)  # Rounding can make one negative.


def _pair_weights(svc: SVC) -> Matrix:
    """libsvm's packed coefficients as (support vector, pair of classes)."""
    if len(svc.classes_) == 2:
        return svc.dual_coef_.T
    spans = [slice(*ends) for ends in pairwise([0, *np.cumsum(svc.n_support_)])]
    pairs = list(combinations(range(len(spans)), 2))
    weights = np.zeros((len(svc.support_), len(pairs)))
    for column, (i, j) in enumerate(pairs):
        weights[spans[i], column] = svc.dual_coef_[j - 1, spans[i]]
        weights[spans[j], column] = svc.dual_coef_[i, spans[j]]
    return weights


def _libsvm_margins(svc: SVC, kernel_sums: Matrix) -> Matrix:
    return _least_margins(kernel_sums + svc.intercept_, len(svc.classes_))


def _least_margins(decisions: Matrix, classes: int) -> Matrix:
    """Each class's margin against its strongest rival, from the decisions between all pairs."""
    if classes == 2:  # where scikit-learn reverses libsvm's sign
        return np.hstack([-decisions, decisions])
    margins = np.full((len(decisions), classes), np.inf)
    for decision, (i, j) in zip(decisions.T, combinations(range(classes), 2), strict=True):
        margins[:, i] = np.minimum(margins[:, i], decision)
        margins[:, j] = np.minimum(margins[:, j], -decision)
    return margins


def _cuml_margins(svc: Any, X: Matrix) -> Matrix:
    """cuML computes its own kernels. The decision between two classes favours the second."""
    if not isinstance(svc, OneVsOneClassifier):
        return _least_margins(np.asarray(svc.decision_function(X))[:, None], 2)
    decisions = np.column_stack([pair.decision_function(X) for pair in svc.estimators_])
    return _least_margins(-decisions, len(svc.classes_))
