import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.models import dataset as datasets
from fastwav.models.dataset import LabelledDataset
from fastwav.models.spec import ModelSpec
from fastwav.models.validation import Split, hold_out
from fastwav.signals.synthetic import write_recordings
from tests.jobs.support import use_small_chunks
from tests.models.support import SFREQ, WINDOW, make_store, run, signal, two_classes


def coloured(seed, take=0, windows=6):
    """Noise with a random spectrum of its own, which the seed alone settles."""
    gains = np.exp(np.random.default_rng(seed).normal(size=(2, 8))).repeat(windows * 8, axis=1)
    spectrum = np.fft.rfft(signal([seed, take], windows=windows))
    return np.fft.irfft(spectrum * np.pad(gains, [(0, 0), (1, 0)]))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return make_store(tmp_path_factory.mktemp("store"), two_classes())


@pytest.fixture(scope="module")
def three_classes(tmp_path_factory):
    recordings = [(0.2 * signal(i, 9 * (i % 3)), "ZOS"[i % 3]) for i in range(12)]
    recordings[0] = (0.2 * signal(0, 9), "Z")  # so that there are errors to count
    return make_store(tmp_path_factory.mktemp("three"), recordings)


@pytest.fixture(scope="module")
def random_labels(tmp_path_factory):
    labels = np.random.default_rng(0).permutation(["a", "b"] * 30)
    recordings = [(coloured(i), label) for i, label in enumerate(labels)]
    return make_store(tmp_path_factory.mktemp("random"), recordings)


@pytest.mark.parametrize(
    "options",
    [{}, {"scale": "within"}, {"ttest": 0.2, "sffs": 2, "classifier": "knn"}, {"reduce": "lda"}],
    ids=str,
)
def test_no_leak_own_spectra_with_random_labels_score_at_chance(random_labels, options):
    result = fastwav.evaluate(random_labels, **options).to_dict()
    assert (result["split"], result["optimistic"]) == ("recording", False)
    assert result["accuracy"] < 0.5 + 3 * 0.5 / 60**0.5  # three standard errors of 60 coin tosses


def test_a_split_by_window_shows_that_leak_and_is_marked(random_labels):
    result = fastwav.evaluate(random_labels, split="window").to_dict()
    assert result["accuracy"] > 0.9
    assert result["optimistic"]
    assert "optimistic" in run("evaluate", random_labels, "--split", "window").stdout


def test_no_leak_through_other_recordings_of_a_subject(tmp_path):
    labels = np.random.default_rng(0).permutation(["a", "b"] * 12)
    store = make_store(
        tmp_path, [(coloured(i, k), x, f"p{i}") for i, x in enumerate(labels) for k in range(3)]
    )
    result = fastwav.evaluate(store).to_dict()
    assert result["split"] == "subject"
    assert sorted(name for fold in result["folds"] for name in fold["held_out"]) == sorted(
        f"p{i}" for i in range(24)
    )
    assert result["accuracy"] < 0.5 + 3 * 0.5 / 24**0.5
    assert fastwav.evaluate(store, split="recording").to_dict()["accuracy"] > 0.85


def test_no_step_learns_from_the_test_fold(random_labels):
    dataset = LabelledDataset.open(random_labels)
    test = Split.create(dataset).tests()[0]
    X, y = dataset.read(np.arange(len(dataset))), dataset.y.copy()
    X[test[1:]] *= 1e-3
    y[test] = 1 - y[test]
    spec = ModelSpec.create(scale="within", ttest=0.5, sffs=3, reduce="pca", max_train=200)
    honest, altered = (
        hold_out(each, spec, test, dataset.recording)
        for each in (dataset, replace(dataset, y=y, read=X.__getitem__))
    )
    np.testing.assert_array_equal(honest.scores[0], altered.scores[0])
    assert honest.facts == altered.facts


