"""Calling the kernel on an array of any type and layout."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.batches import MOST_LANES, Batch, run_on_threads
from fastwav.backends.cpu.plan import KernelPlan
from fastwav.backends.cpu.simd import VECTOR_BYTES, aligned_zeros
from fastwav.backends.cpu.windows import BatchMemory, compute
from fastwav.backends.rules import SAMPLE_TYPES, readable_type

Array = NDArray[Any]

UNCALIBRATED = np.array([[1.0, 0.0]])

_BATCH_SAMPLES = 1 << 21  # some milliseconds of work: threads stay level and Ctrl-C is heard
_COPY_SAMPLES = 1 << 19  # the most that is copied at a time, where the kernel cannot read in place


def run_plan(
    plan: KernelPlan,
    x: Array,
    out: Array,
    threads: int = 1,
    calibration: Array = UNCALIBRATED,
) -> None:
    """Write the features of (..., time) to (..., window, band, stat).

    `calibration` holds a gain and an offset for each row of a 2-D `x`.
    """
    in_place = x.dtype in SAMPLE_TYPES and x.strides[-1] == x.itemsize
    # Heavy overlap makes each sample dearer.
    most_samples = _BATCH_SAMPLES * min(4 * plan.step, plan.window) // plan.window
    most_samples = max(most_samples, MOST_LANES * plan.window) if in_place else _COPY_SAMPLES

    def run(batch: Batch, samples: Array, features: Array) -> None:
        part = batch.samples(samples, plan.window, plan.step)
        if not in_place:
            part = np.ascontiguousarray(part, readable_type(x.dtype))
        _run_batch(plan, part, features[batch], calibration_of(calibration, batch.rows))

    run_on_threads(run, x, [out], plan.window, plan.step, most_samples, threads)


def calibration_of(calibration: Array, rows: slice) -> Array:
    return calibration[rows] if len(calibration) > 1 else calibration


def _run_batch(plan: KernelPlan, x: Array, out: Array, calibration: Array) -> None:
    n_rows, n_windows = out.shape[:2]
    lanes = VECTOR_BYTES // out.itemsize
    warm_up = plan.window // plan.step - 1
    batch = BatchMemory(
        samples=x.ctypes.data,
        sample_type=SAMPLE_TYPES.index(x.dtype),
        itemsize=x.itemsize,
        row_stride=x.strides[0],
        n_rows=n_rows,
        n_windows=n_windows,
        run=_best_run(n_rows, n_windows, lanes, warm_up) if plan.shares_windows else 1,
        calibration=calibration,
        out=out.ctypes.data,
        out_row_stride=out.strides[0],
        out_window_stride=out.strides[1],
    )
    memory = aligned_zeros(plan.n_rows * lanes, out.dtype)
    integers = np.empty(2 * lanes + 2 * plan.slots + 1, np.int64)
    compute(batch, plan, memory, memory.view(np.float64), integers)


@lru_cache(maxsize=256)
def _best_run(n_rows: int, n_windows: int, lanes: int, warm_up: int) -> int:
    """How many consecutive windows each lane should take.

    The first window of a run costs `warm_up` more than the others, which favours long runs. But
    there must be enough runs to keep every lane busy.
    """

    def cost(run: int) -> int:
        return math.ceil(n_rows * math.ceil(n_windows / run) / lanes) * (run + warm_up)

    return min((math.ceil(n_windows / runs) for runs in range(1, lanes + 1)), key=cost)
