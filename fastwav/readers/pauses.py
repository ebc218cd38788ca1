"""Pauses that a file has filled in, or left out without a trace in its samples, as gaps."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.readers.contents import Contents, SampleReader
from fastwav.signals.recording import Event, Segment, back_to_back, without_channel

FILLED_PAUSE = "bad_acq_skip"  # MNE's annotation of samples that were never recorded


def without_filled_pauses(contents: Contents) -> Contents:
    """Cut out what is annotated as a filled pause. The samples after it keep their times."""
    pauses = [event for event in contents.events or () if _is_pause(event)]
    if not pauses:
        return contents

    def samples(picks: Sequence[int]) -> SampleReader:
        whole = contents.samples(picks)
        sfreq = contents.signals[picks[0] if picks else 0].sfreq
        kept = [part for each in whole.segments for part in _between(each, sorted(pauses), sfreq)]
        if not kept:
            raise FastwavError("all of it is marked as a pause (BAD_ACQ_SKIP). Leave it out.")
        return keep_stretches(whole, kept)

    return contents._replace(samples=samples, events=without_pauses(contents.events))


def without_pauses(events: tuple[Event, ...] | None) -> tuple[Event, ...] | None:
    return tuple(event for event in events or () if not _is_pause(event)) or None


def _is_pause(event: Event) -> bool:
    return without_channel(event.label.lower().rpartition("/")[2]) == FILLED_PAUSE


def _between(segment: Segment, pauses: list[Event], sfreq: float) -> Iterator[Segment]:
    def row(time: float) -> int:
        return min(segment.start + round((time - segment.onset) * sfreq), segment.stop)

    start = segment.start
    spans = [(row(onset), row(onset + duration)) for onset, duration, _ in pauses]
    for stop, resume in (*spans, (segment.stop, segment.stop)):
        if stop > start:
            yield Segment(start, stop, segment.onset + (start - segment.start) / sfreq)
        start = max(start, resume)


def keep_stretches(whole: SampleReader, kept: list[Segment]) -> SampleReader:
    """Some stretches of the samples, put back to back."""
    segments = back_to_back((stop - start for start, stop, _ in kept), (k.onset for k in kept))

    def read(start: int, stop: int) -> NDArray[Any]:
        parts = [
            whole.read(max(start, new.start) + shift, min(stop, new.stop) + shift)
            for new, old in zip(segments, kept, strict=True)
            if start < new.stop and new.start < stop
            for shift in [old.start - new.start]
        ]
        return np.concatenate(parts or [whole.read(0, 0)], axis=1)

    return SampleReader(segments, whole.dtype, read)