@pytest.mark.parametrize("classes", ["Z+S,O", None])
def test_the_figures_are_scikit_learns_on_the_out_of_fold_scores(three_classes, classes):
    evaluation = fastwav.evaluate(three_classes, classes=classes)
    result, table = evaluation.to_dict(), evaluation.to_dataframe()
    y, called = table.label.cat.codes, table.predicted.cat.codes
    scores = table.filter(like="score_").to_numpy()
    average = "binary" if classes else "macro"
    specificities = [metrics.recall_score(y != k, called != k) for k in range(scores.shape[1])]
    want = {
        "accuracy": metrics.accuracy_score(y, called),
        "sensitivity": metrics.recall_score(y, called, average=average),
        "specificity": specificities[1] if classes else np.mean(specificities),
        "precision": metrics.precision_score(y, called, average=average),
        "f1": metrics.f1_score(y, called, average=average),
        "auc": metrics.roc_auc_score(y, scores[:, 1] if classes else scores, multi_class="ovr"),
    }
    assert {name: result[name] for name in want} == pytest.approx(want)
    assert 0.6 < want["accuracy"] < 1
    assert result["confusion"] == metrics.confusion_matrix(y, called).tolist()
    assert result["positive"] == ("O" if classes else None)
    assert result["spread"]["accuracy"]["std"] == pytest.approx(
        (y == called).groupby(table.fold).mean().std()
    )
    means = table.groupby("recording", observed=True).agg(
        dict.fromkeys(table.filter(like="score_"), "mean")
    )
    assert result["recording_accuracy"] == np.mean(means.to_numpy().argmax(axis=1) == y[::8])


def test_classes_can_be_left_out_or_gathered_as_the_rest(three_classes):
    result = fastwav.evaluate(three_classes, classes=["Z", "S"]).to_dict()
    assert (result["windows"], result["left_out"]["other_labels"]) == ({"Z": 32, "S": 32}, 32)
    assert LabelledDataset.open(three_classes, "rest,S").counts() == {"rest": 64, "S": 32}


def test_windows_with_nan_are_left_out_and_counted(tmp_path):
    recordings = two_classes()
    recordings[1][0][0, 2 * WINDOW + 5] = np.nan
    recordings[2][0][:] = np.nan
    recordings[3][0][1] = 0  # a loose electrode
    store = make_store(tmp_path, recordings)
    evaluation = fastwav.evaluate(store)
    assert evaluation.to_dict()["left_out"]["nan"] == 9
    table = evaluation.to_dataframe()
    assert table[table.recording == "r01"].onset.tolist() == [0, 2, 6, 8, 10, 12, 14]
    assert "9 with NaN" in run("evaluate", store).stdout


def test_unlabelled_recordings_are_left_out_by_name(tmp_path):
    store = make_store(tmp_path, [*two_classes(), (signal(9), "", "someone")])
    with pytest.warns(FastwavWarning, match="unlabelled: r06"):
        assert fastwav.evaluate(store).to_dict()["left_out"]["unlabelled"] == 8


