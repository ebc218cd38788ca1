"""Rules that all back ends follow, so that they compute and refuse alike."""

from collections.abc import Container, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.filters import FilterBank
from fastwav.errors import FastwavError
from fastwav.spec import Spec
from fastwav.statistics import row_name

# What kernels read in place. The type is data, so that one compilation serves every file.
SAMPLE_TYPES = tuple(map(np.dtype, ("float32", "int16", "float64", "int32")))


class Arithmetic(NamedTuple):
    """The type to compute in, and whether to subtract one of a window's samples first."""

    dtype: str
    centred: bool = True

    @classmethod
    def of(cls, spec: Spec) -> Self:
        # Against zeros, a long filter's coefficients fade out by many orders of magnitude. Only
        # crossings notice: the signs survive in float64 alone, and without centring.
        if spec.mode == "zero" and "zero_crossings" in spec.stats:
            return cls("float64", centred=False)
        return cls(str(spec.dtype))


def require_offered(backend: str, kind: str, names: Iterable[str], offered: Container[str]) -> None:
    """Refuse by name a domain or a statistic that a back end has no code for."""
    for name in names:
        if name not in offered:
            raise FastwavError(
                f'Back end "{backend}" lacks the "{name}" {kind}: use back end "cpu", which '
                "takes NumPy arrays and files."
            )


def require_supported(
    backend: str, spec: Spec, domains: Container[str], formulas: Container[str]
) -> None:
    """Refuse a spec unless a device's back end has code for its domain and all its statistics."""
    require_offered(backend, "domain", [spec.domain], domains)
    require_offered(backend, "function", [function.name for function in spec.functions], ())
    require_offered(backend, "statistic", map(row_name, spec.stats), formulas)


def scaled_taps(bank: FilterBank) -> tuple[NDArray[Any], float]:
    """(low, high) pairs whose largest high-pass tap is 1, and the factor that details then lack.

    That way a fused multiply-add gives Haar's detail of equal samples as exactly 0.
    """
    scale = max(map(abs, bank.high)) or 1.0
    return bank.taps("float64") / (1, scale), scale


def readable_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The smallest type that kernels read and that holds every value of `dtype`."""
    fitting = (name for name in ("int16", "int32", "float32") if np.can_cast(dtype, name))
    return np.dtype(next(fitting, "float64"))


def calibration_table(gain: NDArray[Any], offset: NDArray[Any]) -> NDArray[Any]:
    """A float64 (gain, offset) for each row."""
    return np.stack([gain, offset], axis=1, dtype=np.float64)
