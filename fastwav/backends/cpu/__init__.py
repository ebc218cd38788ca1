"""The CPU back end: Numba kernels with one window in each SIMD lane."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.coefficients import wavedec as wavedec
from fastwav.backends.cpu.domains import run_domain
from fastwav.backends.cpu.launch import UNCALIBRATED, run_plan
from fastwav.backends.cpu.plan import wavelet_plan
from fastwav.backends.rules import Arithmetic, calibration_table
from fastwav.spec import Spec


def check(spec: Spec) -> None:
    """The CPU computes every spec."""


def prepare(spec: Spec) -> None:
    # One compilation serves every spec of a type.
    extract(np.zeros(1), Spec.create(level=0, dtype=spec.dtype).resolve(1), threads=1)


def extract(x: NDArray[Any], spec: Spec, threads: int) -> NDArray[Any]:
    n_windows = spec.count_windows(x.shape[-1])
    out = np.empty((*x.shape[:-1], n_windows, len(spec.bands), len(spec.stats)), spec.dtype)
    _compute(spec, x, out, threads, UNCALIBRATED)
    return out


def extract_stored(
    samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    n_windows = spec.count_windows(samples.shape[-1])
    out = np.empty((n_windows, len(samples), len(spec.bands), len(spec.stats)), spec.dtype)
    _compute(spec, samples, out.swapaxes(0, 1), 1, calibration_table(gain, offset, len(samples)))
    return out


def _compute(
    spec: Spec, x: NDArray[Any], out: NDArray[Any], threads: int, calibration: NDArray[Any]
) -> None:
    if spec.domain != "wavelet":
        run_domain(spec, x, out, threads, calibration)
        return
    run_plan(wavelet_plan(spec), x, out, threads, calibration)
    if not (arithmetic := Arithmetic.of(spec)).centred:  # for the crossings alone
        signs = replace(spec, stats=("zero_crossings",), dtype=arithmetic.dtype)
        signal = x if calibration is UNCALIBRATED else x * calibration[:, :1] + calibration[:, 1:]
        crossings = np.empty((*out.shape[:-1], 1))
        run_plan(wavelet_plan(signs)._replace(centred=False), signal, crossings, threads)
        out[..., spec.stats.index("zero_crossings")] = crossings[..., 0]
