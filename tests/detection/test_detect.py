import json
import shutil
from datetime import datetime
from functools import partial

import edfio
import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from tests.detection.support import CHANNELS, near, signal, spans, table, write
from tests.jobs.support import cli, flip_a_bit, snapshot, use_small_chunks, write_events


def tables(folder):
    return {name: content for name, content in snapshot(folder).items() if name.endswith(".tsv")}


def sidecar(path):
    return json.loads(path.with_suffix(".json").read_text())["fastwav"]


def not_scored(path):
    return sidecar(path)["not_scored"]


def test_events_files_are_szcores(model, eeg, out):
    result = cli("detect", model, eeg, "-o", out)
    assert (result.exit_code, result.stdout) == (0, "2 done, 0 skipped, 0 failed, 0 warnings\n")
    assert (out / "well_events.tsv").read_text().splitlines() == [
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration",
        "0.00\t60.00\tbckg\tn/a\tn/a\tn/a\t60.00",
    ]
    [row] = table(out / "ill_events.tsv")
    assert (row["eventType"], 0.5 < float(row["confidence"]) <= 1) == ("sz", True)


def test_the_defaults_find_a_10_s_seizure_wherever_it_starts_and_no_brief_artefact(model, tmp_path):
    seizures = [(30 + 40.5 * i, 10) for i in range(4)]
    write(tmp_path / "eeg" / "x.edf", signal(220, [*seizures, (190, 0.3), (205.4, 0.3)]))
    fastwav.detect(model, tmp_path / "eeg", tmp_path / "out")
    assert spans(tmp_path / "out" / "x_events.tsv") == near(*((t, t + 10) for t, _ in seizures))


def test_a_bids_tree_gets_bids_names_even_within_its_derivatives(model, tmp_path):
    for name in ("sub-1/eeg/sub-1_run-1_eeg", "sub-2/sub-2_eeg", "sub-2/sub-2_ieeg", "x_eeg"):
        write(tmp_path / "bids" / f"{name}.edf", signal(10))
    fastwav.detect(model, tmp_path / "bids", tmp_path / "bids" / "derivatives")
    names = {name.removesuffix("_events.tsv") for name in tables(tmp_path / "bids" / "derivatives")}
    assert names == {"sub-1/eeg/sub-1_run-1", "sub-2/sub-2_eeg", "sub-2/sub-2_ieeg", "x_eeg"}


def test_files_archives_stores_and_any_cutting_give_the_same_events(model, eeg, out, monkeypatch):
    fastwav.detect(model, eeg, out / "whole")
    assert spans(out / "whole" / "ill_events.tsv") == near((25, 35))
    use_small_chunks(monkeypatch.setattr)
    fastwav.convert(eeg, out / "archive.zarr")
    fastwav.featurize(eeg, out / "features.zarr", window=1024, channels=CHANNELS[::-1])
    for index, source in enumerate((eeg, out / "archive.zarr", out / "features.zarr")):
        fastwav.detect(model, source, out / str(index), workers=2)
        assert tables(out / str(index)) == tables(out / "whole")


@pytest.mark.slow
def test_a_cluster_gives_the_same_events(model, eeg, out):
    from distributed import Client

    fastwav.detect(model, eeg, out / "threads")
    options = {"protocol": "inproc://", "dashboard_address": None, "n_workers": 1}
    with Client(processes=False, set_as_default=False, **options) as client:
        fastwav.detect(model, eeg, out / "cluster", scheduler=client)
    assert snapshot(out / "cluster").keys() == snapshot(out / "threads").keys()
    assert tables(out / "cluster") == tables(out / "threads")


@pytest.mark.parametrize(
    ("options", "difference"),
    [
        ({"wavelet": "db2"}, "wavelet is db2 there and db4 in the model"),
        ({"step": "1s"}, "step is 256 samples there and 512 samples in the model"),
        ({"stats": "std,power"}, "stats is std,power there"),
        ({"stats": [partial(np.std, axis=-1)]}, r"stats is std\(\) there"),
        ({"montage": "average"}, "montage is average there and none in the model"),
        ({"resample": 200}, "featurized at 200 Hz, and the model is for 256 Hz"),
        ({"channels": "Fp1,C3"}, "lacks the model's Fp2, C4"),
    ],
)
def test_a_store_with_other_settings_is_refused(model, eeg, out, tmp_path, options, difference):
    fastwav.featurize(eeg, tmp_path / "other.zarr", **options)
    with pytest.raises(FastwavError, match=difference):
        fastwav.detect(model, tmp_path / "other.zarr", out)
    assert not out.exists()


