"""`compute_features` gives what a store holds, from every kind of object."""

import warnings

import dask
import dask.array as da
import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastwav
from fastwav import FastwavError, FastwavWarning, compute_features
from fastwav.jobs import outputs
from fastwav.stores.held import hold
from tests.support import eeg_like

NAMES = ["Fp1", "F7", "T7", "Cz"]
X = eeg_like(4, 256 * 60, dtype="float64")
X.flags.writeable = False
START = pd.Timestamp("2020-02-03 23:59:30")
SECONDS = np.arange(X.shape[1]) / 256
CLOCK = START + pd.to_timedelta(SECONDS, "s")
EXPECTED = fastwav.extract(X, window=1024, step=512).swapaxes(0, 1)
STEPS = {"montage": "average", "resample": 200, "highpass": 0.5, "notch": 50}


def raw_of(x=X, names=NAMES, types="eeg"):
    return mne.io.RawArray(x * 1e-6, mne.create_info(names, 256, types), verbose="error")


def labelled(x=X, **coords):
    return xr.DataArray(x, {"channel": NAMES, **coords}, ("channel", "time"))


def table(**options):
    return pd.DataFrame(X.T, columns=NAMES, **options)


def epochs_at(seconds, codes, names, tmax=2 - 1 / 256, raw=None, **options):
    events = np.array([[s * 256, 0, code] for s, code in zip(seconds, codes, strict=True)], int)
    return mne.Epochs(raw or raw_of(), events, names, 0, tmax, None, verbose="error", **options)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=2e-4, atol=2e-3)


def stored(data, folder, **options):
    fastwav.featurize({"x": data}, folder / "f.zarr", **options)
    return fastwav.open_features(folder / "f.zarr")["x"].load()


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(outputs, "FEATURE_CHUNK_SAMPLES", 4 * 512 * 6)


@pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")
def test_a_real_recording_in_six_forms(data, tmp_path):
    path = data / "chbmit" / "cuts" / "chb01_03_Seizure.edf"
    expected = stored(path, tmp_path)
    names, start = expected.channel.values.tolist(), expected.attrs["start"]
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)))  # for the one that is twice
    x, clock = raw.get_data(units="uV"), pd.Timestamp(start) + pd.to_timedelta(raw.times, "s")
    forms = {
        "path": compute_features(path),
        "Raw": compute_features(raw),
        "Epochs": compute_features(mne.make_fixed_length_epochs(raw, 4, overlap=2, verbose=False)),
        "DataArray": compute_features(xr.DataArray(x.T, {"time": clock, "channel": names})),
        "DataFrame": compute_features(pd.DataFrame(x.T, clock, names)),
        "array": compute_features(x, sfreq=256, channels=names),
    }
    xr.testing.assert_equal(forms["path"], expected)
    for name, dataset in forms.items():
        # An array has no start, and only MNE states types. Epochs overlap, so quality is uneven.
        lacking = ["label", "type", *["time"] * (name == "array")]
        lacking += list(expected.drop_vars("features").data_vars) * (name == "Epochs")
        pair = (each.drop_vars(lacking, errors="ignore") for each in (dataset, expected))
        xr.testing.assert_allclose(*pair, rtol=2e-4, atol=2e-3)
        assert [dataset.attrs[key] for key in ("sfreq", "window", "step")] == [256, 1024, 512]


FORMS = {
    "Raw": lambda: raw_of().set_annotations(mne.Annotations([10], [20], ["sz"])),
    "Epochs": lambda: epochs_at([3, 9, 20], [1, 2, 1], {"rest": 1, "ictal": 2}, tmax=4),
    "DataArray": lambda: labelled(time=CLOCK).T,
    "Dask": lambda: labelled(time=SECONDS + 9 * (SECONDS > 25)).chunk(channel=3, time=999),
    "DataFrame": lambda: table(index=CLOCK).assign(seizure=SECONDS > 30),
}


@pytest.mark.parametrize("options", [{}, STEPS], ids=["plain", "prepared"])
@pytest.mark.parametrize("form", FORMS)
def test_it_is_what_a_store_holds_bit_for_bit(form, options, tmp_path, small_chunks):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(shorter|too high)")
        dataset = compute_features(FORMS[form](), workers=2, **options)
        expected = stored(FORMS[form](), tmp_path, **options)
    xr.testing.assert_identical(dataset.assign_attrs(id="x"), expected)


def test_threads_do_not_change_the_bits():
    x = np.tile(X, 8)
    one, three = (compute_features(x, sfreq=256, workers=n, highpass=1) for n in (1, 3))
    xr.testing.assert_identical(one, three)


