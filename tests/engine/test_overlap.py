"""The CPU's block-by-block path, for overlapping and for long windows."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import fastwav
from fastwav.backends import cpu
from fastwav.backends.cpu.plan import wavelet_plan
from fastwav.spec import Spec
from tests.reference import ALL_STATS, assert_matches, comparable
from tests.support import eeg_like


def plan_for(**options):
    return wavelet_plan(Spec.create(**options).resolve(10**9))


@pytest.mark.parametrize(
    ("window", "step", "shares"),
    [
        (1024, 512, True),
        (1024, 32, True),
        (1000, 128, True),
        (1000, 500, True),
        (1024, 1024, False),
    ],
)
def test_work_is_shared_where_windows_overlap(window, step, shares):
    assert plan_for(window=window, step=step).shares_windows == shares


def test_levels_that_no_chosen_band_needs_are_skipped():
    assert plan_for(window=1024, bands=["D2"], stats=["std"]).depth == 2
    assert plan_for(window=1024, bands=["D2"], stats=["relative_energy"]).depth == 5


@settings(max_examples=200)
@given(
    wavelet=st.sampled_from(["db4", "db2", "haar", "db6", "coif1", "bior3.5"]),
    mode=st.sampled_from([mode for mode in pywt.Modes.modes if not mode.startswith("period")]),
    step=st.sampled_from([24, 32, 64, 100, 128, 256, 1024, 2048]),
    steps=st.integers(2, 6),
    rest=st.sampled_from([0, 0, 1, 2, 7, 15, 16, 17, 23]),
    level=st.integers(1, 5),
    dtype=st.sampled_from(["float32", "float64"]),
)
def test_every_way_a_window_can_end(wavelet, mode, step, steps, rest, level, dtype):
    window = step * max(steps, 384 // step + 1) + rest
    options = {"window": window, "step": step, "wavelet": wavelet, "mode": mode, "level": level}
    assert plan_for(**options).shares_windows
    x = eeg_like(3, window + 9 * step, dtype=dtype)
    options["stats"] = comparable(ALL_STATS, wavelet)
    assert_matches(fastwav.extract(x, **options), x, **options)


def test_a_day_ends_as_exactly_as_it_starts():
    day = np.tile(eeg_like(3600 * 256), 24)
    day[5_000_000:5_001_000] *= 1e6
    day[9_000_000] = np.nan
    options = {"window": 1024, "step": 128, "stats": ALL_STATS}
    got = fastwav.extract(day, **options)
    np.testing.assert_array_equal(got[-7000:], got[193:7193])
    assert_matches(got[-9:], day[-2048:], **options)
    assert np.isnan(got).any(axis=(1, 2)).sum() == 8


@pytest.mark.parametrize("domain", ["wavelet", "fourier"])
@pytest.mark.parametrize("mode", ["symmetric", "zero"])
@pytest.mark.parametrize("stored", ["int16", "int32", "float32", "uint8"])
@pytest.mark.parametrize("step", [128, 1000])
def test_stored_samples_are_calibrated_in_the_kernel(step, stored, mode, domain):
    samples = abs(eeg_like(3, 3000)).astype(stored)
    gain, offset = np.array([0.39, -0.03, 1000]), np.array([0.2, 20_000, -5])
    options = {"window": 1024, "step": step, "stats": ALL_STATS, "mode": mode, "domain": domain}
    spec = Spec.create(**options).resolve(3000, sfreq=256)
    got = cpu.extract_stored(samples, gain, offset, spec).swapaxes(0, 1)
    assert_matches(got, samples * gain[:, None] + offset[:, None], sfreq=256, **options)
