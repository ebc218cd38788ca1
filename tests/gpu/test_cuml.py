"""Fitting with cuML needs a GPU. The other tests give fastwav what cuML's estimators would."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import make_blobs
from sklearn.decomposition import FastICA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.multiclass import OneVsOneClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import fastwav
from fastwav.backends.availability import require_cuml
from fastwav.models import cuml
from fastwav.models.pipeline import placement
from fastwav.models.svm import TunedSVM


class VotingSVC(ClassifierMixin, BaseEstimator):
    """As cuML's SVC: no subclass of scikit-learn's, and with votes for more than two classes."""

    __module__ = "cuml.svm"

    def __init__(self, C=1.0, gamma=1.0, class_weight=None):
        self.C, self.gamma, self.class_weight = C, gamma, class_weight

    def fit(self, X, y):
        svc = SVC(**self.get_params(), tol=1e-9)
        self.fitted_ = (OneVsOneClassifier(svc) if len(set(y)) > 2 else svc).fit(X, y)
        return self

    def decision_function(self, X):
        return self.fitted_.decision_function(X)

    def as_sklearn(self):
        return self.fitted_


@pytest.fixture
def _with_cuml():
    try:
        require_cuml()
    except fastwav.FastwavError:
        pytest.skip("cuML cannot run here; `fastwav info` says why")


def fitted(backend, n_classes, classifier):
    X, y = make_blobs(300, 8, centers=n_classes, random_state=0)
    options = {"log": False, "reduce": "pca", "components": 3, "classifier": classifier}
    return fastwav.make_classifier(backend=backend, **options).fit(X[:200], y[:200]), X[200:]


@pytest.mark.parametrize("kind", [FastICA, LinearDiscriminantAnalysis, StandardScaler])
def test_an_estimator_without_a_sound_twin_stays(kind):
    assert cuml.substitute(estimator := kind()) is estimator


@pytest.mark.parametrize("n_classes", [2, 4])
def test_an_svm_gives_margins_and_not_votes(n_classes):
    X, y = make_blobs(120, 3, centers=n_classes, cluster_std=5, random_state=0)
    ours, theirs = (TunedSVM(svc, cost=(0.1, 10)).fit(X, y) for svc in (VotingSVC(), SVC(tol=1e-9)))
    np.testing.assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-4)


def test_a_pipeline_moves_to_the_cpu_with_its_scores():
    X, y = make_blobs(120, 3, centers=2, cluster_std=5, random_state=0)
    model = fastwav.make_classifier(log=False).set_params(classify__estimator=VotingSVC()).fit(X, y)
    before = model.predict_proba(X)
    assert placement(model) == {"scale": "cpu", "classify": "cuda"}
    cuml.move_to_cpu(model)
    assert placement(model) == {"scale": "cpu", "classify": "cpu"}
    np.testing.assert_allclose(model.predict_proba(X), before, atol=1e-9)


@pytest.mark.gpu
@pytest.mark.usefixtures("_with_cuml")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("classifier", ["svm", "linear-svm", "knn", "forest"])
def test_agrees_with_scikit_learn_and_converts_back(classifier, n_classes):
    (ours, X), (theirs, _) = (fitted(where, n_classes, classifier) for where in ("cuda", "cpu"))
    assert placement(ours) == {"scale": "cpu", "reduce": "cuda", "classify": "cuda"}
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    if n_classes == 2:  # Only a detector is saved.
        on_gpu = ours.predict_proba(X)
        cuml.move_to_cpu(ours)
        assert set(placement(ours).values()) == {"cpu"}
        np.testing.assert_allclose(ours.predict_proba(X), on_gpu, atol=1e-4)
