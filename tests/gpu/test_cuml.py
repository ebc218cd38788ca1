"""cuML needs a GPU even to be imported, and no stand-in for it would prove anything."""

import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.decomposition import FastICA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

import fastwav
from fastwav.models import cuml
from fastwav.models.pipeline import map_estimators, placement


@pytest.fixture
def _with_cuml():
    try:
        cuml.check()
    except fastwav.FastwavError:
        pytest.skip("cuML cannot run here; `fastwav info` says why")


def fitted(backend, n_classes, classifier):
    X, y = make_blobs(300, 8, centers=n_classes, random_state=0)
    options = {"log": False, "reduce": "pca", "components": 3, "classifier": classifier}
    return fastwav.make_classifier(backend=backend, **options).fit(X[:200], y[:200]), X[200:]


@pytest.mark.parametrize("kind", [FastICA, LinearDiscriminantAnalysis, MinMaxScaler])
def test_estimator_without_a_twin_stays(kind):
    assert cuml.substitute(estimator := kind()) is estimator


def test_scikit_learn_model_needs_no_conversion():
    assert cuml.to_sklearn(model := SVC().fit([[0], [1]], [0, 1])) is model


@pytest.mark.gpu
@pytest.mark.usefixtures("_with_cuml")
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("classifier", ["svm", "linear-svm", "knn", "forest"])
def test_agrees_with_scikit_learn_and_converts_back(classifier, n_classes):
    (ours, X), (theirs, _) = (fitted(where, n_classes, classifier) for where in ("cuda", "cpu"))
    assert set(placement(ours).values()) == {"cuda"}
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    on_gpu = ours.predict_proba(X)
    if "svm" in classifier and n_classes > 2:
        with pytest.raises(fastwav.FastwavError, match='Train on back end "cpu"'):
            map_estimators(ours, cuml.to_sklearn)
        return
    map_estimators(ours, cuml.to_sklearn)
    assert set(placement(ours).values()) == {"cpu"}
    np.testing.assert_allclose(ours.predict_proba(X), on_gpu, atol=1e-4)
