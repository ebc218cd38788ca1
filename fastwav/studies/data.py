"""From a study's data to the windows of each of its tasks."""

import warnings
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from fastwav.arrays import extract
from fastwav.errors import FastwavError, FastwavWarning
from fastwav.jobs.api import featurize
from fastwav.models.dataset import LabelledDataset
from fastwav.spec import Spec
from fastwav.storage import Location
from fastwav.studies import bonn
from fastwav.studies.study import FeatureRecipe


class BonnFeatures(NamedTuple):
    sets: dict[str, NDArray[Any]]  # (segment, window, feature)
    stats: tuple[str, ...]  # of each feature

    def task(self, name: str) -> LabelledDataset:
        """The windows of a task such as "AB-CD-E"."""
        classes = name.split("-")
        members = [(code, self.sets[key]) for code, keys in enumerate(classes) for key in keys]
        features = np.concatenate([rows for _, rows in members])
        y = np.concatenate([np.full(len(rows), code) for code, rows in members])
        segment = np.repeat(np.arange(len(features)), features.shape[1])
        X = features.reshape(len(segment), -1)
        return LabelledDataset(tuple(classes), y[segment], segment, self.stats, X.__getitem__)


def from_bonn(sets: dict[str, NDArray[Any]], features: FeatureRecipe) -> BonnFeatures:
    specs = [Spec.create(**options) for options in features.extracts]
    stats = tuple(stat for spec in specs for stat in spec.stats * len(spec.bands))
    return BonnFeatures({letter: _extract(x, features) for letter, x in sets.items()}, stats)


def _extract(x: NDArray[Any], features: FeatureRecipe) -> NDArray[Any]:
    sfreq = features.resample or bonn.SFREQ
    if features.resample:
        ratio = Fraction(sfreq / bonn.SFREQ).limit_denominator(1000)
        x = resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="mean")

    def rows(window: int, step: int) -> NDArray[Any]:
        parts = (extract(x, window=window, step=step, sfreq=sfreq, **o) for o in features.extracts)
        return np.dstack([part.reshape(*part.shape[:2], -1) for part in parts])

    return np.hstack([rows(*cut) for cut in features.cuts or [(x.shape[-1], x.shape[-1])]])


def from_recordings(
    folder: Location, features: FeatureRecipe, store: Location, failed: dict[str, str]
) -> LabelledDataset:
    """The labelled windows of any recordings, by way of a store. Failures are added to `failed`."""
    [(window, step)], [options] = features.cuts, features.extracts
    try:
        with warnings.catch_warnings():  # The level is the paper's choice, not the user's.
            warnings.filterwarnings("ignore", r".*Level \d+ is too high", FastwavWarning)
            warnings.filterwarnings("ignore", "Left out, as failed", FastwavWarning)  # told already
            failed |= featurize(
                folder, store, window=window, step=step, resample=features.resample, **options
            ).failed
            return LabelledDataset.open(store)
    except FastwavError as error:
        raise FastwavError(
            f"{str(error).replace(str(store), str(folder))} For this study, give such options to "
            "`fastwav convert`, and name its archive with --data."
        ) from None
