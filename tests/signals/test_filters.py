"""The filters against MNE, and what `preprocess` promises about ends, NaN, flat and cuts."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastwav
from fastwav import FastwavError, FastwavWarning, preprocess
from fastwav.signals.filter_design import Filters
from tests.support import eeg_like

mne_filter = pytest.importorskip("mne.filter")

CLINICAL = {"resample": 256, "highpass": 0.5, "lowpass": 70, "notch": 50}
TOLERANCE = {"float32": 1e-4, "float64": 1e-8}


def with_mne(x, sfreq, highpass=None, lowpass=None, notch=None):
    x = np.array(x, "float64")
    if highpass or lowpass:
        x = mne_filter.filter_data(x, sfreq, highpass, lowpass, verbose="error")
    if notch:
        multiples = [np.arange(f, sfreq / 2 - 2, f) for f in np.atleast_1d(notch)]
        x = mne_filter.notch_filter(x, sfreq, np.unique(np.hstack(multiples)), verbose="error")
    return x


def assert_within_tolerance(got, want, x):
    rounding = np.finfo(got.dtype).eps * np.abs(want).max()  # of an offset that is kept
    assert np.abs(got - want).max() <= TOLERANCE[got.dtype.name] * x.std(axis=-1).min() + rounding


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(
    ("sfreq", "filters"),
    [
        (256, {"highpass": 0.5}),
        (256, {"highpass": 0.1}),
        (256, {"highpass": 30}),
        (256, {"lowpass": 70}),
        (256, {"lowpass": 120}),  # Nyquist cuts the transition short
        (250, {"lowpass": 24}),  # 137.5 taps
        (173.61, {"highpass": 0.53, "lowpass": 40}),
        (256, {"notch": 50}),
        (204, {"notch": 50}),  # 100 Hz is not more than 2 Hz below Nyquist
        (1000, {"notch": (50, 60)}),  # both have 300 Hz
        (256, {"highpass": 0.5, "lowpass": 70, "notch": 60}),
    ],
)
def test_filters_are_mnes_up_to_the_ends(sfreq, filters, dtype):
    x = eeg_like(2, 40_001, dtype="float64") + np.array([[0], [20_000]])
    got = preprocess(x, sfreq=sfreq, dtype=dtype, **filters)
    assert_within_tolerance(got, with_mne(x, sfreq, **filters), x)


@pytest.mark.parametrize("length", [1, 2, 500, 845, 846, 1690])
@pytest.mark.parametrize("filters", [{"highpass": 0.5}, {"notch": 50}])
def test_a_signal_shorter_than_its_filter_warns_and_is_mnes(length, filters):
    x = eeg_like(2, 2000, dtype="float64") + 300
    with pytest.warns(FastwavWarning, match="shorter than the filter's 6.61 s"):
        got = preprocess(x[:, :length], sfreq=256, **filters)
    assert_within_tolerance(got, with_mne(x[:, :length], 256, **filters), x)


def test_notches_that_touch_become_one():
    response = np.abs(np.fft.rfft(Filters(notch=(50, 60)).taps(8000), 80_000))[::10]  # each Hz
    assert response[[50, 60, 2040, 2045, 2050, 3950]].max() < 0.01
    assert_allclose(response[[10, 55, 2020, 2075]], 1, atol=0.01)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e305])
def test_a_nan_reaches_half_the_filter_and_no_further(bad, dtype):
    x = eeg_like(2, 30_000, dtype="float64") + 20_000
    want, places = with_mne(x, 256, 0.5), [0, 6502, 6503, 20_000, 29_999]
    x[0, places] = bad
    got = preprocess(x, sfreq=256, highpass=0.5, dtype=dtype)
    reached = np.abs(np.arange(30_000)[:, None] - places).min(axis=1) <= 845
    assert_array_equal(np.isnan(got), [reached, np.zeros_like(reached)])
    assert_within_tolerance(got[:, ~reached], want[:, ~reached], want)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(("filters", "level"), [({"highpass": 0.5}, 0), ({"notch": 50}, 812.3)])
def test_a_flat_stretch_stays_exactly_flat(filters, level, dtype):
    x = eeg_like(2, 30_000, dtype="float64")
    x[0, 4000:16_000] = x[1, 777 : 777 + 1691] = 812.3
    got = preprocess(x, sfreq=256, dtype=dtype, **filters)
    assert_array_equal(got[0, 4845:15_155], np.array(level, dtype))
    assert got[1, 777 + 845] == np.array(level, dtype)
    assert_within_tolerance(got, with_mne(x, 256, **filters), x)


def test_the_rate_comes_before_the_filters():
    x = eeg_like(2, 30_000, dtype="float64")
    want = with_mne(preprocess(x, sfreq=500, resample=256), 256, 0.5, 70, 50)
    for dtype in TOLERANCE:
        assert_within_tolerance(preprocess(x, sfreq=500, dtype=dtype, **CLINICAL), want, x)


@pytest.mark.parametrize("options", [CLINICAL, {"resample": 200}, {"lowpass": 30}, {}])
def test_bits_depend_on_neither_threads_nor_chunks(options, monkeypatch):
    x = eeg_like(6, 130_000).reshape(2, 3, -1)
    x[0, 0, 50_000], x[1, 1, 40_000:70_000] = np.nan, 3
    want = preprocess(x, sfreq=500, threads=1, **options)
    lazy = preprocess(da.from_array(x, (1, 2, (60_000, 7, 69_990, 3))), sfreq=500, **options)
    assert (lazy.shape, lazy.dtype) == (want.shape, want.dtype)
    assert_array_equal(lazy.compute(), want, strict=True)
    assert_array_equal(preprocess(x[1, 1], sfreq=500, **options), want[1, 1])
    monkeypatch.setattr("fastwav.signals.preprocess._READ_SAMPLES", 1000)
    monkeypatch.setattr("fastwav.signals.preprocess._READS_A_TASK", 2)
    assert_array_equal(preprocess(x, sfreq=500, threads=3, **options), want)


@pytest.mark.parametrize("stored", ["int16", ">i2", "uint8", "int32", "int64", "float16", ">f8"])
def test_any_type_and_layout_is_taken_and_left_alone(stored):
    x = np.asfortranarray(np.abs(eeg_like(3, 9000)).clip(max=255).astype(stored))[:, ::-1]
    x.flags.writeable = False
    got = preprocess(x, sfreq=500, **CLINICAL)
    assert got.dtype == ("float32" if stored == "float16" else "float64")
    assert_array_equal(got, preprocess(x.astype(got.dtype, order="C"), sfreq=500, **CLINICAL))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lowpass": 128}, "--lowpass 128 must lie below the Nyquist frequency, which is 128 Hz"),
        ({"highpass": 200}, "--highpass 200 must lie below"),
        ({"notch": 127.9}, "--notch 127.9, whose stop band ends at 128.72 Hz, must lie below"),
        ({"resample": 100, "notch": "50"}, "which is 50 Hz at a rate of 100 Hz"),
        ({"highpass": 70, "lowpass": 0.5}, "Swap them"),
        ({"highpass": 8, "lowpass": 8}, "must be below --lowpass"),
        ({"highpass": 1e-6}, "--highpass 1e-06 needs a filter of 844,800,001 samples.*Raise it"),
        ({"highpass": 1e-320}, "exhaust the memory"),
        ({"lowpass": 127.99999}, "--lowpass 127.99999 needs a filter.*Lower it"),
        ({"highpass": -1}, "highpass must be a positive frequency"),
        ({"lowpass": float("nan")}, "lowpass must be a positive frequency"),
        ({"notch": True}, "notch must be"),
        ({"notch": "50;60"}, "notch must be"),
        ({"notch": 0.5}, "notch must be"),
        ({"resample": 256_000}, "in Hz"),
        ({"sfreq": None}, "sfreq must be"),
        ({"dtype": "int16"}, "float32"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(FastwavError, match=cause):
        fastwav.preprocess(np.zeros(9000), **{"sfreq": 256} | options)
