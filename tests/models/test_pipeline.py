import json
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.svm import SVC

from fastwav import FastwavError, FastwavWarning, make_classifier
from fastwav.models import pipeline, svm
from fastwav.models.classifiers import CLASSIFIERS, ClassifierKind
from fastwav.models.selection import FloatingSelection, TTest, floating_search
from fastwav.models.spec import ModelSpec
from fastwav.models.splits import assign_folds, sample
from fastwav.models.steps import Logarithm, WithinScaler


def blobs(classes=2, rows=120, columns=8, gap=4.0, seed=0):
    """Normal noise, in which column k tells class k from the others."""
    y = np.arange(rows) % classes
    X = np.random.default_rng(seed).normal(size=(rows, columns))
    X[np.arange(rows), y] += gap
    return X, y


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "options",
    [
        *({"classifier": name} for name in CLASSIFIERS),
        *({"scale": name} for name in ("minmax", "within", "none")),
        *({"reduce": name} for name in ("pca", "lda")),
        {"reduce": "ica", "components": 2},
        {"ttest": 0.01, "sffs": 3},
    ],
    ids=str,
)
def test_every_part_learns_and_pickles(options, classes):
    (X, y), (unseen, truth) = blobs(classes), blobs(classes, seed=1)
    names = np.array(["c", "b", "a"])
    model = pickle.loads(pickle.dumps(make_classifier(**options).fit(np.exp(X), names[y])))
    scores = model.predict_proba(np.exp(unseen))
    assert model.score(np.exp(unseen), names[truth]) > 0.9
    np.testing.assert_allclose(scores.sum(axis=1), 1)
    assert (model.classes_[scores.argmax(axis=1)] == model.predict(np.exp(unseen))).all()


def test_only_positive_statistics_get_logarithms_and_a_flat_channel_stays_finite():
    X = np.array([[4, -1, 0, 3], [8, 2, 0, -3], [0, 0, 0, 0]], "float32")
    got = Logarithm(["std", "mean"]).fit_transform(X)
    np.testing.assert_allclose(got[:, 0], np.log([4, 8, 2]), rtol=1e-6)
    np.testing.assert_array_equal(got[:, 1:], X[:, 1:])


def test_columns_of_other_statistics_are_refused():
    with pytest.raises(FastwavError, match="Pass the stats that made them"):
        make_classifier(["std"]).fit(*blobs())


def test_within_scaling_whitens_what_varies_inside_a_group():
    rng, groups = np.random.default_rng(0), np.arange(4000) // 100
    noise = rng.normal(size=(4000, 2)) @ [[3, 2], [0, 1]]
    X = np.column_stack([noise + 50 * rng.normal(size=(40, 2))[groups], np.ones(4000)])
    scaled = WithinScaler().fit_transform(X, groups % 2, groups=groups).reshape(40, 100, 3)
    within = (scaled - scaled.mean(axis=1, keepdims=True)).reshape(-1, 3)
    np.testing.assert_allclose(np.cov(within.T), np.diag([1, 1, 0]), atol=0.02)


@pytest.mark.parametrize(("components", "count"), [(3, 3), (0.5, 1), (0.9, 2), ("kaiser", 2)])
def test_components_by_count_share_or_kaisers_rule(components, count):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))[:, [0, 0, 0, 0, 1, 1]] + rng.normal(0, 0.1, (200, 6))
    X = np.column_stack([X, np.ones(200)])
    model = make_classifier(log=False, reduce="pca", components=components, classifier="lda")
    assert model.fit(X, X[:, 0] > 0)[:-1].transform(X).shape == (200, count)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reduce": "pca", "components": 10}, "9 features .* only 9"),
        ({"reduce": "ica", "components": 9}, "only 8"),
        ({"reduce": "lda", "components": 2}, "2 classes .* only 1"),
        ({"sffs": 10}, "sffs to 9 or fewer"),
        ({"classifier": "knn", "neighbours": 121}, "120 training windows"),
    ],
)
def test_asking_for_more_than_the_data_hold_is_refused(options, cause):
    X, y = blobs()
    with pytest.raises(FastwavError, match=cause):
        make_classifier(log=False, **options).fit(np.column_stack([X, X[:, 0]]), y)


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_features_that_never_vary_are_refused(classifier):
    with pytest.raises(FastwavError, match="No feature varies"):
        make_classifier(classifier=classifier).fit(np.zeros((20, 4)), np.arange(20) % 2)


