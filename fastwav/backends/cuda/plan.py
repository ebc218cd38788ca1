"""The tables that tell the kernel what to compute, and where in a block's workspace."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.filters import PAD, FilterBank
from fastwav.backends.rules import Arithmetic, scaled_taps
from fastwav.errors import FastwavError
from fastwav.spec import Spec
from fastwav.statistics import Pass, row_name

SOURCE = files(__package__).joinpath("kernel.cu").read_text("ascii")
# The kernel has a row of values for each band: those of its enum, and then the chosen percentiles.
_COLUMNS = re.findall(r"(\w+),", SOURCE.split("enum Statistic {")[1].split("}")[0].lower())
FORMULAS = (*_COLUMNS, "pNN")
MAX_WINDOW = 1 << 29  # places in the workspace are 32-bit

# The structs of kernel.cu. Its PlanHeader and Feature are plain rows of int32.
_LEVEL = np.dtype([("response", "f8"), ("scale", "f8"), ("places", "i4", 4), ("pads", "i4", 2)])
_BAND = np.dtype([("response", "f8"), ("start", "i4"), ("length", "i4")])


@dataclass(frozen=True, eq=False)
class LaunchPlan:
    """A spec as the arguments of a launch, so that one binary serves every spec."""

    dtype: np.dtype[Any]  # of the arithmetic and its results
    window: int
    step: int
    passes: Pass
    n_values: int  # that a window gives
    workspace_size: int  # in values of `dtype`
    tables: tuple[NDArray[Any], ...]  # the kernel's last arguments

    @property
    def workspace_bytes(self) -> int:
        return self.workspace_size * self.dtype.itemsize


@lru_cache(maxsize=64)
def features_plan(spec: Spec) -> LaunchPlan:
    """The plan that gives each window's (band, stat), flattened."""
    needed = sorted(spec.needed_bands, reverse=True)  # longest first, which keeps the warps level
    rows: dict[int | None, int] = {band: row for row, band in enumerate(needed)}
    percentiles = {
        name: row.percentiles[0]
        for name, row in zip(spec.stats, spec.statistics, strict=True)
        if row_name(name) == "pNN"
    }
    columns = [*_COLUMNS, *percentiles]
    features = [
        (rows[band], rows.get(spec.neighbour(band), -1), columns.index(name))
        for band in spec.band_indices
        for name in spec.stats
    ]
    bank, arithmetic = FilterBank.of(spec.wavelet, spec.mode), Arithmetic.of(spec)
    statistics = features, [*percentiles.values()], spec.passes
    window, step = spec.lengths
    return _plan(bank, spec.level, arithmetic, window, step, needed, *statistics)


@lru_cache(maxsize=64)
def coefficients_plan(bank: FilterBank, level: int, dtype: str, length: int) -> LaunchPlan:
    """The plan that gives each row's bands, end to end in PyWavelets' order."""
    return _plan(bank, level, Arithmetic(dtype), length, length, range(level + 1))


def _plan(
    bank: FilterBank,
    level: int,
    arithmetic: Arithmetic,
    window: int,
    step: int,
    needed: Sequence[int],
    features: Sequence[Any] = (),
    percentiles: Sequence[float] = (),
    passes: Pass = Pass.NONE,
) -> LaunchPlan:
    if window > MAX_WINDOW:
        raise FastwavError(
            f'Back end "cuda" takes windows of up to {MAX_WINDOW} samples, not {window}. '
            'Choose a shorter window, or back end "cpu".'
        )
    depth = min(level, level + 1 - min(needed))
    lengths = bank.lengths(window, depth)
    # Approximations alternate between two buffers, which have room for pads and start on a pair.
    sizes = [_even(max(lengths[turn::2], default=0) + 2 * bank.n_taps) for turn in (0, 1)]
    approx = [j % 2 * sizes[0] - bank.reach for j in range(depth + 1)]
    *details, table = np.cumsum([sum(sizes), *lengths[1:]]).tolist()

    pads = [np.empty(0, PAD), *map(bank.pads, lengths[:-1])]
    stops = np.cumsum([len(part) for part in pads])
    taps, scale = scaled_taps(bank)
    places = zip(approx, approx[1:], details, lengths[1:], strict=False)
    levels = [(bank.responses(j)[0], scale, at, stops[j : j + 2]) for j, at in enumerate(places)]
    bands = {0: (bank.responses(depth)[0], approx[depth], lengths[depth])}
    for j in range(1, depth + 1):
        bands[level + 1 - j] = (bank.responses(j)[1], details[j - 1], lengths[j])

    dtype, centred = arithmetic
    counts = (depth, len(needed), len(features), len(percentiles))
    tables = (
        np.array([window, centred, len(taps), bank.reach, approx[0], table, *counts, passes], "i4"),
        taps.astype(dtype),
        np.array(levels, _LEVEL),
        np.concatenate(pads),
        np.array([bands[band] for band in needed], _BAND),
        np.array(features, "i4"),
        np.array(percentiles, "f8"),
    )
    n_values = len(features) or sum(bands[band][2] for band in needed)
    size = _even(table + len(needed) * (len(_COLUMNS) + len(percentiles)))
    return LaunchPlan(np.dtype(dtype), window, step, passes, n_values, size, tables)


def _even(count: int) -> int:
    return count + count % 2
