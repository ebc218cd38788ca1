"""Figures of merit from class scores. One that is undefined is None, and never a made-up 0."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from fastwav.models.splits import Indices, presence
from fastwav.models.steps import Matrix

METRICS = ("accuracy", "sensitivity", "specificity", "precision", "f1", "auc")

Figures = dict[str, float | None]


def measure(y: Indices, scores: Matrix) -> Figures:
    """For the second of two classes; for more, the mean of each class against the rest."""
    figures = by_class(y, scores)[1:] if scores.shape[1] == 2 else by_class(y, scores)
    means = {name: mean(each[name] for each in figures) for name in figures[0]}
    return {"accuracy": float(np.mean(scores.argmax(axis=1) == y)), **means}


def by_class(y: Indices, scores: Matrix) -> list[Figures]:
    """The figures of each class against the rest."""
    matrix = confusion(y, scores)
    figures = []
    for code, hits in enumerate(matrix.diagonal()):
        actual, called = matrix[code].sum(), matrix[:, code].sum()
        others = len(y) - actual
        auc = float(roc_auc_score(y == code, scores[:, code])) if actual and others else None
        figures.append(
            {
                "sensitivity": _share(hits, actual),
                "specificity": _share(others - (called - hits), others),
                "precision": _share(hits, called),
                "f1": _share(2 * hits, actual + called),
                "auc": auc,
            }
        )
    return figures


def confusion(y: Indices, scores: Matrix) -> NDArray[np.intp]:
    """Counts of windows, as (true class, predicted class)."""
    n = scores.shape[1]
    return np.bincount(y * n + scores.argmax(axis=1), minlength=n * n).reshape(n, n)


def vote(y: Indices, scores: Matrix, recording: Indices) -> tuple[Indices, Matrix] | None:
    """Each recording's class and mean scores. None if any recording has several classes."""
    index, counts = np.unique(recording, return_inverse=True, return_counts=True)[1:]
    holds = presence(y, index)
    if holds.sum() > len(holds):
        return None
    sums = np.column_stack([np.bincount(index, column) for column in scores.T])
    return holds.argmax(axis=1), sums / counts[:, None]


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def spread(values: Iterable[float | None]) -> Figures:
    known = [value for value in values if value is not None]
    return {
        "mean": mean(known),
        "std": float(np.std(known, ddof=1)) if len(known) > 1 else None,
        "min": min(known, default=None),
        "max": max(known, default=None),
    }


def _share(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None
