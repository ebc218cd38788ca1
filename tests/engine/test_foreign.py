"""`extract` on other libraries' objects: it gives bare arrays, and does not mislead."""

import dask.array as da
import mne
import numpy as np
import pandas as pd
import pytest
import pywt
import xarray as xr

import fastwav
from fastwav import FastwavError, FastwavWarning, extract
from tests.support import eeg_like

X = eeg_like(2, 1024, dtype="float64")
TIMES = pd.to_timedelta(np.arange(1024) / 256, "s")


@pytest.mark.parametrize(
    "x",
    [
        xr.DataArray(X.T, dims=("time", "channel")),
        xr.DataArray(X.T, dims=("samples", "electrode")),
        xr.DataArray(X.T, {"x": TIMES}, ("x", "y")),
        pd.DataFrame(X.T, columns=["Cz", "Pz"]),
        pd.DataFrame(X.T, TIMES),
        pd.DataFrame(X.T, TIMES.total_seconds()),
    ],
)
def test_time_that_is_not_last_is_refused(x):
    with pytest.raises(FastwavError, match=f"this {type(x).__name__} .*compute_features"):
        extract(x)
    with pytest.raises(FastwavError, match="Time must be the last axis"):
        fastwav.preprocess(x, sfreq=256, notch=50)


@pytest.mark.parametrize(
    "x",
    [
        xr.DataArray(X, dims=("sample", "time")),
        pd.DataFrame(X, ["Cz", "Pz"], TIMES),
        pd.DataFrame(np.tile(X[:, :256], (200, 1))).add_prefix("X"),
    ],
)
def test_time_that_is_last_gives_a_bare_array(x):
    assert type(features := extract(x)) is np.ndarray
    assert np.array_equal(features, extract(np.asarray(x)))


def test_wavedec_takes_any_axis():
    x = xr.DataArray(X.T, dims=("time", "channel"))
    assert np.allclose(fastwav.wavedec(x, level=1, axis=0)[0], pywt.dwt(X, "db4")[0].T)


def test_mne_is_in_volts():
    raw = mne.io.RawArray(X * 1e-6, mne.create_info(2, 256, "eeg"), verbose=False)
    raw.info["bads"] = ["1"]
    for x in raw, mne.make_fixed_length_epochs(raw, 2, verbose=False):
        with pytest.warns(FastwavWarning, match="in volts.*compute_features") as caught:
            features = extract(x)
        assert caught[0].filename == __file__
        assert np.array_equal(features, extract(x.get_data()))


@pytest.mark.parametrize("x", ["night.edf", {"a": X}, xr.Dataset({"a": ("time", X[0])}), None])
def test_what_is_no_array_is_named(x):
    with pytest.raises(FastwavError, match=f"{type(x).__name__}.*compute_features"):
        extract(x)


@pytest.mark.parametrize("n_taps", [2, 5, 8, 12])
@pytest.mark.parametrize("mode", ["symmetric", "zero", "periodization"])
def test_filters_of_ones_own(n_taps, mode):
    wavelet = pywt.Wavelet("db4", np.random.default_rng(0).normal(size=(4, n_taps)).tolist())
    windows = np.lib.stride_tricks.sliding_window_view(X + 99, 256, -1)[:, ::128]
    bands = pywt.wavedec(windows, wavelet, mode, 3)
    expected = np.moveaxis(
        [[band.mean(-1), band.std(-1, ddof=1)] for band in bands], (0, 1), (2, 3)
    )
    options = {"window": 256, "step": 128, "level": 3, "mode": mode, "stats": "mean,std"}
    for x in X + 99, da.from_array(X + 99, 300):
        np.testing.assert_allclose(extract(x, wavelet=wavelet, **options), expected, 1e-9, 1e-9)


def test_a_store_takes_only_wavelets_with_names(tmp_path):
    known = pywt.Wavelet("sym5")
    own = pywt.Wavelet("mine", known.filter_bank)
    fastwav.featurize(X, tmp_path / "f", sfreq=256, wavelet=known)
    assert fastwav.info(tmp_path / "f")["settings"]["wavelet"] == "sym5"
    features = fastwav.compute_features(X, sfreq=256, wavelet=own).features
    assert np.array_equal(features, fastwav.open_features(tmp_path / "f")["array"].features)
    with pytest.raises(FastwavError, match="keeps a wavelet by its name"):
        fastwav.featurize(X, tmp_path / "g", sfreq=256, wavelet=own)


@pytest.mark.parametrize("domain", ["subband", "stationary", "packet"])
def test_filters_of_ones_own_in_other_domains(domain):
    own = pywt.Wavelet("mine", pywt.Wavelet("bior2.4").filter_bank)
    ours, named = (extract(X, wavelet=w, level=3, domain=domain) for w in (own, "bior2.4"))
    assert np.array_equal(ours, named)
