"""The annotation signals of EDF+ and BDF+, which hold the events and each record's time."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.recording import Event

_SECONDS = rb"(?:\d{1,15}(?:[.,]\d*)?|[.,]\d+)"
_TIMING = re.compile(rb"([+-]%b)(?:\x15(%b)?)?" % (_SECONDS, _SECONDS))
_RECORD_TIME = re.compile(rb"([+-]?%b)\x14\x14?\0*" % _SECONDS)


class Timeline(NamedTuple):
    """Runs of records without a gap, and the events. Times count from the first sample."""

    run_lengths: list[int]
    run_onsets: list[float]
    first_onset: float = 0.0  # of the first sample, after the header's start time
    events: tuple[Event, ...] | None = None
    warnings: tuple[str, ...] = ()


def decode(field: bytes) -> str:
    """The standard asks for ASCII or UTF-8, but many devices write Latin-1."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def read_timeline(
    records: Iterable[bytes], *, record_seconds: float, sfreq: float, discontinuous: bool
) -> Timeline:
    """Parse the annotation bytes of each record."""
    times = array("d")
    found: list[Event | None] = []
    for text in records:
        time = _RECORD_TIME.match(text)
        times.append(_seconds(time[1]) if time else math.nan)
        if not time or time.end() < len(text):
            found.extend(_parse_events(text))
    first = 0.0 if math.isnan(times[0]) else times[0]
    # Writers round times, often to milliseconds, so a smaller step is no gap.
    tolerance = max(0.5 / sfreq, 0.0011)
    starts, warnings = _run_starts(np.diff(times) - record_seconds, tolerance, discontinuous)
    if damaged := found.count(None):
        warnings += (f"{damaged:,} of its annotations are damaged and were left out.",)
    events = sorted(event._replace(onset=round(event.onset - first, 9)) for event in found if event)
    return Timeline(
        run_lengths=np.diff([0, *starts, len(times)]).tolist(),
        run_onsets=[0.0, *(round(times[start] - first, 9) for start in starts)],
        first_onset=first,
        # Many writers add an empty annotation signal to files that nobody has annotated.
        events=tuple(events) or None,
        warnings=warnings,
    )


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def _parse_events(text: bytes) -> Iterator[Event | None]:
    """The events in lists such as `+onset\\x15duration\\x14label\\x14`; None if one is damaged."""
    for entry in filter(bytes.strip, text.split(b"\0")):
        fields = entry.split(b"\x14")
        # Nihon Kohden leaves out the null byte after the record's time.
        if len(fields) > 4 and not fields[1] and _TIMING.fullmatch(fields[2]):
            fields = fields[2:]
        if timing := _TIMING.fullmatch(fields[0]):
            onset, duration = _seconds(timing[1]), _seconds(timing[2] or b"0")
            yield from (Event(onset, duration, label) for label in map(decode, fields[1:]) if label)
        else:
            yield None


def _run_starts(
    gaps: NDArray[np.float64], tolerance: float, discontinuous: bool
) -> tuple[list[int], tuple[str, ...]]:
    """The records that follow a gap. Their times decide, since the header's flag often errs."""
    unusable = np.flatnonzero(~(gaps >= -tolerance))
    if unusable.size and discontinuous:
        raise FastwavError(
            f"it is marked as having gaps, but record {unusable[0] + 2:,} has no time that follows "
            "the record before it, so the gaps cannot be placed. Export it again."
        )
    if unusable.size:
        backwards = "The times of its records overlap; it was read as continuous, as it is marked."
        return [], (backwards,) if (gaps < -tolerance).any() else ()
    starts = (np.flatnonzero(gaps > tolerance) + 1).tolist()
    if starts and not discontinuous:
        return starts, ("It is marked as continuous, but its records' times show gaps.",)
    return starts, ()
