"""The public `evaluate`: that of the models, with the events that its scores would give."""

import functools
from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from fastwav.detection.events import Rule, find_events
from fastwav.detection.metrics import Comparison, measure, seizures
from fastwav.labels.events import SEIZURE
from fastwav.models import evaluation
from fastwav.models.quality import dead_channels, mostly


class Evaluation(evaluation.Evaluation):
    """The result of `evaluate`. Only its methods are public."""

    def to_dict(self) -> dict[str, Any]:
        """The figures over windows and of each fold, and under "events" those of `score`."""
        events = self._has_events() and measure(self._comparisons()) | {"rule": asdict(Rule())}
        return super().to_dict() | {"events": events or None}

    def _has_events(self) -> bool:
        """A label for a whole recording, as a folder gives it, is no event."""
        entries = [item.entry for item in self.dataset.stored]
        return SEIZURE in self.dataset.classes and any(
            stop - start < entry.duration
            for entry in entries
            for start, stop in seizures(entry.events)
        )

    def _comparisons(self) -> Iterator[Comparison]:
        dataset = self.dataset
        assert dataset.position is not None
        bounds = np.searchsorted(dataset.recording, np.arange(len(dataset.stored) + 1))
        for item, low, high in zip(dataset.stored, bounds, bounds[1:], strict=False):
            entry, windows = item.entry, item.windows
            scores = np.full(len(windows), np.nan)
            scores[dataset.position[low:high]] = self.scores[low:high, self._column]
            for place, block in item.blocks():
                scores[place][mostly(dead_channels(block, windows.spec))] = np.nan
            found = find_events(windows, scores, Rule()).detections
            detected = [(start, stop) for start, stop, _ in found]
            subject = entry.subject or "n/a"
            yield Comparison(subject, entry.duration, seizures(entry.events), detected)

    @property
    def _column(self) -> int:
        return self.dataset.classes.index(SEIZURE)


@functools.wraps(evaluation.evaluate, assigned=("__doc__",))
def evaluate(*arguments: Any, **options: Any) -> Evaluation:
    result = evaluation.evaluate(*arguments, **options)
    return Evaluation(**{field.name: getattr(result, field.name) for field in fields(result)})
