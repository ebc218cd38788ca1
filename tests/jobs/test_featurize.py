import datetime

import dask.array as da
import edfio
import numpy as np
import pytest
import zarr

import fastwav
from fastwav import FastwavError, FastwavWarning
from tests import reference
from tests.jobs.support import plain, snapshot, values, write_edf, write_events
from tests.support import eeg_like


def assert_reference(store, id, signal, **options):
    options = {"window": 1024, "step": 512} | options
    reference.assert_matches(values(store, id).swapaxes(0, 1), signal, **options)


@pytest.fixture(params=["directly", "through convert"])
def featurize(request, tmp_path):
    def through_convert(inputs, output, sfreq=None, **options):
        fastwav.convert(inputs, tmp_path / "archive.zarr", sfreq=sfreq)
        return fastwav.featurize(tmp_path / "archive.zarr", output, **options)

    return fastwav.featurize if request.param == "directly" else through_convert


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"window": 300, "step": 77, "wavelet": "db2", "level": 3, "mode": "periodization"},
        {"window": 256, "step": 1000, "bands": ["D3", "A5"], "stats": reference.ALL_STATS},
        {"dtype": "float64", "domain": "subband"},
    ],
)
def test_features_are_the_references(featurize, tmp_path, out, small_chunks, options):
    signal = write_edf(tmp_path / "a.edf", 61)
    assert featurize(tmp_path / "a.edf", out, **options).done == ["a"]
    assert values(out, "a").dtype == options.get("dtype", "float32")
    assert_reference(out, "a", signal, **{k: v for k, v in options.items() if k != "dtype"})


@pytest.mark.slow
def test_chb_mit(featurize, data, out):
    summary = featurize(data / "chbmit/cuts", out)
    paths = sorted((data / "chbmit/cuts").glob("*.edf"))
    assert summary.done == [path.stem for path in paths]
    for path in paths:
        signals = edfio.read_edf(path.read_bytes()).signals
        assert_reference(out, path.stem, [signal.data for signal in signals])


@pytest.mark.slow
def test_bonn(featurize, data, out):
    summary = featurize(data / "bonn", out, sfreq=173.61, label_from="folder")
    paths = sorted(data.glob("bonn/*/*.[tT][xX][tT]"))
    assert summary.done == [f"{path.parent.name}/{path.stem}" for path in paths]
    assert len(paths) == 500
    table = fastwav.open_features(out).to_dataframe()
    got = table.iloc[:, 4:].to_numpy().reshape(500, -1, 6, 4)
    reference.assert_matches(got, [np.loadtxt(path) for path in paths], window=694, step=347)
    assert (table.label == table.recording.str[0]).all()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_users_zarr_array(tmp_path, out, small_chunks, zarr_format):
    signal = eeg_like(3, 9000)
    zarr.create_array(tmp_path / "x.zarr", data=signal, chunks=(2, 1000), zarr_format=zarr_format)
    fastwav.featurize(tmp_path / "x.zarr", out, sfreq=256)
    assert_reference(out, "x", signal)


def test_an_mne_raw(out):
    import mne

    signal = eeg_like(2, 3000, dtype="float64")
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(["C3", "C4"], 256, "eeg"), verbose=False)
    assert fastwav.featurize(raw, out).done == ["raw"]
    assert_reference(out, "raw", signal)
    assert fastwav.featurize(raw, out).skipped == ["raw"]


def test_no_window_spans_a_gap(featurize, tmp_path, out, small_chunks):
    path = tmp_path / "a.edf"
    signal = write_edf(path, 60, annotations=[edfio.EdfAnnotation(0, 1, "x")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(59, 20, -1):  # Records 21 and 22 stand alone, too short for a window.
        late = second + (10 if second < 23 else 30)
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % late)
    path.write_bytes(content)
    featurize(path, out)
    onsets = fastwav.open_features(out)["a"].onset.to_numpy()
    assert onsets.tolist() == [*range(0, 17, 2), *range(53, 86, 2)]
    got = values(out, "a").swapaxes(0, 1)
    reference.assert_matches(got[:, :9], signal[:, : 21 * 256], window=1024, step=512)
    reference.assert_matches(got[:, 9:], signal[:, 23 * 256 :], window=1024, step=512)


def test_the_dataset_is_lazy_and_labelled(featurize, eeg, out):
    write_events(eeg / "p1/long.edf", (11, 6, "sz"))
    featurize(eeg, out, bands="D5,A5", stats="std,min")
    store = fastwav.open_features(out)
    assert list(store) == ["p1/long", "short"]
    recording = store["p1/long"]
    assert isinstance(recording.features.data, da.Array)
    assert recording.features.dims == ("window", "channel", "band", "stat")
    assert recording.channel.to_numpy().tolist() == ["Fp1", "Cz"]
    assert recording.stat.to_numpy().tolist() == ["std", "min"]
    assert (recording.low.sel(band="D5"), recording.high.sel(band="D5")) == (4, 8)
    assert recording.onset[recording.label == "seizure"].to_numpy().tolist() == [10, 12, 14]
    assert set(recording.label.to_numpy()) == {"background", "seizure"}
    assert recording.attrs.items() >= {"subject": "p1", "sfreq": 256, "window": 1024}.items()
    assert "label" not in store["short"]
    np.testing.assert_array_equal(plain(out, "p1/long"), recording.features)


def test_an_archive_gives_the_same_bits_labels_and_subjects(eeg, tmp_path, out):
    write_events(eeg / "p1/long.edf", (11, 6, "sz"))
    options = {"montage": "average", "resample": 200, "channels": "Cz"}
    fastwav.convert(eeg, tmp_path / "archive.zarr")
    fastwav.featurize(tmp_path / "archive.zarr", out, **options)
    fastwav.featurize(eeg, tmp_path / "direct.zarr", **options)
    direct = fastwav.open_features(tmp_path / "direct.zarr")
    for id, recording in fastwav.open_features(out).items():
        assert recording.identical(direct[id])


def test_an_archive_keeps_the_files_own_integers(eeg, out):
    fastwav.convert(eeg, out)
    signals = edfio.read_edf((eeg / "p1/long.edf").read_bytes()).signals
    array = zarr.open(out, mode="r")["p1/long"]
    assert array.dtype == "int16"
    np.testing.assert_array_equal(array[:], [signal.digital for signal in signals])
    gain, offset = np.array([array.attrs["gain"], array.attrs["offset"]])[..., None]
    np.testing.assert_allclose(array[:] * gain + offset, [s.data for s in signals], atol=1e-9)


def test_nothing_about_the_patient_is_stored(featurize, tmp_path, out):
    patient = edfio.Patient(code="CODE77", name="NAME88", birthdate=datetime.date(1931, 5, 2))
    write_edf(tmp_path / "a.edf", patient=patient)
    featurize(tmp_path / "a.edf", out)
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("*.zarr/**/zarr.json"))
    assert b"Fp1" in stored
    assert not any(word in stored for word in (b"CODE77", b"NAME88", b"1931-", b"MAY-1931"))


