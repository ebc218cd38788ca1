"""The CPU's band maker for each domain.

The wavelet domain makes its bands inside the kernel. The others make theirs with SciPy, NumPy or
PyWavelets, and pass them to the same kernel for the statistics.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fastwav.backends.batches import Batch, run_on_threads
from fastwav.backends.cpu.launch import UNCALIBRATED, calibration_of, run_plan
from fastwav.backends.cpu.plan import given_bands_plan, wavelet_plan
from fastwav.backends.filters import FilterBank
from fastwav.backends.rules import Arithmetic
from fastwav.domains import fourier_bins
from fastwav.spec import Spec

Array = NDArray[Any]

_BATCH_VALUES = 1 << 19  # of all bands together, in float64


def _run_wavelet(spec: Spec, x: Array, out: Array, threads: int, calibration: Array) -> None:
    run_plan(wavelet_plan(spec), x, out, threads, calibration)
    if not (arithmetic := Arithmetic.of(spec)).centred:  # for the crossings alone
        signs = replace(spec, stats=("zero_crossings",), dtype=arithmetic.dtype)
        signal = x if calibration is UNCALIBRATED else x * calibration[:, :1] + calibration[:, 1:]
        crossings = np.empty((*out.shape[:-1], 1))
        run_plan(wavelet_plan(signs)._replace(centred=False), signal, crossings, threads)
        out[..., spec.stats.index("zero_crossings")] = crossings[..., 0]


def _run_given_bands(
    make_bands: Any, spec: Spec, x: Array, out: Array, threads: int, calibration: Array
) -> None:
    """Summarise the list of bands that `make_bands(windows, spec)` gives, in float64."""
    window, step = spec.lengths

    def run(batch: Batch, samples: Array, features: Array) -> None:
        gain, offset = calibration_of(calibration, batch.rows).T[..., None, None]
        views = sliding_window_view(samples, window, axis=-1)[:, ::step][batch]
        signal = views.astype(np.float64) * gain + offset
        finite = np.isfinite(signal).all(axis=-1)
        signal[~finite] = 0
        bands = make_bands(signal, spec)
        plan = given_bands_plan(spec, tuple(band.shape[-1] for band in bands))
        run_plan(plan, np.concatenate(bands, -1).reshape(len(signal), -1), features[batch])
        features[batch][~finite] = np.nan

    # Windows are copied out here, so each counts in full however they overlap.
    n_windows = _BATCH_VALUES // len(spec.all_bands) // window
    most_samples = max(n_windows * min(step, window), window)
    run_on_threads(run, x, [out], window, step, most_samples, threads)


def _subband(windows: Array, spec: Spec) -> list[Array]:
    centre = windows[..., :1]
    bands = _rebuild(windows - centre, spec)
    for band, response in zip(bands, _subbands_of_one(spec), strict=True):
        band += centre * response
    return bands


@lru_cache(maxsize=8)
def _subbands_of_one(spec: Spec) -> list[Array]:
    """The sub-bands of a constant, cleared of rounding so that flat windows stay exact."""
    bands = _rebuild(np.ones(spec.lengths[0]), spec)
    return [np.where(abs(band - band.round()) < 1e-14, band.round(), band) for band in bands]


def _rebuild(windows: Array, spec: Spec) -> list[Array]:
    lengths = FilterBank.of(spec.wavelet, spec.mode).lengths(windows.shape[-1], spec.level)

    def rise(approx: Array, level: int) -> Array:
        for j in reversed(range(level)):
            approx = pywt.idwt(approx, None, spec.wavelet, spec.mode)[..., : lengths[j]]
        return approx

    approx, details = windows, []
    for j in range(spec.level):
        approx, detail = pywt.dwt(approx, spec.wavelet, spec.mode)
        details.append(rise(pywt.idwt(None, detail, spec.wavelet, spec.mode)[..., : lengths[j]], j))
    return [rise(approx, spec.level), *reversed(details)]


def _butterworth(windows: Array, spec: Spec) -> list[Array]:
    from scipy.signal import sosfilt

    return [sosfilt(_band_pass(edges, spec.sfreq), windows) for edges in spec.edges]


@lru_cache(maxsize=64)
def _band_pass(edges: tuple[float, float], sfreq: float) -> Array:
    from scipy.signal import butter

    return butter(3, edges, "bandpass", fs=sfreq, output="sos")


def _fourier(windows: Array, spec: Spec) -> list[Array]:
    assert spec.sfreq is not None
    length = windows.shape[-1]
    spectrum = np.fft.rfft(windows - windows[..., :1])
    spectrum[..., 0] += length * windows[..., 0]
    bins = (fourier_bins(length, spec.sfreq, *edges) for edges in spec.edges)
    return [abs(spectrum[..., band.start : band.stop]) for band in bins]


# Each writes the features of (..., time) to (..., window, band, stat).
BAND_MAKERS: dict[str, Callable[[Spec, Array, Array, int, Array], None]] = {
    "wavelet": _run_wavelet,
    "subband": partial(_run_given_bands, _subband),
    "butterworth": partial(_run_given_bands, _butterworth),
    "fourier": partial(_run_given_bands, _fourier),
}
