"""What the cuda back end does around the kernel. Values at large are in the parity suite."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt

import fastwav
from fastwav.backends import cuda
from fastwav.backends.cuda import transfer
from fastwav.spec import Spec
from tests.gpu.devices import real_cupy, require
from tests.gpu.emulator import CudaRuntimeError, emulated
from tests.reference import TOLERANCE, assert_matches
from tests.support import eeg_like

pytestmark = pytest.mark.slow

WINDOWS = {"window": 256, "step": 128, "level": 3}
SPEC = Spec.create(**WINDOWS, dtype="float32").resolve(256)


def to_host(array):
    return np.array(array.tolist(), array.dtype)


def ready(emulator):
    """Get the self-test out of the way."""
    cuda.prepare(SPEC)
    emulator.launches.clear()
    return emulator


@pytest.mark.parametrize(
    "view",
    [
        lambda x: x,
        lambda x: x[0, 0],
        lambda x: x[0, ::-1, ::-2],
        lambda x: x.swapaxes(0, 1)[..., 5:],
        lambda x: x.astype("float16"),
        lambda x: x.astype("int64"),
    ],
    ids=["plain", "one row", "backwards", "swapped", "float16", "int64"],
)
def test_cupy_in_cupy_out(cupy, view):
    x = eeg_like(2, 3, 1000)
    got = fastwav.extract(view(cupy.asarray(x)), **WINDOWS)
    assert isinstance(got, cupy.ndarray)
    assert_matches(to_host(got), view(x), **WINDOWS)


def test_type_is_kept_where_the_arithmetic_is_wider(cupy):
    x, options = eeg_like(2, 512), {"mode": "zero", "stats": ["zero_crossings"]}
    assert fastwav.extract(cupy.asarray(x), **options).dtype == "float32"
    assert fastwav.extract(x, backend="cuda", **options).dtype == "float32"


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize(("dtype", "length"), [("float32", 301), ("float64", 40_000)])
def test_wavedec(cupy, dtype, length, mode):
    x = eeg_like(2, length, 2, dtype=dtype) + 20_000
    x[0, 0, 0] = x[0, -1, 1] = np.nan
    got = fastwav.wavedec(cupy.asarray(x), "sym5", mode, 3, axis=1)
    for ours, theirs in zip(got, pywt.wavedec(x.astype(float), "sym5", mode, 3, 1), strict=True):
        assert isinstance(ours, cupy.ndarray)
        tol, rms = TOLERANCE[dtype], np.sqrt(np.nanmean(theirs**2))
        np.testing.assert_allclose(to_host(ours), theirs, rtol=tol, atol=tol * rms)


@pytest.mark.parametrize("mode", ["symmetric", "periodization"])
def test_waverec(cupy, mode):
    bands = pywt.wavedec(eeg_like(2, 301), "db4", mode, 3)[1:]
    got = fastwav.waverec([None, *map(cupy.asarray, bands)], "db4", mode)
    assert (type(got), got.dtype) == (cupy.ndarray, "float32")
    np.testing.assert_allclose(to_host(got), pywt.waverec([None, *bands], "db4", mode), atol=1e-3)


def test_threads_share_a_gpu(cupy, monkeypatch):
    monkeypatch.setattr(transfer, "_HOST_BATCH_BYTES", 4000)
    x = eeg_like(8, 3000)
    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(lambda row: fastwav.extract(row, backend="cuda", **WINDOWS), x))
    assert_matches(got, x, **WINDOWS)


@pytest.mark.gpu
def test_real_memory_limit_halves_the_batch():
    cupy, x = real_cupy(), eeg_like(4, 200_000)
    cuda.prepare(SPEC)
    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    limit = pool.get_limit()
    pool.set_limit(size=pool.total_bytes() + x.nbytes // 8)
    try:
        assert_matches(fastwav.extract(x, backend="cuda", **WINDOWS), x, **WINDOWS)
    finally:
        pool.set_limit(size=limit)


def test_integers_go_up_as_they_are_on_alternate_streams(emulator, monkeypatch):
    monkeypatch.setattr(transfer, "_HOST_BATCH_BYTES", 4000)
    x, launches = eeg_like(3, 2000, dtype="int16"), ready(emulator).launches
    got = cuda.extract_stored(x, np.ones(3), np.zeros(3), SPEC)
    assert_matches(got.swapaxes(0, 1), x, **WINDOWS)
    assert {launch.sample_type for launch in launches} == {np.dtype("int16")}
    assert launches[0].stream is launches[2].stream is not launches[1].stream


def test_batches_are_sized_to_free_memory():
    x = eeg_like(2, 5000)
    with emulated(free=20_000) as emulator:
        launches = ready(emulator).launches
        assert_matches(fastwav.extract(x, backend="cuda", **WINDOWS), x, **WINDOWS)
    assert max(launch.n_windows for launch in launches) == 8


def test_running_out_of_memory_halves_the_batch(emulator):
    x = eeg_like(2, 256 + 31 * 128)
    ready(emulator).memory = x.nbytes // 5
    assert_matches(fastwav.extract(x, backend="cuda", **WINDOWS), x, **WINDOWS)
    assert max(launch.n_windows for launch in emulator.launches) <= 8
    assert emulator.memory == x.nbytes // 5


def test_running_out_of_pinned_memory_halves_the_batch(emulator):
    x = eeg_like(2, 256 + 31 * 128)
    ready(emulator).largest_pinned = x.nbytes // 5
    assert_matches(fastwav.extract(x, backend="cuda", **WINDOWS), x, **WINDOWS)
    assert max(launch.n_windows for launch in emulator.launches) == 8


def test_cupy_reports_exhausted_pinned_memory_as_the_emulator_does():
    require("cupy")
    from cupy.cuda.runtime import CUDARuntimeError

    error = CUDARuntimeError(CudaRuntimeError.status)
    assert (error.status, str(error)) == (2, "cudaErrorMemoryAllocation: out of memory")


def test_no_memory_for_one_window(emulator):
    ready(emulator).memory = 100
    with pytest.raises(fastwav.FastwavError, match="no memory left for even one window"):
        fastwav.extract(eeg_like(2, 1000), backend="cuda", **WINDOWS)


def test_window_beyond_32_bit_places(emulator):
    with pytest.raises(fastwav.FastwavError, match="windows of up to"):
        fastwav.extract(np.broadcast_to(np.float32(0), 2**30), backend="cuda")