@pytest.mark.parametrize(("window", "step"), [("5s", 640), (1025, 512), ("1500ms", 192)])
def test_the_step_defaults_to_half_the_window(eeg, out, window, step):
    fastwav.featurize(eeg, out, window=window)
    assert fastwav.open_features(out)["short"].attrs["step"] == step


def test_a_level_too_high_is_warned_of_once(eeg, out):
    with pytest.warns(FastwavWarning, match="Level 5 is too high") as caught:
        summary = fastwav.featurize(eeg, out, window=128)
    assert len(caught) == len(summary.warnings) == 1


def test_mixed_rates_are_warned_of_even_across_runs(eeg, tmp_path, out):
    write_edf(tmp_path / "slow.edf", sfreq=200)
    fastwav.featurize(eeg, out)
    with pytest.warns(FastwavWarning, match="2 at 256 Hz, 1 at 200 Hz.*different freq.*--resample"):
        fastwav.featurize(tmp_path / "slow.edf", out)
    mended = fastwav.featurize([eeg, tmp_path / "slow.edf"], out, resample=256, overwrite=True)
    assert mended.warnings == []


def test_mixed_channels_are_warned_of(eeg, out):
    write_edf(eeg / "swapped.edf", channels=("Cz", "Fp1"))
    with pytest.warns(FastwavWarning, match="swapped.*--channels"):
        fastwav.featurize(eeg, out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": "db44"}, 'Did you mean "db4"'),
        ({"stats": "sdt"}, "Unknown statistic"),
        ({"bands": "D9"}, "Unknown band"),
        ({"step": 0}, "step must be"),
        ({"window": "2min"}, "None of the 2 recordings(?s:.*)longer than the signal"),
        ({"workers": 0}, "workers must be"),
        ({"backend": "gpu"}, "Unknown backend"),
        ({"label_from": "nowhere.csv"}, "nowhere.csv"),
        ({"channels": "Pz"}, 'no channel "Pz"'),
    ],
)
def test_a_wrong_call_creates_nothing(eeg, tmp_path, options, message):
    with pytest.raises(FastwavError, match=message):
        fastwav.featurize(eeg, tmp_path / "new/out.zarr", **options)
    assert not (tmp_path / "new").exists()


def test_a_window_past_the_limit_is_refused(tmp_path, out):
    np.save(tmp_path / "a.npy", np.zeros((1, 2**22 + 1), "int16"))
    with pytest.raises(FastwavError, match="over the limit of 4194304"):
        fastwav.featurize(tmp_path / "a.npy", out, sfreq=256, window=2**22 + 1)


def test_two_inputs_with_one_id_are_refused(eeg, tmp_path, out):
    fastwav.convert(eeg, tmp_path / "archive.zarr")
    with pytest.raises(FastwavError, match='both get the id "p1/long"'):
        fastwav.featurize([eeg, tmp_path / "archive.zarr"], out)


def test_the_result_does_not_depend_on_the_workers(eeg, tmp_path, out):
    fastwav.featurize(eeg, out, workers=1)
    fastwav.featurize(eeg, tmp_path / "other.zarr", workers=5)
    assert snapshot(out) == snapshot(tmp_path / "other.zarr")


def test_a_part_of_an_archive_keeps_its_calibration_and_labels(eeg, out, tmp_path):
    archive = tmp_path / "archive.zarr"
    fastwav.convert(eeg, archive, label_from="folder")
    fastwav.featurize(eeg, out, label_from="folder")
    expected = fastwav.open_features(out)["p1/long"]
    for part in (archive / "p1", archive / "p1/long", zarr.open(archive, mode="r")["p1/long"]):
        assert fastwav.featurize(part, tmp_path / "part", overwrite=True).done == ["p1/long"]
        assert fastwav.open_features(tmp_path / "part")["p1/long"].identical(expected)
    with pytest.raises(FastwavError, match="part of one of fastwav's stores"):
        fastwav.featurize((archive / "p1").rename(tmp_path / "taken out"), tmp_path / "other")
