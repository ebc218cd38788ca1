"""Scores from models that did not see the recording, and the threshold that they suggest."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fastwav.detection.events import Rule, find_events
from fastwav.detection.szcore import seizures
from fastwav.detection.tradeoff import THRESHOLDS, Curve, ScoredRecording, lowest_within
from fastwav.jobs.progress import progress
from fastwav.labels.events import SEIZURE
from fastwav.models.dataset import LabelledDataset
from fastwav.models.dead_channels import dead_channels, mostly_dead
from fastwav.models.rows import screened
from fastwav.models.spec import AUTO, ModelSpec
from fastwav.models.steps import Matrix
from fastwav.models.validation import Fold, Split, hold_out
from fastwav.units import DAY

AUTO_RATE = 12  # false alarms a day
ENOUGH_ALARMS = 3  # With none where a rate predicts this many, it is kept at 95 % confidence.

_EVERY_WINDOW = Rule(smooth=0, min_duration=0, merge=0)


def cross_validate(
    dataset: LabelledDataset, spec: ModelSpec, split: Split, backend: str = "cpu"
) -> list[Fold]:
    folds = []
    with progress("Cross-validating", len(dataset), "windows") as advance:
        for test in split.tests():
            train = split.training(dataset, test)
            folds.append(hold_out(dataset, spec, test, split.groups, backend, train))
            advance(len(test))
    return folds


def joined(dataset: LabelledDataset, folds: Iterable[Fold]) -> Matrix:
    """The scores of all folds as (window, class). A window that none tested has NaN."""
    scores = np.full((len(dataset), len(dataset.classes)), np.nan)
    for fold in folds:
        scores[fold.test] = fold.scores
    return scores


def by_recording(dataset: LabelledDataset, scores: Matrix, code: int) -> Iterator[ScoredRecording]:
    """Each recording's scores for one class, with the events of that class as its seizures."""
    assert dataset.position is not None
    bounds = np.searchsorted(dataset.recording, np.arange(len(dataset.stored) + 1))
    for item, own in zip(dataset.stored, map(slice, bounds, bounds[1:]), strict=False):
        entry, windows = item.entry, item.windows
        values, truth = np.full(len(windows), np.nan), np.zeros(len(windows))
        values[dataset.position[own]] = scores[own, code]
        truth[dataset.position[own]] = dataset.y[own] == code
        if dataset.pooling:
            values[screened(item).noise] *= 0
        for place, block in () if dataset.pooling else item.blocks():
            values[place][mostly_dead(dead_channels(block, windows.spec) | entry.bad)] = np.nan
        reference = seizures(entry.events)
        if dataset.classes[code] != SEIZURE:
            reference = find_events(windows, truth, _EVERY_WINDOW).detected
        yield ScoredRecording(entry.subject or "n/a", entry.duration, reference, windows, values)


def choose_threshold(curve: Curve, false_alarms: float | str) -> dict[str, Any]:
    """The lowest threshold that keeps to a rate a day, with what it gives and what it rests on.

    Too little background cannot show a rate, and its single highest score is mostly chance. So
    "auto" then allows a few alarms, and no threshold is taken below the usual one.
    """
    rate = AUTO_RATE if false_alarms == AUTO else float(false_alarms)
    allowed, hours = rate * curve.background / DAY, curve.background / 3600
    note = None
    if allowed < ENOUGH_ALARMS:
        note = (
            f"{hours:,.2f} hours of background are too few to show {rate:g} false alarms a day, "
            f"which takes {24 * ENOUGH_ALARMS / rate:,.3g}. "
        )
        if false_alarms == AUTO:
            allowed = ENOUGH_ALARMS
            note += f"The threshold allows {allowed} in them instead. "
        note += "Long recordings may give many more: train on more background."
    at = lowest_within(curve.false_alarms, allowed)
    if note:
        at = max(at, int(np.searchsorted(THRESHOLDS, Rule.threshold)))
    if curve.false_alarms[at] > allowed:
        note = f"No threshold keeps to {rate:g} false alarms a day, so the highest is taken."
    return {
        "threshold": float(THRESHOLDS[at]),
        "asked": false_alarms,
        "background_hours": hours,
        "seizures": curve.seizures,
        "found": int(curve.found[at]),
        "false_alarms": int(curve.false_alarms[at]),
        "note": note,
    }
