"""Finding the faults of `quality.py` in excerpts of a recording.

The excerpts are the file's own samples, since resampling and filters would hide clipping and
mains. The figures, though, are for the channels of the montage, as the features are.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.channels import find_channels
from fastwav.signals.derivations import choose_average, derive_pairs
from fastwav.signals.preparation import Preparation, prepare
from fastwav.signals.quality import FAULTS, LARGE, MAINS, Quality
from fastwav.signals.recording import Recording
from fastwav.signals.sampling import Excerpts
from fastwav.units import MICROVOLTS

if TYPE_CHECKING:
    from fastwav.backends.cpu.faults import Wiring

Array = NDArray[Any]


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
        self._excerpts = excerpts = Excerpts(loaded)
        self._tones = MAINS[0] / loaded.sfreq, MAINS[1] / loaded.sfreq
        self.prepared = preparing(replace(loaded, read=excerpts.read), preparation)
        self._wiring, self._in_mean = _wire(loaded, preparation, self.prepared.channels)
        segments, new, old = self.prepared.segments, self.prepared.sfreq, loaded.sfreq
        self._starts, self._stops = (  # of the excerpts, in prepared samples
            [segments[i].start + (place + shift) * new // old for i, place in excerpts.places]
            for shift in (0, excerpts.length)
        )

    def quality(self, ranges: Iterable[tuple[int, int]], done: int = 0) -> Quality:
        """That of the excerpts within these ranges of samples, but for those that end by `done`."""
        from fastwav.backends.cpu import faults

        indices: list[int] = []
        for start, stop in ranges:
            first = max(bisect_left(self._starts, start), bisect_right(self._stops, done))
            indices += range(first, bisect_right(self._stops, stop))
        if not indices:
            return Quality.of(0, np.zeros((len(FAULTS), len(self.prepared.channels)), int))
        excerpts = self._excerpts.take(indices)
        if self._in_mean:
            excerpts = _with_mean(excerpts, self._in_mean, self._wiring.gains[self._in_mean, 0])
        counts = faults.count_faults(excerpts, self._wiring, LARGE, self._tones)
        counts[faults.LARGE] *= [unit == MICROVOLTS for unit in self.prepared.units]
        return Quality.of(len(indices), counts)


def _with_mean(stored: Array, rows: list[int], gains: Array) -> Array:
    """The excerpts with one more row: the mean of some, each times its gain."""
    count, n_rows, length = stored.shape
    samples = np.empty((count, n_rows + 1, length), np.promote_types(stored.dtype, "float32"))
    samples[:, :-1] = stored
    weights = (gains / len(rows)).astype(samples.dtype)
    samples[:, -1] = np.einsum("r,ert->et", weights, samples[:, rows])
    return samples


@cache
def compile_meter() -> None:
    from fastwav.backends.cpu.faults import Wiring, count_faults

    count_faults(np.zeros((1, 1, 32)), Wiring.direct(np.ones(1)), LARGE, (0.1, 0.2))


def _wire(
    loaded: Recording, preparation: Preparation, channels: Sequence[str]
) -> tuple["Wiring", list[int]]:
    """How the channels follow from the file's rows, and the rows of the mean that comes last."""
    from fastwav.backends.cpu.faults import Wiring

    n, labels = len(loaded.channels), loaded.channels
    if channels == labels and not preparation.montage and not preparation.unit:
        return Wiring.direct(loaded.gain), []  # Among short recordings, the rest would show.
    kept = prepare(loaded, Preparation(exclude=preparation.exclude, unit=preparation.unit))
    places = dict(zip(labels, range(n), strict=True))
    row_of = [places[label] for label in kept.channels]
    gain = np.ones(n + 1)
    gain[row_of] = kept.gain

    in_mean: list[int] = []
    if preparation.is_bipolar:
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

    rows, signals = [(row, row) for row in range(n)], []  # each electrode, then each difference
    for electrodes, (plus, *minus) in zip(used, differences, strict=True):
        signals.append((len(rows) if minus else plus, electrodes[0], electrodes[-1]))
        rows += [(plus, row) for row in minus]
    gains = gain[pairs := np.array(rows)] * (1, -1)
    gains[:n, 1] = 0
    return Wiring(pairs, gains, np.array(signals)), in_mean
