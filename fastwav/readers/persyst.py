"""The pauses of a Persyst recording, which MNE does not read from its .lay file."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fastwav.errors import FastwavError
from fastwav.readers.contents import Contents, SampleReader
from fastwav.signals.recording import Segment, back_to_back
from fastwav.units import DAY

_SECTION = re.compile(r"^\s*\[SampleTimes\]\s*$([^\[]*)", re.IGNORECASE | re.MULTILINE)
_ENTRY = re.compile(r"(\d{1,15}) *= *(-?\d{1,12}(?:[.,]\d*)?)")
_CLOCK_ERROR = 1e-4


def with_sample_times(contents: Contents, layout: str) -> Contents:
    """Place the samples, and the comments that are timed by them, as `[SampleTimes]` says."""
    sfreq, n_samples = contents.signals[0].sfreq, contents.samples([]).segments[-1].stop
    segments = read_sample_times(layout, n_samples, sfreq)
    if len(segments) == 1:
        return contents

    def true_time(seconds: float, is_end: bool = False) -> float:
        row = seconds * sfreq + (-0.5 if is_end else 0.5)
        start, _, onset = segments[max(bisect_right(segments, row, key=lambda s: s.start) - 1, 0)]
        return onset + seconds - start / sfreq

    def samples(picks: Sequence[int]) -> SampleReader:
        return contents.samples(picks)._replace(segments=segments)

    events = tuple(
        event._replace(onset=onset, duration=max(end - onset, 0))
        for event in contents.events or ()
        for onset, end in [(true_time(event.onset), true_time(event.onset + event.duration, True))]
    )
    return contents._replace(samples=samples, events=events or None)


def read_sample_times(layout: str, n_samples: int, sfreq: float) -> tuple[Segment, ...]:
    """Each line gives a sample's number and its time of day, in seconds."""
    section = _SECTION.search("\n".join(layout.splitlines()))
    times = {}
    for line in filter(None, map(str.strip, section[1].splitlines() if section else ())):
        if entry := _ENTRY.fullmatch(line):
            times[int(entry[1])] = float(entry[2].replace(",", "."))
        elif not line.startswith(";"):
            raise FastwavError(f'"{line[:40]}" in [SampleTimes] is no sample and time. Mend it.')
    # A clip keeps the lines of the whole recording.
    entries = sorted(entry for entry in times.items() if entry[0] < n_samples)
    starts, onsets, paused = [0], [0.0], 0.0
    for (before, then), (row, now) in pairwise(entries):
        elapsed = (row - before) / sfreq
        pause = now - then - elapsed
        if pause < -DAY / 24 - 60:  # more than the end of summer time: the clock passed midnight
            pause += DAY * round(-pause / DAY + 0.45)
        # Many files have a line every so often, which differs only by the drift of two clocks.
        if abs(pause) > max(2 / sfreq, 0.02) + elapsed * _CLOCK_ERROR:
            paused += max(pause, 0)
            starts.append(row)
            onsets.append(row / sfreq + paused)
    return back_to_back(np.diff([*starts, n_samples]), onsets)
