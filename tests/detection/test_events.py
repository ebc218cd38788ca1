import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastwav import FastwavError, extract
from fastwav.detection.events import Rule, find_events, total
from fastwav.models.dead_channels import dead_channels, fill_in
from fastwav.signals.recording import Segment
from fastwav.spec import Spec
from fastwav.stores.windows import Windows
from tests.support import eeg_like

SPEC = Spec.create(window=4, step=2, level=0)  # at 1 Hz: window k stands for 2k + 1 to 2k + 3 s
SCORES = {".": 0.12, "#": 0.88, "?": np.nan}


def find(text, **options):
    """One character for each window. A space is a gap of 100 s."""
    segments, start = [], 0
    for index, part in enumerate(text.split()):
        segments.append(Segment(start, start + 2 * len(part) + 2, start + 100.0 * index))
        start = segments[-1].stop
    scores = np.array([SCORES[mark] for mark in text.replace(" ", "")])
    return find_events(Windows(SPEC, segments, 1), scores, Rule.create(**options))


def events(text, **options):
    return find(text, **options).detected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (".....###.....", {}, [(11, 17)]),  # all that is sure of a 10 s seizure
        (".....##......", {}, []),  # a brief artefact
        (".....##......", {"min_duration": 4}, [(11, 15)]),
        ("...##.##...", {}, [(7, 17)]),
        ("...##.##...", {"smooth": 0}, []),
        ("..###....###..", {}, [(5, 25)]),
        ("..###.....###..", {}, [(5, 11), (21, 27)]),
        ("..###.....###..", {"merge": "1min"}, [(5, 27)]),
        ("..##...##..", {}, []),  # two artefacts do not add up
        ("..####..", {"threshold": 0.9}, []),
        ("###.....###", {}, [(0, 7), (17, 24)]),
        ("#", {"min_duration": "0"}, [(0, 4)]),
        ("..###?###..", {}, [(5, 11), (13, 19)]),
        ("..### ###..", {"merge": 1000}, [(5, 12), (112, 119)]),
    ],
)
def test_scores_become_events(text, options, expected):
    assert events(text, **options) == expected


def test_confidence_is_the_mean_smoothed_score():
    assert find("..###..").detections[0].confidence == pytest.approx((7 * 0.88 + 2 * 0.12) / 9)


def test_a_dead_channel_rises_with_the_others_in_statistics_that_have_a_level():
    spec = Spec.create(level=0, stats="std,mean,min_abs")
    typical = np.array([[[1.0, 1, 0]], [[2, 1, 0]], [[4, 1, 0]], [[8, -1, 0]]])
    features = np.stack([typical * [[[2]], [[3]], [[50]], [[np.nan]]], 0 * typical])
    filled = fill_in(features, np.array([[0, 0, 0, 1], [1, 1, 1, 1]], bool), typical, spec)
    np.testing.assert_array_equal(filled, [[*features[0, :3], [[24, -1, 0]]], typical])


def test_a_gap_is_not_scored():
    found = find("... ...")
    assert (found.background, found.unscored) == ([(0, 8), (108, 116)], [(8, 108)])


@given(st.lists(st.text(list(SCORES), min_size=1, max_size=20), min_size=1, max_size=3))
def test_every_second_is_exactly_one_of_seizure_background_and_not_scored(parts):
    found = find(" ".join(parts))
    pieces = sorted([*(d[:2] for d in found.detections), *found.background, *found.unscored])
    assert [start for start, _ in pieces] == [0, *(stop for _, stop in pieces[:-1])]
    assert total(pieces) == sum(2 * len(part) + 102 for part in parts) - 100


@pytest.mark.parametrize(
    "options",
    [{"threshold": x} for x in (0, 1, "high", np.nan)]
    + [{"smooth": x} for x in (-1, "-1s", "soon", "", np.inf, True)],
)
def test_a_wrong_rule_is_refused(options):
    with pytest.raises(FastwavError, match=f"{next(iter(options))} must be"):
        Rule.create(**options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "zero"},
        {"wavelet": "dmey", "level": 2},
        {"stats": "entropy,kurtosis"},
        {"stats": "mean_abs", "bands": "A5"},
        {"domain": "subband"},
        {"domain": "fourier", "window": 1000},
        {"domain": "butterworth"},
    ],
    ids=str,
)
def test_flat_and_nan_channels_show_in_any_features(options):
    options = {"window": 1024, "step": 512, "sfreq": 256, "dtype": "float32"} | options
    x = eeg_like(4, 6000)
    x[1, 1024:3072], x[2, 2048:], x[3, 100] = 731.7, 0, np.nan
    features = np.ascontiguousarray(extract(x, **options).swapaxes(0, 1))
    dead = dead_channels(features, Spec.create(**options).resolve(6000))
    assert [np.flatnonzero(row).tolist() for row in dead.T] == [[], [2, 3, 4], [*range(4, 10)], [0]]
