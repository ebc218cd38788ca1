"""Every back end gives the reference's values."""

import edfio
import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reference import ALL_STATS, LINEAR, TOLERANCE, assert_matches, comparable, features
from tests.support import eeg_like

pytestmark = pytest.mark.filterwarnings("ignore:Level .* is too high")

MODES = pywt.Modes.modes
WAVELETS = pywt.wavelist(kind="discrete")
both_types = pytest.mark.parametrize("dtype", ["float32", "float64"])

LAYOUTS = {
    "plain": lambda x: x,
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "reversed": lambda x: np.flip(np.flip(x).copy()),
    "padded": lambda x: np.pad(x, 1)[(slice(1, -1),) * x.ndim],
    "big-endian": lambda x: x.astype(x.dtype.newbyteorder(">")),
    "read-only": lambda x: np.broadcast_to(x, x.shape),
}


def check(extract, x, dtype=None, **options):
    options["stats"] = comparable(options.get("stats", ALL_STATS), options.get("wavelet", "db4"))
    assert_matches(extract(x, dtype=dtype, **options), x, **options)


@pytest.fixture(scope="module")
def bonn(data):
    files = sorted(path for path in data.glob("bonn/*/*") if path.suffix.lower() == ".txt")
    assert len(files) == 500
    return np.array([path.read_text().split() for path in files], float)


@pytest.fixture(scope="module")
def chbmit(data):
    cuts = map(edfio.read_edf, sorted(data.glob("chbmit/cuts/*.edf")))
    x = np.array([[signal.data for signal in cut.signals] for cut in cuts])
    assert x.shape[:2] == (2, 23)
    return x


@both_types
def test_all_bonn_segments(extract, bonn, dtype):
    check(extract, bonn.astype(dtype))


@pytest.mark.slow
@both_types
def test_windows_of_all_bonn_segments(fast_extract, bonn, dtype):
    check(fast_extract, bonn.astype(dtype), window=1024, step=512)


@both_types
def test_chbmit_cuts(extract, chbmit, dtype):
    check(extract, chbmit.astype(dtype), window=1024)


@pytest.mark.slow
@both_types
@pytest.mark.parametrize("step", [512, 128])
def test_overlapping_windows_of_chbmit_cuts(fast_extract, chbmit, dtype, step):
    check(fast_extract, chbmit.astype(dtype), window=1024, step=step)


@both_types
@pytest.mark.parametrize("mode", MODES)
def test_every_length_up_to_64(extract, mode, dtype):
    for length in range(4, 65):
        check(extract, eeg_like(2, length, dtype=dtype, seed=length), mode=mode, level=2)
    # Three values extend to a constant or a ramp. Some bands are then zero and PyWavelets gives
    # only its rounding, so the signal sets the scale and there is no shape to compare.
    for length in range(2 if mode.endswith("reflect") else 1, 4):
        x, options = eeg_like(2, length, dtype=dtype), {"mode": mode, "level": 2, "stats": LINEAR}
        tol = TOLERANCE[dtype]
        want = features(x, **options)
        np.testing.assert_allclose(extract(x, **options), want, rtol=tol, atol=tol * abs(x).max())


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_every_wavelet(extract, wavelet):
    check(extract, eeg_like(2, 1600, dtype="float64"), window=1024, step=256, wavelet=wavelet)


@st.composite
def calls(draw):
    wavelet = draw(st.sampled_from(["db4", "db2", "haar"]) | st.sampled_from(WAVELETS))
    mode = draw(st.sampled_from(MODES))
    window = draw(st.integers(40, 1500) | st.sampled_from([256, 512, 1024]))
    step = draw(st.integers(1, 1600) | st.sampled_from([32, 64, 96, 128, 250, 256, 512]))
    level = draw(st.integers(0, max(pywt.dwt_max_level(window, wavelet), 1)))
    names = [f"A{level}", *(f"D{j + 1}" for j in range(level))]
    options = {"window": window, "step": step, "wavelet": wavelet, "mode": mode, "level": level}
    options["bands"] = draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    options["stats"] = draw(st.lists(st.sampled_from(ALL_STATS), min_size=1, unique=True))
    leading = draw(st.sampled_from([(), (1,), (3,), (17,), (2, 3), (2, 1, 2)]))
    x = eeg_like(*leading, window + draw(st.integers(0, 5 * step)), dtype="float64")
    dtype = draw(st.sampled_from(["float32", "float64", "int16", "int32", "int64", "float16"]))
    # Haar's details of rounded samples are often zero, and their signs then mere rounding.
    if pywt.Wavelet(wavelet).family_name != "Daubechies" or wavelet == "db1":
        dtype = draw(st.sampled_from(["float32", "float64"]))
    return LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](x.astype(dtype)), options


