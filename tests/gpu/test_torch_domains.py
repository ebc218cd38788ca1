"""torch's other domains, held to the same reference as the CPU's."""

import numpy as np
import pytest
import pywt

import fastwav
from fastwav.domains import DOMAINS
from tests.reference import ALL_STATS, MORE_STATS, assert_matches, comparable
from tests.support import eeg_like

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Level .* is too high")]

STATS = tuple(dict.fromkeys(ALL_STATS + MORE_STATS))
OF_WAVELETS = ["subband", "stationary", "packet"]
every_domain = pytest.mark.parametrize("domain", [name for name in DOMAINS if name != "wavelet"])
both_types = pytest.mark.parametrize("dtype", ["float32", "float64"])


@pytest.fixture
def check(torch, device):
    def check(x, stats=STATS, **options):
        options["stats"] = comparable(stats, options.get("wavelet", "db4"))
        got = fastwav.extract(torch.tensor(x, device=device), **options).cpu().numpy()
        assert got.dtype == x.dtype
        assert_matches(got, x, **options)

    return check


@every_domain
@both_types
def test_values_with_an_offset_and_a_nan(check, domain, dtype):
    x = (eeg_like(3, 1700, dtype="float64") / 5 + [[0], [20_000], [0]]).astype(dtype)
    x[2, 1200] = np.nan
    check(x, window=1001, step=300, domain=domain, sfreq=173.61, level=4)


@pytest.mark.parametrize("domain", ["subband", "packet"])
@pytest.mark.parametrize("mode", pywt.Modes.modes)
def test_every_mode(check, domain, mode):
    x = eeg_like(2, 333, dtype="float64") + 100
    check(x, domain=domain, wavelet="sym5", mode=mode, level=2)


@pytest.mark.parametrize("domain", OF_WAVELETS)
@pytest.mark.parametrize("wavelet", ["haar", "bior2.2", "dmey"])
def test_other_wavelets_on_an_offset(check, domain, wavelet):
    stats = ["mean", "std", "median", "ratio", "mobility"]
    check(eeg_like(2, 500) + 20_000, stats, domain=domain, wavelet=wavelet, level=2)


@pytest.mark.parametrize("domain", [*OF_WAVELETS, "butterworth"])
def test_short_windows(check, domain):
    stats = ["mean", "std", "p5", "ratio", "relative_energy"]
    for length, level in (1, 0), (3, 1), (5, 2), (8, 3), (63, 0), (65, 3):
        check(eeg_like(2, length, dtype="float64"), stats, domain=domain, level=level, sfreq=256)


@pytest.mark.parametrize(
    ("domain", "bands"),
    [("subband", ["D2", "A5"]), ("packet", ["P31", "P6"]), ("fourier", {"slow": (0, 2)})],
)
def test_chosen_bands(check, domain, bands):
    check(eeg_like(2, 512) + 50, ["max", "ratio"], domain=domain, bands=bands, sfreq=128)


@both_types
@pytest.mark.parametrize("domain", ["butterworth", "fourier"])
def test_weak_rhythms_beside_strong_ones_at_a_high_rate(check, domain, dtype):
    seconds, noise = np.arange(8192) / 2048, np.random.default_rng(0).normal(size=(2, 8192))
    x = 20_000 + 2000 * np.sin(2 * np.pi * seconds) + 500 * np.sin(100 * np.pi * seconds) + noise
    check(x.astype(dtype), domain=domain, sfreq=2048)


def test_butterworth_has_no_crossings_before_the_signal_starts(check):
    x = np.pad(eeg_like(300), (300, 0))
    check(x, ["zero_crossings"], domain="butterworth", sfreq=256)


@both_types
@pytest.mark.parametrize("domain", [*OF_WAVELETS, "fourier"])
def test_flat_window_is_exact(torch, domain, dtype):
    x = torch.tensor(np.full(1000, -20_000.3, dtype))
    stats = ["std", "skewness", "ratio", "ptp", "iqr", "mobility", "complexity"]
    assert not fastwav.extract(x, domain=domain, sfreq=256, stats=stats).any()


@every_domain
def test_gradients_match_finite_differences_and_are_finite_where_flat(torch, device, domain):
    x = torch.tensor(eeg_like(2, 150, dtype="float64"), device=device, requires_grad=True)
    options = {"domain": domain, "wavelet": "db2", "level": 2, "sfreq": 150, "window": 100}
    stats = [name for name in STATS if name != "zero_crossings"]

    def features(x):
        return fastwav.extract(x, **options, step=50, stats=stats)

    assert torch.autograd.gradcheck(features, x, fast_mode=True, nondet_tol=1e-9)
    flat = torch.tensor([[0.0], [0.1]], device=device).repeat(1, 100).requires_grad_()
    features(flat).sum().backward()
    assert flat.grad.isfinite().all()


@every_domain
def test_everything_stays_on_the_tensors_device(torch, domain):
    with torch._subclasses.FakeTensorMode(allow_non_fake_inputs=True):
        x = torch.empty(2, 256, device="meta")
        got = fastwav.extract(x, domain=domain, level=1, sfreq=256)
    assert got.device.type == "meta"


@every_domain
def test_stored_integers_are_calibrated(torch, domain):
    samples, gain, offset = eeg_like(2, 512, dtype="int16"), np.array([0.4, -2]), np.array([9, 2e4])
    options = {"domain": domain, "window": 256, "level": 2, "sfreq": 256}
    spec = fastwav.spec.Spec.create(**options).resolve(512)
    got = fastwav.backends.load("torch").extract_stored(samples, gain, offset, spec)
    assert_matches(got.swapaxes(0, 1), samples * gain[:, None] + offset[:, None], **options)
