"""From the events of a recording to a label for each of its windows."""

from collections.abc import Container, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastwav.errors import listing
from fastwav.labels.events import BACKGROUND, FALSE_ALARM, SEIZURE, Annotations, is_bad
from fastwav.signals.clock import ELAPSED, Clock
from fastwav.signals.recording import Event, without_channel

BAD = ""  # in place of the label of a window that is no use for learning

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
    long = [e for e in sorted(events) if _can_label(e, window_seconds)]
    long.sort(key=lambda event: (event.label == SEIZURE, -event.duration))
    firsts = np.searchsorted(centres, [event.onset - _ROUNDING for event in long])
    stops = np.searchsorted(centres, [event.onset + event.duration + _ROUNDING for event in long])
    for event, first, stop in zip(long, firsts, stops, strict=True):
        if first < stop:
            codes[order[first:stop]] = names.setdefault(event.label, len(names))
    return np.array(list(names))[codes]


def _can_label(event: Event, window_seconds: float) -> bool:
    return event.duration + _ROUNDING >= window_seconds / 2


def class_labels(
    annotations: Annotations,
    duration: float,
    onsets: ArrayLike,
    window_seconds: float,
    named: Container[str],
) -> NDArray[np.str_]:
    """As `window_labels`, but `BAD` within MNE's `BAD_` stretches.

    A text that is `named` labels its windows, be it that of a seizure or of such a stretch.
    """
    events = annotations.events or ()
    labels = window_labels(events, onsets, window_seconds)
    spellings = (
        event._replace(label=text)
        for event in annotations.seizures_as_written()
        for text in {event.label, without_channel(event.label)} - {SEIZURE}
    )
    if own := [event for event in spellings if event.label in named]:
        texts = window_labels(own, onsets, window_seconds)
        labels = np.where((labels == SEIZURE) & (texts != BACKGROUND), texts, labels)
    if bad := [e for e in events if is_bad(e, duration) and e.label not in named]:
        labels = np.where(window_labels(bad, onsets, window_seconds) == BACKGROUND, labels, BAD)
    return labels


def in_false_alarms(
    annotations: Annotations, onsets: ArrayLike, window_seconds: float
) -> NDArray[np.bool_]:
    alarms = [mark for mark in annotations.marks or () if mark.label.lower() == FALSE_ALARM]
    return np.asarray(window_labels(alarms, onsets, window_seconds) != BACKGROUND)


def too_short_warnings(
    events: Iterable[Event], window_seconds: float, sfreq: float, clock: Clock = ELAPSED
) -> tuple[str, ...]:
    """Warn of each seizure that labels no window, and of other labels that label none at all."""
    longest: dict[str, Event] = {}
    short = []
    for event in sorted(events, key=lambda event: event.duration):
        if event.label == SEIZURE and not _can_label(event, window_seconds):
            short.append(f"the seizure of {event.duration:g} s at {clock.cite(event.onset)}")
        elif event.label != SEIZURE and event.duration * sfreq > 1.5:  # and so no mere point
            longest[event.label] = event
    short += [
        f'"{label}" ({event.duration:g} s at most)'
        for label, event in longest.items()
        if not _can_label(event, window_seconds)
    ]
    warning = (
        f"Too short to label any window of {window_seconds:g} s: {listing(short)}. An event must "
        "cover half of a window, so a shorter --window would keep them."
    )
    return (warning,) if short else ()
