"""Seizures found against false alarms, at every threshold, and the threshold for a given rate.

Events are counted by SzCORE's rules. `timescoring` applies those to a mask of the whole recording,
which is too slow to repeat for each threshold, so here they are applied to spans. A test holds the
two to the same counts.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.detection.events import Rule, Span, find_events, total, without
from fastwav.stores.windows import Windows
from fastwav.units import DAY

# Hundredths, and finer steps towards 1, where the scores of a confident model crowd.
THRESHOLDS = np.r_[100:9000:100, 9000:9900:50, 9900:10_000:10, 9995, 9999] / 10_000

BEFORE, AFTER = 30, 60  # seconds by which a reference seizure is widened
MERGED_WITHIN, LONGEST = 90, 300  # seconds

Counts = NDArray[np.intp]  # one for each of `THRESHOLDS`


class ScoredRecording(NamedTuple):
    """A labelled recording, with the scores of a model that was not trained on it."""

    subject: str
    duration: float
    seizures: list[Span]
    windows: Windows
    scores: NDArray[Any]  # of each window; NaN if it has none


@dataclass(frozen=True, eq=False)
class Curve:
    """What a detector finds at each of `THRESHOLDS`. The curves of recordings add up."""

    seizures: int
    found: Counts
    false_alarms: Counts
    background: float  # the seconds in which an alarm would be false: scored, and near no seizure
    seizure_free: int  # recordings
    alarmed: Counts  # those of them with an alarm

    @classmethod
    def of(cls, recording: ScoredRecording, rule: Rule) -> Self:
        reference = _as_scored(recording.seizures, recording.duration)
        near = [(start - BEFORE, stop + AFTER) for start, stop in reference]
        findings = find_events(recording.windows, recording.scores, rule)

        def count(threshold: float) -> tuple[int, int]:
            at = replace(rule, threshold=threshold)
            spans = [(e.start, e.stop) for run in findings.runs for e in run.detections(at)]
            overlaps = _overlaps(near, _as_scored(spans, recording.duration))
            return overlaps.any(axis=1).sum(), (~overlaps.any(axis=0)).sum()

        # Thresholds with no score between them give the same events.
        below = np.searchsorted(np.sort(findings.smoothed), THRESHOLDS, side="right")
        _, distinct, same = np.unique(below, return_index=True, return_inverse=True)
        counts = np.array([count(threshold) for threshold in THRESHOLDS[distinct].tolist()])[same]
        found, false = counts.T
        background = total(without([(0, recording.duration)], near + findings.unscored))
        is_free = int(not reference)
        return cls(len(reference), found, false, background, is_free, (false > 0) * is_free)

    @classmethod
    def total(cls, curves: Iterable[Self]) -> Self:
        fields = zip(*(vars(curve).values() for curve in curves), strict=True)
        return cls(*map(sum, fields))  # type: ignore[arg-type]

    def to_dict(self) -> dict[str, Any]:
        """Each list has a value for each threshold, and is None where it is undefined."""
        days = self.background / DAY
        return {
            "seizures": self.seizures,
            "found": self.found.tolist(),
            "sensitivity": (self.found / self.seizures).tolist() if self.seizures else None,
            "background_hours": 24 * days,
            "false_alarms": self.false_alarms.tolist(),
            "false_alarms_per_day": (self.false_alarms / days).tolist() if days else None,
            "seizure_free_recordings": self.seizure_free,
            "seizure_free_with_alarm": self.alarmed.tolist(),
        }


def trade_off(recordings: Iterable[ScoredRecording], rule: Rule) -> dict[str, Curve]:
    """The curve of each subject."""
    curves: dict[str, list[Curve]] = {}
    for recording in recordings:
        curves.setdefault(recording.subject, []).append(Curve.of(recording, rule))
    return {subject: Curve.total(curves[subject]) for subject in sorted(curves)}


def describe(curves: dict[str, Curve], threshold: float) -> dict[str, Any]:
    return {
        "threshold": threshold,
        "thresholds": THRESHOLDS.tolist(),
        "overall": Curve.total(curves.values()).to_dict(),
        "subjects": {subject: curve.to_dict() for subject, curve in curves.items()},
    }


def lowest_within(alarms: Counts, allowed: float) -> int:
    """The position of the lowest threshold from which on there are never more alarms than allowed.

    Below it the count may fall again, but only because alarms run together. If even the highest
    threshold gives too many, it is that one.
    """
    too_many = np.flatnonzero(alarms[:-1] > allowed)
    return int(too_many[-1]) + 1 if len(too_many) else 0


def _as_scored(spans: Sequence[Span], duration: float) -> list[Span]:
    """Events in whole seconds, with the near ones merged and then the long ones split."""
    merged: list[list[int]] = []
    for start, stop in sorted(spans):
        start, stop = max(int(start), 0), min(int(stop), max(int(duration), 1))
        if start >= stop:
            continue
        if merged and start - merged[-1][1] < MERGED_WITHIN:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return [part for start, stop in merged for part in _split(start, stop)]


def _split(start: int, stop: int) -> Iterator[Span]:
    return ((at, min(at + LONGEST, stop)) for at in range(start, stop, LONGEST))


def _overlaps(first: list[Span], second: list[Span]) -> NDArray[np.bool_]:
    a, b = np.reshape(first, (-1, 1, 2)), np.reshape(second, (1, -1, 2))
    return (a[..., 0] < b[..., 1]) & (b[..., 0] < a[..., 1])
