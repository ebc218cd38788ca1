"""torch's band maker for each domain. The wavelet domain filters through ptwt."""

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
from fastwav.spec import Spec


class CentredBand(NamedTuple):
    """Coefficients in two parts, so that flat windows are exact and an offset costs no digits."""

    centred: Tensor  # (window, coefficient)
    offset: Tensor  # (window, 1)

    def values(self) -> Tensor:
        return self.centred + self.offset


def decompose(
    windows: Tensor,
    bank: FilterBank,
    level: int,
    arithmetic: Arithmetic,
    calibration: Tensor | None = None,
) -> list[CentredBand]:
    """The bands of (window, time) in PyWavelets' order.

    `calibration` holds a float64 gain and offset for each window.
    """
    approx, height = _load(windows, arithmetic, calibration)
    taps, scale = scaled_taps(bank)
    # ptwt takes the taps of the decomposition and of the reconstruction, which goes unused.
    wavelet: Any = ptwt.WaveletTensorTuple(*approx.new_tensor(taps[::-1].T.tolist() * 2))
    first = bank.n_taps // 2 - 1
    details = []
    with full_precision(approx.device):
        for j, count in enumerate(bank.lengths(windows.shape[-1], level)[1:]):
            # ptwt lacks four modes and fails on short bands in two more, so the ends are extended
            # here. The outputs that feel its own padding are cut off.
            extended = _extend(approx, bank, bank.responses(j)[0] * height)
            halves = ptwt.wavedec(extended, wavelet, mode="zero", level=1)
            approx, detail = (half[:, first : first + count] for half in halves)
            details.append(CentredBand(detail * scale, bank.responses(j + 1)[1] * height))
    return [CentredBand(approx, bank.responses(level)[0] * height), *reversed(details)]


def _wavelet(windows: Tensor, spec: Spec, calibration: Tensor | None) -> list[CentredBand]:
    bank = FilterBank.of(spec.wavelet, spec.mode)
    return decompose(windows, bank, spec.level, Arithmetic.of(spec), calibration)


BAND_MAKERS = {"wavelet": _wavelet}


def _load(windows: Tensor, arithmetic: Arithmetic, calibration: Tensor | None) -> CentredBand:
    """Subtract the median of three samples, in a type that holds the samples exactly."""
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