def test_dask_input_stays_lazy_and_a_window_reads_only_its_chunks(small_chunks):
    read = []

    def chunk(first):
        read.append(first)
        return X[:, first : first + 1024]

    parts = [dask.delayed(chunk)(first) for first in range(0, X.shape[1], 1024)]
    x = da.hstack([da.from_delayed(part, (4, 1024), float) for part in parts])
    dataset = compute_features(x, sfreq=256)
    assert read == []
    assert_close(dataset.features[0], EXPECTED[0])
    assert sorted(read) == [0, 1024, 2048, 3072]
    assert_close(dataset.features, EXPECTED)
    other = compute_features(x, sfreq=256, unit="mV")
    assert_close((other.features / 1000 - dataset.features).sel(stat="std").max(), 0)


def test_raw_gives_names_types_bads_labels_and_clock():
    raw = raw_of(np.vstack([X[:2], 0 * X[:1], X[2:]]), ["A", "B", "STI", "C", "heart"], "eeg")
    raw.set_channel_types({"STI": "stim", "heart": "ecg"}, verbose="error")
    raw.set_meas_date(START.tz_localize("UTC").to_pydatetime())
    raw.set_annotations(mne.Annotations([10], [6], ["sz"])).info["bads"] = ["B"]
    before = raw.get_data()
    with pytest.warns(FastwavWarning, match="marks B as bad|Left out: STI") as caught:
        dataset = compute_features(raw)
    assert {warning.filename for warning in caught} == {__file__}
    assert_close(dataset.features, EXPECTED)
    assert dataset.type.values.tolist() == ["eeg", "eeg", "eeg", "ecg"]
    assert dataset.channel[dataset.bad].values.tolist() == ["B"]
    assert dataset.onset[dataset.label == "seizure"].values.tolist() == [8, 10, 12, 14]
    assert dataset.time[15] == np.datetime64("2020-02-04T00:00:00")
    assert np.array_equal(raw.get_data(), before)


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_give_a_row_each_with_their_own_labels(preload):
    names = {"ictal": 1, "sz?": 2, "bckg": 3}
    epochs = epochs_at([0, 2, 4, 30, 59], [1, 1, 3, 2, 1], names, tmax=2, preload=preload)
    dataset = compute_features(epochs)
    assert dataset.label.values.tolist() == ["ictal", "ictal", "bckg", "sz?"]
    assert dataset.onset.values.tolist() == [0, 2, 4, 30]
    assert (epochs.preload, len(epochs.events)) == (preload, 4 if preload else 5)
    assert_close(dataset.features, fastwav.extract(epochs.get_data(units="uV", verbose=False)))
    halves = compute_features(epochs, window="1s", step="1s", seizure="ictal,!sz?")
    assert halves.label.values.tolist()[:6] == ["seizure"] * 4 + ["background"] * 2


def test_overlapping_epochs_keep_their_labels(tmp_path):
    epochs = epochs_at([1, 1.5, 2, 2.5], [1, 2, 2, 1], {"a": 1, "b": 2})
    with pytest.warns(FastwavWarning, match="end to end"):
        dataset = compute_features(epochs)
    assert dataset.label.values.tolist() == stored(epochs, tmp_path).label.values.tolist()
    assert dataset.label.values.tolist() == list("abba")


def test_epochs_without_times():
    x = X.reshape(4, 20, -1).swapaxes(0, 1)
    events = np.column_stack([np.arange(20), np.zeros(20, int), np.arange(20) % 2])
    array = xr.DataArray(x, {"label": ("trial", events[:, 2])}, ("trial", "channel", "time"))
    epochs = mne.EpochsArray(x * 1e-6, raw_of().info, events, verbose="error")
    for data in (epochs, array.T, array.chunk(trial=3)):
        dataset = compute_features(data, sfreq=256)
        assert dataset.label.values.tolist() == list("01" * 10)
        assert_close(dataset.features, fastwav.extract(x))


