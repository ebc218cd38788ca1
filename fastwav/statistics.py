"""The table of statistics. A statistic reduces the values of one band to one number.

A row holds what specs, models and plots need to know. The arithmetic is one formula in each back
end: in `cpu/formulas.py`, `cuda/kernel.cu` and `torch/formulas.py`.
"""

from enum import IntFlag
from typing import Literal, NamedTuple


class Pass(IntFlag):
    """Work over a band beyond its sums and extremes, done only for statistics that need it."""

    NONE = 0
    SMALLEST = 1
    SHAPE = 2
    ENTROPY = 4
    NEIGHBOURS = 8


class Statistic(NamedTuple):
    degree: int  # its unit is the signal's, to this power
    signed: bool = False  # it can be negative, so it has no logarithm
    needs: Pass = Pass.NONE
    compares_with: Literal["neighbour", "all"] | None = None  # the other bands that it reads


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
}
DEFAULT_STATISTICS = ("mean_abs", "power", "std", "ratio")
