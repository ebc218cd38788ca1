"""The wavelet transform of tensors, which filters through ptwt."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import lru_cache
from itertools import product, starmap
from typing import Any, NamedTuple

import ptwt
import torch
from torch import Tensor

from fastwav.backends.filters import FilterBank
from fastwav.backends.rules import Arithmetic, scaled_taps


class CentredBand(NamedTuple):
    """Coefficients in two parts, so that flat windows are exact and an offset costs no digits."""

    centred: Tensor  # (window, coefficient)
    offset: Tensor  # (window, 1)

    def values(self) -> Tensor:
        return self.centred + self.offset


def decompose(signal: CentredBand, bank: FilterBank, level: int) -> list[CentredBand]:
    """The bands of (window, time) in PyWavelets' order."""
    approx, details = signal, []
    for _ in range(level):
        approx, detail = split(approx, bank)
        details.append(detail)
    return [approx, *reversed(details)]


def split(signal: CentredBand, bank: FilterBank) -> tuple[CentredBand, CentredBand]:
    """One level: the approximation and the detail."""
    (centred, offset), (taps, scale) = signal, scaled_taps(bank)
    # ptwt takes the taps of the decomposition and of the reconstruction, which goes unused.
    wavelet: Any = ptwt.WaveletTensorTuple(*centred.new_tensor(taps[::-1].T.tolist() * 2))
    # ptwt lacks four modes and fails on short bands in two more, so the ends are extended here.
    # The outputs that feel its own padding are cut off.
    with full_precision(centred.device):
        halves = ptwt.wavedec(_extend(centred, bank, offset), wavelet, mode="zero", level=1)
    first, count = bank.n_taps // 2 - 1, bank.lengths(centred.shape[-1], 1)[1]
    low, high = (half[:, first : first + count] for half in halves)
    low_gain, high_gain = bank.responses(1)
    return CentredBand(low, offset * low_gain), CentredBand(high * scale, offset * high_gain)


def load(windows: Tensor, arithmetic: Arithmetic, calibration: Tensor | None = None) -> CentredBand:
    """Subtract the median of three samples, in a type that holds the samples exactly.

    `calibration` holds a float64 gain and offset for each window.
    """
    dtype = getattr(torch, arithmetic.dtype)
    exact = dtype if windows.element_size() <= 2 or windows.dtype == dtype else torch.float64
    windows, length = windows.to(exact), windows.shape[-1]
    a, b, c = (windows.detach()[:, i, None] for i in (0, length // 8, length // 4))
    centre = a.minimum(b).maximum(a.maximum(b).minimum(c)).nan_to_num(0, 0, 0)
    if not arithmetic.centred:
        centre = torch.zeros_like(centre)
    signal = CentredBand((windows - centre).to(dtype), centre.to(dtype))
    if calibration is not None:
        gain, offset = calibration.split(1, -1)
        signal = CentredBand(signal.centred * gain.to(dtype), (centre * gain + offset).to(dtype))
    return signal if arithmetic.centred else CentredBand(signal.values(), centre)


def _extend(signal: Tensor, bank: FilterBank, height: Tensor) -> Tensor:
    """Add the values beyond the ends of a signal that was lowered by `height`."""
    sources, weights, bias = _pads(bank, signal.shape[-1])
    weights, bias = signal.new_tensor(weights), signal.new_tensor(bias)
    terms = signal[:, torch.tensor(sources, device=signal.device)]
    pads = (terms.where(weights != 0, 0) * weights).sum(-1) + bias * height
    return torch.cat([pads[:, : -bank.reach], signal, pads[:, -bank.reach :]], -1)


@lru_cache(maxsize=256)
def _pads(bank: FilterBank, length: int) -> list[Any]:
    pads = bank.pads(length)
    return [pads[field].copy() for field in ("sources", "weights", "bias")]


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Keep TF32 and autocast out of convolutions, and then put the user's settings back."""
    casts = torch.amp.is_autocast_available(device.type)
    uncast = torch.autocast(device.type, enabled=False) if casts else nullcontext()
    with _IEEE, uncast:
        yield


class _IeeeConvolutions:
    """Holds the process's convolutions at "ieee" precision for as long as any thread is inside.

    A setting follows the wider one until it is set. Reading it does not tell which is the case,
    and cuDNN's default cannot be set again. So this goes from the widest to the narrowest, and
    sets only those that do not follow, whose values are then known to be their own.
    """

    def __init__(self) -> None:
        narrower = product(("cuda", "mkldnn"), ("all", "conv"))
        self._settings = [*starmap(torch.backends._FP32Precision, [("generic", "all"), *narrower])]
        self._lock, self._inside, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            for setting in self._settings:
                if (before := setting.fp32_precision) != "ieee":
                    self._undo.callback(setattr, setting, "fp32_precision", before)
                    setting.fp32_precision = "ieee"

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()


_IEEE = _IeeeConvolutions()
