"""Samples in memory with what their object says of them, in one form for every library."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.delimited import time_unit
from fastwav.errors import FastwavError
from fastwav.foreign import is_dask
from fastwav.readers.arrays import take_rows
from fastwav.readers.contents import Contents, NoRateError, SampleReader, SignalHeader, stated_rate
from fastwav.readers.timing import Timing, read_timing
from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.recording import Event, Segment, back_to_back
from fastwav.units import MICROVOLTS

MOVED = "Its epochs overlap or are out of order, so their onsets are as if they lay end to end."
ALL_EARLIER = (
    "Its annotations all end before its first sample, which is at {:g} s, so they label nothing. "
    "Their onsets must count from where its times do."
)

_MOST_ELAPSED = 1e8  # seconds. Greater times count from 1970, and not from a recording's start.


class Channel(NamedTuple):
    name: str = ""
    unit: str = ""
    type: str = ""
    bad: bool = False


class SampleTimes(NamedTuple):
    """When each sample was taken."""

    times: NDArray[Any]
    unit: float | None = None  # in seconds, if it is stated
    start: datetime | None = None

    @classmethod
    def of(cls, values: Any, heading: str) -> "SampleTimes | None":
        """From a pandas index or column. None if its values are no times."""
        import pandas as pd

        index = pd.Index(values)
        if index.dtype.kind in "mM":
            start = None
            if index.dtype.kind == "M":
                if not index.hasnans:
                    start = index[0].tz_localize(None).to_pydatetime(warn=False)
                index = index - index[0]
            return cls(np.asarray(index / pd.Timedelta(seconds=1)), 1, start)
        if index.dtype.kind not in "iuf":
            return None
        return cls(index.to_numpy(float, na_value=np.nan), time_unit(heading))

    def has_origin(self, origin: datetime | None) -> bool:
        """Whether `first_second` has a time to count from. 1970 is no recording's start."""
        if self.start:
            return origin is not None
        return bool(abs(self.times[0]) * (self.unit or 1) < _MOST_ELAPSED)

    def first_second(self, origin: datetime | None, sfreq: float) -> float:
        """How long after time 0, or by the clock after `origin`, the first sample was taken."""
        if self.start:
            return (self.start - (origin or self.start)).total_seconds()
        if len(self.times) < 2 or not (span := self.times[:1024][-1] - self.times[0]) > 0:
            return 0
        implied = (len(self.times[:1024]) - 1) / sfreq / span
        units = (1, 1 / sfreq, 1e-3, 1e-6, 1e-9)
        seconds = self.times[0] * (self.unit or min(units, key=lambda u: abs(np.log(u / implied))))
        return float(seconds) if abs(seconds) < _MOST_ELAPSED else 0


class Run(NamedTuple):
    """Samples that share a label."""

    start: int
    stop: int
    label: str


