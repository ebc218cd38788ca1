"""What fastwav takes over from PyWavelets: its names, its limits and its rule for types."""

from functools import cache
from typing import Any, NamedTuple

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


class OwnWavelet(NamedTuple):
    """The user's own filters under the names that `pywt.Wavelet` has, in a form that compares."""

    name: str
    dec_lo: tuple[float, ...]
    dec_hi: tuple[float, ...]
    rec_lo: tuple[float, ...]
    rec_hi: tuple[float, ...]

    def __str__(self) -> str:
        return self.name


Wavelet = str | OwnWavelet


def check_wavelet(wavelet: Any) -> Wavelet:
    """A `pywt.Wavelet` becomes its name, if that stands for the same filters."""
    if isinstance(wavelet, OwnWavelet):
        return wavelet
    if not isinstance(wavelet, pywt.Wavelet):
        return one_of("wavelet", wavelet, WAVELETS)
    if wavelet.name in WAVELETS and wavelet.filter_bank == pywt.Wavelet(wavelet.name).filter_bank:
        return str(wavelet.name)
    return OwnWavelet(wavelet.name or "own wavelet", *map(tuple, wavelet.filter_bank))


def to_pywt(wavelet: Wavelet) -> pywt.Wavelet:
    return pywt.Wavelet(wavelet) if isinstance(wavelet, str) else pywt.Wavelet("", wavelet[1:])


@cache
def filter_length(wavelet: Wavelet) -> int:
    return int(to_pywt(wavelet).dec_len)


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
