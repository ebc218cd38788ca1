"""The CPU's formula for each statistic, from the summaries of a window's bands."""

from enum import IntEnum
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu import summary as field
from fastwav.backends.cpu.jit import kernel
from fastwav.backends.cpu.plan import BY_STEP, KernelPlan
from fastwav.backends.cpu.simd import Lanes, Tile, like, maximum, n_lanes, sqrt, where
from fastwav.backends.cpu.summary import FIELDS, quotient
from fastwav.backends.cpu.transpose import store_row, store_square
from fastwav.statistics import STATISTICS

Code = cast(Any, IntEnum)("Code", list(STATISTICS), start=0)  # positions in the table


@kernel
def statistic(code: int, band: Tile, neighbour: Tile, all_energy: Lanes) -> Lanes:
    n = band[field.COUNT]
    if code == Code.mean:
        return band[field.MEAN]
    if code == Code.min:
        return band[field.LOWEST]
    if code == Code.max:
        return band[field.HIGHEST]
    if code == Code.mean_abs:
        return band[field.MAGNITUDE] / n
    if code == Code.min_abs:
        return band[field.SMALLEST]
    if code == Code.max_abs:
        return maximum(abs(band[field.LOWEST]), abs(band[field.HIGHEST]))
    if code == Code.energy:
        return band[field.ENERGY]
    if code == Code.power:
        return band[field.ENERGY] / n
    if code == Code.var:
        return quotient(band[field.SCATTER], n - 1)
    if code == Code.std:
        return sqrt(quotient(band[field.SCATTER], n - 1))
    if code == Code.skewness:
        return band[field.CUBES] * sqrt(n)
    if code == Code.kurtosis:
        return band[field.FOURTHS] * n - 3
    if code == Code.entropy:
        return band[field.ENTROPY]
    if code == Code.ratio:
        top = band[field.MAGNITUDE] * neighbour[field.COUNT]
        return quotient(top, neighbour[field.MAGNITUDE] * n)
    if code == Code.relative_energy:
        return quotient(band[field.ENERGY], all_energy)
    if code == Code.line_length:
        return quotient(band[field.LINE], n - 1)
    if code == Code.zero_crossings:
        return quotient(band[field.CROSSINGS], n - 1)
    if code == Code.teager:
        return quotient(band[field.TEAGER], n - 2)
    if code == Code.rms:
        return sqrt(band[field.ENERGY] / n)
    if code == Code.ptp:
        return band[field.HIGHEST] - band[field.LOWEST]
    raise NotImplementedError("A statistic has no formula in the CPU kernel.")


@kernel
def write_features(work: Tile, plan: KernelPlan, targets: NDArray[Any], position: int) -> None:
    """Write each lane's features from `position` on, behind its address in `targets`."""
    summaries, features = work + plan.summaries, work + plan.features
    all_energy = like(work, 0)
    for b in range(len(plan.levels)):
        all_energy += summaries[b * FIELDS + field.ENERGY]
    count = 0
    for b in range(len(plan.bands)):
        band = summaries + plan.bands[b, 0] * FIELDS
        neighbour = summaries + plan.bands[b, 1] * FIELDS
        # Every sample reaches every band, so a sum shows a NaN or an infinity at no cost.
        finite = band[field.MAGNITUDE] < np.inf
        for code in plan.stats:
            if code != BY_STEP:
                features[count] = statistic(code, band, neighbour, all_energy)
            features[count] = where(finite, features[count], np.nan)
            count += 1

    count, side = plan.n_features, n_lanes(work)
    if count < side:
        for i in range(count):
            store_row(features + i, targets, position + i)
    else:
        for corner in range(0, count, side):
            i = min(corner, count - side)
            store_square(features + i, targets, position + i)
