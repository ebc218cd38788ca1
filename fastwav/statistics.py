"""The table of statistics. A statistic reduces the values of one band to one number.

A row holds what specs, models and plots need to know. The arithmetic is one formula in each back
end: in `cpu/formulas.py`, `cuda/kernel.cu` and `torch/formulas.py`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, one_of, several_of

Stats = str | Sequence[str | Callable[..., Any]]  # as the user chooses them


class Pass(IntFlag):
    """Work over a band beyond its sums and extremes, done only for statistics that need it."""

    NONE = 0
    SMALLEST = 1
    SHAPE = 2
    ENTROPY = 4
    NEIGHBOURS = 8
    ORDER = 16
    DIFFERENCES = 32


WHOLE_BAND = Pass.ORDER | Pass.DIFFERENCES  # the passes that do not go piece by piece


class Statistic(NamedTuple):
    degree: int  # its unit is the signal's, to this power
    signed: bool = False  # it can be negative, so it has no logarithm
    needs: Pass = Pass.NONE
    compares_with: Literal["neighbour", "all"] | None = None  # the other bands that it reads
    percentiles: tuple[float, ...] = ()  # those that it reads, from 0 to 100


STATISTICS = {
    "mean": Statistic(1, signed=True),
    "min": Statistic(1, signed=True),
    "max": Statistic(1, signed=True),
    "mean_abs": Statistic(1),
    "min_abs": Statistic(1, needs=Pass.SMALLEST),
    "max_abs": Statistic(1),
    "energy": Statistic(2),
    "power": Statistic(2),
    "var": Statistic(2),
    "std": Statistic(1),
    "skewness": Statistic(0, signed=True, needs=Pass.SHAPE),
    "kurtosis": Statistic(0, signed=True, needs=Pass.SHAPE),
    "entropy": Statistic(0, needs=Pass.ENTROPY),
    "ratio": Statistic(0, compares_with="neighbour"),
    "relative_energy": Statistic(0, compares_with="all"),
    "line_length": Statistic(1, needs=Pass.NEIGHBOURS),
    "zero_crossings": Statistic(0, needs=Pass.NEIGHBOURS),
    "teager": Statistic(2, signed=True, needs=Pass.NEIGHBOURS),
    "rms": Statistic(1),
    "ptp": Statistic(1),
    "median": Statistic(1, signed=True, needs=Pass.ORDER, percentiles=(50,)),
    "median_abs": Statistic(1, needs=Pass.ORDER, percentiles=(50,)),
    "pNN": Statistic(1, signed=True, needs=Pass.ORDER),  # stands for p5, p97.5 and so on
    "iqr": Statistic(1, needs=Pass.ORDER, percentiles=(25, 75)),
    "mobility": Statistic(0, needs=Pass.DIFFERENCES),
    "complexity": Statistic(0, needs=Pass.DIFFERENCES),
}
DEFAULT_STATISTICS = ("mean_abs", "power", "std", "ratio")

_FUNCTION = Statistic(0, signed=True)
_PERCENTILE = re.compile(r"p(-?[0-9]+(\.[0-9]+)?)")


class FunctionName(str):
    """The name of a user's function. It says nothing of the values, even if it is "std"."""


def row_name(name: str) -> str:
    """The key of a statistic's row and of its formulas: "pNN" for "p95", else the name itself."""
    return "pNN" if _PERCENTILE.fullmatch(name) else name


def describe(name: str) -> Statistic:
    """The row of a statistic, with the percentile that its name may give.

    A function may be negative, and its unit is unknown.
    """
    if isinstance(name, FunctionName):
        return _FUNCTION
    if percentile := _PERCENTILE.fullmatch(name):
        return STATISTICS["pNN"]._replace(percentiles=(float(percentile[1]),))
    return STATISTICS.get(name, _FUNCTION)


def one_of_each(rows: Iterable[str] = STATISTICS) -> list[str]:
    """A statistic that can be asked for, for each of these rows."""
    return ["p90" if row == "pNN" else row for row in rows]


@dataclass(frozen=True)
class Function:
    """A user's function as a statistic. A spec that was read from a store has only its name."""

    name: str
    call: Callable[..., Any] | None = field(default=None, hash=False)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Function":
        if isinstance(function, Function):
            return function
        unnamed = isinstance(function, partial) and not hasattr(function, "__name__")
        named = function.func if unnamed else function  # type: ignore[attr-defined]
        return cls(getattr(named, "__name__", type(named).__name__), function)

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reduce (window, value) to (window,), or say what the function did instead."""
        if self.call is None:
            raise FastwavError(
                f'The statistic "{self.name}" is a function, of which only the name was stored. '
                "Pass the function itself, in Python."
            )
        if len(values) == values.shape[1] > 1:  # a square would hide a reduction of the wrong axis
            return np.concatenate([self(values[:1]), self(values[1:])])
        try:
            result = np.asarray(self.call(values))
        except Exception as error:
            raise FastwavError(
                f'The statistic "{self.name}" raised {type(error).__name__} on values of shape '
                f"{values.shape}: {error}"
            ) from error
        if result.shape != values.shape[:1] or result.dtype.kind not in "biuf":
            raise FastwavError(
                f'The statistic "{self.name}" returned {result.dtype} of shape {result.shape} for '
                f"values of shape {values.shape}. It must reduce their last axis to one real "
                "number, as with axis=-1."
            )
        return result


def choose_statistics(stats: Any) -> tuple[tuple[str, ...], tuple[Function, ...]]:
    """The checked names and the functions in a user's choice: a list, or text such as "rms,p95"."""
    if isinstance(stats, str):
        stats = [name.strip() for name in stats.split(",")]
    elif callable(stats):
        stats = [stats]
    if not isinstance(stats, Iterable) or isinstance(stats, set | frozenset):
        raise FastwavError(f"Give each statistic by name, in a list, not as {stats!r}.")
    chosen = [Function.of(stat) if callable(stat) else _known(stat) for stat in stats]
    names = [stat if isinstance(stat, str) else FunctionName(stat.name) for stat in chosen]
    functions = tuple(stat for stat in chosen if isinstance(stat, Function))
    for function in functions:
        if names.count(function.name) > 1:
            raise FastwavError(
                f'The statistic "{function.name}" is chosen twice. Give each function a '
                "__name__ of its own."
            )
    several_of("statistic", names, names)
    return tuple(names), functions


def _known(name: Any) -> str:
    if not isinstance(name, str) or row_name(name) != "pNN":
        return one_of("statistic", name, STATISTICS)
    if name == "pNN" or not 0 <= float(name[1:]) <= 100:
        raise FastwavError(
            f'The statistic "{name}" needs a percentile from 0 to 100, as in "p5" or "p97.5".'
        )
    return str(name)
