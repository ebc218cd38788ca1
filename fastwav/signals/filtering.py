"""Applying the high-pass, the low-pass and the notch to a recording, as one zero-phase filter."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.blockwise import BlockReader, Operator
from fastwav.signals.filter_design import Filters
from fastwav.signals.one_pass import in_one_pass
from fastwav.signals.recording import Recording

_MAX_TAPS_OF_ALL_CHANNELS = 1 << 25  # which take some gigabytes
_SMALLEST_TRANSFORM = 1 << 10
_LARGEST_CHEAP_TRANSFORM = 1 << 16


def apply_filters(recording: Recording, filters: Filters) -> Recording:
    """The filtered recording. Each stretch between gaps is filtered on its own."""
    sfreq, precision = recording.sfreq, recording.precision
    filters.check(sfreq)
    most = _MAX_TAPS_OF_ALL_CHANNELS // len(recording.channels)
    filters.check_length(sfreq, most, ", choose fewer --channels")
    n_taps = filters.n_taps(sfreq)
    # An offset that is kept would cost float32 its digits.
    dtype = np.dtype("float64" if filters.dc_gain else precision)
    gain = recording.gain
    zero = np.divide(-recording.offset, gain, out=np.zeros(len(gain)), where=gain != 0)
    read = BlockReader(
        recording,
        recording.segments,
        dtype,
        lambda length: _operator(filters, sfreq, _transform_size(n_taps, length), precision),
        partial(_reflect_ends, zero, n_taps // 2),
    )
    return replace(
        recording,
        dtype=dtype,
        offset=recording.offset if filters.dc_gain else np.zeros_like(gain),
        read=in_one_pass(read, n_taps, _transform_size(n_taps, recording.n_samples)),
        filters=filters.after(recording.filters),
        warnings=recording.warnings + _shortness_warning(recording, n_taps),
    )


def _transform_size(n_taps: int, length: int) -> int:
    """Four times the filter wastes little on overlap. Short signals and long filters take less."""
    wanted = max(min(4 * n_taps, _LARGEST_CHEAP_TRANSFORM), n_taps * 3 // 2)
    enough = n_taps + max(length // 2, 32)  # for two blocks to cover the signal
    return max(1 << (min(wanted, enough) - 1).bit_length(), _SMALLEST_TRANSFORM)


@lru_cache(maxsize=8)
def _operator(filters: Filters, sfreq: float, size: int, precision: str) -> Operator:
    from fastwav.backends.cpu.fir import Fir

    return Fir(filters.taps(sfreq), filters.dc_gain, size, precision)


def _reflect_ends(
    zero: NDArray[np.float64], reach: int, samples: NDArray[Any], before: int, after: int
) -> NDArray[np.float64]:
    """Mirror a signal through its end samples, and go on with zeros where it runs out, as MNE does.

    `zero` is the sample that means 0 in each channel. What lies beyond `reach` is never weighed.
    """
    length = samples.shape[1]
    out = np.empty((len(samples), before + length + after))
    out[:, before : before + length] = samples
    for side, extra in (out[:, ::-1], before), (out, after):
        end = out.shape[1] - extra - 1
        mirrored = min(extra, reach, length - 1)
        with np.errstate(invalid="ignore", over="ignore"):
            reflection = 2 * side[:, end, None] - side[:, end - mirrored : end][:, ::-1]
        side[:, end + 1 : end + 1 + mirrored] = reflection
        side[:, end + 1 + mirrored : end + 1 + reach] = zero[:, None]
        side[:, end + 1 + reach :] = side[:, end, None]
    return out


def _shortness_warning(recording: Recording, n_taps: int) -> tuple[str, ...]:
    short = sum(stop - start < n_taps for start, stop, _ in recording.segments)
    if not short:
        return ()
    which = "The signal is"
    if (total := len(recording.segments)) > 1:
        which = f"Of its {total:,} stretches between gaps, {short:,} {'are' if short > 1 else 'is'}"
    return (
        f"{which} shorter than the filter's {n_taps / recording.sfreq:.3g} s, so distortion is "
        "likely. Filter a longer stretch, raise --highpass, or drop --notch.",
    )
