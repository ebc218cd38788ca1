"""A recording's smoothed score as one byte for each bin of time."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.stores.windows import Windows

NO_SCORE = 0  # Scores from 0 to 1 are the levels 1 to 255.


def score_levels(windows: Windows, scores: NDArray[Any], duration: float) -> NDArray[np.uint8]:
    """In bins of half a step, each with the score of the window that stands for it."""
    window, step = windows.seconds
    centres, bins = windows.onsets() + window / 2, math.ceil(2 * duration / step)
    middles = (np.arange(bins) + 0.5) * duration / bins
    nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2, middles)
    near = abs(centres[nearest] - middles) <= window / 2 + step
    levels = 1 + (np.where(near, scores[nearest], np.nan) * 254).round()
    return np.nan_to_num(levels, nan=NO_SCORE).astype(np.uint8)


def encode(levels: NDArray[np.uint8], most_bins: int) -> str:
    """Bins that are joined keep their highest score, so a short seizure shows in a long night."""
    bins = min(len(levels), most_bins)
    joined = np.maximum.reduceat(levels, np.arange(bins) * len(levels) // bins)
    return base64.b64encode(joined.tobytes()).decode()
