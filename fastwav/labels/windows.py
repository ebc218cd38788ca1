"""From the events of a recording to a label for each of its windows."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastwav.labels.events import BACKGROUND, SEIZURE, standardize
from fastwav.signals.recording import Event

_ROUNDING = 1e-7  # seconds: far less than a sample, far more than the error of a sum of times


def window_labels(
    events: Iterable[Event], onsets: ArrayLike, window_seconds: float
) -> NDArray[np.str_]:
    """For each window, the label of an event that covers at least half of it, else "background".

    Where several do, a seizure goes first, and then the shorter event, as it says more.
    """
    centres = np.asarray(onsets, dtype=float) + window_seconds / 2
    order = np.argsort(centres, kind="stable")
    centres = centres[order]
    codes = np.zeros(len(centres), np.int32)
    names = {BACKGROUND: 0}
    # An event covers half a window just if it is that long and holds the window's centre.
    long = [e for e in standardize(events) if e.duration + _ROUNDING >= window_seconds / 2]
    long.sort(key=lambda event: (event.label == SEIZURE, -event.duration))
    firsts = np.searchsorted(centres, [event.onset - _ROUNDING for event in long])
    stops = np.searchsorted(centres, [event.onset + event.duration + _ROUNDING for event in long])
    for event, first, stop in zip(long, firsts, stops, strict=True):
        if first < stop:
            codes[order[first:stop]] = names.setdefault(event.label, len(names))
    return np.array(list(names))[codes]
