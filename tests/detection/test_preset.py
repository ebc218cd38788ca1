"""A detector for new patients, from recordings to events. The last tests use real EEG."""

import json
import shutil

import numpy as np
import pytest

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.detection.output import CACHE
from fastwav.detection.window_scores import ScoreCache
from fastwav.jobs.inputs import gather
from fastwav.models import saved
from fastwav.models.dataset import LabelledDataset
from fastwav.models.rows import StoredRows
from fastwav.models.spec import ModelSpec
from fastwav.models.validation import hold_out
from fastwav.signals.derivations import BIPOLAR_PAIRS
from fastwav.signals.preparation import Preparation
from fastwav.storage import locate
from fastwav.studies import patients
from tests.detection.support import signal, spans, table, write
from tests.jobs.support import cli, use_small_chunks, write_events

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")]

CHAIN = ("Fp1", "F7", "T3", "T5", "O1")  # which gives the first four pairs


def electrodes(pairs):
    """Referential signals whose neighbours differ by these."""
    return np.vstack([np.cumsum(pairs[::-1], axis=0)[::-1], np.zeros(pairs.shape[1])])


def focal(rows, channels=8, seconds=100, seed=9):
    x = signal(seconds, seed=seed, channels=channels)
    x[rows] = signal(seconds, [(40, 30)], seed=seed, channels=channels)[rows]
    return x


def scores(out, id):
    return ScoreCache(locate(out) / CACHE).load(id)[1].values


