import numpy as np
import pytest

from fastwav.detection.events import Rule, find_events
from fastwav.detection.held_out import choose_threshold
from fastwav.detection.szcore import Comparison, compare
from fastwav.detection.tradeoff import THRESHOLDS, Curve, ScoredRecording
from fastwav.signals.recording import Segment
from fastwav.spec import Spec
from fastwav.stores.windows import Windows


def recording(scores, seizures=()):
    seconds = 2 * len(scores) + 2
    windows = Windows(Spec.create(window=64, step=32), [Segment(0, 16 * seconds, 0.0)], 16)
    return ScoredRecording("a", seconds, list(seizures), windows, scores)


def with_alarms(hours, *heights):
    scores = np.zeros(int(hours * 1800))
    for index, height in enumerate(heights):
        scores[100 * index : 100 * index + 10] = height
    return Curve.of(recording(scores), Rule())


@pytest.mark.parametrize("seed", range(8))
def test_counts_are_those_of_timescoring(seed):
    rng = np.random.default_rng(seed)
    scores = np.repeat(rng.random(200) ** 4, rng.integers(1, 20, 200))
    scores[rng.integers(len(scores), size=5)] = np.nan
    starts = rng.uniform(0, 2 * len(scores), seed)
    one = recording(scores, zip(starts, starts + rng.choice([0.2, 9, 70, 650], seed), strict=True))
    curve = Curve.of(one, Rule())
    for at in range(0, len(THRESHOLDS), 9):
        found = find_events(one.windows, scores, Rule(threshold=THRESHOLDS[at])).detected
        want = compare([Comparison("a", one.duration, one.seizures, found)])["event"]
        got = curve.seizures, curve.found[at], curve.false_alarms[at]
        assert got == (want["reference"], want["found"], want["false_alarms"])


def test_background_is_the_scored_time_in_which_an_alarm_would_be_false():
    scores = np.zeros(499)
    assert Curve.of(recording(scores, [(100, 120)]), Rule()).background == 1000 - 30 - 20 - 60
    scores[300:400] = np.nan
    assert Curve.of(recording(scores), Rule()).background == 1000 - 200 - 6


@pytest.mark.parametrize(("rate", "threshold"), [(6, 0.61), (8, 0.41), ("auto", 0.21)])
def test_the_threshold_is_the_lowest_that_keeps_to_the_rate(rate, threshold):
    heights = 0.905, 0.805, 0.705, 0.605, 0.405, 0.305, 0.205
    chosen = choose_threshold(with_alarms(12, *heights), rate)
    assert (chosen["threshold"], chosen["note"]) == (threshold, None)


@pytest.mark.parametrize(("rate", "threshold", "alarms"), [(12, 0.905, 0), ("auto", 0.61, 3)])
def test_too_little_background_is_said(rate, threshold, alarms):
    chosen = choose_threshold(with_alarms(1, 0.902, 0.805, 0.705, 0.605, 0.405), rate)
    assert (chosen["threshold"], chosen["false_alarms"]) == (threshold, alarms)
    assert "1.00 hours of background are too few to show 12 false alarms a day" in chosen["note"]
    assert choose_threshold(with_alarms(1), rate)["threshold"] == 0.5


def test_alarms_that_run_together_do_not_excuse_a_low_threshold():
    scores = np.full(140, 0.3)
    scores[np.r_[0:5, 60:65, 120:125]] = 0.805
    curve = Curve.total([Curve.of(recording(scores), Rule())] * 3 + [with_alarms(24)])
    assert curve.false_alarms[0] == 3
    assert choose_threshold(curve, 4)["threshold"] == 0.81


def test_a_rate_that_no_threshold_keeps_is_said():
    assert "No threshold keeps to 4" in choose_threshold(with_alarms(24, *[1] * 5), 4)["note"]