def test_what_a_store_lacks_fails_by_name(model, eeg, out, tmp_path):
    (eeg / "broken.edf").write_bytes(b"0" * 999)
    fastwav.featurize(eeg, store := tmp_path / "features.zarr")
    flip_a_bit(store / "well" / "c.0.0.0.0")
    summary = fastwav.detect(model, store, out)
    assert (summary.done, list(summary.failed)) == (["ill"], ["broken", "well"])


def test_a_recording_that_cannot_be_used_fails_alone(model, eeg, out):
    write(eeg / "few.edf", signal()[:2], CHANNELS[:2])
    write(eeg / "short.edf", signal(3))
    write(eeg / "silent.edf", 0 * signal())
    (eeg / "broken.edf").write_bytes(b"0" * 999)
    result = cli("detect", model, eeg, "-o", out)
    assert (result.exit_code, result.stdout) == (1, "2 done, 0 skipped, 4 failed, 0 warnings\n")
    assert "few: it lacks the model's C3, C4. It has Fp1, Fp2" in result.stderr
    assert "short: it has only 3 s of signal in one piece, and the model's window" in result.stderr
    assert "silent: none of it could be scored, for flat signal or NaN in Fp1" in result.stderr
    assert set(tables(out)) == {"ill_events.tsv", "well_events.tsv"}


def test_channels_are_matched_by_name(model, tmp_path, out):
    samples = signal(60, [(25, 10)], channels=5)
    names = ("EEG C4-REF", "C3", "FP2", "Fp1.", "Pz")
    fastwav.detect(model, write(tmp_path / "x.edf", samples[[3, 2, 1, 0, 4]], names), out)
    assert spans(out / "x_events.tsv") == near((25, 35))


@pytest.mark.parametrize(
    "options", [{"montage": "average"}, {"montage": "bipolar", "channels": "Fp1-C4,Fp2-C4"}]
)
def test_the_models_montage_is_applied_and_extra_channels_do_not_shift_it(corpus, out, options):
    fastwav.featurize(corpus, out / "features.zarr", **options)
    fastwav.train(out / "features.zarr", out / "model")
    samples = signal(60, [(25, 10)])
    write(out / "eeg" / "same.edf", samples)
    write(out / "eeg" / "more.edf", np.vstack([samples, 4 * signal(seed=9)[:1]]), (*CHANNELS, "Pz"))
    fastwav.detect(out / "model", out / "eeg", out / "found")
    assert spans(out / "found" / "same_events.tsv") == near((25, 35))
    assert len(set(tables(out / "found").values())) == 1


def test_another_rate_is_resampled_with_a_note(model, tmp_path, out):
    path = write(tmp_path / "x.edf", signal(60, [(25, 10)], sfreq=500), sfreq=500)
    for _ in ("scored", "skipped"):
        summary = fastwav.detect(model, path, out)
        assert summary.warnings == ["x: Resampled from 500 Hz to the model's 256 Hz."]
    assert spans(out / "x_events.tsv") == near((25, 35))


@pytest.mark.parametrize("value", [np.nan, 0, 312.5])
@pytest.mark.parametrize("rows", [slice(None), slice(3)], ids=["all", "most"])
def test_nan_and_flat_stretches_are_never_background(model, tmp_path, out, value, rows):
    samples = signal(70)
    samples[rows, int(20.3 * 256) : int(41.7 * 256)] = value
    summary = fastwav.detect(model, write(tmp_path / "x.csv", samples), out, sfreq=256)
    [(start, stop)] = not_scored(out / "x_events.tsv")
    assert (14 < start <= 20.3, 41.7 <= stop < 48) == (True, True)
    assert spans(out / "x_events.tsv", "bckg") == [(0, start), (stop, 70)]
    span = f"0:00:{start:02.0f} to 0:00:{stop:02.0f} elapsed"
    note = f"not scored ({span}), for flat signal or NaN in Fp1"
    assert note in "".join(summary.warnings)


def test_times_are_true_after_a_gap_which_is_not_scored(model, tmp_path, out):
    path = write(tmp_path / "x.edf", signal(80, [(50, 15)]))
    edf = edfio.read_edf(path.read_bytes())
    content = edfio.Edf(edf.signals, annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D", 1)
    for second in reversed(range(30, 80)):  # The records from 30 s on begin 20 s later.
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 20))
    path.write_bytes(content)
    fastwav.detect(model, path, out)
    assert spans(out / "x_events.tsv") == near((70, 85))
    assert not_scored(out / "x_events.tsv") == [[30, 50]]
    assert table(out / "x_events.tsv")[0]["recordingDuration"] == "100.00"


