"""The CPU back end: Numba kernels with one window in each SIMD lane.

`plan` turns a spec into tables, and `launch` calls the kernel in `windows` on each batch. That
reads samples into lanes (`samples`), splits them into bands (`cascade`, `overlap`, `filtering`),
reduces each band to a summary (`summary`), and derives the statistics from those (`formulas`).
The other domains (`domains`) and the statistics of whole bands run in it as programs (`steps`).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.coefficients import wavedec as wavedec
from fastwav.backends.cpu.domains import BAND_MAKERS, plan_features
from fastwav.backends.cpu.functions import run_functions
from fastwav.backends.cpu.launch import UNCALIBRATED, run_plan
from fastwav.backends.cpu.reconstruction import waverec as waverec
from fastwav.backends.rules import Arithmetic, calibration_table, require_offered
from fastwav.spec import Spec


def check(spec: Spec) -> None:
    require_offered("cpu", "domain", [spec.domain], BAND_MAKERS)


def device_selector() -> Callable[[], None]:
    return lambda: None


def prepare(spec: Spec) -> None:
    # One compilation of the main kernel serves every spec of a type. Planning compiles the steps.
    extract(np.zeros(1), Spec.create(level=0, dtype=spec.dtype).resolve(1), threads=1)
    if spec.functions:  # which show on noise whether they work
        extract(np.random.default_rng(0).normal(0, 30, (2, spec.lengths[0])), spec, threads=1)
    else:
        plan_features(spec)


def extract(x: NDArray[Any], spec: Spec, threads: int) -> NDArray[Any]:
    out = np.empty(spec.feature_shape(x.shape), spec.dtype)
    _run(spec, x, out, threads, UNCALIBRATED)
    return out


def extract_stored(
    samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    n_channels, n_windows, *features = spec.feature_shape(samples.shape)
    out = np.empty((n_windows, n_channels, *features), spec.dtype)
    _run(spec, samples, out.swapaxes(0, 1), 1, calibration_table(gain, offset))
    return out


def _run(
    spec: Spec, x: NDArray[Any], out: NDArray[Any], threads: int, calibration: NDArray[Any]
) -> None:
    """Write the features of (..., time) to (..., window, band, stat)."""
    if spec.functions:
        run_functions(spec, x, out, threads, calibration)
        if (rest := spec.without_functions()).stats:
            others = np.empty((*out.shape[:-1], len(rest.stats)), out.dtype)
            _run(rest, x, others, threads, calibration)
            out[..., [*map(spec.stats.index, rest.stats)]] = others
        return
    planned = plan_features(spec)
    run_plan(planned.plan, x, out, threads, calibration)
    if not spec.edges and not (arithmetic := Arithmetic.of(spec)).centred:  # for crossings alone
        planned = plan_features(replace(spec, stats=("zero_crossings",), dtype=arithmetic.dtype))
        signal = x if calibration is UNCALIBRATED else x * calibration[:, :1] + calibration[:, 1:]
        crossings = np.empty((*out.shape[:-1], 1))
        run_plan(planned.plan._replace(centred=False), signal, crossings, threads)
        out[..., spec.stats.index("zero_crossings")] = crossings[..., 0]
