"""The shipped kernel on the CPU, with a real thread for each of its threads."""

from dataclasses import replace

import numpy as np
import pytest
import pywt

import fastwav
from fastwav.backends import cuda
from tests.gpu.emulator import BARRIERS, SORT_BARRIER, KernelFault, emulated
from tests.reference import ALL_STATS, MORE_STATS, assert_matches
from tests.support import eeg_like

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Level .* is too high")]


@pytest.fixture(autouse=True)
def _without_self_test(monkeypatch):
    """So that what is caught here is caught by a sanitizer."""
    monkeypatch.setattr(cuda, "self_test", lambda *_: None)


@pytest.fixture(params=["address", "thread"])
def sanitized(request):
    with emulated(request.param) as emulator:
        yield emulator


def check(x, dtype="float32", **options):
    assert_matches(fastwav.extract(x, backend="cuda", dtype=dtype, **options), x, **options)


def check_blocks_that_take_several_windows():
    check(eeg_like(2, 1200), window=300, step=100, level=2, stats=["std", "ratio"])


def test_all_statistics(sanitized):
    check(eeg_like(1536), window=1024, step=512, stats=ALL_STATS)


def test_sorted_bands_in_blocks_that_take_several_windows(sanitized):
    check(eeg_like(17, 131), level=1, stats=(*MORE_STATS, "p0", "p100"))


def test_order_and_differences_of_the_shortest_bands(sanitized):
    for length in 1, 2, 3:
        check(eeg_like(length), level=0, stats=(*MORE_STATS, "p0", "p100"))


def test_blocks_that_take_several_windows(sanitized):
    check_blocks_that_take_several_windows()


def test_every_mode_and_type_of_sample_on_windows_shorter_than_the_filter(sanitized):
    types = ["float32", "int16", "float64", "int32"] * 3
    for length, (mode, dtype) in enumerate(zip(pywt.Modes.modes, types, strict=False), start=2):
        check(eeg_like(length, dtype=dtype), wavelet="db6", mode=mode, level=2)


def test_windows_too_long_for_shared_memory(sanitized):
    x = eeg_like(5, 4001, dtype="float64")
    check(x, "float64", level=2, mode="periodization", stats=["std", "teager", "p5"])
    assert [launch.shared_bytes for launch in sanitized.launches] == [0]


def test_coefficients(sanitized):
    x = eeg_like(17, 101)
    got = fastwav.wavedec(sanitized.asarray(x), "db2", level=2)
    for ours, theirs in zip(got, pywt.wavedec(x, "db2", level=2), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("line", BARRIERS)
def test_each_removed_barrier_is_caught(line):
    with emulated("thread", removed_barrier=line), pytest.raises(KernelFault, match="data race"):
        check_blocks_that_take_several_windows()


def test_removed_barrier_of_the_sort_is_caught():
    with emulated("thread", SORT_BARRIER), pytest.raises(KernelFault, match="data race"):
        check(eeg_like(300), level=0, stats=["median"])


def test_too_little_shared_memory_is_caught(monkeypatch):
    def short_plan(spec, plan=cuda.features_plan):
        return replace(plan(spec), workspace_size=plan(spec).workspace_size - 2)

    monkeypatch.setattr(cuda, "features_plan", short_plan)
    with emulated("address"), pytest.raises(KernelFault, match="heap-buffer-overflow"):
        check(eeg_like(64), level=1)
