"""Every domain on the CPU, with every statistic."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import pywt

import fastwav
from fastwav.backends import cpu
from fastwav.domains import DOMAINS
from fastwav.spec import Spec
from tests.reference import (
    ALL_STATS,
    LINEAR,
    MORE_STATS,
    ORDER,
    TOLERANCE,
    assert_matches,
    comparable,
    features,
    stationary,
)
from tests.support import eeg_like

pytestmark = pytest.mark.filterwarnings("ignore:Level .* is too high")

STATS = ALL_STATS + MORE_STATS
OF_A_BANK = ["wavelet", "subband", "stationary", "packet"]
every_domain = pytest.mark.parametrize("domain", DOMAINS)
both_types = pytest.mark.parametrize("dtype", ["float32", "float64"])


def check(x, **options):
    options = {"sfreq": 256, "stats": comparable(STATS, options.get("wavelet", "db4"))} | options
    assert_matches(fastwav.extract(x, **options), x, **options)


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5", "bior2.2"])
def test_reference_for_any_length_is_the_stationary_transform(wavelet):
    x = eeg_like(2, 256, dtype="float64")
    theirs = pywt.swt(x, wavelet, 4, trim_approx=True, norm=True)
    np.testing.assert_allclose(stationary(x, wavelet, 4), theirs, atol=1e-10)


@every_domain
@both_types
@pytest.mark.parametrize("offset", [0, 20_000])
@pytest.mark.parametrize("window", [1000, 1001, 1024])
def test_values(domain, dtype, offset, window):
    x = eeg_like(2, 3, 2500, dtype=dtype) + offset
    check(x, window=window, step=300, domain=domain, sfreq=173.61)


@pytest.mark.parametrize("domain", ["wavelet", "subband", "packet"])
@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5", "bior1.3", "dmey"])
def test_every_mode(domain, wavelet, mode):
    x = eeg_like(2, 333, dtype="float64") + 100
    check(x, domain=domain, wavelet=wavelet, mode=mode, level=3)


@pytest.mark.parametrize("domain", OF_A_BANK[1:])
def test_every_wavelet(domain):
    x = eeg_like(1, 301, dtype="float64") + 1000
    for wavelet in pywt.wavelist(kind="discrete"):
        check(x, domain=domain, wavelet=wavelet, level=2, stats=["mean", "std", "min"])


@both_types
@pytest.mark.parametrize("domain", OF_A_BANK)
@pytest.mark.parametrize("mode", ["symmetric", "periodization"])
def test_every_short_length(domain, mode, dtype):
    # Some bands of so few values are only rounding, so the signal sets the scale.
    options = {"domain": domain, "mode": mode, "level": 3, "stats": LINEAR + ORDER}
    for length in range(1, 41):
        x, tol = eeg_like(2, length, dtype=dtype, seed=length), TOLERANCE[dtype]
        got, want = fastwav.extract(x, **options), features(x, **options)
        np.testing.assert_allclose(got, want, rtol=tol, atol=tol * abs(x).max())


@both_types
@pytest.mark.parametrize(("domain", "low"), [("butterworth", 5), ("fourier", 0)])
def test_every_short_length_in_hz(domain, low, dtype):
    for length in range(1, 41):
        x = eeg_like(2, length, dtype=dtype, seed=length)
        check(x, domain=domain, bands={"narrow": (low, 30), "wide": (low, 127)})


@pytest.mark.parametrize("domain", OF_A_BANK)
@pytest.mark.parametrize("level", [0, 1, 7])
def test_any_level_and_choice_of_bands(domain, level):
    x = eeg_like(2, 1100, dtype="float64")
    names = Spec.create(domain=domain, level=level).bands
    for bands in names[:1], names[-1:], names[::-3]:
        for stats in ["median"], ["ratio", "p5"], ["relative_energy", "mobility"]:
            check(x, domain=domain, level=level, bands=bands, stats=stats)


def test_stationary_filters_may_wrap_many_times():
    check(
        eeg_like(2, 101, dtype="float64"), domain="stationary", level=40, stats=LINEAR, bands=["D7"]
    )


def test_stationary_keeps_the_energy_and_takes_no_mode():
    x, options = eeg_like(3, 1001, dtype="float64"), {"domain": "stationary", "stats": ["energy"]}
    energies = fastwav.extract(x, **options)
    np.testing.assert_allclose(energies.sum(axis=(1, 2)), (x**2).sum(-1))
    np.testing.assert_array_equal(fastwav.extract(x, mode="zero", **options), energies)


def test_packet_that_holds_a_tone_has_it_within_its_edges():
    edges = Spec.create(domain="packet", level=4).band_edges(256)
    tones = np.sin(2 * np.pi * np.outer(np.mean([*edges.values()], 1), np.arange(2048) / 256))
    energies = fastwav.extract(tones, domain="packet", level=4, wavelet="db20", stats=["energy"])
    assert list(edges) == [f"P{k}" for k in energies[..., 0].argmax(1)]
    assert (edges["P0"], edges["P15"]) == ((0, 8), (120, 128))


@pytest.mark.parametrize("level", [13, 40])
def test_too_many_packets_are_refused(level):
    with pytest.raises(fastwav.FastwavError, match=f"level {level} .* memory .* at most 12"):
        fastwav.extract(eeg_like(1024), domain="packet", level=level)


@pytest.mark.parametrize("domain", ["butterworth", "fourier"])
def test_own_bands(domain):
    x = eeg_like(3, 512)
    options = {"domain": domain, "sfreq": 128, "stats": STATS}
    bands = {"mu": (8, 13), "theta": (4, 8)}
    got = fastwav.extract(x, bands=bands, **options)
    assert_matches(got, x, bands=bands, **options)
    np.testing.assert_array_equal(fastwav.extract(x, bands="mu=8-13,theta", **options), got)


@pytest.mark.parametrize("length", [500, 512])
def test_fourier_band_from_zero_holds_the_offset(length):
    check(eeg_like(3, length) + 50, domain="fourier", bands={"slow": (0, 2)})


@every_domain
def test_fast_biosemi_recording_with_drift_and_mains(domain):
    seconds, noise = np.arange(8192) / 2048, np.random.default_rng(0).normal(size=(2, 8192))
    x = 20_000 + 2000 * np.sin(2 * seconds) + 500 * np.sin(100 * np.pi * seconds) + noise
    check(x.astype("float32"), window=4096, domain=domain, sfreq=2048)


@both_types
@pytest.mark.parametrize("domain", [*OF_A_BANK, "fourier"])
@pytest.mark.parametrize("length", [1000, 1024])
def test_flat_window_is_exact(domain, length, dtype):
    stats = ["std", "skewness", "ratio", "ptp", "iqr", "mobility", "complexity", "median_abs"]
    x = np.full(length, -20_000.3, dtype)
    flat = fastwav.extract(x, domain=domain, sfreq=256, stats=stats)
    assert not flat[:, :-1].any()
    assert not flat[1:].any()


@every_domain
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("window", [511, 512])
def test_nan_or_infinity_spoils_only_its_own_windows(domain, bad, window):
    places = [0, 1, 63, 64, window - 1, window, 700]
    x = eeg_like(len(places) + 1, 3 * window)
    x[range(len(places)), places] = bad
    check(x, window=window, domain=domain, level=3)


@every_domain
def test_long_window(domain):
    check(eeg_like(1, 30_011) + 1000, domain=domain, level=2)


@every_domain
def test_same_bits_however_the_signal_is_cut(domain):
    x = eeg_like(2, 60_000)
    options = {"window": 512, "step": 200, "domain": domain, "sfreq": 256, "stats": STATS}
    whole = fastwav.extract(x, threads=2, **options)
    np.testing.assert_array_equal(fastwav.extract(da.from_array(x, 7000), **options), whole)


@every_domain
def test_stored_integers_are_calibrated(domain):
    stored, gain, offset = (
        eeg_like(2, 2048).astype("int16"),
        np.array([0.3, -2]),
        np.array([2e4, 0]),
    )
    options = {"window": 1024, "domain": domain, "sfreq": 256, "stats": STATS}
    spec = Spec.create(**options).resolve(2048)
    got = cpu.extract_stored(stored, gain, offset, spec).swapaxes(0, 1)
    assert_matches(got, stored * gain[:, None] + offset[:, None], **options)


@every_domain
def test_memory_does_not_grow_with_the_signal(domain):
    def middle(c):
        return c[..., c.shape[-1] // 2]

    x, options = eeg_like(4, 500_000), {"window": 1024, "step": 256, "domain": domain, "sfreq": 256}
    fastwav.extract(x[:, :1024], stats=["iqr", middle], **options)
    tracemalloc.start()
    result = fastwav.extract(x, stats=["iqr", middle], threads=1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 16e6
