"""The functions on arrays: check the call, and hand the array to the back end where it lives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pywt
from numpy.typing import DTypeLike

from fastwav import backends, wavelets
from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank
from fastwav.domains import Bands
from fastwav.errors import FastwavError, naming_errors, one_of, warn, whole_number
from fastwav.foreign import bare_samples, is_a, is_dask
from fastwav.spec import Spec
from fastwav.statistics import DEFAULT_STATISTICS, Stats
from fastwav.threads import check_threads, default_threads
from fastwav.units import Length


def extract(
    x: Any,
    *,
    window: Length | None = None,
    step: Length | None = None,
    wavelet: str | pywt.Wavelet = "db4",
    level: int = 5,
    mode: str = "symmetric",
    bands: Bands | None = None,
    stats: Stats = DEFAULT_STATISTICS,
    domain: str = "wavelet",
    sfreq: float | None = None,
    dtype: DTypeLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Any:
    """Compute statistics of the wavelet bands of each window of a signal.

    The values are those of `pywt.wavedec` on each window alone.

    Parameters
    ----------
    x : array of shape (..., time)
        A NumPy, Dask, CuPy or torch array of real numbers. It is never modified. For the objects
        of MNE, xarray and pandas, `compute_features` keeps names and units.
    window : int or str, optional
        In samples, or as a duration such as "4s" if `sfreq` is given. A partial last window is
        dropped. By default each row is one window, and the result has no window axis.
    step : int or str, optional
        From one window's start to the next. By default, the window.
    wavelet, level, mode
        As in PyWavelets: any discrete wavelet or `pywt.Wavelet`, and any of the nine modes.
    bands : sequence of str, or mapping, optional
        The bands to return, in order. By default all: "A5", "D5", ..., "D1". The "butterworth"
        and "fourier" domains take a mapping of name to (low, high) in Hz.
    stats : sequence of str or callable
        The statistics to return, in order, from: mean, min, max, mean_abs, min_abs, max_abs,
        energy, power, var, std, skewness, kurtosis, entropy, ratio, relative_energy,
        line_length, zero_crossings, teager, rms, ptp, median, median_abs, iqr, mobility,
        complexity, and any percentile, as in p95. A function maps (..., n) values of a band to
        (...), and is named by its `__name__`.
    domain : {"wavelet", "subband", "butterworth", "fourier", "stationary", "packet"}
        What a band's values are: coefficients, the signal rebuilt from them, the band-passed
        signal, Fourier amplitudes, undecimated coefficients, or those of the packets "P0", "P1"
        and so on.
    sfreq : float, optional
        The sampling rate in Hz.
    dtype : {"float32", "float64"}, optional
        The type to compute in. By default float32 for float32 and float16, else float64.
    backend : {"auto", "cpu", "cuda", "torch"}
        "auto" computes where the array lives.
    threads : int, optional
        By default the cores this process may use, and one inside a Dask task.

    Returns
    -------
    array of shape (..., window, band, stat)
        Of the same kind as `x`, and lazy for Dask. A window with a NaN or an infinity is all NaN.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(23, 15_360))
    >>> extract(x, window=1024, step=512).shape
    (23, 29, 6, 4)
    >>> extract(x, bands=["D3", "D4"], stats=["std"]).shape
    (23, 2, 1)
    """
    spec = Spec.create(
        window=window,
        step=step,
        wavelet=wavelet,
        level=level,
        mode=mode,
        bands=bands,
        stats=stats,
        domain=domain,
        sfreq=sfreq,
        dtype=dtype,
    )
    threads = check_threads("threads", threads)
    x = as_signal(bare_samples(x))
    spec = spec.resolve(x.shape[-1], _sample_type(x))
    backend = _choose_backend(backend, x)
    backends.load(backend).check(spec)
    warn(spec.level_warning())
    if is_dask(x):
        from fastwav.lazy import extract_lazily

        features = extract_lazily(x, spec, backend, threads or 1)
    else:
        features = backends.load(backend).extract(x, spec, threads or default_threads())
    return features[..., 0, :, :] if window is None else features


def wavedec(
    data: Any,
    wavelet: str | pywt.Wavelet = "db4",
    mode: str = "symmetric",
    level: int | None = None,
    axis: int = -1,
    *,
    threads: int | None = None,
) -> list[Any]:
    """Compute a multilevel discrete wavelet transform, as `pywt.wavedec` does.

    Parameters
    ----------
    data : array
        A NumPy, Dask, CuPy or torch array of real numbers. It is never modified.
    wavelet, mode, level, axis
        As in PyWavelets. The level is by default the highest that the length supports.
    threads : int, optional
        By default the cores this process may use, and one inside a Dask task.

    Returns
    -------
    list of arrays
        The approximation, then the details from the deepest level to the first.

    Examples
    --------
    >>> [band.shape for band in wavedec(np.ones((23, 1024)), "db4", level=2)]
    [(23, 261), (23, 261), (23, 515)]
    """
    bank = FilterBank.of(wavelets.check_wavelet(wavelet), one_of("mode", mode, wavelets.MODES))
    threads = check_threads("threads", threads)
    x = as_signal(data)
    _check_axis(axis, x)
    length = x.shape[axis]
    level = pywt.dwt_max_level(length, bank.n_taps) if level is None else level
    level = wavelets.check_level(level)
    wavelets.check_reflection(length, bank.n_taps, mode, level)
    warn(wavelets.level_warning(length, bank.n_taps, level))
    backend, dtype = _choose_backend("auto", x), wavelets.compute_type(_sample_type(x))
    x = x.swapaxes(axis, -1)
    if is_dask(x):
        from fastwav.lazy import wavedec_lazily

        bands = wavedec_lazily(x, bank, level, dtype, backend, threads or 1)
    else:
        bands = backends.load(backend).wavedec(x, bank, level, dtype, threads or default_threads())
    return [band.swapaxes(axis, -1) for band in bands]


def waverec(
    coeffs: Sequence[Any],
    wavelet: str | pywt.Wavelet = "db4",
    mode: str = "symmetric",
    axis: int = -1,
    *,
    threads: int | None = None,
) -> Any:
    """Rebuild a signal from its multilevel wavelet transform, as `pywt.waverec` does.

    Parameters
    ----------
    coeffs : list of arrays
        The bands as `wavedec` gives them: NumPy, Dask, CuPy or torch arrays of real numbers. None
        stands for a band of zeros. They are never modified.
    wavelet, mode, axis
        Those that the bands were made with.
    threads : int, optional
        By default the cores this process may use, and one inside a Dask task.

    Returns
    -------
    array
        Of the same kind as the bands. As in PyWavelets, a signal of odd length comes back with
        one more value at its end.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(23, 1024))
    >>> np.allclose(waverec(wavedec(x, "db4", level=5), "db4"), x)
    True
    """
    bank = InverseBank.of(wavelets.check_wavelet(wavelet), one_of("mode", mode, wavelets.MODES))
    threads = check_threads("threads", threads)
    bands = _as_bands(coeffs, axis)
    given = [band for band in bands if band is not None]
    lengths = bank.lengths([None if band is None else band.shape[-1] for band in bands])
    backend = native_backend(given[0])
    dtype = np.result_type(*(wavelets.compute_type(_sample_type(band)) for band in given))
    if any(is_dask(band) for band in given):
        from fastwav.lazy import waverec_lazily

        signal = waverec_lazily(bands, bank, lengths, dtype, backend, threads or 1)
    else:
        threads = threads or default_threads()
        signal = backends.load(backend).waverec(bands, bank, lengths, dtype, threads)
    return signal.swapaxes(axis, -1)


def _check_axis(axis: Any, x: Any) -> None:
    if whole_number("axis", axis, least=-x.ndim) >= x.ndim:
        raise FastwavError(f"There is no axis {axis} in an array of shape {tuple(x.shape)}.")


def _as_bands(coeffs: Any, axis: int) -> list[Any]:
    """Each band with time last, or None. All are of one kind, and differ in that axis alone."""
    if not isinstance(coeffs, list | tuple) or all(band is None for band in coeffs):
        raise FastwavError("coeffs must be a list with at least one array, as wavedec returns it.")
    bands, first = [*coeffs], next(i for i, band in enumerate(coeffs) if band is not None)
    for i, band in enumerate(coeffs):
        if band is None:
            continue
        with naming_errors(f"coeffs[{i}]"):
            _check_axis(axis, band := as_signal(band))
            bands[i] = band.swapaxes(axis, -1)
            if bands[i].shape[:-1] != bands[first].shape[:-1]:
                raise FastwavError(
                    f"its shape {(*band.shape,)} differs from that of coeffs[{first}] in more than "
                    f"axis {axis}. Pass the axis of wavedec."
                )
            if native_backend(band) != native_backend(bands[first]):
                raise FastwavError(f"it is another kind of array than coeffs[{first}]. Convert it.")
    return bands


def native_backend(x: Any) -> str:
    """The back end that computes on this kind of array, or on its chunks if it is a Dask array."""
    x = x._meta if is_dask(x) else x
    if is_a(x, "torch", "Tensor"):
        return "torch"
    return "cuda" if is_a(x, "cupy", "ndarray") else "cpu"


def _choose_backend(name: str, x: Any) -> str:
    native = native_backend(x)
    if one_of("backend", name, ("auto", *backends.NAMES)) in ("auto", native):
        return native
    if native != "cpu":
        raise FastwavError(
            f'Back end "{name}" cannot take this {type(x).__name__}. '
            f'Use backend="{native}", or pass a NumPy array.'
        )
    return name


def _sample_type(x: Any) -> np.dtype[Any]:
    if not is_a(x, "torch", "Tensor"):
        return np.dtype(x.dtype)
    if x.is_complex():
        return np.dtype(complex)
    return np.dtype("float32" if x.is_floating_point() and x.element_size() <= 4 else "float64")


def as_signal(x: Any) -> Any:
    name = type(x).__name__
    if is_a(x, "xarray", "DataArray"):
        x = x.data
    if is_a(x, "numpy.ma", "MaskedArray") and np.ma.is_masked(x):
        raise FastwavError("A masked array would lose its mask. Pass x.filled(np.nan) instead.")
    remedy = "Pass a NumPy array. For files and labelled data, call fastwav.compute_features."
    if native_backend(x) == "cpu" and not is_dask(x):
        try:
            x = np.asarray(x)
        except (ValueError, TypeError):
            raise FastwavError(f"The signal, a {name}, is not an array. {remedy}") from None
    if (dtype := _sample_type(x)).kind not in "biuf":
        kind = "complex" if dtype.kind == "c" else f"of type {dtype}"
        raise FastwavError(
            f"The signal must hold real numbers, but this {name} is {kind}. {remedy}"
        )
    if x.ndim == 0 or 0 in x.shape:
        raise FastwavError(f"The signal is empty or has no time axis: its shape is {(*x.shape,)}.")
    if any(size != size for size in x.shape):  # NaN, which is how Dask says "unknown"
        raise FastwavError("The Dask array's shape is unknown. Call x.compute_chunk_sizes() first.")
    return x
