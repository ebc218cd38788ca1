"""What the report holds: its timelines, its excerpts of EEG, and its size."""

import base64
import json
import re

import numpy as np

import fastwav
from fastwav.detection.report import excerpts, page, timeline
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Segment
from fastwav.spec import Spec
from fastwav.stores.windows import Windows
from tests.detection.support import signal, write


def test_the_page_refers_to_nothing_outside(model, eeg, out):
    fastwav.detect(model, eeg, out)
    assert not re.search(r"https?:|src=|href=|url\(|@import", (out / "report.html").read_text())


def test_a_page_with_too_much_eeg_holds_each_onset_and_its_folder_the_rest(
    model, tmp_path, out, monkeypatch
):
    monkeypatch.setattr(page, "EMBEDDED_BYTES", 45_000)  # three excerpts
    night = write(tmp_path / "night.edf", signal(900, [(50, 200), (350, 200), (650, 200)]))
    fastwav.detect(model, night, out)
    held = re.findall(r'id="eeg-[^"]+">(.*)</script>', (out / "report.html").read_text())
    assert sorted(json.loads(excerpt)["start"] for excerpt in held) == [40, 340, 640]
    assert len(list((out / ".fastwav").glob("*.js"))) >= 3 * 230 / excerpts.SECONDS
    fastwav.detect(model, night, out, min_duration="10min")
    assert not any((out / ".fastwav").glob("*.js"))


def test_a_short_seizure_shows_in_a_long_timeline_and_a_hole_stays_one():
    windows = Windows(Spec.create(window=4, step=2, level=0), [Segment(0, 120_000, 0)], 1)
    scores = np.zeros(len(windows))
    scores[30_010], scores[:1000] = 1, np.nan
    levels = timeline.score_levels(windows, scores, 120_000)
    assert np.flatnonzero(levels == 255).tolist() == [60_021, 60_022]
    joined = list(base64.b64decode(timeline.encode(levels, 1200)))
    assert joined == [timeline.NO_SCORE] * 20 + [1] * 580 + [255] + [1] * 599


def test_an_excerpt_keeps_a_spike_and_the_small_waves_beside_it(tmp_path):
    samples = np.tile(20 * np.sin(np.arange(35 * 256) / 40), (4, 1))
    samples[1, 22 * 256 + 1] = -800
    [source] = find_sources(write(tmp_path / "x.edf", samples))
    excerpt = excerpts.encode(source.open(Preparation()), excerpts.Excerpt("x", 1))
    levels = np.frombuffer(base64.b64decode(excerpt["levels"]), np.int8).reshape(4, -1)
    assert (excerpt["start"], excerpt["rate"], levels.shape[1]) == (20, 128, 20 * 128)
    shares = levels[1, : 15 * 128] / excerpts.PEAK
    values = excerpt["centres"][1] + excerpt["peaks"][1] * shares * abs(shares)
    np.testing.assert_allclose(values, samples[1, 20 * 256 + 1 :: 2], atol=1.6)
    assert (levels[:, 15 * 128 :] == excerpts.NOTHING).all()
