"""The table of statistics. A statistic reduces the values of one band to one number.

A row holds what specs, models and plots need to know. The arithmetic is one formula in each back
end: in `cpu/formulas.py`, `cuda/kernel.cu` and `torch/formulas.py`.
"""

import re
from collections.abc import Iterable
from enum import IntFlag
from typing import Any, Literal, NamedTuple

from fastwav.errors import FastwavError, several_of


class Pass(IntFlag):
    """Work over a band beyond its sums and extremes, done only for statistics that need it."""

    NONE = 0
    SMALLEST = 1
    SHAPE = 2
    ENTROPY = 4
    NEIGHBOURS = 8
    ORDER = 16
    DIFFERENCES = 32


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

_PERCENTILE = re.compile(r"p(-?[0-9]+(\.[0-9]+)?)")


def row_name(name: str) -> str:
    """The key of a statistic's row and of its formulas: "pNN" for "p95", else the name itself."""
    return "pNN" if _PERCENTILE.fullmatch(name) else name


def describe(name: str) -> Statistic:
    """The row of a statistic, with the percentile that its name may give."""
    if percentile := _PERCENTILE.fullmatch(name):
        return STATISTICS["pNN"]._replace(percentiles=(float(percentile[1]),))
    return STATISTICS[name]


def one_of_each(rows: Iterable[str] = STATISTICS) -> list[str]:
    """A statistic that can be asked for, for each of these rows."""
    return ["p90" if row == "pNN" else row for row in rows]


def choose_statistics(stats: Any) -> tuple[str, ...]:
    """The checked names of a user's choice: a list, or text such as "median,p95"."""
    if isinstance(stats, str):
        stats = [name.strip() for name in stats.split(",")]
    elif isinstance(stats, Iterable) and not isinstance(stats, set | frozenset):
        stats = list(stats)
    given = stats if isinstance(stats, list) else []
    percentiles = [name for name in given if isinstance(name, str) and row_name(name) == "pNN"]
    for name in percentiles:
        if name == "pNN" or not 0 <= float(name[1:]) <= 100:
            raise FastwavError(
                f'The statistic "{name}" needs a percentile from 0 to 100, as in "p5" or "p97.5".'
            )
    return several_of("statistic", stats, [*STATISTICS, *percentiles])