@settings(max_examples=300)
@given(calls())
def test_any_call(extract, call):
    x, options = call
    before = x.copy()
    check(extract, x, **options)
    np.testing.assert_array_equal(x, before)


@both_types
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("wavelet", ["db4", "sym4", "dmey"])
def test_biosemi_offset(extract, wavelet, mode, dtype):
    x = (eeg_like(2, 2048, dtype="float64") / 5 + [[20_000], [-20_000]]).astype(dtype)
    for step in 1024, 256:
        check(extract, x, window=1024, step=step, wavelet=wavelet, mode=mode, level=3)


@both_types
@pytest.mark.parametrize("wavelet", ["db20", "coif5", "bior6.8"])
def test_crossings_where_zero_padding_lets_a_band_fade_out(extract, wavelet, dtype):
    x = eeg_like(4, 2048, dtype=dtype)
    check(extract, x, window=1024, step=512, wavelet=wavelet, mode="zero", level=4)


@both_types
def test_haar_detail_of_equal_samples_is_no_crossing(extract, dtype):
    check(extract, (eeg_like(4, 1024) / 10).round().astype(dtype), wavelet="haar", level=1)


def test_fast_biosemi_recording_with_drift_and_mains(extract):
    seconds, noise = np.arange(4096) / 2048, np.random.default_rng(0).normal(size=(2, 4096))
    x = 20_000 + 2000 * np.sin(2 * seconds) + 500 * np.sin(100 * np.pi * seconds) + noise
    check(extract, x.astype("float32"), window=1024, step=512)


def test_offset_is_removed_before_narrowing_to_float32(extract):
    x = eeg_like(2, 2048, dtype="float64") / 100 + 20_000
    check(extract, x, "float32", window=1024, step=512)


@both_types
@pytest.mark.parametrize("step", [1024, 128])
@pytest.mark.parametrize("value", [0, 0.1, -20_000.3])
def test_flat_window_is_exact(extract, value, step, dtype):
    x = eeg_like(3072, dtype=dtype)
    x[1024:2048] = value
    flat = extract(x, window=1024, step=step, stats=ALL_STATS)[1024 // step]
    for name, (approximation, *details) in zip(ALL_STATS, flat.T, strict=True):
        assert details == [-3 if name == "kurtosis" else 0] * 5, name
        if name in ("var", "std", "skewness", "ratio", "line_length", "zero_crossings"):
            assert approximation == 0, name
        if name in ("mean", "min", "max"):
            assert approximation == pytest.approx(value * 2**2.5, rel=1e-6)


@both_types
@pytest.mark.parametrize("step", [1024, 512, 128])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_nan_or_infinity_spoils_only_its_own_windows(extract, bad, step, dtype):
    places = [0, 1023, 1024, 1025, 1040, 1056, 2047, 3071]
    x = eeg_like(len(places) + 1, 3072, dtype=dtype)
    x[range(len(places)), places] = bad
    check(extract, x, window=1024, step=step)
    check(extract, x, window=1024, step=step, bands=["D1"], stats=["min"])


@pytest.mark.parametrize("step", [1024, 128])
def test_spikes_and_jumps(extract, step):
    x = eeg_like(4, 4096)
    x[0, 1024] = x[1, 1023] = 1e7
    x[2, 1024:] += 20_000
    x[3, 1100:1300] *= 1e4
    check(extract, x, window=1024, step=step)


@pytest.mark.parametrize("scale", [1e-14, 1e-6, 1e12])
def test_any_unit(extract, scale):
    check(extract, eeg_like(2, 2048) * np.float32(scale), window=1024, step=256)


@both_types
def test_details_with_a_large_mean(extract, dtype):
    mains_at_nyquist = np.tile([500, -500], 1024)
    x = (eeg_like(2, 2048, dtype="float64") + mains_at_nyquist).astype(dtype)
    check(extract, x, window=1024, step=256, bands=["D1"], mode="reflect")


@both_types
@pytest.mark.parametrize("mode", ["symmetric", "zero", "periodic", "periodization"])
def test_long_window(extract, mode, dtype):
    check(extract, eeg_like(2, 100_003, dtype=dtype) + 1000, mode=mode)


def test_level_above_the_maximum(extract):
    check(extract, eeg_like(2, 100, dtype="float64"), level=6)