def test_the_t_test_is_students():
    X, y = blobs(gap=0.7)
    want = stats.ttest_ind(X[y == 0], X[y == 1]).pvalue
    test = TTest(0.05).fit(np.column_stack([X, np.full(len(X), 0.1)]), y)
    np.testing.assert_allclose(test.pvalues_, [*want, 1])
    assert test.get_support().tolist() == [*(want < 0.05), False]
    assert TTest(1e-99).fit(X, y).get_support(indices=True).tolist() == [want.argmin()]


@pytest.mark.parametrize("seed", range(5))
def test_the_t_test_keeps_a_perfect_feature_and_ignores_an_offset(seed):
    X, y = blobs(gap=0.7, rows=121)
    perfect = np.random.default_rng(seed).normal(size=(2, 4))[y]
    pvalues = TTest().fit(np.column_stack([X + 1e7, perfect]), y).pvalues_
    want = stats.ttest_ind(X[y == 0], X[y == 1]).pvalue
    np.testing.assert_allclose(pvalues, [*want, 0, 0, 0, 0], rtol=1e-5, atol=1e-99)


def test_a_row_in_the_table_is_a_classifier(monkeypatch):
    row = ClassifierKind("ensemble.ExtraTreesClassifier", lambda s: {"n_estimators": s.trees})
    monkeypatch.setitem(CLASSIFIERS, "extra", row._replace(options=("trees",)))
    model = make_classifier(log=False, classifier="extra", trees=7).fit(*blobs())
    assert len(model["classify"].estimator_.estimators_) == 7
    with pytest.raises(FastwavError, match="option of the classifier"):
        make_classifier(classifier="extra", cost=1)


def test_floating_search_drops_a_first_choice_that_later_ones_make_useless():
    merits = {(0,): 5, (0, 1): 6, (0, 1, 2): 8, (1, 2): 7, (1, 2, 3): 9}
    assert floating_search(lambda s: merits.get(tuple(sorted(s)), 0), 4, 3) == {1, 2, 3}


def test_floating_selection_passes_over_what_only_tells_groups_apart():
    rng, groups = np.random.default_rng(0), np.arange(400) // 10
    y = groups % 2
    X = np.column_stack([np.zeros(400), groups, 2 * y + rng.normal(size=400)])
    assert FloatingSelection(1).fit(X, y).get_support(indices=True) == [1]
    assert FloatingSelection(1).fit(X, y, groups).get_support(indices=True) == [2]


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("classes", [2, 4])
def test_margins_by_matrix_product_are_libsvms(kernel, classes, monkeypatch):
    monkeypatch.setattr(svm, "KERNEL_BLOCK", 1000)
    X, y = blobs(classes, gap=1.5)
    ours = svm.TunedSVM(SVC(kernel=kernel)).fit(X, y)
    want = SVC(kernel=kernel, decision_function_shape="ovo").fit(X, y).decision_function(X)
    if classes == 2:
        np.testing.assert_allclose(ours.decision_function(X), want, atol=1e-9)
        return
    duels = np.full((len(X), classes, classes), np.inf)
    first, second = np.triu_indices(classes, 1)
    duels[:, first, second], duels[:, second, first] = want, -want
    np.testing.assert_allclose(ours.predict_proba(X), softmax(duels.min(axis=2), 1), atol=1e-9)


