"""What every reader gives: a lazily read signal at one rate, and what is known about it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError

MAX_CHANNELS = 4096


class NoRateError(FastwavError):
    """A file states no sampling rate, and none was given."""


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

    @property
    def n_samples(self) -> int:
        return self.segments[-1].stop

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        last = self.segments[-1]
        return last.onset + (last.stop - last.start) / self.sfreq

    def read_physical(self, start: int, stop: int) -> NDArray[np.float64]:
        signals = np.multiply(self.read(start, stop), self.gain[:, None], dtype="float64")
        signals += self.offset[:, None]
        return signals


class Signal(NamedTuple):
    """One signal as its file describes it. Its value in `unit` is `sample * gain + offset`."""

    label: str
    unit: str
    sfreq: float
    gain: float = 1.0
    offset: float = 0.0
    is_trigger: bool = False


class Samples(NamedTuple):
    """The samples of some signals that share a rate. The fields are those of `Recording`."""

    segments: tuple[Segment, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int], NDArray[Any]]


class Contents(NamedTuple):
    """All that a file holds, before channels are chosen. Each format's reader returns this."""

    signals: Sequence[Signal]
    samples: Callable[[Sequence[int]], Samples]  # of the signals at these positions
    start: datetime | None = None
    events: tuple[Event, ...] | None = None
    warnings: tuple[str, ...] = ()


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise FastwavError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}. Split it by channel."
        )


def stated_rate(stated: float | None, given: float | None) -> tuple[float, tuple[str, ...]]:
    """The rate of a file that may state none, and a warning if it overrules `--sfreq`."""
    if stated is None:
        if given is None:
            raise NoRateError("it does not state its sampling rate. Give it in Hz with --sfreq.")
        return given, ()
    if given is None or math.isclose(stated, given, rel_tol=1e-6):
        return stated, ()
    return stated, (f"It states a rate of {stated:g} Hz, so --sfreq {given:g} was not used.",)


def back_to_back(lengths: Iterable[int], onsets: Iterable[float]) -> tuple[Segment, ...]:
    """Segments with these numbers of samples."""
    edges = pairwise(accumulate(map(int, lengths), initial=0))
    return tuple(Segment(*edge, float(onset)) for edge, onset in zip(edges, onsets, strict=True))


def unreadable(error: OSError, path: object) -> str:
    """The cause and the remedy, when the system cannot read `path` or a file that goes with it."""
    what = "it" if str(error.filename or path) == str(path) else str(error.filename)
    return (
        f"{what} cannot be read ({error.strerror or error}). Check that it is there and readable."
    )
