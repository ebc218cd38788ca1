"""Which channels of a window enter the pooling: those that work, and hold EEG rather than noise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.models.dead_channels import dead_channels
from fastwav.spec import Spec

Mask = NDArray[np.bool_]

LEAST_CHANNELS = 4  # that work, for a window to have a score
LEAST_CLEAN = 2  # that are no noise, for that score to be above 0
MARGIN = 2  # windows to either side of a faulty one, which hold a part of it or a filter's tail
QUIET = 0.3  # µV in the largest band. Filters leave less than this of a flat stretch.
SLOW, FAST = 8, 30  # Hz
STEEPNESS = 2  # Power a hertz below SLOW over that above FAST: 1 in white noise, 100s in EEG.
RINGING = 3  # the rise of the fast share in the window at an end


class Screening(NamedTuple):
    dead: Mask  # (window, channel): flat, NaN or marked bad
    used: Mask  # (window, channel)
    noise: Mask  # the windows with next to no EEG. All that works is used there, for training.

    def divide(self, run: NDArray[Any]) -> NDArray[Any]:
        """These runs, cut where noise begins or ends, so that it enters no context of EEG."""
        return 2 * run + self.noise

    @property
    def unscored(self) -> Mask:
        return (~self.dead).sum(axis=1) < LEAST_CHANNELS

    def at(self, windows: Any) -> "Screening":
        return Screening(*(mask[windows] for mask in self))


def screen(features: NDArray[Any], spec: Spec, bad: Mask, run: NDArray[Any]) -> Screening:
    """Judge consecutive windows. Only those with the same number in `run` are neighbours."""
    dead = dead_channels(features, spec) | _quiet(features, spec) | bad
    slow, fast = _densities(features, spec)
    faulty = dead | (slow < STEEPNESS * fast)  # white noise, mains or strong muscle
    doubtful = faulty | _ringing(fast, run)
    for shift in range(1, MARGIN + 1):
        together = (run[shift:] == run[:-shift])[:, None]
        doubtful[shift:] |= faulty[:-shift] & together
        doubtful[:-shift] |= faulty[shift:] & together
    noise = (~doubtful).sum(axis=1) < LEAST_CLEAN
    return Screening(dead, ~np.where(noise[:, None], dead, doubtful), noise)


def _quiet(features: NDArray[Any], spec: Spec) -> Mask:
    for name in ("mean_abs", "rms", "std"):
        if name in spec.without_functions().stats:
            return features[..., spec.stats.index(name)].max(axis=-1) < QUIET
    return np.zeros(features.shape[:2], bool)


def _ringing(fast: NDArray[Any], run: NDArray[Any]) -> Mask:
    """A notch cannot remove mains at the ends of a signal, and leaves a burst of it there."""
    ringing, ends = np.zeros(fast.shape, bool), np.flatnonzero(np.diff(run, append=np.nan))
    starts = np.r_[0, ends[:-1] + 1]
    starts, ends = starts[starts < ends], ends[starts < ends]
    for edge, inner in (starts, starts + 1), (ends, ends - 1):
        ringing[edge] = fast[edge] > RINGING * fast[inner]
    return ringing


def _densities(features: NDArray[Any], spec: Spec) -> list[NDArray[Any]]:
    """The share of power a hertz in the slow and in the fast bands; 0 if features do not tell."""
    low, high = np.array(list(spec.band_edges(spec.sfreq or 0).values())).T
    parts = high <= SLOW, low >= FAST
    if "relative_energy" not in spec.without_functions().stats or not all(map(np.any, parts)):
        return [np.zeros(features.shape[:2])] * 2
    shares = features[..., spec.stats.index("relative_energy")]
    return [shares[..., part].sum(axis=-1) / (high - low)[part].sum() for part in parts]