def test_the_search_finds_what_a_grid_search_over_the_same_groups_finds():
    (X, y), groups = blobs(gap=1.0, rows=180), np.arange(180) // 6
    ours = svm.TunedSVM(SVC(), (0.1, 1, 100), (0.01, 1, 30)).fit(X, y, groups)
    grid = {"C": [0.1, 1, 100], "gamma": [g * ours.scale_ for g in (0.01, 1, 30)]}
    search = GridSearchCV(SVC(), grid, cv=PredefinedSplit(assign_folds(y, groups, 3, 0))).fit(X, y)
    chosen = search.cv_results_["params"].index({"C": ours.cost_, "gamma": ours.gamma_})
    assert search.cv_results_["mean_test_score"][chosen] == pytest.approx(search.best_score_)
    assert np.ptp(search.cv_results_["mean_test_score"]) > 0.1


def test_an_svm_fits_a_class_of_one_window():
    X, _ = blobs(rows=10)
    assert make_classifier(log=False).fit(X, np.arange(10) == 0).predict(X).sum() == 1


@pytest.mark.parametrize("classifier", ["svm", "lda", "knn", "forest"])
def test_balance_finds_more_of_a_rare_class(classifier):
    (X, y), (unseen, truth) = blobs(rows=600, gap=1.2), blobs(gap=1.2, seed=1)
    keep = (y == 0) | (np.arange(600) < 40)
    found = [
        make_classifier(log=False, classifier=classifier, balance=balance)
        .fit(X[keep], y[keep])
        .predict(unseen[truth == 1])
        .mean()
        for balance in (False, True)
    ]
    assert found[1] > found[0] + 0.1


def test_a_step_that_does_not_converge_says_so_in_our_words():
    model = make_classifier(log=False, reduce="ica").set_params(reduce__estimator__max_iter=1)
    with pytest.warns(FastwavWarning, match="FastICA did not converge"):
        pipeline.fit(model, *blobs())


def test_folds_keep_groups_whole_and_spread_a_rare_class():
    groups = np.arange(400) // 20
    y = ((groups % 5 == 0) & (np.arange(400) % 20 < 3)).astype(int)
    deals = [assign_folds(y, groups, 4, seed) for seed in range(5)]
    for fold in deals:
        assert (fold.reshape(20, 20) == fold[::20, None]).all()
        assert np.bincount(fold[y == 1]).tolist() == [3] * 4
        assert np.bincount(fold).tolist() == [100] * 4
    assert len({fold.tobytes() for fold in deals}) == 5


def test_a_sample_keeps_rare_classes_whole():
    y = np.repeat([0, 1, 2], [5000, 20, 900])
    rows = sample(y, 500, seed=0)
    assert np.bincount(y[rows]).tolist() == [240, 20, 240]
    assert (np.diff(rows) > 0).all()
    assert (rows == sample(y, 500, seed=0)).all()


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_spec_survives_json(classifier):
    spec = ModelSpec.create(classifier=classifier, reduce="pca", components="0.9", ttest=0.01)
    assert ModelSpec.create(**json.loads(json.dumps(spec.to_dict()))) == spec


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"clasifier": "svm"}, 'Did you mean "classifier"'),
        ({"classifier": "svn"}, 'Did you mean "svm"'),
        ({"components": 3}, "needs a reduction"),
        ({"reduce": "pca", "components": 1.5}, "a count such as 10"),
        ({"reduce": "lda", "components": "kaiser"}, "LDA takes a count"),
        ({"cost": "1,x"}, "positive numbers"),
        ({"gamma": []}, "positive numbers"),
        ({"trees": 15}, 'option of the classifier "forest"'),
        ({"ttest": 5}, "significance level"),
        ({"seed": -1}, "at least 0"),
        ({"seed": 2**32}, "below"),
        ({"log": "no"}, "True or False"),
        ({"max_train": 100}, "option of evaluate"),
        ({"backend": "torch"}, "backend for models"),
    ],
)
def test_wrong_options_are_refused(options, cause):
    with pytest.raises(FastwavError, match=cause):
        make_classifier(**options)
