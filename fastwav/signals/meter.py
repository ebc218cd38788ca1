"""Finding the faults of `quality.py` in excerpts of a recording.

The excerpts are the file's own samples, since resampling and filters would hide clipping and
mains. The figures, though, are for the channels of the montage. One is flat or clipped if any of
its electrodes is, which their difference would hide. It is large or has mains only if the
difference does, since what the electrodes have in common reaches no feature.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.channels import MICROVOLTS, find_channels
from fastwav.signals.derivations import choose_average, derive_pairs
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.quality import FAULTS, LARGE, MAINS, Quality
from fastwav.signals.recording import Recording
from fastwav.signals.sampling import Excerpts

Array = NDArray[Any]

_MAINS_SHARE = 1 / 3  # of the variance; clean EEG stays below a quarter
_PLATEAU = 4  # samples at the extreme
_LEAST_CLIPPED_SPAN = 100  # µV. In less, the converter's steps make plateaus of their own.
_RAILS = [(1 << bits) - less for bits in range(11, 24) for less in (0, 1)]  # of 12 to 24 bits


class _Wiring(NamedTuple):
    """The signals to measure: each electrode of the file, and then each difference."""

    rows: Array  # (signal, 2): two rows of the excerpts, the last of which is the average
    gains: Array  # (signal, 2): their weights
    own: Array  # for each prepared channel, its signal
    electrodes: Array  # (prepared channel, 2): the signals of its one or two electrodes
    in_mean: list[int]  # the rows of the average


class Meter:
    """A prepared recording, and the quality of any part of it, which is cheap once that is read.

    `preparing` takes the place of `prepare`, for those who apply `preparation` in their own way.
    """

    def __init__(
        self,
        loaded: Recording,
        preparation: Preparation,
        preparing: Callable[[Recording, Preparation], Recording] = prepare,
    ) -> None:
        self._loaded, self._excerpts = loaded, (excerpts := Excerpts(loaded))
        self.prepared = preparing(replace(loaded, read=excerpts.read), preparation)
        self._wiring = _wire(loaded, preparation, self.prepared.channels)
        firsts = np.array([segment.start for segment in self.prepared.segments])
        edges = np.add.outer([0, excerpts.length], excerpts.places)
        edges = firsts[excerpts.segments] + edges * self.prepared.sfreq // loaded.sfreq
        self._starts, self._stops = edges.tolist()  # of the excerpts, in prepared samples

    def quality(self, ranges: Iterable[tuple[int, int]], done: int = 0) -> Quality:
        """That of the excerpts within these ranges of samples, but for those that end by `done`."""
        indices: list[int] = []
        for start, stop in ranges:
            first = max(bisect_left(self._starts, start), bisect_right(self._stops, done))
            indices += range(first, bisect_right(self._stops, stop))
        if not indices:
            return Quality.of(0, np.zeros((len(FAULTS), len(self.prepared.channels)), int))
        shape = len(self._loaded.channels) + 1, len(indices), self._excerpts.length
        samples = np.empty(shape, np.promote_types(self._loaded.dtype, "float32"))
        self._excerpts.take(indices, samples[:-1])
        return Quality.of(len(indices), self._faults(samples).sum(axis=-1))

    def _faults(self, samples: Array) -> Array:
        """From (row, excerpt, time) to booleans of (fault, channel, excerpt)."""
        from fastwav.backends.cpu.excerpts import measure

        rows, gains, own, electrodes, in_mean = self._wiring
        if in_mean:
            weights = (gains[in_mean, 0] / len(in_mean)).astype(samples.dtype)
            np.einsum("c,cet->et", weights, samples[in_mean], out=samples[-1])
        sfreq = self._loaded.sfreq
        found = measure(samples, rows, gains, (MAINS[0] / sfreq, MAINS[1] / sfreq))
        flat = ~(found.span > 0)
        clipped = (found.plateau >= _PLATEAU) & (found.span > _LEAST_CLIPPED_SPAN)
        if self._loaded.dtype.kind == "i" and flat.any():  # It may be stuck at a rail.
            stored = abs(samples[rows[:, 0], :, 0])
            wide = 2 * stored * abs(gains[:, :1]) > _LEAST_CLIPPED_SPAN
            clipped |= flat & wide & np.isin(stored, _RAILS)
        in_volts = np.array([[unit == MICROVOLTS] for unit in self.prepared.units])
        return np.array(
            [
                flat[own] | flat[electrodes].any(axis=1),
                clipped[electrodes].any(axis=1),
                (found.reach[own] > LARGE) & in_volts,
                found.first_tone[own] > _MAINS_SHARE,
                found.second_tone[own] > _MAINS_SHARE,
            ]
        )


@cache
def compile_meter() -> None:
    from fastwav.backends.cpu.excerpts import measure

    measure(np.zeros((1, 1, 32), "float32"), np.zeros((1, 2), int), np.ones((1, 2)), (0.1, 0.2))


def _wire(loaded: Recording, preparation: Preparation, channels: Sequence[str]) -> _Wiring:
    n, labels = len(loaded.channels), loaded.channels
    kept = prepare(loaded, Preparation(exclude=preparation.exclude, unit=preparation.unit))
    places = dict(zip(labels, range(n), strict=True))
    row_of = [places[label] for label in kept.channels]
    gain = np.ones(n + 1)
    gain[row_of] = kept.gain

    in_mean: list[int] = []
    if preparation.montage == "bipolar":
        derivations = derive_pairs(channels, kept.channels)
        used = [[row_of[i] for i in pair if i is not None] for pair in derivations]
    else:
        chosen = range(n) if channels == labels else find_channels(channels, kept.channels)
        used = [[row_of[i]] for i in chosen]
    differences = used
    if preparation.montage == "average":
        average = choose_average(kept)
        in_mean = [row_of[average.rows[i]] for i in average.in_mean]
        differences = [[row, n] for (row,) in used]

    rows, own = [(row, row) for row in range(n)], []
    for plus, *minus in differences:
        own.append(len(rows) if minus else plus)
        rows += [(plus, row) for row in minus]
    gains = gain[np.array(rows)] * (1, -1)
    gains[:n, 1] = 0
    electrodes = np.array([(both[0], both[-1]) for both in used])
    return _Wiring(np.array(rows), gains, np.array(own), electrodes, in_mean)
