"""cuML's estimators in place of scikit-learn's, and the way back.

Arguments are translated by cuML's own `from_sklearn` and `as_sklearn`, so none is spelt here.
"""

from importlib import import_module
from typing import Any

from fastwav.backends.availability import require_cuml
from fastwav.errors import FastwavError

# cuML has no FastICA, LDA, tree or network, and its other scalers cannot be brought back.
_HOMES = {
    "StandardScaler": "cuml.preprocessing",
    "PCA": "cuml.decomposition",
    "SVC": "cuml.svm",
    "KNeighborsClassifier": "cuml.neighbors",
    "RandomForestClassifier": "cuml.ensemble",
}


def check() -> None:
    """Raise a FastwavError unless cuML is installed and has a GPU."""
    require_cuml()


def substitute(estimator: Any) -> Any:
    """cuML's twin of an unfitted estimator, with NumPy output, or else the estimator itself."""
    name = type(estimator).__name__
    if name not in _HOMES:
        return estimator
    twin = getattr(import_module(_HOMES[name]), name).from_sklearn(estimator)
    if name == "SVC":
        # scikit-learn's SVC always trains pair against pair. cuML's trains as this argument says.
        twin.set_params(decision_function_shape="ovo")
    return twin


def to_sklearn(fitted: Any) -> Any:
    """The scikit-learn form of a fitted estimator, which needs no GPU and which skops can save."""
    if not type(fitted).__module__.startswith("cuml."):
        return fitted
    try:
        return fitted.as_sklearn()
    except import_module("cuml.internals.interop").UnsupportedOnCPU as error:
        raise FastwavError(
            f"cuML cannot turn this {type(fitted).__name__} into a model that can be saved "
            f'({error}). Train on back end "cpu", or choose another classifier.'
        ) from None
