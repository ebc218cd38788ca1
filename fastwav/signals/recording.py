"""The `Recording`: what every reader gives, and what every step of preparation takes and gives.

It holds no samples, only a function that reads a range of them. A step wraps that function, so
a whole night can be prepared without being in memory.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.filter_design import UNFILTERED, Filters
from fastwav.storage import Location


class Segment(NamedTuple):
    """A stretch without gaps: samples `start` to `stop`, from `onset` seconds on."""

    start: int
    stop: int
    onset: float


class Event(NamedTuple):
    """An annotation, in seconds from the recording's first sample."""

    onset: float
    duration: float
    label: str


@dataclass(frozen=True)
class Origin:
    """Where a recording lies, which is all that the labeller needs. A `Source` can also open it."""

    id: str
    path: Location | None  # None for samples in memory
    root: Location | None = None  # the input folder under which it was found

    def current_events(self, known: Iterable[Event] | None) -> Iterable[Event] | None:
        """Its own events now, given those that it had when it was opened with this fingerprint."""
        return known


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels at one rate. The signal in `units` is `read(start, stop) * gain + offset`."""

    channels: tuple[str, ...]
    sfreq: float
    segments: tuple[Segment, ...]  # back to back in samples, whatever the gaps in time
    dtype: np.dtype[Any]  # of what `read` gives: the file's own integers, where it has them
    gain: NDArray[np.float64]
    offset: NDArray[np.float64]
    units: tuple[str, ...]  # "uV" for every voltage
    read: Callable[[int, int], NDArray[Any]]  # (channel, time); safe on several threads
    start: datetime | None = None
    events: tuple[Event, ...] | None = None  # the file's own; None if it is no annotation source
    warnings: tuple[str, ...] = ()  # sentences for the user, without the file's name
    info: tuple[ChannelInfo, ...] = ()  # one for each channel; by default nothing is stated
    excluded: tuple[str, ...] = ()  # the names of the channels that `exclude` has removed
    precision: str = "float64"  # the type in which steps of preparation compute
    filters: Filters = UNFILTERED  # that this job or an archive's has applied
    averaged: int = 0  # the number of channels to which either has given an average reference
    # What decides its values besides the file's samples and the options, such as the channels that
    # were kept out of an average. Stored values that had another basis are computed again.
    basis: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.info:
            object.__setattr__(self, "info", (ChannelInfo(),) * len(self.channels))

    @property
    def n_samples(self) -> int:
        return self.segments[-1].stop

    @property
    def duration(self) -> float:
        return duration_of(self.segments, self.sfreq)

    def read_physical(self, start: int, stop: int) -> NDArray[np.float64]:
        signals = np.multiply(self.read(start, stop), self.gain[:, None], dtype="float64")
        signals += self.offset[:, None]
        return signals


def back_to_back(lengths: Iterable[int], onsets: Iterable[float]) -> tuple[Segment, ...]:
    """Segments with these numbers of samples."""
    edges = pairwise(accumulate(map(int, lengths), initial=0))
    return tuple(Segment(*edge, float(onset)) for edge, onset in zip(edges, onsets, strict=True))


def duration_of(segments: Sequence[Segment], sfreq: float) -> float:
    """Seconds from the first sample to the end of the last, gaps included."""
    start, stop, onset = segments[-1]
    return onset + (stop - start) / sfreq


def without_channel(label: str) -> str:
    """MNE exports an annotation of one channel to EDF+ as `text@@channel`."""
    return label.partition("@@")[0]
