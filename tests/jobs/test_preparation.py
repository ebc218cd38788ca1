"""Jobs that prepare their samples: the same numbers as `preprocess`, and none of them lost."""

import threading
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastwav
from fastwav import FastwavError
from fastwav.backends.cpu import fir, polyphase, referencing, resampled_fir
from fastwav.detection.feature_reader import FeatureReader
from fastwav.detection.inputs import find_inputs
from fastwav.models import saved
from fastwav.signals import warm_up
from fastwav.stores.store import Store
from tests.detection.support import signal, spans, write, write_labelled
from tests.jobs.support import cli, interrupted_at, plain, snapshot, values, write_edf, write_events

FILTERS = {"highpass": 0.5, "lowpass": 70, "notch": 50}
ELECTRODES = ("Fp1", "F7", "T7")
CLINICAL = {"montage": "bipolar", "channels": "Fp1-F7,F7-T7", "resample": 256, **FILTERS}

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-4), ("float64", 1e-9)])
@pytest.mark.parametrize("montage", ["bipolar", "average"])
@pytest.mark.parametrize("steps", [{}, {"resample": 256, **FILTERS}, {"lowpass": 30}])
def test_a_job_gives_the_features_of_preprocess(tmp_path, out, steps, montage, dtype, tolerance):
    x = write_edf(tmp_path / "night.edf", 40, ELECTRODES, 500)
    pairs = CLINICAL["channels"] if montage == "bipolar" else None
    options = {"window": 1024, "step": 512, "stats": "mean_abs,std"}
    fastwav.featurize(
        tmp_path / "night.edf", out, montage=montage, channels=pairs, dtype=dtype, **options | steps
    )
    x = x[:-1] - x[1:] if pairs else x - x.mean(axis=0)
    want = fastwav.extract(fastwav.preprocess(x, sfreq=500, **steps), **options).swapaxes(0, 1)
    # A band that the low-pass has emptied is judged by the signal's size, as its samples are.
    assert_allclose(values(out, "night"), want, rtol=tolerance, atol=tolerance * x.std() / 100)


def test_convert_stores_the_filtered_samples(tmp_path, out):
    x = write_edf(tmp_path / "night.edf", 40)
    result = cli("convert", tmp_path / "night.edf", "-o", out, "--highpass", 1, "--notch", "50,60")
    assert result.exit_code == 0
    want = fastwav.preprocess(x, sfreq=256, highpass=1, notch=(50, 60))
    assert_allclose(plain(out, "night") * 900 / 65535, want, rtol=0, atol=1e-8 * x.std())


@pytest.mark.parametrize("job", [fastwav.featurize, fastwav.convert])
def test_an_interrupted_job_resumes_bit_for_bit(job, tmp_path, out, written):
    write_edf(path := tmp_path / "eeg/night.edf", 240, ELECTRODES, 500)
    job(path, tmp_path / "undisturbed.zarr", workers=2, **CLINICAL)
    total = len(written)
    with interrupted_at(chunk=7):
        job(path, out, workers=1, **CLINICAL)
    written.clear()
    job(path, out, workers=1, **CLINICAL)
    assert 0 < len(written) <= total - 7
    assert snapshot(out) == snapshot(tmp_path / "undisturbed.zarr")


def test_filters_are_settings_of_a_store(eeg, out, tmp_path):
    fastwav.featurize(eeg, out, notch=50)
    assert len(fastwav.featurize(eeg, out, notch="50").skipped) == 2
    for other in {}, {"notch": 60}, {"notch": 50, "highpass": 1}:
        with pytest.raises(FastwavError, match=r"notch|highpass"):
            fastwav.featurize(eeg, out, **other)
    fastwav.featurize(eeg, unfiltered := tmp_path / "unfiltered.zarr")
    assert b"notch" not in (unfiltered / "zarr.json").read_bytes()  # as in older stores
    with pytest.raises(FastwavError, match="notch"):
        fastwav.featurize(eeg, unfiltered, notch=50)


