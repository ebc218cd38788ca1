"""`evaluate` on datasets, with a user's classifier, and by time."""

import json

import numpy as np
import pytest
import xarray as xr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import fastwav
from fastwav import FastwavError
from fastwav.models.dataset import LabelledDataset
from fastwav.models.spec import ModelSpec
from fastwav.models.validation import Split
from fastwav.stores.held import hold
from tests.detection.support import write_labelled
from tests.models.support import make_store, run, two_classes

SEIZURES = [(30, 20), (110, 24), (300, 20), (520, 20)]  # The second spans the first fifth's end.


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("store"), two_classes())


@pytest.fixture(scope="module")
def datasets(store):
    return {id: dataset.load() for id, dataset in fastwav.open_features(store).items()}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    fastwav.featurize(write_labelled(folder / "night.edf", SEIZURES, 600), folder / "night.zarr")
    return folder / "night.zarr"


def scores(features, classifier="lda", **options):
    table = fastwav.evaluate(features, classifier=classifier, **options).to_dataframe()
    return table.score_seizure.to_numpy()


@pytest.mark.parametrize(
    "form",
    [dict, lambda d: [each.transpose(..., "window") for each in d.values()], xr.DataTree.from_dict],
    ids=["mapping", "list", "tree"],
)
def test_datasets_give_the_scores_of_their_store(store, datasets, form):
    np.testing.assert_array_equal(scores(form(datasets)), scores(store))


@pytest.mark.parametrize("options", [{}, {"pool": "10,90", "context": "10s"}], ids=str)
def test_a_computed_dataset_gives_the_figures_and_events_of_its_store(night, options):
    dataset = fastwav.compute_features(night.with_suffix(".edf"))
    ours, theirs = (
        fastwav.evaluate(each, split="time", classifier="lda", **options).to_dict()
        for each in (dataset, night)
    )
    assert ours["confusion"] == theirs["confusion"]
    assert ours["events"]["event"] == theirs["events"]["event"]


def test_a_dataset_tells_a_function_from_its_namesake():
    def std(c):
        return -c.std(axis=-1)

    x = np.random.default_rng(0).normal(0, 30, (2, 2048))
    (held,) = hold(fastwav.compute_features(x, sfreq=256, stats=[std, "rms"]))
    assert [row.signed for row in held.windows.spec.statistics] == [True, False]


def test_a_dataset_may_be_cut_relabelled_or_made_by_hand(datasets):
    cut = [
        d.isel(window=[0, 1, 5], channel=0).sel(band="D3", stat="std") for d in datasets.values()
    ]
    result = fastwav.evaluate([d.assign(label=i % 2) for i, d in enumerate(cut)], classifier="lda")
    assert (result.to_dict()["windows"], result.to_dict()["accuracy"]) == ({"0": 9, "1": 9}, 1)
    assert result.to_dataframe().onset[:3].tolist() == [0, 2, 10]
    unnamed = [d.reset_coords(drop=True) for d in cut]
    assert fastwav.evaluate(unnamed, classifier="lda").to_dict()["accuracy"] == 1
    bare = [xr.Dataset({n: (d[n].dims, d[n].values) for n in ("features", "label")}) for d in cut]
    assert fastwav.evaluate(bare, classifier="lda").to_dict()["accuracy"] == 1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: np.ones((9, 3)), "This ndarray is no dataset"),
        (lambda d: d.features, "This DataArray is no dataset"),
        (lambda d: [], "This list is no dataset"),
        (lambda d: d.drop_vars("label"), 'No Dataset has a "label"'),
        (lambda d: d.drop_vars("features"), 'needs a variable "features"'),
        (lambda d: d.isel(window=[]), "no features"),
        (lambda d: d.isel(window=[1, 0]), "not rising"),
        (lambda d: [d, d.isel(stat=[1, 0, 2, 3])], "differ in their windows, bands, statistics"),
    ],
)
def test_what_is_no_labelled_dataset_is_named(datasets, spoil, cause):
    with pytest.raises(FastwavError, match=cause):
        fastwav.evaluate(spoil(datasets["r00"]))


def test_an_estimator_scores_as_its_namesake_and_is_left_unfitted(store):
    estimator = LinearDiscriminantAnalysis()
    np.testing.assert_allclose(scores(store, estimator), scores(store))
    assert not hasattr(estimator, "classes_")


