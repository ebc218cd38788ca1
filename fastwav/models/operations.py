"""What a saved model computes: a chain of operations, each defined by a few arrays.

The names of these functions and of their arguments are the model file's format. They may be
added to, with a new version of the format, and are never renamed or given another meaning.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Operation = tuple[str, dict[str, Array]]  # the name of an operation, and its arguments

BLOCK = 512  # rows at a time, which bounds the tables of distances


def score_rows(operations: Iterable[Operation], X: Array) -> Array:
    """The score of each row of features, from 0 to 1. It is NaN where arithmetic overflows."""
    scores = np.empty(len(X))
    for start in range(0, len(X), BLOCK):
        rows = X[start : start + BLOCK]
        with np.errstate(all="ignore"):
            for name, arguments in operations:
                rows = OPERATIONS[name](rows, **arguments)
        scores[start : start + BLOCK] = rows.squeeze(axis=1)
    return scores


def log(X: Array, floor: Array, where: Array) -> Array:
    logs = np.log(np.maximum(X, floor.astype(X.dtype)))
    return logs if where.all() else np.where(where, logs, X)


def scale(X: Array, factor: Array, offset: Array) -> Array:
    scaled = X * factor
    scaled += offset
    return scaled


def select(X: Array, columns: Array) -> Array:
    return X[:, columns]


def project(X: Array, matrix: Array, offset: Array) -> Array:
    return X @ matrix + offset


def relu(X: Array) -> Array:
    return np.maximum(X, 0)


def logistic(X: Array) -> Array:
    return 1 / (1 + np.exp(-X))


def reweigh(X: Array, odds: Array) -> Array:
    """Multiply the odds of a probability."""
    return X * odds / (X * odds + (1 - X))


def rbf(X: Array, centre: Array, vectors: Array, weights: Array, gamma: Array) -> Array:
    """Σ weight · exp(−γ |x − centre − vector|²). Centred, float32 is exact enough."""
    kernel = squared_distances((X - centre).astype(vectors.dtype), vectors, -float(gamma))
    return np.einsum("ij,j->i", np.exp(kernel, out=kernel), weights)[:, None]


def neighbours(X: Array, points: Array, labels: Array, count: Array) -> Array:
    """The share of the nearest points whose label is 1."""
    nearest = np.argpartition(squared_distances(X, points), int(count) - 1, axis=1)[:, : int(count)]
    return labels[nearest].mean(axis=1, keepdims=True)


def bayes(X: Array, means: Array, variances: Array, priors: Array) -> Array:
    """The log odds of the second of two classes, whose features are independent Gaussians."""
    first, second = (
        np.log(prior) - (np.log(variance).sum() + (X - mean) ** 2 @ (1 / variance)) / 2
        for mean, variance, prior in zip(means, variances, priors, strict=True)
    )
    return (second - first)[:, None]


def forest(
    X: Array, roots: Array, children: Array, columns: Array, thresholds: Array, values: Array
) -> Array:
    """The mean value of the leaves that a row reaches. A leaf's children are negative."""
    X = X.astype(np.float32)  # as in training, which put thresholds between float32 values
    nodes, rows = np.tile(roots, len(X)), np.repeat(np.arange(len(X)), len(roots))
    moving = np.arange(len(nodes))
    while len(moving := moving[children[nodes[moving], 0] >= 0]):
        at = nodes[moving]
        nodes[moving] = children[at, (X[rows[moving], columns[at]] > thresholds[at]).astype(int)]
        if (nodes[moving] <= at).any():
            raise ValueError("a tree leads back to itself")
    return values[nodes].reshape(len(X), -1).mean(axis=1, keepdims=True)


def squared_distances(a: Array, b: Array, factor: float = 1) -> Array:
    """Between each row of `a` and each row of `b`, times a factor."""
    distances = (-2 * factor * a) @ b.T
    distances += factor * np.einsum("ij,ij->i", a, a)[:, None]
    distances += factor * np.einsum("ij,ij->i", b, b)
    return distances


OPERATIONS: dict[str, Callable[..., Array]] = {
    f.__name__: f
    for f in (log, scale, select, project, relu, logistic, reweigh, rbf, neighbours, bayes, forest)
}