@pytest.mark.parametrize(("rows", "value"), [([3], 0), ([3], np.nan), ([0, 3], 312.5)])
def test_dead_electrodes_are_named_and_the_others_are_scored(model, tmp_path, out, rows, value):
    for name, seizures in {"ill": [(25, 10)], "well": []}.items():
        samples = signal(60, seizures)
        samples[rows] = value
        write(tmp_path / "eeg" / f"{name}.csv", samples)
    summary = fastwav.detect(model, tmp_path / "eeg", out, sfreq=256)
    assert spans(out / "ill_events.tsv") == near((25, 35))
    assert spans(out / "well_events.tsv", "bckg") == [(0, 60)]
    assert sidecar(out / "well_events.tsv")["scored_without"] == {CHANNELS[r]: 60 for r in rows}
    assert sum("C4 (60 s). That time is scored on the other" in w for w in summary.warnings) == 2


def test_a_channel_that_was_flat_in_training_is_neither_missed_nor_read(eeg, tmp_path, out):
    samples = signal(100, [(30, 30)])
    samples[0] = 0
    write_events(path := write(tmp_path / "x.edf", samples), (30, 30, "sz"))
    fastwav.featurize(path, tmp_path / "features.zarr")
    fastwav.train(tmp_path / "features.zarr", tmp_path / "model")
    assert fastwav.detect(tmp_path / "model", [path, eeg], out).warnings == []
    assert spans(out / "ill_events.tsv") == near((25, 35))
    assert spans(out / "well_events.tsv") == []


def test_broken_labels_do_not_stop_detection(model, eeg, out):
    write_events(eeg / "ill.edf", ("soon", 5, "sz"))
    summary = fastwav.detect(model, eeg, out)
    assert (summary.done, summary.warnings[0][:17]) == (["ill", "well"], "ill: No reference")


def test_options_can_come_from_a_config(model, eeg, out, tmp_path):
    shutil.copy(model, tmp_path / "m.skops")
    options = '[detect]\nmodel = "m.skops"\ninputs = "eeg"\noutput = "out"\nmin-duration = "30s"'
    (tmp_path / "job.toml").write_text(options)
    assert cli("detect", "--config", tmp_path / "job.toml").exit_code == 0
    assert spans(out / "ill_events.tsv") == []


@pytest.mark.slow
def test_leaving_out_one_recording_of_chb_mit_at_a_time(data, tmp_path, out):
    root = data / "chbmit" / "bids"
    recordings, found = sorted(root.rglob("*.edf")), {}
    for index, unseen in enumerate(recordings):
        store, model = tmp_path / f"{index}.zarr", tmp_path / f"{index}.skops"
        fastwav.featurize([path for path in recordings if path != unseen], store)
        fastwav.train(store, model)
        fastwav.detect(model, unseen, out)
        run = unseen.name.split("_")[1]
        found[run] = len(spans(out / f"sub-01_{run}_events.tsv"))
    assert found == {"run-03": 1, "run-04": 1, "run-15": 1, "run-16": 1, "run-99": 0}
    with pytest.warns(fastwav.FastwavWarning, match="5 different models"):
        events = fastwav.score(root, out)["event"]
    assert (events["reference"], events["found"], events["false_alarms"]) == (4, 4, 0)


@pytest.mark.parametrize("stored", [False, True])
def test_mains_draws_a_warning_that_asks_for_another_model(model, tmp_path, out, stored):
    samples = signal(60, channels=5)
    samples[2] += 150 * np.sin(2 * np.pi * 50 * np.arange(60 * 256) / 256)
    inputs = write(tmp_path / "x.edf", samples, ("Cz", "C4", "C3", "Fp2", "Fp1"))
    if stored:
        fastwav.featurize(inputs, inputs := tmp_path / "features.zarr")
    for _ in "scored", "cached":
        [warning] = fastwav.detect(model, inputs, out).warnings
        assert warning.startswith("x: Mains of 50 Hz dominates C3 (100 %).")
        assert warning.endswith("a model trained on features made with --notch 50.")


def test_warnings_give_the_time_of_day(model, tmp_path, out):
    samples = signal(200)
    samples[:, 100 * 256 : 130 * 256] = 0
    night = write(tmp_path / "night.edf", samples, start=datetime(2024, 3, 5, 23, 59))
    write_events(night, (70, 0, "possible seizure"))
    warnings = " ".join(fastwav.detect(model, night, out).warnings)
    assert "not scored (00:00:38 to 00:01:12 on day 2)" in warnings
    assert '"possible seizure" at 70 s (00:00:10 on day 2)' in warnings
