import json
import os

import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from fastwav.models import dataset, saved
from fastwav.models.spec import ModelSpec
from fastwav.models.validation import fit_sample
from tests.detection.support import CHANNELS, near, signal, spans, write, write_labelled
from tests.jobs.support import cli, write_events


def test_the_file_tells_how_it_was_made(features, tmp_path):
    path = tmp_path / "new" / "model"
    facts = json.loads(cli("train", features, "-o", path, "--classifier", "lda", "--json").stdout)
    assert facts == json.loads(cli("info", path, "--json").stdout)
    assert (facts["channels"], facts["sfreq"], facts["spec"]["window"]) == ([*CHANNELS], 256, 1024)
    assert facts["training"]["model"]["classifier"] == "lda"
    assert facts["libraries"]["numpy"] == np.__version__
    assert b"night" not in path.read_bytes()


def test_a_model_file_cannot_hold_a_function(corpus, tmp_path):
    def swing(c):
        return np.ptp(c, axis=-1)

    fastwav.featurize(corpus, tmp_path / "own.zarr", stats=["std", swing])
    assert fastwav.evaluate(tmp_path / "own.zarr", split="recording", classifier="lda")
    with pytest.raises(FastwavError, match=r"own.zarr .*swing.* model file cannot hold"):
        fastwav.train(tmp_path / "own.zarr", tmp_path / "model")
    assert not (tmp_path / "model").exists()


def test_the_background_is_sampled_from_a_streamed_store(features, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "HELD_VALUES", 0)
    training = fastwav.train(features, tmp_path / "model", max_train=90)["training"]
    rare = training["windows"]["seizure"]
    assert training["windows"]["rest"] > 100
    assert training["sampled"] == {"rest": 90 - rare, "seizure": rare}


def test_it_is_the_pipeline_that_evaluate_validates(corpus, features, tmp_path):
    fastwav.featurize([corpus / "p[01]" / "*.edf"], tmp_path / "two.zarr")
    fastwav.train(tmp_path / "two.zarr", tmp_path / "model")
    folds = fastwav.evaluate(features, split="recording").to_dataframe()
    unseen = fastwav.open_features(features)["p2/night"].features.to_numpy()
    expected = folds[folds.recording == "p2/night"].score_seizure
    np.testing.assert_allclose(saved.load(tmp_path / "model").score(unseen), expected, atol=1e-4)


def test_a_file_is_replaced_only_with_overwrite(features, tmp_path):
    path = tmp_path / "model.skops"
    path.write_text("mine")
    result = cli("train", features, "-o", path)
    assert (result.exit_code, "--overwrite" in result.stderr, path.read_text()) == (2, True, "mine")
    assert cli("train", features, "-o", path, "--overwrite", "--classes", "x,y").exit_code == 2
    assert path.read_text() == "mine"
    assert cli("train", features, "-o", path, "--overwrite").exit_code == 0
    assert saved.load(path).channels == CHANNELS


def test_overwrite_replaces_a_model_of_any_name_and_nothing_else(features, model, eeg, tmp_path):
    before = (eeg / "ill.edf").read_bytes()
    with pytest.raises(FastwavError, match="is not a model"):
        fastwav.train(features, eeg / "ill.edf", overwrite=True)
    assert (eeg / "ill.edf").read_bytes() == before
    (other := tmp_path / "detector").write_bytes(model.read_bytes())
    fastwav.train(features, other, classifier="lda", overwrite=True)
    assert other.read_bytes() != model.read_bytes()


def test_the_text_no_is_not_taken_for_yes(features, model, eeg, tmp_path):
    with pytest.raises(FastwavError, match="overwrite must be True or False"):
        fastwav.train(features, model, overwrite="no")
    with pytest.raises(FastwavError, match="overwrite must be True or False"):
        fastwav.detect(model, eeg, tmp_path / "found", overwrite="no")


def test_an_output_that_cannot_be_a_file_is_refused(features, model):
    with pytest.raises(FastwavError, match="is not a file"):
        fastwav.train(features, features, overwrite=True)
    with pytest.raises(FastwavError, match="URL"):
        fastwav.train(features, "ftp://host/model")
    with pytest.raises(FastwavError, match="cannot be written"):
        fastwav.train(features, model / "below")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no named pipes among its files")
