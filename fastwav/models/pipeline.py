"""From a `ModelSpec` to a scikit-learn pipeline. Every estimator is made here."""

import warnings
from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Any

from sklearn.base import clone
from sklearn.decomposition import PCA, FastICA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.validation import has_fit_parameter

from fastwav.backends.availability import require_cuml
from fastwav.errors import FastwavError, one_of, warn
from fastwav.models import cuml
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.own_classifier import OwnClassifier, check_classifier
from fastwav.models.selection import FloatingSelection, TTest
from fastwav.models.spec import ModelSpec
from fastwav.models.steps import Classifier, Logarithm, Matrix, Reduction, WithinScaler
from fastwav.models.svm import TunedSVM
from fastwav.spec import Spec
from fastwav.statistics import DEFAULT_STATISTICS, Stats

BACKENDS = ("auto", "cpu", "cuda")
_OF_RECORDINGS = ("preset", "context", "pool", "jitter", "bursts", "false_alarms")
_SCALERS = {"standard": StandardScaler, "minmax": MinMaxScaler, "within": WithinScaler}


def make_classifier(
    stats: Stats = DEFAULT_STATISTICS, *, backend: str = "cpu", **options: Any
) -> Pipeline:
    """Make the pipeline that `evaluate` validates, for rows of features.

    Parameters
    ----------
    stats : sequence of str, optional
        The statistics that made the features, which tell the columns that have a logarithm. By
        default those are the columns that are never negative in training.
    backend : {"cpu", "cuda"}
        With "cuda", cuML supplies the estimators that it has.
    log : bool, default True
        Take logarithms of the statistics that cannot be negative.
    scale : {"standard", "minmax", "within", "none"}
        "within" whitens by how the windows of one group and class vary among themselves.
    ttest : float, optional
        Keep the features whose class means differ at this level, such as 0.05.
    sffs : int, optional
        Then keep this many, by sequential forward floating selection.
    reduce : {"none", "pca", "ica", "lda"}
    components : int, float or "kaiser", optional
        A count, a share of the variance, or Kaiser's rule. By default 0.95, and all for LDA.
    classifier : str or estimator, default "svm"
        Such as "lda" or "forest". `fastwav evaluate --help` lists them all. Any classifier of
        scikit-learn's kind serves too, and is cloned.
    cost, gamma : sequence of float
        The grid of an SVM's search. `gamma` is in multiples of scikit-learn's "scale".
    tune_folds : int, default 3
        The folds of that search.
    penalty : float, default 100
        On the squared weights of "logistic". It is 1 over scikit-learn's C.
    neighbours, trees : int, default 5 and 100
        Of k-NN, and of the forest or boosting.
    balance : bool, default True
        Let each class count the same, however rare it is.
    seed : int, default 0

    Returns
    -------
    sklearn.pipeline.Pipeline
        Unfitted, with those of the steps "log", "scale", "ttest", "sffs", "reduce" and "classify"
        that are asked for. The searches of an SVM and of "sffs", and "within" scaling, know the
        recordings if `fit` is given `classify__groups`, `sffs__groups` and `scale__groups`.

    Examples
    --------
    >>> list(make_classifier(reduce="pca", components=2).named_steps)
    ['log', 'scale', 'reduce', 'classify']
    """
    if "max_train" in options:
        raise FastwavError("max_train is an option of evaluate. A pipeline fits all it is given.")
    if names := [name for name in _OF_RECORDINGS if options.get(name) is not None]:
        raise FastwavError(
            f"{names[0]} is an option of evaluate and train. A pipeline takes rows, and knows "
            "neither their channels nor their times."
        )
    # None of the default statistics is ever negative, so for them the data tell the same.
    names_of_stats = () if stats is DEFAULT_STATISTICS else Spec.create(stats=stats).stats
    return build(ModelSpec.create(**options), names_of_stats, backend)


def build(spec: ModelSpec, stats: Sequence[str], backend: str = "cpu") -> Pipeline:
    """An unfitted pipeline, for features whose columns repeat `stats`, if those are known."""
    if on_gpu := one_of("backend for models", backend, BACKENDS) == "cuda":
        require_cuml()
    supply = cuml.substitute if on_gpu else lambda estimator: estimator
    steps: dict[str, Any] = {}
    if spec.log and not spec.pool:  # Pooling begins with its own.
        steps["log"] = Logarithm(tuple(stats) or None)
    if spec.scale != "none":
        steps["scale"] = _SCALERS[spec.scale]()
    if spec.ttest:
        steps["ttest"] = TTest(spec.ttest)
    if spec.sffs:
        steps["sffs"] = FloatingSelection(spec.sffs, exact=not spec.ttest, seed=spec.seed)
    if spec.reduce != "none":
        steps["reduce"] = Reduction(supply(_reducer(spec)), spec.components)
    steps["classify"] = _classifier(spec, supply)
    return Pipeline(list(steps.items()))


def fit(pipeline: Pipeline, X: Matrix, y: Any, groups: Any = None) -> Pipeline:
    """A fitted clone. Every step that can use `groups` is given them."""
    takers = [name for name, step in pipeline.steps if has_fit_parameter(step, "groups")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        fitted = clone(pipeline).fit(X, y, **{f"{name}__groups": groups for name in takers})
    for warning in caught:
        warn(_with_remedy(warning))
    return fitted


def placement(pipeline: Pipeline) -> dict[str, str]:
    """Where each step runs: "cuda" or "cpu"."""
    estimators = {name: getattr(step, "estimator", step) for name, step in pipeline.steps}
    return {
        name: "cuda" if type(estimator).__module__.startswith("cuml") else "cpu"
        for name, estimator in estimators.items()
    }


def _classifier(spec: ModelSpec, supply: Callable[[Any], Any]) -> Any:
    if not isinstance(spec.classifier, str):
        check_classifier(spec.classifier)
        return OwnClassifier(spec.classifier, spec.balance)
    kind = CLASSIFIERS[spec.classifier]
    estimator = supply(resolve_name(f"sklearn.{kind.estimator}")(**kind.arguments(spec)))
    if "cost" not in kind.options:
        return Classifier(estimator, spec.balance)
    gamma = spec.gamma if "gamma" in kind.options else (1.0,)
    return TunedSVM(estimator, spec.cost, gamma, spec.tune_folds, spec.seed)


def _reducer(spec: ModelSpec) -> Any:
    match spec.reduce:
        case "pca":
            return PCA(svd_solver="full")
        case "ica":
            return FastICA(max_iter=500, random_state=spec.seed)
    return LinearDiscriminantAnalysis()


def _with_remedy(warning: warnings.WarningMessage) -> str:
    if warning.category is not ConvergenceWarning:
        return str(warning.message)
    if "FastICA" in str(warning.message):
        return "FastICA did not converge: its components may be mixed. Fewer converge sooner."
    return "The classifier was still learning when it stopped. Reduce the features, or scale them."