@pytest.mark.parametrize(
    "estimator",
    [
        SVC(),
        make_pipeline(RidgeClassifier()),
        OutputCodeClassifier(SVC(), code_size=4, random_state=0),
    ],
    ids=["margins", "pipeline", "only predictions"],
)
def test_a_classifier_needs_no_probabilities(store, estimator):
    result = json.loads(json.dumps(fastwav.evaluate(store, classifier=estimator).to_dict()))
    assert (result["accuracy"], result["auc"]) == (1, 1)
    assert result["model"]["classifier"].startswith(type(estimator).__name__)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"classifier": LinearRegression()}, "LinearRegression is no scikit-learn classifier"),
        ({"classifier": SVC}, "Pass an instance"),
        ({"classifier": SVC(C=-1)}, "SVC could not be fitted"),
        ({"classifier": SVC(), "cost": 1}, 'cost is an option of the classifier "svm"'),
        ({"margin": 5}, "margin is an option of --split time"),
        ({"split": "time", "margin": "1h"}, "shorter --margin"),
        ({"split": "time", "margin": "soon"}, "margin must be a time"),
    ],
)
def test_wrong_options_are_refused(store, options, cause):
    with pytest.raises(FastwavError, match=cause):
        fastwav.evaluate(store, **options)


def test_train_refuses_an_estimator_that_it_could_not_save(store, tmp_path):
    with pytest.raises(FastwavError, match="cannot keep a SVC"):
        fastwav.train(store, tmp_path / "model.skops", classifier=SVC())


@pytest.mark.parametrize(("margin", "seconds"), [(None, 11), (0, 0), ("30s", 30)])
def test_blocks_are_consecutive_keep_seizures_whole_and_have_a_margin(night, margin, seconds):
    dataset = LabelledDataset.open(night)
    split, onsets = Split.create(dataset, "time", margin=margin), dataset.onsets()
    assert np.diff(split.fold).tolist().count(1) == split.fold.max() == 4
    assert not (np.diff(split.fold) & dataset.y[1:] & dataset.y[:-1]).any()
    for test in split.tests():
        gaps = abs(onsets[split.training(dataset, test), None] - onsets[test]) - 4
        assert seconds <= gaps.min() < seconds + 2


def test_context_stays_within_the_test_and_within_the_training(night):
    dataset = fastwav.open_features(night)["night"].load()
    spec = ModelSpec.create(pool="50", context="60s")
    whole = LabelledDataset.open(dataset, spec=spec)
    split = Split.create(whole, "time", margin=4)
    test = split.tests()[2]
    train = split.training(whole, test)
    for own in (train, test):
        others = xr.DataArray(~np.isin(np.arange(len(whole)), own), dims="window")
        louder = dataset.assign(features=dataset.features * (1 + 9 * others.astype("float32")))
        changed = LabelledDataset.open(louder, spec=spec)
        assert not np.allclose(changed.read(own), whole.read(own))
        np.testing.assert_array_equal(*(d.apart(train, test).read(own) for d in (changed, whole)))


def test_one_recording_is_evaluated_by_time_and_prints_as_the_command_does(night):
    assert "--split time" in run("evaluate", night).stderr
    result = fastwav.evaluate(night, split="time", margin=20, classifier="lda")
    printed = run("evaluate", night, "--split", "time", "--margin", "20s", "--classifier", "lda")
    assert printed.stdout == f"{result}\n"
    assert "<td" in result._repr_html_()
    assert "5 folds by time, with a margin of 20 s" in result._repr_html_()
    figures = result.to_dict()
    assert (figures["optimistic"], figures["events"]["event"]["sensitivity"]) == (False, 1)
    middle = figures["folds"][2]
    assert middle["train_available"] == 299 - middle["test_windows"] - 2 * 11


def test_a_split_by_time_of_recordings_that_are_one_class_each_is_optimistic(store):
    assert fastwav.evaluate(store, split="time", classifier="lda").to_dict()["optimistic"]


def test_a_subject_comes_from_the_id_as_in_a_store_or_from_a_variable(datasets):
    one = next(iter(datasets.values())).drop_attrs()
    each = ("window", ["p"] * one.sizes["window"])
    given = {"sub-01_run-1": one, "sub-02_run-1": one.assign(subject=each), "night": one}
    assert [item.entry.subject for item in hold(given)] == ["sub-01", "p", None]
    with pytest.raises(FastwavError, match="joins the subjects"):
        hold(one.assign(subject=one.onset > 5))