def test_only_recordings_whose_rate_is_too_low_fail(eeg, out):
    write_edf(eeg / "slow.edf", sfreq=128)
    summary = fastwav.featurize(eeg, out, lowpass=70)
    assert (sorted(summary.done), list(summary.failed)) == (["p1/long", "short"], ["slow"])
    assert "Nyquist frequency, which is 64 Hz" in summary.failed["slow"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--resample 256000", "in Hz"),
        ("--highpass 70 --lowpass 1", "Swap them"),
        ("--resample 128 --lowpass 64", "Nyquist"),
        ("--resample 256 --highpass 0.00001", "exhaust"),
    ],
)
def test_impossible_options_are_refused_before_any_work(eeg, out, opened, flags, cause):
    result = cli("featurize", eeg, "-o", out, *flags.split())
    assert result.exit_code != 0
    assert cause in result.stderr
    assert (opened, out.exists()) == ([], False)


def test_a_flat_stretch_on_a_large_offset_has_no_power(tmp_path, out):
    x = signal(120) + 800
    x[:, 256 * 40 : 256 * 80] = 850
    fastwav.featurize(write(tmp_path / "night.edf", x.clip(max=900)), out, resample=200, **FILTERS)
    features = fastwav.open_features(out)["night"].features.sel(stat="power").to_numpy()
    assert_array_equal(features[24:35], 0)
    assert (features[:15] > 0).all()


def test_detect_applies_the_filters_of_the_model(tmp_path, out):
    for seed in range(3):
        write_labelled(tmp_path / f"eeg/p{seed}/night.edf", [(30 + seed, 25)], 100, seed)
    mains = 200 * np.sin(2 * np.pi * 50 * np.arange(60 * 256) / 256)
    noisy = write(tmp_path / "noisy.edf", signal(60, [(25, 10)], seed=5) + mains)
    fastwav.featurize(tmp_path / "eeg", out, notch=50)
    fastwav.train(out, model := tmp_path / "model.skops")
    fastwav.featurize(noisy, tmp_path / "noisy.zarr", notch=50)
    fastwav.detect(model, noisy, tmp_path / "direct")
    fastwav.detect(model, tmp_path / "noisy.zarr", tmp_path / "stored")
    for folder in "direct", "stored":
        assert spans(tmp_path / folder / "noisy_events.tsv") == [pytest.approx((25, 35), abs=3)]
    fastwav.featurize(noisy, tmp_path / "unfiltered.zarr")
    with pytest.raises(FastwavError, match="notch is none there"):
        fastwav.detect(model, tmp_path / "unfiltered.zarr", tmp_path / "refused")


def test_a_model_inherits_the_filters_of_an_archive(tmp_path, out):
    def converted(name, **filters):
        fastwav.convert(eeg, tmp_path / name, **filters)
        return tmp_path / name

    eeg, model = tmp_path / "eeg", tmp_path / "model.skops"
    write_labelled(eeg / "night.edf", [(30, 25)], 100)
    archive = converted("archive", highpass=1, notch="50,100")
    fastwav.featurize(archive, out, resample=128, lowpass=40)
    facts = fastwav.train(out, model, classifier="lda")["preparation"]
    assert (facts["highpass"], facts["lowpass"], facts["notch"]) == (1, 40, [50])

    reader = FeatureReader(saved.load(model), None, "cpu")
    (source,) = find_inputs(archive, reader.model)
    recording, stored = reader.open(source), values(out, "night")
    assert_array_equal(reader.output.computer(recording)(0, len(stored)), stored)  # filtered once
    assert "filters" not in str(reader.describe(source, "").warnings)
    assert find_inputs(out, reader.model)

    other = converted("other", highpass=2)
    (source,) = find_inputs(other, reader.model)
    assert "filters that the model lacks" in str(reader.describe(source, "").warnings)
    write_labelled(tmp_path / "day.edf", [(30, 25)], 100, 1)
    fastwav.featurize(tmp_path / "day.edf", out, resample=128, lowpass=40)
    with pytest.warns(fastwav.FastwavWarning, match="filtered differently"):
        facts = fastwav.train(out, model, classifier="lda", overwrite=True)["preparation"]
    assert "highpass" not in facts


