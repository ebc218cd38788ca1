"""The stretch of a recording that a figure shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, warn
from fastwav.signals.clock import ELAPSED, Clock
from fastwav.signals.recording import Recording

MOST_VALUES = 2**23  # in all channels together


class Stretch(NamedTuple):
    samples: NDArray[np.float64]  # (channel, time)
    channels: Sequence[str]
    units: Sequence[str]
    sfreq: float
    onset: float = 0  # of the first sample
    clock: Clock = ELAPSED

    @property
    def times(self) -> NDArray[np.float64]:
        return self.onset + np.arange(self.samples.shape[1]) / self.sfreq

    @property
    def end(self) -> float:
        return float(self.onset + self.samples.shape[1] / self.sfreq)


def read_stretch(recording: Recording, start: float, duration: float) -> Stretch:
    """Each channel from `start` on, but not past a gap."""
    sfreq, clock = recording.sfreq, Clock(recording.start)
    for segment in recording.segments:
        first = segment.start + max(round((start - segment.onset) * sfreq), 0)
        if first < segment.stop - 1:
            break
    else:
        raise FastwavError(
            f"The recording ends at {clock.cite(recording.duration)}. Give an earlier --start."
        )
    onset = segment.onset + (first - segment.start) / sfreq
    wanted = first + max(round(duration * sfreq), 2)
    stop, most = min(wanted, segment.stop), MOST_VALUES // max(len(recording.channels), 4)
    if stop - first > most:
        raise FastwavError(f"At most {most / sfreq:.0f} s fit. Give a shorter --duration.")
    samples = recording.read_physical(first, stop)
    stretch = Stretch(samples, recording.channels, recording.units, sfreq, onset, clock)
    if onset > start + 1 / sfreq or stop < min(wanted, recording.n_samples):
        warn(f"A gap is in the way, so {clock.span(onset, stretch.end)} is shown.")
    return stretch
