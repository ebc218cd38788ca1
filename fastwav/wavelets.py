"""What fastwav takes over from PyWavelets: its names, its limits and its rule for types."""

from functools import cache
from typing import Any

import numpy as np
import pywt
from numpy.typing import DTypeLike

from fastwav.errors import FastwavError, one_of, whole_number

WAVELETS = tuple(pywt.wavelist(kind="discrete"))
MODES = tuple(pywt.Modes.modes)
MAX_LEVEL = 40


def compute_type(sample_type: DTypeLike) -> np.dtype[Any]:
    """PyWavelets' rule: float32 and float16 compute in float32, all else in float64."""
    dtype = np.dtype(sample_type)
    return np.dtype("float32" if dtype.kind == "f" and dtype.itemsize <= 4 else "float64")


@cache
def filter_length(wavelet: str) -> int:
    return int(pywt.Wavelet(wavelet).dec_len)


def check_wavelet(wavelet: Any) -> Any:
    return wavelet if isinstance(wavelet, pywt.Wavelet) else one_of("wavelet", wavelet, WAVELETS)


def check_level(level: Any) -> int:
    checked = whole_number("level", level, least=0)
    if checked > MAX_LEVEL:
        raise FastwavError(f"level must be at most {MAX_LEVEL}, not {level}.")
    return checked


def check_reflection(length: int, n_taps: int, mode: str, level: int) -> None:
    """Refuse, as PyWavelets does, to mirror a single value about itself."""
    for _ in range(level if mode in ("reflect", "antireflect") else 0):
        if length == 1:
            raise FastwavError(
                f'Mode "{mode}" needs at least two values at every level. '
                "Choose a longer window, a lower level or another mode."
            )
        length = pywt.dwt_coeff_len(length, n_taps, mode)


def level_warning(length: int, n_taps: int, level: int) -> str | None:
    if level <= pywt.dwt_max_level(length, n_taps):
        return None
    return (
        f"Level {level} is too high for {length} samples: every coefficient of the last level "
        f"feels the boundary. It would need a window of {(n_taps - 1) * 2**level} samples."
    )