@pytest.mark.slow
def test_a_large_store_is_streamed_and_sampled_but_tested_whole(tmp_path, monkeypatch):
    use_small_chunks(monkeypatch.setattr)
    recordings = [(signal(i, 5 * (i % 2), 250, channels=16), "ab"[i % 2]) for i in range(4)]
    store = make_store(tmp_path, recordings, step=WINDOW // 2)
    held = fastwav.evaluate(store, max_train=20, folds=2)
    monkeypatch.setattr(datasets, "HELD_VALUES", 0)
    monkeypatch.setattr(datasets, "BATCH_VALUES", 2**13)
    tracemalloc.start()
    streamed = fastwav.evaluate(store, max_train=20, folds=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(streamed.scores, held.scores)
    assert np.sum(streamed.to_dict()["confusion"]) == 4 * 499
    assert peak < 4 * 499 * 256 * 4  # the features themselves
    assert "a sample of 20 of 998" in run("evaluate", store, "--max-train", 20, "--folds", 2).stdout


def write_table(path, samples, names, sfreq=SFREQ):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([np.arange(samples.shape[1]) / sfreq, samples.T])
    np.savetxt(path, rows, "%.7f", ",", header=f"time,{names}", comments="")


def by_folder(tmp_path):
    options = {"window": WINDOW, "level": 3, "label_from": "folder"}
    assert not fastwav.featurize(tmp_path / "eeg", tmp_path / "out.zarr", **options).failed
    return tmp_path / "out.zarr"


@pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")
def test_channels_in_another_order_are_matched_by_name(tmp_path):
    x = signal(0) * [[1], [9]]
    write_table(tmp_path / "eeg/a/one.csv", x, "Cz,Pz")
    write_table(tmp_path / "eeg/b/two.csv", x[::-1], "Pz,Cz")
    dataset = LabelledDataset.open(by_folder(tmp_path))
    np.testing.assert_array_equal(*np.split(dataset.read(np.arange(len(dataset))), 2))


@pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")
@pytest.mark.parametrize(
    ("names", "sfreq", "cause"),
    [("Cz,Oz", SFREQ, "only one has Oz, Pz.*--channels"), ("Cz,Pz", 128, "128 Hz.*--resample")],
)
def test_recordings_that_differ_are_refused(tmp_path, names, sfreq, cause):
    write_table(tmp_path / "eeg/a/one.csv", signal(0), "Cz,Pz")
    write_table(tmp_path / "eeg/b/two.csv", signal(1), names, sfreq)
    with pytest.raises(FastwavError, match=cause):
        fastwav.evaluate(by_folder(tmp_path))


@pytest.mark.parametrize(
    ("recordings", "options", "cause"),
    [
        (two_classes(), {"label_from": None}, "has no labels.*--label-from"),
        (two_classes()[::2], {}, 'only one class, "background"'),
        (two_classes(3), {}, '"seizure" occurs in only one recording'),
        ([(signal(0), "a"), (signal(1) * np.nan, "b")], {}, 'every window of "b" holds a NaN'),
    ],
)
def test_a_store_that_cannot_be_validated_is_refused(tmp_path, recordings, options, cause):
    with pytest.raises(FastwavError, match=cause):
        fastwav.evaluate(make_store(tmp_path, recordings, **options))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--folds 7", "only 6 recordings, too few for 7 folds"),
        ("--folds 1", "at least 2"),
        ("--split subject", "only one subject"),
        ("--split random", "Unknown split"),
        ("--reduce pca --components 33", "Set components to"),
        ("--classes seizure", "two or more"),
        ("--classes background,siezure", 'Did you mean "seizure"'),
        ("--classes seizure,background+seizure", "in two classes"),
    ],
)
def test_a_wrong_call_is_one_sentence_and_status_2(store, arguments, cause):
    result = run("evaluate", store, *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_subjects_that_are_classes_fall_back_to_recordings_and_say_why(tmp_path):
    recordings = [
        (x, y, f"p{i % 4}" if i % 2 == 0 else "ill") for i, (x, y) in enumerate(two_classes())
    ]
    text = run("evaluate", make_store(tmp_path, recordings)).stdout
    assert 'by recording (not by subject: "seizure" occurs in only one subject)' in text


def test_the_command_prints_one_seeded_object_and_a_table(tmp_path):
    write_recordings(tmp_path / "eeg", runs=2, seconds=60)
    fastwav.featurize(tmp_path / "eeg", store := tmp_path / "features.zarr")
    first, again = (run("evaluate", store, "--json").stdout for _ in range(2))
    result = json.loads(first, parse_constant=pytest.fail)
    assert first == again
    assert (result["split"], result["positive"], len(result["folds"])) == ("subject", "seizure", 3)
    assert 0.9 < result["accuracy"] <= 1
    assert result["support_vectors"] > 2
    assert result["steps"] == {"log": "cpu", "scale": "cpu", "classify": "cpu"}
    text = run("evaluate", store).stdout
    assert all(word in text for word in ("3 folds by subject", "support vectors", "specificity"))


@pytest.mark.slow
def test_unseen_seizures_of_a_real_patient_are_told_from_background(data, tmp_path):
    fastwav.featurize(data / "chbmit/bids", tmp_path / "features.zarr")
    result = fastwav.evaluate(tmp_path / "features.zarr").to_dict()
    assert (result["split"], len(result["folds"])) == ("recording", 5)
    assert result["auc"] > 0.9
    assert [fold["sensitivity"] for fold in result["folds"]].count(
        None
    ) == 1  # the seizure-free one
