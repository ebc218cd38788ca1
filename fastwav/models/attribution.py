"""How much each channel speaks for a seizure, at the same small cost for every classifier."""

from typing import NamedTuple, Self

import numpy as np

from fastwav.models.pooling import Array, compress
from fastwav.spec import Spec

MOST_NAMED = 4


class Attribution(NamedTuple):
    """The model's score as a straight line in each feature, fitted to the training windows.

    Both arrays are (channel, band, stat), with one channel for all if the model pools them.
    """

    centre: Array  # the background's median, in logarithms
    slopes: Array

    @classmethod
    def fit(cls, values: Array, scores: Array, background: Array) -> Self:
        """From features as `compress` gives them, their scores, and which are background."""
        deviations = values - values.mean(axis=0, dtype="float64")
        variance = (deviations**2).mean(axis=0)
        covariance = np.tensordot(scores, deviations, 1) / len(scores)
        slopes = covariance / np.where(variance > 1e-9, variance, np.inf)
        return cls(
            np.median(values[background], axis=0).astype("float32"), slopes.astype("float32")
        )

    def evidence(self, features: Array, spec: Spec) -> Array:
        """As (window, channel): the mean rise of the score that a channel's features suggest."""
        slopes = self.slopes / self.slopes[0].size
        rise = np.einsum("wcbs,cbs->wc", compress(features, spec), slopes)
        return rise - (self.centre * slopes).sum(axis=(1, 2))


def leading(evidence: Array) -> list[int]:
    """The channels that are nearer to the strongest than to the weakest, the strongest first.

    `evidence` is that of an event's windows, with NaN where a channel is dead.
    """
    known = np.isfinite(evidence)
    candidates = np.flatnonzero(known.any(axis=0))
    if not len(candidates):
        return []
    means = evidence.sum(axis=0, dtype="float64", where=known)[candidates] / len(evidence)
    order = np.argsort(-means, kind="stable")[:MOST_NAMED]
    return candidates[order[means[order] >= (means.max() + means.min()) / 2]].tolist()
