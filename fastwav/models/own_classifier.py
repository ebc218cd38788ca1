"""A user's own scikit-learn classifier as the last step of the pipeline."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone, is_classifier
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter, validate_data

from fastwav.errors import FastwavError
from fastwav.models.steps import Matrix


def check_classifier(estimator: Any) -> None:
    if isinstance(estimator, type):
        name = estimator.__name__
        raise FastwavError(f"classifier is the class {name}. Pass an instance, as in {name}().")
    if not hasattr(estimator, "__sklearn_tags__") or not is_classifier(estimator):
        raise FastwavError(
            f"This {type(estimator).__name__} is no scikit-learn classifier. Pass one, or a name "
            'such as "svm".'
        )


class OwnClassifier(ClassifierMixin, BaseEstimator):
    """Gives any classifier scores that sum to 1, from the best that it offers.

    With `balance`, probabilities are corrected to equally common classes, and a classifier without
    them is given weights if it takes any. One with a `class_weight` of its own is left as it is.
    """

    def __init__(self, estimator: Any, balance: bool = True) -> None:
        self.estimator = estimator
        self.balance = balance

    def fit(self, X: Matrix, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype="float64")
        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        estimator, weights = clone(self.estimator), {}
        options = estimator.get_params().items()
        balances = self.balance and not any(v for k, v in options if k.endswith("class_weight"))
        self.priors_ = counts if balances else np.ones(len(counts))
        has_shares = hasattr(estimator, "predict_proba")
        if balances and not has_shares and has_fit_parameter(estimator, "sample_weight"):
            weights["sample_weight"] = compute_sample_weight("balanced", codes)
        try:
            self.estimator_ = estimator.fit(X, codes, **weights)
        except (TypeError, ValueError) as error:
            raise FastwavError(
                f"{type(estimator).__name__} could not be fitted to {len(X):,} rows of "
                f"{X.shape[1]:,} features. Check its options. It says: {error}"
            ) from error
        return self

    def predict_proba(self, X: Matrix) -> Matrix:
        X, fitted = validate_data(self, X, dtype="float64", reset=False), self.estimator_
        if hasattr(fitted, "predict_proba"):
            shares = fitted.predict_proba(X) / self.priors_
            return shares / shares.sum(axis=1, keepdims=True)
        of_pairs = "ovo" in (v for v in fitted.get_params().values() if isinstance(v, str))
        if hasattr(fitted, "decision_function") and (len(self.classes_) == 2 or not of_pairs):
            margins = fitted.decision_function(X)
            return softmax(np.outer(margins, [-1, 1]) if margins.ndim == 1 else margins, axis=1)
        return np.eye(len(self.classes_))[fitted.predict(X)]

    def predict(self, X: Matrix) -> NDArray[Any]:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]
