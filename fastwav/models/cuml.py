"""cuML's estimators in place of scikit-learn's, and the way back.

Arguments are translated by cuML's own `from_sklearn` and `as_sklearn`, so none is spelt here.
"""

from pkgutil import resolve_name
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from fastwav.errors import FastwavError
from fastwav.models.classifiers import CLASSIFIERS

# cuML has no FastICA or LDA. Its scaler is not used: it takes the rounding in a constant column
# for its spread, and so multiplies that column by about 1e14.
_PATHS = ["decomposition.PCA", *(kind.estimator for kind in CLASSIFIERS.values() if kind.in_cuml)]
_TWINS = {path.rpartition(".")[2]: f"cuml.{path}" for path in _PATHS}


def substitute(estimator: Any) -> Any:
    """cuML's twin of an unfitted estimator, with NumPy output, or else the estimator itself."""
    twin = _TWINS.get(type(estimator).__name__)
    return resolve_name(twin).from_sklearn(estimator) if twin else estimator


def move_to_cpu(pipeline: Pipeline) -> None:
    """Put scikit-learn's estimators in place of cuML's in a fitted pipeline."""
    for _, step in pipeline.steps:
        if hasattr(step, "estimator_"):
            step.estimator_ = _to_sklearn(step.estimator_)
            step.estimator = clone(step.estimator_)


def _to_sklearn(fitted: Any) -> Any:
    if not type(fitted).__module__.startswith("cuml."):
        return fitted
    try:
        return fitted.as_sklearn()
    except resolve_name("cuml.internals.interop.UnsupportedOnCPU") as error:
        raise FastwavError(
            f"cuML cannot turn this {type(fitted).__name__} into a model that can be saved "
            f'({error}). Train on back end "cpu", or choose another classifier.'
        ) from None
