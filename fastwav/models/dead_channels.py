"""Finding the channels of a window that are flat or NaN, and filling in for them.

This looks only at features, so it gives the same answer for a feature store as for a recording.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav import backends
from fastwav.spec import Spec
from fastwav.statistics import describe


def dead_channels(features: NDArray[Any], spec: Spec) -> NDArray[np.bool_]:
    """As (window, channel): whether it is flat or holds a NaN. `spec` is resolved."""
    values = features.reshape(*features.shape[:2], -1)
    with np.errstate(all="ignore"):
        broken = ~np.isfinite(values @ np.zeros(values.shape[2], values.dtype))
    silent = _silent_features(spec)
    if len(silent):
        flat = values[..., silent[0]] == 0
        flat[flat] = ~values[flat][:, silent].any(axis=1)
        return broken | flat
    # With these settings a constant has features as any signal does, but they never change.
    repeats = np.pad((values[1:] == values[:-1]).all(axis=2), ((1, 1), (0, 0)))
    return broken | ~values.any(axis=2) | repeats[1:] | repeats[:-1]


def mostly_dead(dead: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The windows that have too few channels left to be scored."""
    return 2 * dead.sum(axis=1) > dead.shape[1]


def typical_of(features: NDArray[Any], spec: Spec) -> NDArray[Any]:
    """The median of each channel's features where it works, or throughout if it never does."""
    live = ~dead_channels(features, spec)
    live[:, ~live.any(axis=0)] = True
    return np.stack([np.median(features[rows, i], axis=0) for i, rows in enumerate(live.T)])


def fill_in(
    features: NDArray[Any], dead: NDArray[np.bool_], typical: NDArray[Any], spec: Spec
) -> NDArray[Any]:
    """Give dead channels their typical features, raised or lowered as the working ones are.

    At their typical level they would look like background, and could hide a seizure.
    """
    with np.errstate(over="ignore"):
        levels = features / np.where(typical > 0, typical, np.nan)
    levels[dead] = np.nan  # sorts last
    levels.sort(axis=1)
    working = (~dead).sum(axis=1).reshape(-1, 1, 1, 1)
    middle = np.concatenate([(working - 1) // 2, working // 2], axis=1)
    median = np.take_along_axis(levels, middle, axis=1).mean(axis=1, keepdims=True)
    has_level = np.isfinite(median) & [not describe(name).signed for name in spec.stats]
    return np.where(dead[..., None, None], typical * np.where(has_level, median, 1), features)


@lru_cache(maxsize=8)
def _silent_features(spec: Spec) -> NDArray[np.intp]:
    """Those of a channel's features that are zero for a constant, and for no real signal."""
    levels = np.array([1.0, -37.3, 20_000.7, 0.0123])
    constants = np.zeros((len(levels), spec.lengths[0]), np.int16)
    features = np.ones((1, len(levels), len(spec.bands), len(spec.stats)))
    if (built_in := spec.without_functions()).stats:  # A store has only the names of functions.
        extract = backends.load("cpu").extract_stored
        columns = [*map(spec.stats.index, built_in.stats)]
        features[..., columns] = extract(constants, np.ones(len(levels)), levels, built_in)
    telling = [describe(name).degree > 0 and name != "min_abs" for name in spec.stats]
    return np.flatnonzero((features[0] == 0).all(axis=0) & telling)
