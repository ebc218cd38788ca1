"""The self-test that a device must pass before its results are trusted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS, WHOLE_BAND, Pass, one_of_each

_TOLERANCE = {"float32": 1e-4, "float64": 1e-9}
_OPTIONS: dict[str, Any] = {"window": 512, "step": 384, "level": 4}


def statistics_to_test(passes: Pass = Pass.NONE) -> tuple[str, ...]:
    """All statistics, but those of whole bands only if `passes` has one.

    The CPU compiles further kernels for them, for which no one else should wait.
    """
    skipped = Pass.NONE if passes & WHOLE_BAND else WHOLE_BAND
    return tuple(one_of_each(name for name, row in STATISTICS.items() if not row.needs & skipped))


def self_test(backend: str, dtype: str, stats: Iterable[str], extract: Callable[..., Any]) -> None:
    """Raise a FastwavError unless `extract(x, spec)` agrees with the CPU on an awkward signal."""
    from fastwav.backends import cpu

    x = _signal()
    spec = Spec.create(**_OPTIONS, stats=[*stats], dtype=dtype).resolve(x.shape[-1])
    want = cpu.extract(x, replace(spec, dtype="float64"), threads=1)
    got = extract(x, spec)
    right = np.where(np.isnan(want), np.isnan(got), abs(got - want) <= _allowed(want, spec))
    if not right.all():
        first = tuple(np.argwhere(~right)[0])
        name = f"{spec.stats[first[-1]]} of {spec.bands[first[-2]]}"
        raise FastwavError(
            f'Back end "{backend}" failed its self-test against the CPU: in {dtype}, {name} came '
            f'out as {got[first]:.9g} instead of {want[first]:.9g}. Use back end "cpu", and please '
            "report this with the output of `fastwav info`."
        )


def _signal() -> NDArray[Any]:
    """Noise on three offsets, with a flat window and a NaN. Rounding flips no sign in it."""
    x = np.random.default_rng(0).normal([[0], [100], [-20_000]], 30, (3, 2048))
    x[0, :512], x[1, -1] = 0.1, np.nan
    return x.astype(np.float32)


def _allowed(want: NDArray[Any], spec: Spec) -> NDArray[Any]:
    """The documented accuracy: relative to the value plus the band's RMS in the value's unit."""
    rms = np.sqrt(want[..., [spec.stats.index("power")]])
    degrees = [row.degree for row in spec.statistics]
    return _TOLERANCE[str(spec.dtype)] * (abs(want) + rms**degrees)