def test_a_pipe_is_not_replaced(features, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FastwavError, match="is not a file"):
        fastwav.train(features, tmp_path / "pipe", overwrite=True)


def test_flat_stretches_are_not_taken_for_the_typical_background(tmp_path):
    samples = signal(100, [(80, 15)])
    for name, flat in {"some": 60, "all": 100}.items():
        samples[:, : min(flat, 82) * 256] = samples[:, (193 - flat) * 256 :] = 0
        write_events(path := write(tmp_path / f"{name}.edf", samples), (80, 15, "sz"))
        fastwav.featurize(path, tmp_path / f"{name}.zarr")
    fastwav.train(tmp_path / "some.zarr", tmp_path / "model", classifier="lda")
    assert (saved.load(tmp_path / "model").typical > 0).all()
    with pytest.raises(FastwavError, match='all of "rest" is flat'):
        fastwav.train(tmp_path / "all.zarr", tmp_path / "other", classifier="tree")


def test_seizures_cannot_be_the_background(features, tmp_path):
    with pytest.raises(FastwavError, match="--classes background,seizure"):
        fastwav.train(features, tmp_path / "model", classes="seizure,background")


def test_an_opened_store_serves_as_its_path(features, tmp_path, out):
    store = fastwav.open_features(features)
    assert fastwav.evaluate(store, classifier="lda").to_dict()["split"] == "subject"
    fastwav.train(store, tmp_path / "model", classifier="lda")
    assert fastwav.detect(tmp_path / "model", store, out).done == list(store)
    assert fastwav.score(store, out)["event"]["found"] == 3


def test_windows_with_nan_are_counted(tmp_path):
    samples = signal(60, [(20, 20)])
    samples[0, 0] = np.nan
    write_events(path := write(tmp_path / "x.csv", samples), (20, 20, "sz"))
    fastwav.featurize(path, tmp_path / "x.zarr", sfreq=256)
    assert "1 with NaN" in cli("train", tmp_path / "x.zarr", "-o", tmp_path / "model").stdout


def test_one_recording_is_enough(eeg, tmp_path, out):
    fastwav.featurize(write_labelled(tmp_path / "one.edf", [(20, 20)]), tmp_path / "one.zarr")
    fastwav.train(tmp_path / "one.zarr", tmp_path / "model")
    fastwav.detect(tmp_path / "model", eeg, out)
    assert spans(out / "ill_events.tsv") == near((25, 35))


def test_other_labels_need_two_classes(eeg, tmp_path, out):
    for seed, name in enumerate("ZOS"):
        write(tmp_path / "sets" / name / "1.edf", signal(30, [(0, 30 * (name == "S"))], seed=seed))
    store, model = tmp_path / "sets.zarr", tmp_path / "model"
    fastwav.featurize(tmp_path / "sets", store, label_from="folder")
    with pytest.raises(FastwavError, match=r'no label "seizure".*O, S, Z.*--classes'):
        fastwav.train(store, model)
    with pytest.raises(FastwavError, match="two classes"):
        fastwav.train(store, model, classes="Z,O,S")
    fastwav.train(store, model, classes="Z+O,S")
    fastwav.detect(model, eeg, out)
    assert spans(out / "ill_events.tsv") == near((25, 35))


def test_false_alarms_are_background_that_a_sample_keeps(tmp_path):
    night, table = write(tmp_path / "night.edf", signal(400, [(20, 20)])), tmp_path / "table.csv"
    table.write_text("id,label,onset,duration\nnight,sz,20,20\nnight,false_alarm,301,10\n")
    fastwav.featurize(night, tmp_path / "x.zarr", label_from=table)
    windows = dataset.LabelledDataset.open(tmp_path / "x.zarr")
    _, rows = fit_sample(windows, ModelSpec.create(max_train=20), np.arange(len(windows)), None)
    assert (windows.classes, len(set(rows))) == (("background", "seizure"), 20)
    assert set(windows.onsets()[rows]) >= {300, 302, 304, 306, 308}


def test_bursts_without_a_statistic_of_amplitude_draw_a_warning(corpus, out):
    fastwav.featurize(corpus, out, stats="ratio")
    with pytest.warns(fastwav.FastwavWarning, match="--bursts adds no noise"):
        dataset.LabelledDataset.open(out, spec=ModelSpec.create(pool=50, bursts=0.3))