SPELLINGS = {
    "rate in attrs": lambda: labelled().assign_attrs(fs=256),
    "time first": lambda: labelled(time=SECONDS + 77).T,
    "milliseconds": lambda: labelled(time=("time", SECONDS * 1e3, {"units": "ms"})),
    "timedelta": lambda: labelled(time=CLOCK - START).rename(time="x", channel="electrode"),
    "volts": lambda: labelled(X / 1e6, time=SECONDS).assign_attrs(units="V"),
    "a unit each": lambda: labelled(X / 1e3, time=SECONDS, unit=("channel", ["mV"] * 4)),
    "big-endian": lambda: labelled(X.astype(">f8"), time=SECONDS),
    "seconds as the index": lambda: table(index=SECONDS),
    "a time zone": lambda: table(index=CLOCK.tz_localize("Asia/Tokyo")),
    "microseconds": lambda: table(index=CLOCK.as_unit("us")),
    "a time column": lambda: table().assign(**{"Time (ms)": SECONDS * 1e3}),
    "a counter": lambda: table().assign(time=CLOCK).reset_index(),
    "units in headings": lambda: (table(index=CLOCK) / 1e3).add_suffix(" (mV)"),
    "nullable": lambda: table(index=CLOCK).astype("Float64"),
    "numbers as objects": lambda: table(index=CLOCK).astype({"F7": object}),
    "from MNE": lambda: raw_of().to_data_frame(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_time_and_unit(spelling):
    dataset = compute_features(SPELLINGS[spelling]())
    assert (dataset.channel.values.tolist(), dataset.sfreq) == (NAMES, 256)
    assert dataset.onset[1] == 2
    assert_close(dataset.features, EXPECTED)


def test_attributes_give_types_bads_start_and_annotations():
    stated = {"sfreq": 256, "bads": ["F7"], "types": {"Cz": "EKG"}, "start": str(START)}
    rows = pd.DataFrame({"onset": [10], "duration": [6], "description": ["sz"]})
    for notes in ([(10, 6, "sz")], mne.Annotations(10, 6, "sz"), rows):
        dataset = compute_features(
            labelled(time=SECONDS).assign_attrs(stated, annotations=notes), exclude="bad"
        )
        assert dataset.channel.values.tolist() == ["Fp1", "T7", "Cz"]
        assert (dataset.type[-1], dataset.time[0]) == ("ecg", START)
        assert dataset.onset[dataset.label == "seizure"].values.tolist() == [8, 10, 12, 14]


TIMES = {
    "rows": None,
    "seconds": SECONDS,
    "ms": pd.Index(SECONDS * 1e3, name="time"),
    "timedelta": CLOCK - START,
    "clock": CLOCK,
}


@pytest.mark.parametrize("times", TIMES)
def test_a_slice_keeps_its_annotations_and_its_clock_in_place(times):
    frame = table(index=TIMES[times])
    frame.attrs = {"start": START, "annotations": [(2, 4, "sz"), (14, 8, "sz"), (40, 6, "sz")]}
    dataset = compute_features(frame.iloc[16 * 256 :], sfreq=256)
    assert dataset.time[0] == START + pd.Timedelta(seconds=16)
    assert dataset.onset[dataset.label == "seizure"].values.tolist() == [0, 2, 4, 22, 24, 26, 28]
    with pytest.warns(FastwavWarning, match="end before its first sample, which is at 50 s"):
        assert (compute_features(frame.iloc[50 * 256 :], sfreq=256).label == "background").all()


def test_annotations_do_not_count_from_1970():
    array = labelled(time=SECONDS + 1.6e9).assign_attrs(annotations=[(10, 6, "sz")])
    with pytest.warns(FastwavWarning, match="wrong if it is a slice"):
        dataset = compute_features(array)
    assert dataset.onset[dataset.label == "seizure"].values.tolist() == [8, 10, 12, 14]


@pytest.mark.parametrize("cut", [labelled()[:, 999:], labelled(time=CLOCK), table(index=CLOCK)])
def test_annotations_draw_a_warning_where_a_cut_would_not_show(cut):
    cut.attrs = {"annotations": [(10, 6, "sz")]}
    with pytest.warns(FastwavWarning, match="wrong if it is a slice"):
        compute_features(cut, sfreq=256)


def test_features_survive_netcdf(tmp_path):
    frame = table()  # Its row numbers show that it is uncut, so there is no warning.
    frame.attrs = {"start": START, "annotations": [(10, 6, "sz")]}
    dataset = compute_features(frame, sfreq=256, mode="zero")
    dataset.to_netcdf(tmp_path / "x.nc", engine="scipy")
    xr.testing.assert_identical(loaded := xr.load_dataset(tmp_path / "x.nc"), dataset)
    assert hold(loaded)[0].windows.spec.mode == "zero"


def test_shuffled_rows_are_pointed_out():
    with pytest.warns(FastwavWarning, match="sort_index"):
        compute_features(table().sample(frac=1, random_state=0), sfreq=256)


def test_it_reads_the_options_of_featurize_from_their_file(tmp_path):
    config = tmp_path / "job.toml"
    config.write_text('inputs = "eeg"\nsfreq = 256\n[featurize]\noutput = "f"\nlevel = 3\nstep = 9')
    expected = compute_features(X, sfreq=256, level=3, step="4s")
    xr.testing.assert_identical(compute_features(X, config=config, step="4s"), expected)


@pytest.mark.parametrize("index", [None, CLOCK], ids=["numbers", "clock"])
def test_dropped_rows_are_a_gap_and_a_column_gives_labels(index):
    frame = table(index=index).assign(label=np.where(SECONDS >= 50, "rem", None))
    dataset = compute_features(frame[(SECONDS < 8) | (SECONDS >= 44)], sfreq=256)
    assert dataset.onset.values.tolist() == [0, 2, 4, 44, 46, 48, 50, 52, 54, 56]
    assert dataset.onset[dataset.label == "rem"].values.tolist() == [48, 50, 52, 54, 56]


def test_volts_without_a_unit_are_pointed_out():
    with pytest.warns(FastwavWarning, match="cannot be EEG.*unit V"):
        compute_features(X / 1e6, sfreq=256)


def test_a_job_notices_an_edited_object(tmp_path):
    def run(x, **attrs):
        inputs = {"a": labelled(x).assign_attrs(attrs, sfreq=256), "b": table(index=CLOCK)}
        return fastwav.featurize(inputs, tmp_path / "f.zarr")

    edited = X.copy()
    edited[2, 777] += 1
    assert run(X).done == run(X.copy()).skipped == ["a", "b"]
    assert run(X, units="mV").done == ["a"]
    assert "another recording" in run(edited, units="mV").failed["a"]


def test_a_column_of_paths_is_a_list_of_inputs(tmp_path):
    np.save(tmp_path / "a.npy", X)
    paths = pd.Series([str(tmp_path / "a.npy")])
    assert fastwav.featurize(paths, tmp_path / "f.zarr", sfreq=256).done == ["a"]


BAD = {
    "ndarray: .*Pass sfreq": lambda: X,
    r"ndarray: .*pass x\.T": lambda: X.T,
    "ndarray: .*For epochs": lambda: X.reshape(2, 2, -1),
    "ndarray: .*complex128": lambda: X + 0j,
    "ndarray: it is empty": lambda: X[:, :0],
    "MaskedArray: .*filled": lambda: np.ma.masked_greater(X, 0),
    "Array: .*compute_chunk_sizes": lambda: (x := da.ones(9))[x > 0],
    'DataArray: none of .*"dim_0".*rename': lambda: xr.DataArray(X),
    "DataArray: .*isel": lambda: labelled().expand_dims(subject=2),
    "DataArray: it states neither": lambda: labelled(time=np.arange(X.shape[1])),
    "DataArray: .*goes back in time": lambda: labelled(time=SECONDS[::-1]),
    "DataArray: .*2 units for 4": lambda: labelled().assign_attrs(units=["V", ["V", 2]]),
    "DataArray: .*not a positive number": lambda: labelled().assign_attrs(sfreq="fast"),
    "DataArray: .*annotations": lambda: labelled().assign_attrs(annotations="none"),
    "DataFrame: .*Pass sfreq": table,
    r"DataFrame: .*pass x\.T": lambda: table().T,
    "DataFrame: .*astype": lambda: table(index=CLOCK)[:9].astype(str),
    "DataFrame: .*to_datetime": lambda: table()[:9].assign(time="noon"),
    "DataFrame: .*has no time": lambda: table(index=CLOCK.where(SECONDS != 3)),
    "DataFrame: .*MultiIndex": lambda: table().set_index(NAMES[:2]),
    'DataFrame: .*time and "variable".*pivot': lambda: (
        table().assign(time=SECONDS).melt("time").sort_values("time")
    ),
    'DataFrame: .*time and "epoch"': lambda: epochs_at([3, 9], [1, 1], None).to_data_frame(),
    "DataFrame: it is empty": pd.DataFrame,
    "Epochs: .*dropped": lambda: epochs_at([59], [1], None),
    "type Dataset. .*variables": lambda: labelled().to_dataset(name="eeg"),
    "type Evoked.*RawArray": lambda: epochs_at([9], [1], None).average(),
    "type int": lambda: 7,
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_its_type_and_the_remedy(message, tmp_path):
    with pytest.raises(FastwavError, match=message):
        compute_features(BAD[message]())
    with pytest.raises(FastwavError, match=message.replace(": ", ".*")):
        fastwav.featurize(BAD[message](), tmp_path / "f.zarr")
    assert not (tmp_path / "f.zarr").exists()


def test_it_takes_one_recording(tmp_path):
    for name in "ab":
        np.save(tmp_path / name, X)
    with pytest.raises(FastwavError, match=r"several recordings \(a, b\)"):
        compute_features(tmp_path, sfreq=256)
    with pytest.raises(FastwavError, match="ndarray: it holds <U1"):
        compute_features(np.array(["a", "b"]))
    with pytest.raises(FastwavError, match="type list"):
        compute_features([[1.0, 2.0]], sfreq=256)
    with pytest.raises(FastwavError, match="Give the window"):
        fastwav.featurize({"a": raw_of(), "b": epochs_at([9], [1], None)}, tmp_path / "f.zarr")
