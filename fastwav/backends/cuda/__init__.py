"""The CUDA back end: one fused kernel, compiled and launched through CuPy."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.availability import require_cupy
from fastwav.backends.cuda.kernel import CudaKernel, Gpu, current_gpu, kernel_for
from fastwav.backends.cuda.plan import FORMULAS, LaunchPlan, coefficients_plan, features_plan
from fastwav.backends.cuda.transfer import run_from_host, run_on_device
from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank, rebuild
from fastwav.backends.rules import calibration_table, require_supported
from fastwav.backends.selftest import self_test, statistics_to_test
from fastwav.spec import Spec

BAND_MAKERS = ("wavelet",)  # the domains whose bands kernel.cu makes


def check(spec: Spec) -> None:
    require_supported("cuda", spec, BAND_MAKERS, FORMULAS)
    require_cupy()


def device_selector() -> Callable[[], None]:
    return require_cupy().cuda.Device().use


def prepare(spec: Spec) -> None:
    _tested_kernel(features_plan(spec))


def extract(x: Any, spec: Spec, threads: int) -> Any:
    plan, shape = features_plan(spec), spec.feature_shape(x.shape)
    if not isinstance(x, require_cupy().ndarray):
        return _from_host(_tested_kernel(plan), x, spec)
    with x.device:
        out = run_on_device(_tested_kernel(plan), x, shape[-3])
        return out.astype(spec.dtype, copy=False).reshape(shape)


def extract_stored(
    samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    kernel, n_windows = _tested_kernel(features_plan(spec)), spec.count_windows(samples.shape[-1])
    out = np.empty((n_windows, len(samples), kernel.plan.n_values), spec.dtype)
    run_from_host(kernel, samples, out.swapaxes(0, 1), calibration_table(gain, offset))
    return out.reshape(*out.shape[:2], len(spec.bands), len(spec.stats))


def wavedec(x: Any, bank: FilterBank, level: int, dtype: Any, threads: int) -> list[Any]:
    plan = coefficients_plan(bank, level, np.dtype(dtype).name, x.shape[-1])
    with x.device:
        joined = run_on_device(_tested_kernel(plan), x, 1).reshape(*x.shape[:-1], -1)
    return [joined[..., place] for place in bank.band_slices(x.shape[-1], level)]


def waverec(
    bands: list[Any], bank: InverseBank, lengths: list[int], dtype: Any, threads: int
) -> Any:
    """By CuPy's own array operations, not by the kernel."""
    with next(band for band in bands if band is not None).device:
        bands = [band if band is None else band.astype(dtype) for band in bands]
        return rebuild(bands, bank, lengths, require_cupy().stack)


def _from_host(kernel: CudaKernel, x: NDArray[Any], spec: Spec) -> NDArray[Any]:
    out = np.empty(spec.feature_shape(x.shape), spec.dtype)
    run_from_host(kernel, x, out.reshape(-1, out.shape[-3], kernel.plan.n_values))
    return out


def _tested_kernel(plan: LaunchPlan) -> CudaKernel:
    require_cupy()  # a cluster's worker may lack what the one that ran `check` has
    kernel = kernel_for(plan, current_gpu())
    _test_once(kernel.gpu, plan.dtype.name, kernel.in_shared, statistics_to_test(plan.passes))
    return kernel


@cache
def _test_once(gpu: Gpu, dtype: str, in_shared: bool, stats: tuple[str, ...]) -> None:
    """Run the self-test on one binary. Claiming no shared memory selects that for long windows."""
    gpu = gpu if in_shared else gpu._replace(shared_bytes=0)

    def extract(x: NDArray[Any], spec: Spec) -> NDArray[Any]:
        return _from_host(CudaKernel(features_plan(spec), gpu), x, spec)

    self_test("cuda", dtype, stats, extract)
