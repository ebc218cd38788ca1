"""Calling the kernel on an array of any type and layout."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.batching import MOST_LANES, run_batches
from fastwav.backends.cpu.plan import Plan
from fastwav.backends.cpu.samples import SAMPLE_TYPES
from fastwav.backends.cpu.simd import VECTOR_BYTES, aligned_zeros
from fastwav.backends.cpu.windows import Batch, compute
from fastwav.backends.rules import readable_type

UNCALIBRATED = np.array([[1.0, 0.0]])

_BATCH_SAMPLES = 1 << 21  # some milliseconds of work: threads stay level and Ctrl-C is heard
_COPY_SAMPLES = 1 << 19  # the most that is copied at a time, where the kernel cannot read in place


def run_plan(
    plan: Plan,
    x: NDArray[Any],
    out: NDArray[Any],
    threads: int = 1,
    calibration: NDArray[Any] = UNCALIBRATED,
) -> None:
    """Write the features of (..., time) to (..., window, band, stat).

    `calibration` holds a gain and an offset for each row of a 2-D `x`.
    """
    in_place = x.dtype in SAMPLE_TYPES and x.strides[-1] == x.itemsize
    # Heavy overlap makes each sample dearer.
    most_samples = _BATCH_SAMPLES * min(4 * plan.step, plan.window) // plan.window
    most_samples = max(most_samples, MOST_LANES * plan.window) if in_place else _COPY_SAMPLES

    def run(rows: slice, windows: slice, samples: NDArray[Any], features: NDArray[Any]) -> None:
        part = samples[rows, windows.start * plan.step :]
        features = features[rows, windows]
        part = part[:, : (features.shape[1] - 1) * plan.step + plan.window]
        if not in_place:
            part = np.ascontiguousarray(part, readable_type(x.dtype))
        _run_batch(plan, part, features, calibration_of(calibration, rows))

    run_batches(run, x, [out], plan.window, plan.step, most_samples, threads)


def calibration_of(calibration: NDArray[Any], rows: slice) -> NDArray[Any]:
    return calibration[rows] if len(calibration) > 1 else calibration


def _run_batch(plan: Plan, x: NDArray[Any], out: NDArray[Any], calibration: NDArray[Any]) -> None:
    n_rows, n_windows = out.shape[:2]
    lanes = VECTOR_BYTES // out.itemsize
    warm_up = plan.window // plan.step - 1
    batch = Batch(
        samples=x.ctypes.data,
        sample_type=SAMPLE_TYPES.index(x.dtype),
        sample_size=x.itemsize,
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
    """Long runs spread the cost of their first window, and short ones leave no lane idle."""

    def cost(run: int) -> int:
        return math.ceil(n_rows * math.ceil(n_windows / run) / lanes) * (run + warm_up)

    return min((math.ceil(n_windows / runs) for runs in range(1, lanes + 1)), key=cost)
