"""Bursts of white noise for training, added to features since a store holds no samples.

Muscle fills the fast bands in many seizures and in little of the background. A model that has seen
nothing else takes any broadband noise that sets in for a seizure.
"""

from functools import lru_cache

import numpy as np

from fastwav import backends
from fastwav.models.pooling import Array
from fastwav.spec import Spec

SECONDS = 8, 30  # of a burst, and of the pause after it
LEVELS = 0.15, 3  # of its amplitude over that of the EEG
EXAMPLES = 256  # windows of noise to draw from


def amplitude_statistics(spec: Spec) -> Array:
    """Which statistics tell amplitude or power. Without one, no noise can be added."""
    return np.array([each.degree > 0 and not each.signed for each in spec.statistics])


def with_bursts(features: Array, spec: Spec, rng: np.random.Generator) -> Array:
    """Roughly the features of consecutive windows, had noise come and gone on all channels."""
    levels = _levels(len(features), spec.lengths[1] / (spec.sfreq or 1), rng)
    return with_noise(features, spec, levels, rng)


def with_noise(features: Array, spec: Spec, levels: Array, rng: np.random.Generator) -> Array:
    """Add noise at a level for each window. That takes a statistic of amplitude or of power.

    Those statistics add as powers do. Any other moves towards that of noise, by the noise's share
    of its band.
    """
    degrees = np.array([statistic.degree for statistic in spec.statistics], features.dtype)
    adds = amplitude_statistics(spec)
    if not adds.any():
        return features
    noise = _white_noise(spec)[rng.integers(EXAMPLES, size=features.shape[:2])]
    measure = adds.argmax()
    own, added = (x[..., measure] ** (2 / degrees[measure]) for x in (features, noise))
    gains = levels**2 * np.nanmedian(own.sum(axis=-1)) / added.sum(axis=-1).mean()
    gains = gains.astype(features.dtype).reshape(-1, 1, 1)
    noise *= gains[..., None] ** (degrees / 2)
    share = np.divide(gains * added, own + gains * added, np.zeros_like(own), where=own > 0)
    mixed = features + share[..., None] * (noise - features)
    powers = (x[..., adds] ** (2 / degrees[adds]) for x in (features, noise))
    mixed[..., adds] = sum(powers) ** (degrees[adds] / 2)
    if "relative_energy" in spec.without_functions().stats:
        column = spec.stats.index("relative_energy")
        grown = features[..., column] / np.maximum(1 - share, 1e-6)
        before, after = (x.sum(axis=-1, keepdims=True) for x in (features[..., column], grown))
        mixed[..., column] = grown * before / np.where(after > 0, after, 1)
    return mixed


def _levels(count: int, step: float, rng: np.random.Generator) -> Array:
    lengths = np.ceil(rng.uniform(*SECONDS, count + 1) / step).astype(int)
    is_burst = (np.arange(len(lengths)) + rng.integers(2)) % 2
    low, high = np.log(LEVELS)
    levels = is_burst * np.exp(rng.uniform(low, high, len(lengths)))
    halves = np.repeat(levels, lengths)[: count + 1]  # A window may hold the edge of a burst.
    return np.sqrt((halves[:-1] ** 2 + halves[1:] ** 2) / 2)


@lru_cache(maxsize=8)
def _white_noise(spec: Spec) -> Array:
    """As (example, band, stat). A store has only the names of functions, which get zeros."""
    samples = np.random.default_rng(0).normal(0, 1000, (EXAMPLES, spec.lengths[0])).astype("int16")
    built_in, extract = spec.without_functions(), backends.load("cpu").extract_stored
    features = np.zeros((EXAMPLES, len(spec.bands), len(spec.stats)), spec.dtype)
    found = extract(samples, np.full(EXAMPLES, 1e-3), np.zeros(EXAMPLES), built_in)
    features[..., [*map(spec.stats.index, built_in.stats)]] = found[0]
    return features
