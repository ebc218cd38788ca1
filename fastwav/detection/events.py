"""From the score of each window to events: smooth, threshold, drop the short, merge the near."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.recording import duration_of
from fastwav.stores.windows import Windows
from fastwav.units import check_seconds

Span = tuple[float, float]  # start and stop, in seconds
Seconds = float | str  # a number of them, or a duration such as "6s"

ROUNDING = 1e-6  # seconds


class ModelsOwn(float):
    """The default threshold of `detect`: the model's own, and this value if it has none."""


@dataclass(frozen=True)
class Rule:
    """How window scores become events: the options of `detect`, with durations in seconds.

    The defaults suit windows of 4 s every 2 s, each of which stands for its middle 2 s. A 10 s
    seizure fills three windows and a brief artefact touches two, so a least duration of 5 s keeps
    the seizure and drops the artefact. Smoothing over three windows bridges a single low score,
    and over more it would hide such a seizure.
    """

    smooth: float = 6.0
    threshold: float = 0.5
    min_duration: float = 5.0
    merge: float = 10.0

    @classmethod
    def create(cls, threshold: Any = None, **durations: Seconds | None) -> Self:
        """Check the options. None stands for the default."""
        given = {k: check_seconds(k, value) for k, value in durations.items() if value is not None}
        if threshold is None:
            return cls(**given)
        if not isinstance(threshold, Real) or not 0 < float(threshold) < 1:
            raise FastwavError(f"threshold must be a score between 0 and 1, not {threshold!r}.")
        return cls(threshold=float(threshold), **given)


class Detection(NamedTuple):
    start: float
    stop: float
    confidence: float  # the mean smoothed score
    windows: range
    channels: tuple[str, ...] = ()  # those that contributed most, if that is known


class ScoredRun(NamedTuple):
    """Consecutive windows that all have a score."""

    first: int
    smoothed: NDArray[np.float64]
    edges: NDArray[np.float64]  # of the stretches that they stand for

    def detections(self, rule: Rule) -> list[Detection]:
        first, scores, edges = self
        kept: list[list[int]] = []
        for start, stop in _runs(scores > rule.threshold):
            if edges[stop] - edges[start] < rule.min_duration - ROUNDING:
                continue
            if kept and edges[start] - edges[kept[-1][1]] < rule.merge - ROUNDING:
                kept[-1][1] = stop
            else:
                kept.append([start, stop])
        return [
            Detection(
                float(edges[a]),
                float(edges[b]),
                float(scores[a:b].mean()),
                range(first + a, first + b),
            )
            for a, b in kept
        ]


class Findings(NamedTuple):
    """A recording divided into detections, background and stretches that could not be scored."""

    detections: list[Detection]
    background: list[Span]
    unscored: list[Span]
    smoothed: NDArray[np.float64]  # for each window; NaN where it has no score
    runs: list[ScoredRun]

    @property
    def detected(self) -> list[Span]:
        return [(event.start, event.stop) for event in self.detections]


def find_events(windows: Windows, scores: NDArray[Any], rule: Rule) -> Findings:
    """Apply a rule. Neither a mean nor an event reaches across a gap or a score of NaN."""
    window, step = windows.seconds
    smoothed = np.full(len(scores), np.nan)
    runs, covered, doubtful = [], [], []
    for part, edges in _segments(windows):
        covered.append((float(edges[0]), float(edges[-1])))
        values, means = scores[part], smoothed[part]
        for first, stop in _runs(np.isfinite(values)):
            means[first:stop] = _moving_mean(values[first:stop], rule.smooth / step)
            runs.append(ScoredRun(part.start + first, means[first:stop], edges[first : stop + 1]))
        # A flat stretch reaches into windows that are not flat throughout.
        margin = (window + step) / 2
        for first, stop in _runs(np.isnan(values)):
            doubtful.append((float(edges[first] - margin), float(edges[stop] + margin)))
    whole = [(0.0, duration_of(windows.segments, windows.sfreq))]
    detections = [event for run in runs for event in run.detections(rule)]
    found = [(event.start, event.stop) for event in detections]
    background = without(covered, doubtful + found)
    return Findings(detections, background, without(whole, background + found), smoothed, runs)


def spans_of(windows: Windows, mask: NDArray[np.bool_], least: int) -> list[Span]:
    """The stretches that runs of at least so many marked windows stand for."""
    return [
        (float(edges[first]), float(edges[stop]))
        for part, edges in _segments(windows)
        for first, stop in _runs(mask[part])
        if stop - first >= least
    ]


def total(spans: Iterable[Span]) -> float:
    return sum(stop - start for start, stop in spans)


def _segments(windows: Windows) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """The windows of each segment, and the edges of the stretches that they stand for."""
    (window, step), first = windows.seconds, 0
    for start, stop, onset in windows.segments:
        if count := windows.spec.count_windows(stop - start):
            edges = onset + (window - step) / 2 + step * np.arange(count + 1)
            edges[[0, -1]] = onset, onset + (stop - start) / windows.sfreq
            yield slice(first, first + count), edges
            first += count


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _moving_mean(values: NDArray[Any], width: float) -> NDArray[np.float64]:
    """Centred, over the odd number of values nearest to `width`, and over fewer at the ends."""
    reach = min(max(math.ceil(width / 2 - 1 - ROUNDING), 0), len(values))
    sums = np.concatenate([[0], np.cumsum(values, dtype="float64")])
    at = np.arange(len(values))
    low, high = np.maximum(at - reach, 0), np.minimum(at + reach + 1, len(values))
    return (sums[high] - sums[low]) / (high - low)


def without(spans: list[Span], holes: list[Span]) -> list[Span]:
    """What is left of spans that do not overlap, once the holes are cut out."""
    ends = []
    for kind, group in enumerate((holes, spans)):
        for start, stop in group:
            ends += [(start, kind, 1), (stop, kind, -1)]
    left, depth, since = [], [0, 0], 0.0
    for time, kind, change in sorted(ends):
        if depth[1] and not depth[0] and time - since > ROUNDING:
            left.append((since, time))
        depth[kind] += change
        since = time
    return left
