"""The table of classifiers, which the options, the pipeline, cuML and the CLI's help all read.

A classifier is a row here and its saved form in `conversion.py`. Estimators are named and not
imported, so that `--help` does not wait for scikit-learn.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class ClassifierKind(NamedTuple):
    estimator: str  # its path within scikit-learn
    arguments: Callable[[Any], dict[str, Any]] = lambda spec: {}  # from a `ModelSpec`
    options: tuple[str, ...] = ()  # those of `ModelSpec` that other classifiers refuse
    defaults: Mapping[str, Any] = {}  # where they are not those of `ModelSpec`
    in_cuml: bool = False  # whether cuML has it, at the same path


def _logistic_penalty(penalty: float) -> dict[str, float]:
    """scikit-learn takes it as `alpha` from 1.10 on, and its inverse before."""
    from sklearn.linear_model import LogisticRegression

    has_alpha = "alpha" in LogisticRegression().get_params()
    return {"alpha": penalty} if has_alpha else {"C": 1 / penalty}


CLASSIFIERS = {
    "svm": ClassifierKind(
        "svm.SVC",
        lambda spec: {"kernel": "rbf", "class_weight": "balanced" if spec.balance else None},
        options=("cost", "gamma", "tune_folds"),
        in_cuml=True,
    ),
    "linear-svm": ClassifierKind(
        "svm.SVC",
        lambda spec: {"kernel": "linear", "class_weight": "balanced" if spec.balance else None},
        options=("cost", "tune_folds"),
        defaults={"cost": (0.01, 0.1, 1.0)},  # Its kernel is not bounded by 1, so it needs less.
        in_cuml=True,
    ),
    "logistic": ClassifierKind(
        "linear_model.LogisticRegression",
        lambda spec: _logistic_penalty(spec.penalty) | {"max_iter": 1000},
        options=("penalty",),
    ),
    "lda": ClassifierKind("discriminant_analysis.LinearDiscriminantAnalysis"),
    "knn": ClassifierKind(
        "neighbors.KNeighborsClassifier",
        lambda spec: {"n_neighbors": spec.neighbours},
        options=("neighbours",),
        in_cuml=True,
    ),
    "tree": ClassifierKind(
        "tree.DecisionTreeClassifier",
        lambda spec: {"min_samples_leaf": 2, "random_state": spec.seed},
    ),
    "forest": ClassifierKind(
        "ensemble.RandomForestClassifier",
        lambda spec: {"n_estimators": spec.trees, "random_state": spec.seed},
        options=("trees",),
        in_cuml=True,
    ),
    "boosting": ClassifierKind(
        "ensemble.GradientBoostingClassifier",
        lambda spec: {
            "n_estimators": spec.trees,
            "max_features": "sqrt",
            "subsample": 0.5,
            "random_state": spec.seed,
        },
        options=("trees",),
    ),
    "bayes": ClassifierKind("naive_bayes.GaussianNB"),
    "network": ClassifierKind(
        "neural_network.MLPClassifier",
        lambda spec: {"learning_rate_init": 0.01, "max_iter": 500, "random_state": spec.seed},
    ),
}
