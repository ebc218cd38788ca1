import dask.array as da
import numpy as np
import pytest
import pywt

import fastwav
from tests.reference import TOLERANCE
from tests.support import eeg_like

pytestmark = pytest.mark.filterwarnings("ignore:Level .* is too high")


def check(x, *arguments, **options):
    got = fastwav.wavedec(x, *arguments, **options)
    want = pywt.wavedec(np.array(x, float), *arguments, **options)
    assert [band.shape for band in got] == [band.shape for band in want]
    for ours, theirs in zip(got, want, strict=True):
        tol, rms = TOLERANCE[ours.dtype.name], np.sqrt(np.mean(theirs**2))
        if rms < 1e-14 * np.abs(x).max():  # a zero band, of which PyWavelets gives the rounding
            rms = np.abs(x).max()
        np.testing.assert_allclose(ours, theirs, rtol=tol, atol=tol * float(rms))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("mode", pywt.Modes.modes)
def test_every_length_up_to_64(mode, dtype):
    for length in range(2, 65):
        check(eeg_like(3, length, dtype=dtype, seed=length), "db4", mode, 1)
        check(eeg_like(3, length + 8, dtype=dtype), "db6", mode, 3)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
def test_every_wavelet_on_an_offset(mode):
    x = eeg_like(2, 1001, dtype="float64") + 20_000
    for wavelet in pywt.wavelist(kind="discrete"):
        check(x, wavelet, mode)


def test_offset_costs_no_digits_in_float32():
    check(eeg_like(2, 1024) / 5 + 20_000, "db4", level=5)


@pytest.mark.parametrize("axis", [0, 1, -1, -2])
def test_any_axis(axis):
    x = eeg_like(30, 40, 50)
    check(x, "db2", axis=axis)
    check(da.from_array(x, 13), "db2", axis=axis)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "int16", "uint8", "bool"])
def test_type_is_that_of_pywavelets(dtype):
    x = abs(eeg_like(64)).astype(dtype)
    assert fastwav.wavedec(x, "db2")[0].dtype == pywt.wavedec(x, "db2")[0].dtype
    check(x, "db2")


def test_level_zero_single_value_and_lists():
    check([1.0, 2.0, 3.0], "db4")
    check([3.0], "db4", "smooth", 1)


def test_wavelet_of_ones_own():
    taps = [[0.1, 0.7, 0.2, 0.3], [0.3, -0.2, 0.7, -0.1]] * 2
    check(eeg_like(100) + 500, pywt.Wavelet("own", taps))


def test_many_batches_on_threads():
    x = eeg_like(1100, 1024)
    for ours, theirs in zip(fastwav.wavedec(x, threads=2), pywt.wavedec(x, "db4"), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize("place", [0, 100, -1])
def test_nan_spreads_as_in_pywavelets(place, mode):
    x = eeg_like(300) + 1000
    x[place] = np.nan
    got, want = fastwav.wavedec(x, "db4", mode, 3), pywt.wavedec(x, "db4", mode, 3)
    for ours, theirs in zip(got, want, strict=True):
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
