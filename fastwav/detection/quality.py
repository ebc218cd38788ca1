"""Which channels of a window hold no signal. Features tell, so a store tells as much as a file."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav import backends
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS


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


def mostly(dead: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The windows that have too few channels left to be scored."""
    return 2 * dead.sum(axis=1) > dead.shape[1]


@lru_cache(maxsize=8)
def _silent_features(spec: Spec) -> NDArray[np.intp]:
    """Those of a channel's features that are zero for a constant, and for no living signal."""
    levels = np.array([1.0, -37.3, 20_000.7, 0.0123])
    constants = np.zeros((len(levels), spec.lengths[0]), np.int16)
    features = backends.load("cpu").extract_stored(constants, np.ones(len(levels)), levels, spec)
    telling = [STATISTICS[name].degree > 0 and name != "min_abs" for name in spec.stats]
    return np.flatnonzero((features[0] == 0).all(axis=0) & telling)