def found_once(path, start=40, stop=70):
    return spans(path) == [pytest.approx((start, stop), abs=10)]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Six subjects at two sites, with their own pairs, rates and foci."""
    folder = tmp_path_factory.mktemp("cohort") / "eeg"
    for seed in range(6):
        names, sfreq = BIPOLAR_PAIRS[seed : 6 + 2 * seed], (256, 200)[seed % 2]
        x = signal(100, sfreq=sfreq, seed=seed, channels=len(names))
        subject = f"sub-{'ab'[seed % 2]}{seed}"
        write_events(write(folder / subject / f"{subject}_run-1_eeg.edf", x, names, sfreq))
        x[: 2 + 2 * seed] = signal(100, [(30, 40)], sfreq, seed, len(names))[: 2 + 2 * seed]
        path = write(folder / subject / f"{subject}_run-2_eeg.edf", x, names, sfreq)
        write_events(path, (30, 40, "sz"))
    return folder


@pytest.fixture(scope="module")
def store(cohort):
    result = cli("featurize", cohort, "-o", cohort.with_name("f.zarr"), "--preset", "seizure")
    assert (result.exit_code, "differ in their channels" in result.stderr) == (0, False)
    return cohort.with_name("f.zarr")


@pytest.fixture(scope="module")
def detector(store):
    with pytest.warns(FastwavWarning, match="hours of background are too few"):
        fastwav.train(store, store.with_name("model.skops"), preset="seizure")
    return store.with_name("model.skops")


def test_any_four_pairs_will_do_and_three_will_not(detector, tmp_path, out):
    x = focal([0, 1, 2], 4)
    write(tmp_path / "in/pairs.edf", x, BIPOLAR_PAIRS[:4])
    write(tmp_path / "in/referential.edf", electrodes(x), CHAIN)
    write(tmp_path / "in/transverse.edf", x, ("T3-C3", "C3-Cz", "Cz-C4", "C4-T4"))
    write(tmp_path / "in/three.edf", x[:3], BIPOLAR_PAIRS[:3])
    write(tmp_path / "in/unnamed.edf", x, "abcd")
    failed = fastwav.detect(detector, tmp_path / "in", out).failed
    assert "only 3 usable channels" in failed.pop("three")
    assert "no bipolar pair" in failed.pop("unnamed")
    assert not failed
    assert found_once(out / "pairs_events.tsv")
    for other in ("referential", "transverse"):
        np.testing.assert_allclose(scores(out, other), scores(out, "pairs"), atol=0.02)


@pytest.mark.parametrize("fault", ["flat", "noise", "marked"])
def test_a_faulty_channel_drops_out(detector, tmp_path, out, fault):
    x = focal([1, 2, 3])
    write(tmp_path / "in/without.edf", x[1:], BIPOLAR_PAIRS[1:8])
    noise = np.random.default_rng(0).normal(0, 150, x.shape[1])
    x[0] = {"flat": 0, "noise": noise, "marked": 2 * x[1]}[fault]
    write(tmp_path / "in/with_eeg.edf", x, BIPOLAR_PAIRS[:8])
    if fault == "marked":
        (tmp_path / "in/with_channels.tsv").write_text("name\tstatus\nFp1-F7\tbad\n")
    fastwav.detect(detector, tmp_path / "in", out)
    np.testing.assert_allclose(scores(out, "with_eeg"), scores(out, "without"), atol=1e-3)


def test_noise_that_may_hide_a_seizure_is_told_of(detector, tmp_path, out):
    x, during = focal([0, 1, 2]), abs(np.arange(100 * 256) / 256 - 55) < 15
    noise = np.random.default_rng(0).normal(0, 600, x.shape)
    write(tmp_path / "in/noisy.edf", (x + during * noise).clip(-900, 900), BIPOLAR_PAIRS[:8])
    write(tmp_path / "in/flat.edf", x * ~during, BIPOLAR_PAIRS[:8])
    for _ in "scored", "from the cache":
        lines = cli("detect", detector, tmp_path / "in", "-o", out).stderr.splitlines()
        [line] = [line for line in lines if "a seizure would be missed" in line]
        assert "noisy: Noise, mains or muscle covers nearly all channels for 40 s" in line


def test_an_event_names_its_channels(detector, tmp_path, out):
    write(tmp_path / "a.edf", focal([2, 5]), BIPOLAR_PAIRS[:8])
    for threshold in (None, 0.6):  # the second time from the cache
        fastwav.detect(detector, tmp_path / "a.edf", out, threshold=threshold)
        [event] = table(out / "a_events.tsv")
        assert sorted(event["channels"].split(",")) == ["F3-C3", "T7-P7"]
        assert json.dumps(event["channels"].split(",")) in (out / "report.html").read_text()


def test_scores_do_not_depend_on_chunks_or_on_a_store(detector, tmp_path, out, monkeypatch):
    x = focal([0, 1, 2])
    x[5, 20 * 256 : 45 * 256] = 0
    path = write(tmp_path / "a.edf", x, BIPOLAR_PAIRS[:8])
    fastwav.detect(detector, path, out)
    use_small_chunks(monkeypatch.setattr)
    fastwav.featurize(path, tmp_path / "a.zarr", preset="seizure")
    for index, source in enumerate((path, tmp_path / "a.zarr")):
        fastwav.detect(detector, source, tmp_path / f"{index}")
        np.testing.assert_allclose(scores(tmp_path / f"{index}", "a"), scores(out, "a"), atol=1e-4)


def test_training_sees_the_rows_that_detect_scores(cohort, detector, tmp_path, out, monkeypatch):
    use_small_chunks(monkeypatch.setattr)
    fastwav.featurize(cohort / "sub-a0", tmp_path / "f.zarr", preset="seizure")
    dataset = LabelledDataset.open(tmp_path / "f.zarr", spec=ModelSpec.create(preset="seizure"))
    fastwav.detect(detector, tmp_path / "f.zarr", out)
    want, some = np.concatenate([scores(out, id) for id in dataset.ids]), np.r_[0, 30, 48, 49, 70]
    streamed = StoredRows(dataset.stored, dataset.recording, dataset.position, dataset.pooling)
    for read in (dataset.read, streamed):
        np.testing.assert_allclose(saved.load(detector).score(read(some)), want[some], atol=1e-4)


def test_context_does_not_cross_a_gap(detector, tmp_path, out):
    def scored(name, x):
        times = np.r_[0 : 40 * 256, 50 * 256 : 110 * 256] / 256
        header = ",".join(("time", *BIPOLAR_PAIRS[:8]))
        np.savetxt(tmp_path / name, np.c_[times, x.T], "%.8f", ",", header=header, comments="")
        fastwav.detect(detector, tmp_path / name, out)
        return scores(out, name[0])

    ill, well = scored("i.csv", focal([0, 1, 2])), scored("w.csv", focal([]))
    np.testing.assert_array_equal(ill[:19], well[:19])
    assert ill[19] > 0.5 > well[19]


def test_context_does_not_cross_a_folds_boundary(store, monkeypatch):
    spec, seen = ModelSpec.create(preset="seizure", jitter="none"), []
    dataset, test = LabelledDataset.open(store, spec=spec), np.arange(10, 20)
    batches = LabelledDataset.batches
    monkeypatch.setattr(LabelledDataset, "batches", lambda d, r: seen.append(d) or batches(d, r))
    hold_out(dataset, spec, test, None)
    item, everything = dataset.stored[0], np.ones((10, 6), bool)
    for rows in (test, test - 10):
        alone = item.read(rows[0], rows[-1] + 1), item.windows.spec, everything, np.zeros(10)
        np.testing.assert_array_equal(seen[0].read(rows), next(dataset.pooling.blocks(*alone)))
    assert (seen[0].read_noisy.side == seen[0].read.side).all()


def test_the_model_keeps_its_threshold_and_detect_can_override_it(store, tmp_path, out):
    path = write(tmp_path / "a.edf", focal([]), BIPOLAR_PAIRS[:8])
    flags = "--preset", "seizure", "--false-alarms", 2000, "--classifier", "boosting", "--trees", 9
    result = cli("train", store, "-o", tmp_path / "m", *flags)
    own = saved.load(tmp_path / "m").threshold
    assert (own < 0.5, "too few" in result.stderr) == (True, False)
    assert f"{own:g}, for --false-alarms 2000" in cli("info", tmp_path / "m").stdout
    for options, used in ({}, own), ({"threshold": 0.5}, 0.5):
        fastwav.detect(tmp_path / "m", path, out, **options)
        sidecar = json.loads((out / "a_events.json").read_text())
        assert sidecar["fastwav"]["rule"]["threshold"] == used


def test_one_recording_gives_no_threshold(cohort, tmp_path):
    fastwav.featurize(cohort / "sub-a0/*run-2*.edf", tmp_path / "f.zarr", preset="seizure")
    with pytest.raises(FastwavError, match="two recordings or more"):
        fastwav.train(tmp_path / "f.zarr", tmp_path / "m", false_alarms=12)
    with pytest.warns(FastwavWarning, match="keeps 0.5"):
        assert not fastwav.train(tmp_path / "f.zarr", tmp_path / "m", preset="seizure")["threshold"]


def test_evaluate_shows_the_trade_off(store, tmp_path):
    text = cli("evaluate", store, "--preset", "seizure", "--plot", tmp_path / "a.svg").stdout
    assert "Seizures found / false alarms" in text
    assert "False alarms an hour" in (tmp_path / "a.svg").read_text()
    result = json.loads(cli("evaluate", store, "--preset", "seizure", "--json").stdout)
    curves, events = result["trade_off"], result["events"]
    at = curves["thresholds"].index(events["rule"]["threshold"])
    assert curves["overall"]["found"][at] == events["event"]["found"] == 6
    for name, curve in curves["subjects"].items():
        assert curve["false_alarms"][at] == events["subjects"][name]["event"]["false_alarms"]
    assert cli("evaluate", store, "--plot", "a.txt").exit_code == 2
    assert "--preset seizure" in cli("evaluate", store).stderr


def test_info_shows_the_preset():
    assert "--montage pairs" in cli("info").stdout
    assert json.loads(cli("info", "--json").stdout)["presets"]["seizure"]["model"]["pool"]


@pytest.mark.parametrize("options", [{}, {"pool": 50}], ids=str)
def test_a_model_of_bipolar_files_takes_referential_ones(tmp_path, out, options):
    x, names = focal([0, 1, 2, 3], 4), ("FP1-F7", "F7-T7", "T7-P7", "P7-O1")
    write_events(write(tmp_path / "in/pairs.edf", x, names), (40, 30, "sz"))
    fastwav.featurize(tmp_path / "in", tmp_path / "f.zarr")
    fastwav.train(tmp_path / "f.zarr", tmp_path / "m", classifier="logistic", **options)
    write(tmp_path / "in/referential.edf", electrodes(x), [f"EEG {name}-REF" for name in CHAIN])
    assert not fastwav.detect(tmp_path / "m", tmp_path / "in", out).failed
    np.testing.assert_allclose(scores(out, "referential"), scores(out, "pairs"), atol=0.01)
    assert not fastwav.detect(tmp_path / "m", tmp_path / "f.zarr", tmp_path / "again").failed


def test_the_study_has_a_row_for_each_protocol(cohort, tmp_path):
    cohort = shutil.copytree(cohort, tmp_path / "eeg")
    (cohort / "broken.edf").write_text("not EDF")
    result = cli("reproduce", "patients", "--data", cohort, "-o", tmp_path, "--json")
    assert result.exit_code == 1
    assert "as they failed: broken." in (tmp_path / "results.md").read_text()
    rows = [row for row in json.loads(result.stdout) if row["method"] == "preset"]
    assert {(row["protocol"], row["seizures"]) for row in rows} == {
        ("each subject, left out", 6),
        ("held-back subjects", 2),
        ("site a, from the others", 3),
        ("site b, from the others", 3),
    }
    assert patients.held_back(["sub-a4", "sub-a0", "sub-a2", "sub-b1"]) == {"sub-a2"}
    assert "baseline" in (tmp_path / "results.md").read_text()
    assert "3 subjects or more" in cli("reproduce", "patients", "--data", cohort / "sub-a0").stderr


@pytest.fixture(scope="module")
def real_detector(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    assert not fastwav.featurize(data / "patients", folder / "f.zarr", preset="seizure").failed
    fastwav.train(folder / "f.zarr", folder / "model.skops", preset="seizure")
    return folder / "model.skops"


def artefacts(eeg):
    """Each has a name and a minute of signals in µV, with or without the EEG."""
    rng, time = np.random.default_rng(0), np.arange(eeg.shape[1]) / 256
    middle, pickup = (time > 20) & (time < 40), rng.uniform(0.3, 1, (len(eeg), 1))
    for size in (5, 50, 250):
        yield f"noise{size}", rng.normal(0, size, eeg.shape)
    for size in (10, 30, 100, 250):
        yield f"burst{size}", eeg + middle * rng.normal(0, size, eeg.shape)
    for hertz in (50, 60):
        mains = 200 * pickup * np.sin(2 * np.pi * hertz * time)
        yield f"mains{hertz}", mains
        yield f"hum{hertz}", eeg + mains
    yield "unplugged", eeg * ~middle
    for decay in (0.1, 1):
        pop = 600 * (time > 30) * np.exp(-abs(time - 30) / decay)
        yield f"pop{decay}", eeg + np.outer([0, 1, -1] + [0] * (len(eeg) - 3), pop)


@pytest.mark.parametrize("name", ["sub-PN06*run-01*.edf", "sub-chb01*run-05*.edf"])
def test_artefacts_are_no_seizures_to_real_patients_model(data, real_detector, tmp_path, out, name):
    [path] = (data / "patients").rglob(name)
    prepared = gather(path)[0].open(Preparation.create(montage="pairs", resample=256))
    eeg = prepared.read_physical(0, prepared.n_samples)
    for name, x in (*artefacts(eeg), ("flat", 0 * eeg)):
        write(tmp_path / "in" / f"{name}.edf", x.clip(-900, 900), prepared.channels)
    summary = fastwav.detect(real_detector, tmp_path / "in", out)
    assert "none of it could be scored" in summary.failed.pop("flat")
    assert not summary.failed
    assert [name for name in summary.done if spans(out / f"{name}_events.tsv")] == []
    fastwav.detect(real_detector, data / "patients/sub-PN00", out)
    assert fastwav.score(data / "patients/sub-PN00", out)["event"]["found"] == 5
