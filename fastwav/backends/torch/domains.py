"""torch's band maker for each domain. Each maps a signal of (window, time) to its bands."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank, rebuild
from fastwav.backends.rules import Arithmetic, scaled_taps
from fastwav.backends.torch.transform import CentredBand, decompose, split
from fastwav.domains import fourier_bins
from fastwav.spec import Spec

# By position in the full decomposition. Those that the spec does not need may be absent.
CentredBands = Sequence[CentredBand] | Mapping[int, CentredBand]

_BLOCK = 64  # samples by which a recursive filter advances in one matrix product
_ROUNDING = 1e-14


class BandMaker(NamedTuple):
    make: Callable[[CentredBand, Spec], CentredBands]
    keeps_length: bool = False  # every band is as long as the window
    needs_float64: bool = False  # in float32, a strong rhythm's rounding would bury a weak one

    def arithmetic(self, spec: Spec) -> Arithmetic:
        return Arithmetic("float64") if self.needs_float64 else Arithmetic.of(spec)


def _wavelet(signal: CentredBand, spec: Spec) -> CentredBands:
    return decompose(signal, FilterBank.of(spec.wavelet, spec.mode), spec.level)


def _subband(signal: CentredBand, spec: Spec) -> CentredBands:
    coefficients, bands = _wavelet(signal, spec), {}
    for position in spec.needed_bands:
        centred, offset = coefficients[position]
        mean, ripple = _rebuilt_ones(spec, position)
        rebuilt = _rebuilt(centred, spec, position, torch.stack)
        bands[position] = CentredBand(rebuilt + offset * rebuilt.new_tensor(ripple), offset * mean)
    return bands


def _rebuilt(band: Any, spec: Spec, position: int, stack: Callable[..., Any]) -> Any:
    """The window that one band of coefficients gives on its own."""
    lengths = FilterBank.of(spec.wavelet, spec.mode).lengths(spec.lengths[0], spec.level)
    alone = [band if other == position else None for other in range(spec.level + 1)]
    return rebuild(alone, InverseBank.of(spec.wavelet, spec.mode), lengths[::-1], stack)


@lru_cache(maxsize=16)
def _rebuilt_ones(spec: Spec, position: int) -> tuple[float, NDArray[Any]]:
    """What a band of ones gives: a mean, and a ripple without rounding so that flat stays flat."""
    places = FilterBank.of(spec.wavelet, spec.mode).band_slices(spec.lengths[0], spec.level)
    ones = np.ones(places[position].stop - places[position].start)
    rebuilt = _rebuilt(ones, spec, position, np.stack)
    ripple = rebuilt - rebuilt.mean()
    return float(rebuilt.mean()), np.where(abs(ripple) < _ROUNDING, 0, ripple)


def _stationary(signal: CentredBand, spec: Spec) -> CentredBands:
    """By rolling, since ptwt's own `swt` takes only lengths that `2**level` divides."""
    bank = FilterBank.of(spec.wavelet, spec.mode)
    (taps, scale), (low_gain, high_gain) = scaled_taps(bank), bank.responses(1)
    (approx, offset), details = signal, []
    for j in range(spec.level):
        approx, offset = approx * 0.5**0.5, offset * 0.5**0.5
        low = high = approx.new_zeros(())
        for t, (low_tap, high_tap) in enumerate(taps.tolist()):
            rolled = approx.roll(2**j * (len(taps) // 2 - 1 - t) % approx.shape[-1], -1)
            low, high = low.add(rolled, alpha=low_tap), high.add(rolled, alpha=high_tap)
        details.append(CentredBand(high * scale, offset * high_gain))
        approx, offset = low, offset * low_gain
    return [CentredBand(approx, offset), *reversed(details)]


def _packet(signal: CentredBand, spec: Spec) -> CentredBands:
    """All nodes of a level are split together, as further rows."""
    bank, nodes = FilterBank.of(spec.wavelet, spec.mode), signal
    for _ in range(spec.level):
        halves = zip(*split(nodes, bank), strict=True)
        nodes = CentredBand(*(torch.stack(half, 1).flatten(0, 1) for half in halves))
    centred, offsets = (part.unflatten(0, (-1, 2**spec.level)).unbind(1) for part in nodes)
    # Each high-pass mirrors the spectrum, which leaves the frequencies in Gray code order.
    return {k: CentredBand(centred[k ^ k >> 1], offsets[k ^ k >> 1]) for k in spec.needed_bands}


def _butterworth(signal: CentredBand, spec: Spec) -> CentredBands:
    samples, bands = signal.values(), {}
    length = samples.shape[-1]
    blocks = torch.nn.functional.pad(samples, (0, -length % _BLOCK)).split(_BLOCK, -1)
    for position in spec.needed_bands:
        advance = samples.new_tensor(_block_filter(spec.edges[position], spec.sfreq))
        state, outputs = samples.new_zeros(len(samples), len(advance) - _BLOCK), []
        for block in blocks:
            output, state = (torch.cat([block, state], -1) @ advance).tensor_split([_BLOCK], -1)
            outputs.append(output)
        bands[position] = _uncentred(torch.cat(outputs, -1)[:, :length])
    return bands


@lru_cache(maxsize=64)
def _block_filter(edges: tuple[float, float], sfreq: float) -> NDArray[Any]:
    """The matrix from a block of samples and a filter's state to its outputs and the next state.

    torch has no recursive filter. Convolving by FFT would put noise where the output is zero.
    """
    from scipy.signal import butter, sosfilt

    sections = butter(3, edges, "bandpass", fs=sfreq, output="sos")
    size = _BLOCK + 2 * len(sections)
    samples, states = np.split(np.eye(size), [_BLOCK], axis=1)
    outputs, states = sosfilt(sections, samples, zi=states.reshape(size, -1, 2).swapaxes(0, 1))
    return np.hstack([outputs, *states])


def _fourier(signal: CentredBand, spec: Spec) -> CentredBands:
    assert spec.sfreq is not None
    length, spectrum = signal.centred.shape[-1], torch.fft.rfft(signal.centred)
    amplitudes = torch.cat([spectrum[:, :1] + length * signal.offset, spectrum[:, 1:]], -1).abs()
    bins = (fourier_bins(length, spec.sfreq, *edges) for edges in spec.edges)
    return [_uncentred(amplitudes[:, band.start : band.stop]) for band in bins]


def _uncentred(values: Tensor) -> CentredBand:
    return CentredBand(values, values.new_zeros(len(values), 1))


BAND_MAKERS = {
    "wavelet": BandMaker(_wavelet),
    "subband": BandMaker(_subband, keeps_length=True),
    "stationary": BandMaker(_stationary, keeps_length=True),
    "packet": BandMaker(_packet),
    "butterworth": BandMaker(_butterworth, keeps_length=True, needs_float64=True),
    "fourier": BandMaker(_fourier, needs_float64=True),
}
