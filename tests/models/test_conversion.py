import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from fastwav.models import conversion, operations
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.spec import REDUCTIONS, SCALINGS

OPTIONS = [
    *({"classifier": name} for name in CLASSIFIERS),
    *({"scale": name} for name in SCALINGS),
    *({"reduce": name, "components": 1} for name in REDUCTIONS if name != "none"),
    {"ttest": 0.05, "sffs": 2},
    {"classifier": "forest", "trees": 3, "balance": False, "log": False},
]


def windows(count, seed):
    """Classes that overlap, so that scores take all values. The last column can be negative."""
    rng = np.random.default_rng(seed)
    y = (rng.random(count) < 0.3).astype(int)
    X = rng.normal(size=(count, 4)) + y[:, None] * [1.5, 0.5, 0, 1]
    X[:, ::2] = np.exp(X[:, ::2] + 3)
    return X.astype("float32"), y


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_saved_form_scores_unseen_windows_as_the_pipeline_does(options):
    (X, y), (unseen, _) = windows(120, seed=0), windows(operations.BLOCK + 50, seed=1)
    pipeline = fastwav.make_classifier("std,mean", **options).fit(X, y)
    expected = pipeline.predict_proba(unseen)[:, 1]
    assert np.ptp(expected) > 0.3
    scores = operations.score_rows(conversion.to_operations(pipeline, X, y), unseen)
    np.testing.assert_allclose(scores, expected, atol=1e-4)


@pytest.mark.parametrize(("cost", "dtype"), [(1, "float32"), (1e5, "float64")])
def test_an_svm_is_saved_in_float32_only_where_that_is_harmless(cost, dtype):
    X, y = windows(120, seed=0)
    pipeline = fastwav.make_classifier("std,mean", cost=cost, gamma=0.1).fit(X, y)
    assert dict(conversion.to_operations(pipeline, X, y))["rbf"]["vectors"].dtype == dtype


def test_a_forest_with_values_only_at_its_leaves_is_saved():
    """cuML's forests come back so."""
    X, y = windows(120, seed=0)
    pipeline = fastwav.make_classifier("std,mean", classifier="forest", trees=3).fit(X, y)
    for tree in pipeline["classify"].estimator_.estimators_:
        tree.tree_.value[tree.tree_.children_left >= 0] = 0
    assert np.isfinite(dict(conversion.to_operations(pipeline, X, y))["forest"]["values"]).all()


def test_a_pipeline_that_would_be_saved_wrongly_is_refused():
    X, y = windows(120, seed=0)
    pipeline = fastwav.make_classifier("std,mean", classifier="lda").fit(X, y)
    pipeline["classify"].predict_proba = lambda rows: np.full((len(rows), 2), 0.5)
    with pytest.raises(FastwavError, match="would give other scores"):
        conversion.to_operations(pipeline, X, y)