def test_features_do_not_depend_on_the_parts_in_which_floats_are_read(tmp_path, out, monkeypatch):
    monkeypatch.setattr("fastwav.jobs.outputs.FEATURE_CHUNK_SAMPLES", 1 << 20)
    write_edf(path := tmp_path / "night.edf", 110, ELECTRODES, 500)
    fastwav.featurize(path, tmp_path / "whole.zarr", **CLINICAL)
    monkeypatch.setattr("fastwav.jobs.outputs.FLOAT_READ_SAMPLES", 1)
    fastwav.featurize(path, out, **CLINICAL)
    assert snapshot(out) == snapshot(tmp_path / "whole.zarr")


def test_a_model_inherits_the_average_of_an_archive(tmp_path, out):
    night, archive, model = (tmp_path / name for name in ("night.edf", "a.zarr", "model.skops"))
    write_edf(night, 100, ELECTRODES)
    write_events(night, (30, 25, "sz"))
    fastwav.convert(night, archive, montage="average")
    fastwav.featurize(archive, out)
    assert fastwav.train(out, model, classifier="lda")["preparation"]["montage"] == "average"
    reader, stored = FeatureReader(saved.load(model), None, "cpu"), values(out, "night")
    for inputs in night, archive, out:
        (source,) = find_inputs(inputs, reader.model)
        assert_allclose(reader.measurer(source)(0, len(stored))[0], stored, rtol=1e-3, atol=1e-3)
        assert "average" not in str(reader.describe(source, "").warnings)

    fastwav.featurize(archive, out, channels="Fp1,F7", overwrite=True)
    with pytest.warns(fastwav.FastwavWarning, match="not apply the --montage average"):
        facts = fastwav.train(out, model, classifier="lda", overwrite=True)
    assert facts["preparation"]["montage"] is None
    reader = FeatureReader(saved.load(model), None, "cpu")
    (source,) = find_inputs(archive, reader.model)
    assert "average montage that the model lacks" in str(reader.describe(source, "").warnings)


@pytest.mark.parametrize("channels", [None, "Fp1,F7"])
def test_the_settings_tell_the_average_of_an_early_archive(tmp_path, out, channels):
    night, archive, model = (tmp_path / name for name in ("night.edf", "a.zarr", "model.skops"))
    write_edf(night, 100, ELECTRODES)
    write_events(night, (30, 25, "sz"))
    fastwav.convert(night, archive, montage="average", channels=channels)
    folder = Store(archive).folder("night")
    document = replace(folder.load(), averaged=0).to_zarr()
    (folder.path / "zarr.json").write_json(document)
    fastwav.featurize(archive, out)
    with pytest.warns(match="not apply the --montage average") if channels else nullcontext():
        facts = fastwav.train(out, model, classifier="lda")
    assert facts["preparation"]["montage"] == (None if channels else "average")


def test_warming_up_calls_each_kernel_that_the_workers_will(tmp_path, out, monkeypatch):
    kernels = {
        referencing: "_subtract",
        polyphase: "_resample",
        fir: "_filter",
        resampled_fir: "_run",
    }
    calls = {True: set(), False: set()}  # by whether a worker made them

    def spy(kernel, *arguments):
        is_worker = threading.current_thread() is not threading.main_thread()
        calls[is_worker].add((kernel, *map(numba.typeof, arguments)))
        kernel(*arguments)

    for module, name in kernels.items():
        monkeypatch.setattr(module, name, partial(spy, getattr(module, name)))
    warm_up._prepare_zeros.cache_clear()
    write_edf(tmp_path / "night.edf", 240, ELECTRODES, 500)
    fastwav.featurize(tmp_path / "night.edf", out, workers=2, **CLINICAL)
    assert len(calls[True]) == len(kernels)
    assert calls[True] <= calls[False]
