import itertools

import dask.array as da
import numpy as np
import pytest
import pywt

import fastwav
from fastwav.backends.inverse import InverseBank, rebuild
from tests.engine.test_parity import LAYOUTS
from tests.reference import TOLERANCE
from tests.support import eeg_like

pytestmark = pytest.mark.filterwarnings("ignore:Level value of")

both_kinds_of_end = pytest.mark.parametrize("mode", ["symmetric", "periodization"])


def check(bands, wavelet="db4", mode="symmetric", axis=-1, **options):
    """Both the CPU's kernel and the formula that the other back ends use."""
    doubles = [b if b is None else np.array(b, float) for b in bands]
    want = pywt.waverec(doubles, wavelet, mode, axis)
    got = np.asarray(fastwav.waverec(bands, wavelet, mode, axis, **options))
    assert got.shape == want.shape
    allowed = TOLERANCE[got.dtype.name] * np.sqrt(np.nanmean(want**2))
    np.testing.assert_allclose(got, want, rtol=0, atol=allowed)
    if axis == -1:
        bank = InverseBank.of(wavelet, mode)
        lengths = bank.lengths([b if b is None else b.shape[-1] for b in doubles])
        by_formula = rebuild(doubles, bank, lengths, np.stack)
        np.testing.assert_allclose(by_formula, want, rtol=0, atol=allowed)
    return got


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@both_kinds_of_end
def test_every_length_up_to_80(mode, dtype):
    for length, (wavelet, level) in itertools.product(range(1, 81), [("db4", 1), ("sym5", 3)]):
        x = eeg_like(3, length, dtype=dtype, seed=length)
        check(pywt.wavedec(x, wavelet, mode, level), wavelet, mode)


@both_kinds_of_end
def test_every_wavelet_on_an_offset(mode):
    x = eeg_like(2, 1001, dtype="float64") + 20_000
    for wavelet in pywt.wavelist(kind="discrete"):
        check(pywt.wavedec(x, wavelet, mode), wavelet, mode)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
def test_undoes_wavedec(mode):
    x = eeg_like(2, 1001)
    got = check(fastwav.wavedec(x, "db4", mode), "db4", mode)
    np.testing.assert_allclose(got[:, :-1], x, atol=1e-2)


@both_kinds_of_end
@pytest.mark.parametrize("n_taps", [3, 4])
def test_wavelet_of_ones_own(mode, n_taps):
    wavelet = pywt.Wavelet("own", eeg_like(4, n_taps, dtype="float64") / 50)
    check(pywt.wavedec(eeg_like(100), wavelet, mode, 2), wavelet, mode)


@pytest.mark.parametrize("axis", [0, 1, -1, -2])
def test_any_axis(axis):
    bands = pywt.wavedec(eeg_like(30, 41, 50), "db2", axis=axis)
    check(bands, "db2", axis=axis)
    lazy = [None, bands[1], *(da.from_array(band, 13) for band in bands[2:])]
    assert isinstance(fastwav.waverec(lazy, "db2", axis=axis), da.Array)
    check(lazy, "db2", axis=axis)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_and_no_band_is_changed(layout):
    bands = pywt.wavedec(eeg_like(2, 3, 200), "db4")
    given = [*map(layout, map(np.copy, bands))]
    check(given)
    assert all(map(np.array_equal, given, bands))


@pytest.mark.parametrize("other", ["float32", "float64"])
@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "int16", "bool"])
def test_type_is_that_of_pywavelets(dtype, other):
    bands = [eeg_like(40).astype(dtype), eeg_like(40, dtype=other)]
    assert check(bands).dtype == pywt.waverec(bands, "db4").dtype


@both_kinds_of_end
@pytest.mark.parametrize("length", [128, 131, 134])
def test_none_is_taken_or_refused_as_in_pywavelets(mode, length):
    bands = pywt.wavedec(eeg_like(2, length), "db2", mode, 3)
    for some in itertools.product(*([band, None] for band in bands)):
        try:
            pywt.waverec(some, "db2", mode)
        except ValueError:
            with pytest.raises(fastwav.FastwavError, match=r"zeros|at least one array"):
                fastwav.waverec(some, "db2", mode)
        else:
            check(some, "db2", mode)


def test_level_zero_gives_a_copy_and_lists_are_arrays():
    x = eeg_like(5)
    assert not np.shares_memory(check([x]), x)
    check([[1, 2], [3, 4]], "haar")


def test_many_batches_on_threads():
    check(pywt.wavedec(eeg_like(1100, 1024), "db4", level=2), threads=2)


@both_kinds_of_end
@pytest.mark.parametrize("place", [0, 20, -1])
def test_nan_spreads_as_in_pywavelets(place, mode):
    for band in 0, -1:
        bands = pywt.wavedec(eeg_like(300), "db4", mode, 3)
        bands[band][place] = np.nan
        assert np.isnan(check(bands, "db4", mode)).any()


@pytest.mark.parametrize(
    ("coeffs", "options", "message"),
    [
        (np.ones((2, 8)), {}, "must be a list"),
        ([], {}, "at least one array"),
        ([np.ones(8), np.ones(9)], {}, r"coeffs\[1\] has 9 values, but the bands before it give 8"),
        ([np.ones(10), np.ones(8)], {}, "has 8 values, but"),
        ([np.ones(3), np.ones(3)], {}, "this wavelet gives at least 4"),
        ([np.ones((2, 8)), np.ones((3, 8))], {}, r"coeffs\[1\]: its shape \(3, 8\) differs"),
        ([np.ones((1, 8)), np.ones(8)], {}, "differs"),
        ([np.ones(8), np.ones(0)], {}, "empty"),
        ([np.ones(8), np.ones(8) * 1j], {}, "complex"),
        ([np.ones(8), {"d": np.ones(8)}], {}, "real numbers"),
        ([np.ones(8)] * 2, {"axis": 1}, "no axis 1"),
        ([np.ones(8)] * 2, {"wavelet": "morl"}, "Unknown wavelet"),
        ([np.ones(8)] * 2, {"mode": "wrap"}, "Unknown mode"),
        ([np.ones(8)] * 2, {"threads": 0}, "threads"),
    ],
)
def test_bad_input(coeffs, options, message):
    with pytest.raises(fastwav.FastwavError, match=message):
        fastwav.waverec(coeffs, **options)
