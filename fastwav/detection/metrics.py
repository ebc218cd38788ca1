"""SzCORE's figures: counted by `timescoring`, summed within a subject, averaged over subjects."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from fastwav.detection.events import Span
from fastwav.readers import SEIZURE, Event

METHODS = {"event": EventScoring, "sample": SampleScoring}
FIGURES = ("sensitivity", "precision", "f1", "false_alarms_per_day")
DAY = 86_400


class Comparison(NamedTuple):
    """One recording."""

    subject: str
    duration: float
    reference: list[Span]
    detected: list[Span]


def seizures(events: Iterable[Event] | None) -> list[Span]:
    return [(e.onset, e.onset + e.duration) for e in events or () if e.label == SEIZURE]


def measure(comparisons: Iterable[Comparison]) -> dict[str, Any]:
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
    counts, seconds = {method: np.zeros(3, int) for method in METHODS}, 0
    for _, duration, reference, detected in comparisons:
        length = max(int(duration), 1)
        seconds += length
        for method, scoring in METHODS.items():
            result = scoring(_annotation(reference, length), _annotation(detected, length))
            counts[method] += result.refTrue, result.tp, result.fp
    figures = {method: _figures(seconds, *counts[method].tolist()) for method in METHODS}
    return figures | {"recordings": len(comparisons), "seconds": seconds}


def _annotation(spans: list[Span], seconds: int) -> Annotation:
    """One value a second, with times rounded down, as SzCORE's own evaluation has it."""
    mask = np.zeros(seconds, bool)
    for start, stop in spans:
        mask[max(int(start), 0) : max(int(stop), 0)] = True
    return Annotation(mask, 1)


def _figures(seconds: int, reference: int, found: int, false: int) -> dict[str, Any]:
    return {
        "sensitivity": _share(found, reference),
        "precision": _share(found, found + false),
        "f1": _share(2 * found, found + false + reference),
        "false_alarms_per_day": false * DAY / seconds,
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