class Signals(NamedTuple):
    """All that an object holds. No option has been applied to it yet."""

    array: Any  # NumPy's or Dask's: (channel, time), or (epoch, channel, time)
    channels: Sequence[Channel]
    sfreq: float | None = None
    clock: SampleTimes | None = None
    start: datetime | None = None
    events: tuple[Event, ...] | None = None
    runs: tuple[Run, ...] | None = None  # labels that were given for each sample
    epoch_labels: Sequence[str] | None = None
    epoch_onsets: NDArray[np.float64] | None = None  # in seconds from `start`
    warnings: tuple[str, ...] = ()

    @property
    def has_epochs(self) -> bool:
        return bool(self.array.ndim == 3)

    def timing(self, sfreq: float | None) -> Timing:
        """The rate and the segments, of one epoch if there are any. `sfreq` is the user's."""
        clock, whole = self.clock, (Segment(0, self.array.shape[-1], 0.0),)
        has_times = clock is not None and len(clock.times) > 1
        counts = clock and has_times and not clock.unit and _counts_samples(clock.times)
        if not (rate := self.sfreq or sfreq) and (counts or not has_times):
            raise NoRateError("it states neither its sampling rate nor times. Pass sfreq in Hz.")
        if clock and has_times:
            unit = 1 / rate if counts and rate else clock.unit
            timing = read_timing(clock.times, unit, sfreq, self.sfreq)
            return timing._replace(segments=timing.segments or whole)
        rate, warnings = stated_rate(self.sfreq, sfreq)
        return Timing(rate, whole, warnings)

    def contents(self, sfreq: float | None, lazy: bool = False) -> Contents:
        """With `lazy`, what is read of a Dask array is one too."""
        rate, segments, warnings = self.timing(sfreq)
        assert rate
        assert segments
        start, events = self.start or (self.clock and self.clock.start), self.events
        if self.has_epochs:
            onsets, shift, moved = self._place_epochs(rate)
            start = None if start is None or shift is None else start + timedelta(seconds=shift)
            segments = back_to_back([self.array.shape[-1]] * len(onsets), onsets)
            warnings += moved
        elif self.clock and (cut := self.clock.first_second(self.start, rate)):
            # Slicing leaves `attrs` as they were, so they tell of the time before the cut.
            start, events = start and start + timedelta(seconds=cut), events and _after(events, cut)
            warnings += (ALL_EARLIER.format(cut),) * bool(self.events and not events)
        if self.epoch_labels is not None:
            length, pairs = self.array.shape[-1] / rate, zip(segments, self.epoch_labels)  # noqa: B905
            events = tuple(Event(segment.onset, length, label) for segment, label in pairs)
        elif self.runs is not None:
            events = (*(events or ()), *_timed(self.runs, segments, rate))
        headers = [
            SignalHeader(
                name,
                unit or MICROVOLTS,
                rate,
                is_trigger=kind == "stim",
                info=ChannelInfo(kind, bad, unit_assumed=not unit),
            )
            for name, unit, kind, bad in self.channels
        ]
        dtype = np.dtype(self.array.dtype).newbyteorder("=")

        def samples(picks: Sequence[int]) -> SampleReader:
            def read(start: int, stop: int) -> Any:
                part = take_rows(self._stretch(start, stop), picks).astype(dtype, copy=False)
                return part if lazy and is_dask(part) else _with_time_contiguous(np.asarray(part))

            return SampleReader(segments, dtype, read)

        return Contents(headers, samples, start, events, self.warnings + warnings)

    def _stretch(self, start: int, stop: int) -> Any:
        """(channel, time), where epochs follow each other."""
        if not self.has_epochs:
            return self.array[:, start:stop]
        _, n_channels, length = self.array.shape
        first, skipped = divmod(start, length)
        epochs = self.array[first : -(-stop // length)].swapaxes(0, 1)
        joined = epochs.reshape(n_channels, epochs.shape[1] * length)
        return joined[:, skipped : skipped + stop - start]

    def _place_epochs(self, sfreq: float) -> tuple[Any, float | None, tuple[str, ...]]:
        """Their onsets, the seconds from `start` to 0 if those are true times, and a warning.

        Windows take their labels by time, so epochs that differ in label must not overlap.
        """
        count, length = len(self.array), self.array.shape[-1] / sfreq
        end_to_end = np.arange(count) * self.array.shape[-1] / sfreq
        if (onsets := self.epoch_onsets) is None:
            return end_to_end, None, ()
        labels, steps = np.array(self.epoch_labels or [""] * count), np.diff(onsets)
        shared_end = 1.5 / sfreq  # MNE's epochs include their last instant.
        if ((steps <= 0) | ((steps < length - shared_end) & (labels[1:] != labels[:-1]))).any():
            return end_to_end, None, (MOVED,)
        shift = min(float(onsets[0]), 0.0)
        return onsets - shift, shift, ()


def check_samples(array: Any) -> None:
    if array.dtype.kind not in "iuf":
        raise FastwavError(f"it holds {array.dtype} values. Pass the samples as real numbers.")
    if any(size != size for size in array.shape):  # NaN, which is how Dask says "unknown"
        raise FastwavError("its shape is unknown. Call compute_chunk_sizes() on its Dask array.")
    if 0 in array.shape:
        raise FastwavError(f"it is empty: its shape is {array.shape}. Pass one with samples.")
    if np.ma.is_masked(array):
        raise FastwavError("it would lose its mask. Pass x.filled(np.nan) instead.")


def runs_of(labels: Any) -> tuple[Run, ...]:
    """From a label for each sample. Those that are missing or empty are no event."""
    import pandas as pd

    codes, names = pd.factorize(labels)
    texts = [*map(label_text, names), ""]  # A missing one has the code -1.
    edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]
    return tuple(Run(a, b, texts[codes[a]]) for a, b in pairwise(edges) if texts[codes[a]])


def label_text(label: Any) -> str:
    """A column of class numbers turns into floats once a cell is missing."""
    return str(label).removesuffix(".0") if isinstance(label, float | np.floating) else str(label)


def _counts_samples(times: NDArray[Any]) -> bool:
    return bool(np.median(np.diff(times[:1024])) == 1)


def _after(events: Iterable[Event], cut: float) -> tuple[Event, ...]:
    """What is left of them, in seconds from the cut."""
    moved = (Event(onset - cut, duration, label) for onset, duration, label in events)
    return tuple(
        Event(max(onset, 0), duration + min(onset, 0), label)
        for onset, duration, label in moved
        if onset >= 0 or onset + duration > 0
    )


def _timed(runs: Iterable[Run], segments: Sequence[Segment], sfreq: float) -> Iterable[Event]:
    starts = [segment.start for segment in segments]

    def time(sample: int) -> float:
        segment = segments[int(np.searchsorted(starts, sample, "right")) - 1]
        return segment.onset + (sample - segment.start) / sfreq

    return (Event(time(a), time(b - 1) + 1 / sfreq - time(a), label) for a, b, label in runs)


def _with_time_contiguous(samples: NDArray[Any]) -> NDArray[Any]:
    return samples if samples.strides[-1] == samples.itemsize else np.ascontiguousarray(samples)
