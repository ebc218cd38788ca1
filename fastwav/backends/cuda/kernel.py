"""The compiled kernel on one GPU, and the shape of its launches."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastwav.backends.availability import INSTALL_CUPY, gist, require_cupy_cache
from fastwav.backends.cuda.plan import SOURCE, LaunchPlan
from fastwav.backends.rules import SAMPLE_TYPES
from fastwav.errors import FastwavError

THREADS = 128
# Blocks for each multiprocessor. Those that work in global memory each need a workspace there.
_SHARED_BLOCKS, _GLOBAL_BLOCKS = 16, 4


class Gpu(NamedTuple):
    id: int
    multiprocessors: int
    shared_bytes: int  # the most that a block can ask for


def current_gpu() -> Gpu:
    import cupy

    has = (device := cupy.cuda.Device()).attributes  # which CuPy asks for only once
    return Gpu(device.id, has["MultiProcessorCount"], has["MaxSharedMemoryPerBlockOptin"])


def compiler_options(dtype: Any, in_shared: bool) -> tuple[str, ...]:
    real = "float" if dtype == "float32" else "double"
    return "-std=c++17", f"-DREAL={real}", f"-DIN_SHARED={in_shared:d}"


class CudaKernel:
    """The kernel with a plan's tables, loaded on a GPU. Make and use it while that is current."""

    def __init__(self, plan: LaunchPlan, gpu: Gpu) -> None:
        import cupy

        self.plan, self.gpu = plan, gpu
        self.in_shared = plan.workspace_bytes <= gpu.shared_bytes
        blocks = _SHARED_BLOCKS if self.in_shared else _GLOBAL_BLOCKS
        self.most_blocks = gpu.multiprocessors * blocks
        self._function = _compiled(gpu, plan.dtype.name, self.in_shared)
        # Blocking, since other streams will read them.
        self._tables = [
            cupy.asarray(table.ravel().view(np.uint8), blocking=True) for table in plan.tables
        ]

    def launch(self, samples: Any, calibration: Any, out: Any) -> None:
        """Queue the map of (row, time) to a contiguous (row, window, value) on the current stream.

        All are on the device. `calibration` is None, or a gain and an offset for each row.
        """
        import cupy

        plan, (n_rows, n_windows) = self.plan, out.shape[:2]
        blocks = min(n_rows * n_windows, self.most_blocks)
        # CuPy's pool gives freed memory to the same stream only, so this outlives the kernel.
        room = None if self.in_shared else cupy.empty((blocks, plan.workspace_size), plan.dtype)
        arguments = (
            samples,
            np.int32(SAMPLE_TYPES.index(samples.dtype)),
            *(np.int64(stride // samples.itemsize) for stride in samples.strides),
            np.int64(plan.step if n_windows > 1 else 0),
            np.int32(n_rows),
            np.int32(n_windows),
            calibration,
            out,
            np.int32(plan.n_values),
            room,
            np.int32(plan.workspace_size),
            *self._tables,
        )
        shared = plan.workspace_bytes if self.in_shared else 0
        self._function((blocks,), (THREADS,), arguments, shared_mem=shared)


@lru_cache(maxsize=64)
def kernel_for(plan: LaunchPlan, gpu: Gpu) -> CudaKernel:
    return CudaKernel(plan, gpu)


@cache
def _compiled(gpu: Gpu, dtype: str, in_shared: bool) -> Any:
    import cupy

    function = cupy.RawKernel(SOURCE, "transform", compiler_options(dtype, in_shared))
    try:
        function.compile()
    except Exception as error:  # the compiler's, the driver's or the loader's, with no common base
        require_cupy_cache(error)
        raise FastwavError(
            f'Back end "cuda" cannot build its kernel for this GPU ({gist(error)}): install the '
            f"CuPy that suits the GPU and its driver, with {INSTALL_CUPY}."
        ) from error
    if in_shared:  # more than 48 KiB must be asked for
        function.max_dynamic_shared_size_bytes = gpu.shared_bytes
    return function
