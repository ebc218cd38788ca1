"""The torch back end: ptwt and torch reductions, on the tensor's own device, with gradients.

The modules beside this one import torch, so each is imported only once torch is known to be there.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.availability import require_torch, torch_device
from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank, rebuild
from fastwav.backends.rules import Arithmetic, calibration_table, require_supported
from fastwav.backends.selftest import self_test, statistics_to_test
from fastwav.spec import Spec


def check(spec: Spec) -> None:
    require_torch()
    from fastwav.backends.torch import domains, formulas

    require_supported("torch", spec, domains.BAND_MAKERS, formulas.FORMULAS)


def device_selector() -> Callable[[], None]:
    torch, device = require_torch(), torch_device()
    return partial(torch.cuda.set_device, device) if device.type == "cuda" else lambda: None


def prepare(spec: Spec) -> None:
    _test_once(torch_device(), spec.dtype, statistics_to_test(spec.passes))


def extract(x: Any, spec: Spec, threads: int) -> Any:
    """`threads` goes unused: torch has one setting for the process, which is the user's."""
    if isinstance(x, np.ndarray):
        prepare(spec)
        return _from_host(x, spec, torch_device())
    _test_once(x.device, spec.dtype, statistics_to_test(spec.passes))
    from fastwav.backends.torch.batched import BatchedExtract

    return BatchedExtract.apply(x, spec)


def extract_stored(
    samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    prepare(spec)
    features = _from_host(samples, spec, torch_device(), calibration_table(gain, offset))
    return features.swapaxes(0, 1).copy()


def wavedec(x: Any, bank: FilterBank, level: int, dtype: Any, threads: int) -> list[Any]:
    _test_once(x.device, np.dtype(dtype).name, statistics_to_test())
    from fastwav.backends.torch.transform import decompose, load

    signal = load(x.reshape(-1, x.shape[-1]), Arithmetic(np.dtype(dtype).name))
    bands = decompose(signal, bank, level)
    return [band.values().reshape(*x.shape[:-1], -1) for band in bands]


def waverec(
    bands: list[Any], bank: InverseBank, lengths: list[int], dtype: Any, threads: int
) -> Any:
    import torch

    kind = getattr(torch, np.dtype(dtype).name)
    bands = [band if band is None else band.to(kind, copy=len(bands) == 1) for band in bands]
    return rebuild(bands, bank, lengths, torch.stack)


def _from_host(x: NDArray[Any], spec: Spec, device: Any, calibration: Any = None) -> NDArray[Any]:
    from fastwav.backends.torch.batched import features_from_host

    return features_from_host(x, spec, device, calibration)


@cache
def _test_once(device: Any, dtype: str, stats: tuple[str, ...]) -> None:
    require_torch()
    if device.type != "meta":  # which has shapes, but no values
        self_test("torch", dtype, stats, lambda x, spec: _from_host(x, spec, device))
