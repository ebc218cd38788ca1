"""The saved form of each step and classifier: from a fitted pipeline to `operations`.

A model file holds these and no estimator, so it does not depend on scikit-learn's version.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sklearn
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from fastwav.errors import FastwavError
from fastwav.models.operations import Array, Operation, score_rows
from fastwav.models.steps import Logarithm
from fastwav.models.svm import TunedSVM

CHECKED_ROWS = 1000
TOLERANCE = 1e-3  # of a score


def to_operations(pipeline: Pipeline, X: Array, y: Array) -> list[Operation]:
    """Operations that give the probability of class 1, checked on the training data `X`, `y`."""
    *transformers, classifier = (step for _, step in pipeline.steps)
    operations, rows = [], X
    for transformer in transformers:
        operations.append(_transformer(transformer, rows.shape[1]))
        rows = transformer.transform(rows)
    operations += _classifier(classifier, rows.astype("float64"), y)
    some = _checked_rows(len(X))
    expected = classifier.predict_proba(rows[some])[:, 1]
    agrees = abs(score_rows(operations, X[some]) - expected) < TOLERANCE
    if agrees.mean() < 0.95:  # Rounding may break a tie between neighbours the other way.
        raise FastwavError(
            f"The model cannot be saved: as scikit-learn {sklearn.__version__} fitted it, its "
            "saved form would give other scores. Choose another classifier, or upgrade fastwav."
        )
    return operations


def _operation(name: str, **arguments: Any) -> Operation:
    return name, {key: np.array(value, order="C") for key, value in arguments.items()}


def _transformer(step: Any, width: int) -> Operation:
    match step:
        case Logarithm():
            return _operation("log", floor=step.floor_, where=step.positive_)
        case SelectorMixin():
            return _operation("select", columns=step.get_support(indices=True))
        case StandardScaler() | MinMaxScaler():
            zero, one = step.transform(np.outer([0.0, 1.0], np.ones(width)))
            return _operation("scale", factor=one - zero, offset=zero)
    return _affine(step.transform, width)


def _affine(function: Callable[[Array], Array], width: int) -> Operation:
    """Measure an affine map by what it does to unit vectors, however its library keeps it."""
    images = function(np.eye(width + 1, width)).reshape(width + 1, -1)
    return _operation("project", matrix=images[:-1] - images[-1], offset=images[-1])


def _classifier(step: Any, X: Array, y: Array) -> Iterator[Operation]:
    if isinstance(step, TunedSVM):
        yield from _svm(step.estimator_, step.gamma_)
        return
    yield from _saved_form(step.estimator_, X, y)
    if step.balance:
        yield _operation("reweigh", odds=step.counts_[0] / step.counts_[1])


def _svm(svc: Any, gamma: float) -> Iterator[Operation]:
    vectors, weights = svc.support_vectors_, svc.dual_coef_[0]
    if svc.kernel == "linear":
        yield _operation("project", matrix=vectors.T @ weights[:, None], offset=[0.0])
    else:
        yield _rbf(vectors, weights, gamma)
    yield _operation("scale", factor=[2.0], offset=2 * svc.intercept_)  # softmax of ± the margin
    yield _operation("logistic")


def _rbf(vectors: Array, weights: Array, gamma: float) -> Operation:
    """In float32, unless large weights cancel and so magnify its rounding."""
    centre = vectors.mean(axis=0)
    fast, exact = (
        _operation("rbf", centre=centre, vectors=centred, weights=weights, gamma=gamma)
        for centred in ((vectors - centre).astype("float32"), vectors - centre)
    )
    some = vectors[_checked_rows(len(vectors))]
    error = abs(score_rows([fast], some) - score_rows([exact], some)).max()
    return fast if error < TOLERANCE else exact


def _checked_rows(count: int) -> slice:
    return slice(None, None, -(-count // CHECKED_ROWS))


def _saved_form(model: Any, X: Array, y: Array) -> list[Operation]:
    """A fitted classifier as operations that give the probability of its second class."""
    match model:
        case KNeighborsClassifier():
            return [_operation("neighbours", points=X, labels=y, count=model.n_neighbors)]
        case DecisionTreeClassifier():
            return [_forest([model.tree_], _shares)]
        case RandomForestClassifier():
            return [_forest([tree.tree_ for tree in model.estimators_], _shares)]
        case GradientBoostingClassifier():
            odds = _boosted(model, X[:1])
        case LinearDiscriminantAnalysis() | LogisticRegression():
            odds = [_affine(model.decision_function, X.shape[1])]
        case GaussianNB():
            priors = model.class_prior_
            odds = [_operation("bayes", means=model.theta_, variances=model.var_, priors=priors)]
        case MLPClassifier():
            odds = []
            for matrix, offset in zip(model.coefs_, model.intercepts_, strict=True):
                odds += [_operation("project", matrix=matrix, offset=offset), _operation("relu")]
            odds.pop()  # The last layer gives log odds, which may be negative.
        case _:
            raise FastwavError(f"A {type(model).__name__} cannot be saved. Choose another.")
    return [*odds, _operation("logistic")]


def _boosted(model: Any, row: Array) -> list[Operation]:
    """The log odds are the sum of the trees, from a start that any one row reveals."""
    trees = [tree.tree_ for tree in model.estimators_[:, 0]]
    forest = _forest(trees, lambda tree: tree.value[:, 0, 0])
    factor = model.learning_rate * len(trees)
    start = model.decision_function(row) - factor * score_rows([forest], row)
    return [forest, _operation("scale", factor=[factor], offset=start)]


def _shares(tree: Any) -> Array:
    """Of the second class, at each node."""
    totals = tree.value[:, 0].sum(axis=1)  # 0 at the inner nodes of a tree that cuML grew
    return tree.value[:, 0, 1] / np.where(totals > 0, totals, 1)


def _forest(trees: list[Any], values: Callable[[Any], Array]) -> Operation:
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    pairs = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    return _operation(
        "forest",
        roots=roots,
        children=np.vstack([np.where(p < 0, -1, p + r) for p, r in zip(pairs, roots, strict=True)]),
        columns=np.concatenate([tree.feature for tree in trees]),
        thresholds=np.concatenate([tree.threshold for tree in trees]),
        values=np.concatenate([values(tree) for tree in trees]),
    )
