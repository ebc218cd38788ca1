"""The domains whose bands are given in Hz: band-passed signals, and Fourier amplitudes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu import fft
from fastwav.backends.cpu.simd import Tile, as_doubles, like, sqrt, widened
from fastwav.backends.cpu.steps import Place, Program, Signal
from fastwav.domains import fourier_bins
from fastwav.spec import Spec

Array = NDArray[Any]
Bands = Iterator[tuple[int, Signal]]

_LAG = 2
_STAGGER = 11  # rows, so that the real and the imaginary parts use different sets of the cache


def butterworth_bands(program: Program, spec: Spec) -> Bands:
    """Every band-pass is `gain * (1 − z⁻²)³` over three pairs of poles.

    Poles near 1 need float64, whatever the features' type. So the window is widened once for all
    bands, and takes two of the three factors `1 − z⁻²` on the way. The third would cost digits.
    """
    from scipy.signal import butter

    window = program.window(spec.lengths[0], before=_LAG, after=1)
    n_rows = 8 // program.dtype.itemsize * (window.length + _LAG + 1)
    wide, band = Signal(program.rows.take(n_rows), window.length), window._replace(response=0.0)
    program.call(_widen, window, wide.at())
    for index, edges in enumerate(spec.edges):
        sections = butter(3, edges, "bandpass", fs=spec.sfreq, output="sos")
        table = np.array([*-sections[:, 4:].ravel(), sections[:, 0].prod()])
        program.call(_band_pass, wide, band.at(), table)
        yield index, band


def _widen(offset: Tile, x: Tile, count: int, wide: Tile) -> None:
    """Write `(1 − z⁻²)² x` in float64."""
    target, height = as_doubles(wide), widened(offset[0])
    for parity in range(2):
        value = difference = like(height, 0)
        for i in range(parity, count, 2):
            earlier_value, value = value, widened(x[i]) + height
            earlier_difference, difference = difference, value - earlier_value
            target[i] = difference - earlier_difference


def _band_pass(offset: Tile, wide: Tile, count: int, band: Tile, table: Array) -> None:
    """The rest of a band-pass: the gain, the poles and the last `1 − z⁻²`.

    Each pair of poles works on the sample that the one before has finished, so none waits. That
    delays the output by `_LAG`. The table is read anew each time, as the states fill the registers.
    """
    source, target = as_doubles(wide), band + -_LAG
    u1 = u2 = v1 = v2 = w1 = w2 = like(source, 0)
    for _ in range(0, count + _LAG, 2):
        for _ in range(2):  # unrolled, so that the states swap roles and not registers
            w = v1 + table[5] * w2 + table[4] * w1
            v = u1 + table[3] * v2 + table[2] * v1
            u = table[1] * u2 + table[6] * source[0] + table[0] * u1
            target[0] = like(target, w - w2)
            u1, u2, v1, v2, w1, w2 = u, u1, v, v1, w, w1
            source, target = source + 1, target + 1


def fourier_bands(program: Program, spec: Spec) -> Bands:
    """A window's even and odd samples are transformed together, as real and imaginary parts."""
    assert spec.sfreq is not None
    length = spec.lengths[0]
    bins = [np.array(fourier_bins(length, spec.sfreq, *edges)) for edges in spec.edges]
    highest = max(k[-1] for k in bins)
    transform = _by_fft if length > 1 and length.bit_count() == 1 else _by_chirp
    real, imag, places, factors = transform(program, length, np.r_[: highest + 1, -highest:0])
    row = program.rows.take(max(map(len, bins)))
    for index, k in enumerate(bins):
        # With Z their joint spectrum, bin k is a Z(k) + conj(b Z(−k)).
        turn = 1j * np.exp(-2j * np.pi * k / length)
        weights = np.stack([(1 - turn) * factors[k], (1 + turn).conj() * factors[-k]], 1) / 2
        tables = np.stack([places[k], places[-k]], axis=1), _as_pairs(weights, program)
        band, source = Signal(row, len(k)), real._replace(length=len(k))
        program.call(_amplitudes, source, imag, band.at(), *tables, length if k[0] == 0 else 0)
        yield index, band


class _Spectrum(NamedTuple):
    real: Signal
    imag: Place
    places: Array  # of the bins that were asked for
    factors: Array  # that they still lack


def _by_fft(program: Program, length: int, bins: Array) -> _Spectrum:
    n = length // 2
    window, imag = program.window(length), Place(program.rows.take(n, before=_STAGGER))
    program.call(_transform, window, imag, fft.twiddle_table(n, program.dtype.name))
    return _Spectrum(window, imag, fft.bit_reversed(n)[bins % n], np.ones(len(bins)))


def _by_chirp(program: Program, length: int, bins: Array) -> _Spectrum:
    """Any length, as a convolution with a chirp (Bluestein's algorithm)."""

    def chirp(t: Array) -> Array:
        return np.exp(-2j * np.pi * (t * t % length) / length)

    half = (length + 1) // 2
    if length % 2 == 0 and len(bins) > half:  # they repeat
        bins = bins % half
    lags = np.arange(bins.min() - half + 1, bins.max() + 1)
    n = 1 << (len(lags) - 1).bit_length()
    impulse = np.zeros(n, complex)
    impulse[lags % n] = chirp(lags).conj() / n
    tables = chirp(np.arange(half)), np.fft.fft(impulse)[fft.bit_reversed(n)]
    window = program.window(length, after=max(n - length, 1))
    imag = Place(program.rows.take(n, before=_STAGGER))
    twiddles = fft.twiddle_table(n, program.dtype.name)
    program.call(_convolve, window, imag, n, twiddles, *(_as_pairs(t, program) for t in tables))
    return _Spectrum(window, imag, bins % n, chirp(bins))


def _as_pairs(values: Array, program: Program) -> Array:
    return values.view(np.float64).astype(program.dtype)


def _transform(offset: Tile, x: Tile, length: int, imag: Tile, twiddles: Array) -> None:
    for i in range(length // 2):
        x[i], imag[i] = x[2 * i], x[2 * i + 1]
    fft.forward(x, imag, length // 2, twiddles)


def _convolve(
    offset: Tile,
    x: Tile,
    length: int,
    imag: Tile,
    n: int,
    twiddles: Array,
    chirp: Array,
    spectrum: Array,
) -> None:
    half = (length + 1) // 2
    x[length] = zero = like(x, 0)
    for i in range(half):
        x[i], imag[i] = fft.turn((x[2 * i], x[2 * i + 1]), chirp, i)
    for i in range(half, n):
        x[i] = imag[i] = zero
    fft.forward(x, imag, n, twiddles)
    for i in range(n):
        x[i], imag[i] = fft.turn((x[i], imag[i]), spectrum, i)
    fft.inverse(x, imag, n, twiddles)


def _amplitudes(
    offset: Tile,
    real: Tile,
    count: int,
    imag: Tile,
    band: Tile,
    places: Array,
    weights: Array,
    n_offsets: int,
) -> None:
    """The first bin also gets `n_offsets` times the offset, all of which belongs to 0 Hz."""
    lost = n_offsets * offset[0]
    for k in range(count):
        p, q = places[2 * k], places[2 * k + 1]
        a = fft.turn((real[p], imag[p]), weights, 2 * k)
        b = fft.turn((real[q], imag[q]), weights, 2 * k + 1)
        re, im = a[0] + b[0] + lost, a[1] - b[1]
        band[k], lost = sqrt(re * re + im * im), like(band, 0)
