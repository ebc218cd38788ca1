"""SzCORE's figures: counted by `timescoring`, summed within a subject, averaged over subjects."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from fastwav.detection.events import Span
from fastwav.labels.events import SEIZURE
from fastwav.signals.recording import Event
from fastwav.units import DAY

METHODS = {"event": EventScoring, "sample": SampleScoring}
FIGURES = ("sensitivity", "precision", "f1", "false_alarms_per_day")


class Comparison(NamedTuple):
    """The reference seizures of one recording, and those that were detected in it."""

    subject: str
    duration: float | None  # None if unknown
    reference: list[Span]
    detected: list[Span]


def seizures(events: Iterable[Event] | None) -> list[Span]:
    return [(e.onset, e.onset + e.duration) for e in events or () if e.label == SEIZURE]


def compare(comparisons: Iterable[Comparison]) -> dict[str, Any]:
    """The figures by event and by sample, overall and for each subject. None is "undefined"."""
    groups: dict[str, list[Comparison]] = {}
    for comparison in comparisons:
        groups.setdefault(comparison.subject, []).append(comparison)
    subjects = {name: _subject(group) for name, group in sorted(groups.items())}
    return {
        **{method: _overall([s[method] for s in subjects.values()]) for method in METHODS},
        **{name: sum(s[name] for s in subjects.values()) for name in ("recordings", "seconds")},
        "subjects": subjects,
    }


def _subject(comparisons: list[Comparison]) -> dict[str, Any]:
    seconds = sum(_length(one) for one in comparisons if one.duration)
    figures = {
        method: _figures(scoring, comparisons, seconds) for method, scoring in METHODS.items()
    }
    return figures | {"recordings": len(comparisons), "seconds": seconds}


def _length(one: Comparison) -> int:
    """In seconds. If that is unknown, up to the last event, which changes no count."""
    ends = (stop for _, stop in one.reference + one.detected)
    return max(int(one.duration or max(ends, default=0)), 1)


def _counts(scoring: Any, one: Comparison) -> tuple[int, int, int]:
    result = scoring(*(_annotation(spans, _length(one)) for spans in (one.reference, one.detected)))
    return result.refTrue, result.tp, result.fp


def _annotation(spans: list[Span], seconds: int) -> Annotation:
    """One value a second, with times rounded down, as SzCORE's own evaluation has it."""
    mask = np.zeros(seconds, bool)
    for start, stop in spans:
        mask[max(int(start), 0) : max(int(stop), 0)] = True
    return Annotation(mask, 1)


def _figures(scoring: Any, comparisons: list[Comparison], seconds: int) -> dict[str, Any]:
    """False alarms a day are those in the `seconds` of the recordings whose length is known."""
    counts = np.array([_counts(scoring, one) for one in comparisons], int)
    reference, found, false = counts.sum(axis=0).tolist()
    timed = int(counts[[bool(one.duration) for one in comparisons], 2].sum())
    return {
        "sensitivity": _share(found, reference),
        "precision": _share(found, found + false),
        "f1": _share(2 * found, found + false + reference),
        "false_alarms_per_day": _share(timed * DAY, seconds),
        "reference": reference,
        "found": found,
        "false_alarms": false,
    }


def _overall(subjects: list[dict[str, Any]]) -> dict[str, Any]:
    known = {name: [s[name] for s in subjects if s[name] is not None] for name in FIGURES}
    return {
        **{name: float(np.mean(values)) if values else None for name, values in known.items()},
        **{n: sum(s[n] for s in subjects) for n in ("reference", "found", "false_alarms")},
        "std": {name: float(np.std(values)) if values else None for name, values in known.items()},
    }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
