import dask.array as da
import numpy as np
import pytest
import pywt

import fastwav
from tests.reference import ALL_STATS, assert_matches, stationary
from tests.support import eeg_like

every_domain = pytest.mark.parametrize("domain", ["subband", "butterworth", "fourier"])


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5", "bior2.2"])
def test_reference_for_any_length_is_the_stationary_transform(wavelet):
    x = eeg_like(2, 256, dtype="float64")
    theirs = pywt.swt(x, wavelet, 4, trim_approx=True, norm=True)
    np.testing.assert_allclose(stationary(x, wavelet, 4), theirs, atol=1e-10)


@every_domain
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("offset", [0, 20_000])
def test_values(domain, dtype, offset):
    x = eeg_like(2, 3, 2500, dtype=dtype) + offset
    x[1, 1, 1200] = np.inf
    options = {"window": 1001, "step": 300, "domain": domain, "sfreq": 173.61, "stats": ALL_STATS}
    assert_matches(fastwav.extract(x, **options), x, **options)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize("wavelet", ["db4", "sym5", "bior2.2"])
def test_subband_in_every_mode(wavelet, mode):
    x = eeg_like(2, 333, dtype="float64") + 100
    options = {"domain": "subband", "wavelet": wavelet, "mode": mode, "level": 3}
    options |= {"bands": ["D2", "A3"], "stats": ALL_STATS}
    assert_matches(fastwav.extract(x, **options), x, **options)


@pytest.mark.parametrize("domain", ["butterworth", "fourier"])
def test_own_bands(domain):
    x = eeg_like(3, 512)
    options = {"domain": domain, "sfreq": 128, "stats": ALL_STATS}
    bands = {"mu": (8, 13), "theta": (4, 8)}
    got = fastwav.extract(x, bands=bands, **options)
    assert_matches(got, x, bands=bands, **options)
    np.testing.assert_array_equal(fastwav.extract(x, bands="mu=8-13,theta", **options), got)


def test_fourier_band_from_zero_holds_the_offset():
    x = eeg_like(3, 512) + 50
    options = {"domain": "fourier", "sfreq": 128, "bands": {"slow": (0, 2)}}
    assert_matches(fastwav.extract(x, **options), x, **options)


@pytest.mark.parametrize("domain", ["subband", "fourier"])
def test_flat_window_is_exact(domain):
    stats = ["std", "skewness", "ratio"]
    assert not fastwav.extract(np.full(1000, 0.1), domain=domain, sfreq=256, stats=stats).any()


@every_domain
def test_many_batches_and_dask_chunks(domain):
    x = eeg_like(2, 60_000)
    options = {"window": 512, "step": 200, "domain": domain, "sfreq": 256}
    assert_matches(fastwav.extract(x, threads=2, **options), x, **options)
    assert_matches(fastwav.extract(da.from_array(x, 7000), **options).compute(), x, **options)
