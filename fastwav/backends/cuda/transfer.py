"""Running the kernel over a whole array, on the device or on the host, in batches."""

import math
import threading
from collections import deque
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastwav.backends.batches import Batch, run_within_memory
from fastwav.backends.cuda.kernel import CudaKernel
from fastwav.backends.rules import readable_type

# Small enough that a task of a job is several batches, whose copies hide each other.
_HOST_BATCH_BYTES = 1 << 22
_DEVICE_BATCH_BYTES = 1 << 28
_N_STREAMS = 2
_CUDA_ERROR_MEMORY_ALLOCATION = 2

_thread = threading.local()


def run_on_device(kernel: CudaKernel, x: Any, n_windows: int) -> Any:
    """Map a CuPy (..., time) to (row, window, value), on the caller's stream, without waiting."""
    import cupy

    plan, sample_type = kernel.plan, readable_type(x.dtype)
    x = x.reshape(-1, x.shape[-1]) if x.flags.c_contiguous else x
    out = cupy.empty((math.prod(x.shape[:-1]), n_windows, plan.n_values), plan.dtype)

    def run(batch: Batch) -> None:
        samples = batch.samples(x, plan.window, plan.step).astype(sample_type, copy=False)
        kernel.launch(samples, None, out[batch])

    size = _batch_size(kernel, x, n_windows, _DEVICE_BATCH_BYTES)
    run_within_memory(run, len(out), n_windows, size)
    return out


def run_from_host(
    kernel: CudaKernel, x: NDArray[Any], out: NDArray[Any], calibration: NDArray[Any] | None = None
) -> None:
    """Write the values of a NumPy (..., time) to (row, window, value).

    Batches alternate between streams, so that one is copied while the other is computed.
    """
    x = x.reshape(-1, x.shape[-1]) if x.flags.c_contiguous else x
    streams, pending = _streams(kernel.gpu.id), deque[_PendingBatch]()

    def collect(keep: int) -> None:
        """Wait for the oldest batches and store their values, until only `keep` are pending."""
        while len(pending) > keep:
            pending[0].stream.synchronize()
            out[pending[0].batch] = pending[0].values
            pending.popleft()

    def run(batch: Batch) -> None:
        collect(keep=len(streams) - 1)
        streams.rotate()
        try:
            pending.append(_send(kernel, x, calibration, batch, streams[0]))
        except MemoryError:
            collect(keep=0)  # what is under way holds memory too
            raise

    size = _batch_size(kernel, x, out.shape[1], _HOST_BATCH_BYTES)
    try:
        run_within_memory(run, len(out), out.shape[1], size)
    finally:
        collect(keep=0)


class _PendingBatch(NamedTuple):
    """A batch under way. Its `values` are there once its stream has been waited for."""

    batch: Batch
    stream: Any
    values: NDArray[Any]
    buffers: list[Any]  # which must not return to their pools before then


def _send(
    kernel: CudaKernel, x: NDArray[Any], calibration: NDArray[Any] | None, batch: Batch, stream: Any
) -> _PendingBatch:
    import cupy
    import cupyx

    plan = kernel.plan
    buffers: list[Any] = []

    def upload(array: NDArray[Any]) -> Any:
        pinned = cupyx.empty_pinned(array.shape, readable_type(array.dtype))
        pinned[...] = array
        copy = cupy.empty(pinned.shape, pinned.dtype)
        buffers.extend((pinned, copy))
        copy.set(pinned, stream=stream)
        return copy

    try:
        with stream:
            samples = upload(batch.samples(x, plan.window, plan.step))
            pairs = None if calibration is None else upload(calibration[batch.rows])
            computed = cupy.empty((*batch.shape, plan.n_values), plan.dtype)
            values = cupyx.empty_pinned(computed.shape, plan.dtype)
            kernel.launch(samples, pairs, computed)
            computed.get(stream=stream, out=values, blocking=False)
    except BaseException as error:
        stream.synchronize()  # a copy may still be reading the buffers
        # CuPy raises MemoryError for the device's memory only, and passes CUDA's on for pinned.
        if getattr(error, "status", None) == _CUDA_ERROR_MEMORY_ALLOCATION:
            raise MemoryError from error
        raise
    return _PendingBatch(batch, stream, values, [*buffers, computed])


def _streams(gpu: int) -> deque[Any]:
    """This thread's streams. They are kept because CuPy pools memory stream by stream."""
    import cupy

    kept = vars(_thread)
    if (key := f"streams of {gpu}") not in kept:
        kept[key] = deque(cupy.cuda.Stream(non_blocking=True) for _ in range(_N_STREAMS))
    return kept[key]


def _batch_size(kernel: CudaKernel, x: Any, n_windows: int, enough_bytes: int) -> int:
    """Windows for a batch: enough to occupy the GPU, within a quarter of its free memory."""
    import cupy

    plan = kernel.plan
    samples = ((n_windows - 1) * plan.step + plan.window) // n_windows
    moved = samples * readable_type(x.dtype).itemsize + plan.n_values * plan.dtype.itemsize
    held = moved + (0 if kernel.in_shared else plan.workspace_bytes)
    free = cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes()
    # Long windows may exceed `enough_bytes` to give each multiprocessor one, but not without end.
    busy = min(kernel.gpu.multiprocessors, _DEVICE_BATCH_BYTES // moved)
    return min(max(enough_bytes // moved, busy), free // 4 // held)
