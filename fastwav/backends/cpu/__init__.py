"""The CPU back end: Numba kernels with one window in each SIMD lane.

`plan` turns a spec into tables, and `launch` calls the kernel in `windows` on each batch. That
reads samples into lanes (`samples`), splits them into bands (`cascade`, `overlap`, `filtering`),
reduces each band to a summary (`summary`), and derives the statistics from those (`formulas`).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.coefficients import wavedec as wavedec
from fastwav.backends.cpu.domains import BAND_MAKERS
from fastwav.backends.cpu.launch import UNCALIBRATED
from fastwav.backends.cpu.reconstruction import waverec as waverec
from fastwav.backends.rules import calibration_table, require_offered
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS, Pass


def check(spec: Spec) -> None:
    require_offered("cpu", "domain", [spec.domain], BAND_MAKERS)
    merged = [name for name, row in STATISTICS.items() if row.needs < Pass.ORDER]
    require_offered("cpu", "statistic", spec.stats, merged)


def device_selector() -> Callable[[], None]:
    return lambda: None


def prepare(spec: Spec) -> None:
    # One compilation serves every spec of a type.
    extract(np.zeros(1), Spec.create(level=0, dtype=spec.dtype).resolve(1), threads=1)


def extract(x: NDArray[Any], spec: Spec, threads: int) -> NDArray[Any]:
    out = np.empty(spec.feature_shape(x.shape), spec.dtype)
    BAND_MAKERS[spec.domain](spec, x, out, threads, UNCALIBRATED)
    return out


def extract_stored(
    samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    n_channels, n_windows, *features = spec.feature_shape(samples.shape)
    out = np.empty((n_windows, n_channels, *features), spec.dtype)
    BAND_MAKERS[spec.domain](spec, samples, out.swapaxes(0, 1), 1, calibration_table(gain, offset))
    return out
