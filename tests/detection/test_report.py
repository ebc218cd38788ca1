"""The report, in Chromium. A script added to a copy of the page uses it and notes what it sees."""

import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import fastwav
from fastwav.detection.report import excerpts, page
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Segment
from fastwav.spec import Spec
from fastwav.stores.windows import Windows
from tests.detection.support import CHANNELS, signal, write
from tests.jobs.support import write_events
from tests.support import unavailable

HOSTILE = ["<img src=x onerror=window.ran=1>", "<!--<script>", "a\"b'c&amp;{{7*7}}", "ü\u2028#?%41"]
WATCH = """<script>
const problems = [];
addEventListener("error", event => event.message && problems.push(event.message));
addEventListener("securitypolicyviolation", event => problems.push(event.blockedURI));
</script>"""
PROBE = """<script>
const text = id => document.getElementById(id).textContent;
const listed = () => [...document.querySelectorAll("tbody tr:not([hidden])")];
const press = key => dispatchEvent(new KeyboardEvent("keydown", {key}));
const settle = () => new Promise(resolve => {
  const script = document.head.lastElementChild;
  for (const outcome of ["load", "error"]) script.addEventListener(outcome, resolve);
});
function set(id, value, kind) {
  Object.assign(document.getElementById(id), {value}).dispatchEvent(new Event(kind));
}
function inked(id) {
  const canvas = document.getElementById(id);
  if (!canvas.checkVisibility()) return 0;
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, i) => i % 4 === 3 && value > 100).length;
}
(async () => { STEPS })().catch(error => problems.push(String(error))).then(seen => {
  document.documentElement.textContent = JSON.stringify({seen, problems, ran: window.ran});
});
</script>"""


@pytest.fixture
def browse(tmp_path):
    if not (chromium := shutil.which("chromium")):
        unavailable("Chromium is not installed")

    def browse(folder, steps):
        source = (folder / "report.html").read_text(encoding="utf-8")
        source = source.replace("<title>", WATCH + "<title>", 1) + PROBE.replace("STEPS", steps)
        (folder / "probe.html").write_text(source, encoding="utf-8")
        flags = [
            *("--headless", "--no-sandbox", "--disable-gpu", "--window-size=1280,860"),
            *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
            *(
                "--virtual-time-budget=5000",
                "--dump-dom",
                f"--user-data-dir={tmp_path / 'profile'}",
            ),
        ]
        command = [chromium, *flags, (folder / "probe.html").as_uri()]
        dump = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180).stdout
        result = json.loads(html.unescape(re.search(r"<html[^>]*>(.*)</html>", dump, re.S)[1]))
        assert (result["problems"], result.get("ran")) == ([], None)
        return result["seen"]

    return browse


@pytest.mark.slow
def test_a_reviewer_steps_through_events_and_names_stay_text(tmp_path, out, browse):
    channels = ("</script><b>", *CHANNELS[1:])
    samples = signal(100, [(20, 20), (70, 12)])
    for name in HOSTILE:
        write_events(write(tmp_path / "eeg" / f"{name}.edf", samples, channels), (20, 20, "sz"))
    write_events(
        taught := write(tmp_path / "x.edf", signal(99, [(9, 40)]), channels), (9, 40, "sz")
    )
    fastwav.featurize(taught, tmp_path / "x.zarr")
    fastwav.train(tmp_path / "x.zarr", model := tmp_path / "<i>model")
    write_events(write(tmp_path / "eeg" / "missed.edf", signal(), channels), (20, 10, "sz"))
    write(tmp_path / "eeg" / "<u>few.edf", signal()[:1], ["<s>x"])
    fastwav.detect(model, tmp_path / "eeg", out)
    shutil.rmtree(out / ".fastwav")  # The page stands alone.
    seen = browse(
        out,
        """
        const seen = {names: listed().map(row => row.querySelector("bdi").textContent), steps: []};
        for (let i = 0; i < 3; i++, press("ArrowRight")) {
          seen.steps.push([text("name"), text("caption"), inked("timeline"), inked("eeg")]);
        }
        press("+");
        const larger = inked("eeg");
        press("-");
        seen.grew = larger > inked("eeg");
        set("only", "missed", "change");
        listed()[0].click();
        seen.missed = [listed().length, text("caption"), inked("eeg") > 0];
        set("only", "trouble", "change");
        listed()[0].click();
        seen.failure = [text("notes"), inked("timeline")];
        seen.injected = document.querySelectorAll("img, u, s, header i").length;
        return seen;
        """,
    )
    names = sorted([*HOSTILE, "missed"])
    assert (seen["names"], seen["injected"], seen["grew"]) == (["<u>few", *names], 0, True)
    shown, captions, timelines, traces = zip(*seen["steps"], strict=True)
    assert shown == (names[0], names[0], names[1])
    assert ["overlaps a reference" in caption for caption in captions] == [True, False, True]
    assert min(timelines) > 1000
    assert min(traces) > 5000
    assert seen["missed"] == [
        1,
        "Reference seizure, 0:00:20 to 0:00:30. No detection overlaps it.",
        True,
    ]
    assert ("It has <s>x" in seen["failure"][0], seen["failure"][1]) == (True, 0)


@pytest.mark.slow
def test_a_thousand_recordings_stay_light_and_each_has_its_eeg(
    model, tmp_path, out, browse, monkeypatch
):
    monkeypatch.setattr(page, "EMBEDDED_BYTES", 1 << 20)
    first = write(tmp_path / "eeg" / "000.edf", signal(16, [(4, 10)]))
    for index in range(1, 1000):
        os.link(first, first.with_stem(f"{index:03}"))
    assert len(fastwav.detect(model, first.parent, out, workers=1).done) == 1000
    assert (out / "report.html").stat().st_size < 4 << 20
    seen = browse(
        out,
        """
        const seen = [listed().length, document.querySelectorAll("*").length < 10000];
        set("search", "99", "input");
        listed().at(-1).click();
        await settle();
        seen.push(listed().length, text("name"), inked("eeg") > 5000);
        press("ArrowUp");
        await settle();
        data.folder = "moved";
        press("ArrowUp");
        await settle();
        return [...seen, text("name"), inked("eeg"), text("caption").includes("not in the folder")];
        """,
    )
    assert seen == [1000, True, 19, "999", True, "997", 0, True]


def test_the_page_refers_to_nothing_outside(model, eeg, out):
    fastwav.detect(model, eeg, out)
    assert not re.search(r"https?:|src=|href=|url\(|@import", (out / "report.html").read_text())


@pytest.mark.slow
def test_a_feature_store_gives_a_timeline_and_says_why_no_eeg(model, features, out, browse):
    fastwav.detect(model, features, out)
    caption, timeline, eeg = browse(
        out, 'return [text("caption"), inked("timeline"), inked("eeg")]'
    )
    assert ("holds no EEG" in caption, timeline > 1000, eeg) == (True, True, 0)


def test_a_short_seizure_shows_in_a_long_timeline_and_a_hole_stays_one():
    windows = Windows(Spec.create(window=4, step=2, level=0), [Segment(0, 120_000, 0)], 1)
    scores = np.zeros(len(windows))
    scores[30_010], scores[:1000] = 1, np.nan
    levels = list(base64.b64decode(page._timeline(windows, scores, 120_000)))
    assert levels == [page.NO_SCORE] * 20 + [0] * 580 + [254] + [0] * 599


def test_an_excerpt_keeps_a_spike_its_time_and_its_size(tmp_path):
    samples = np.tile(100 * np.sin(np.arange(30 * 256) / 40), (4, 1))
    samples[1, 12 * 256 + 1] = -99
    samples[1, 12 * 256 - 9 : 12 * 256 + 1] = samples[1, 12 * 256 + 2 : 12 * 256 + 9] = 0
    [source] = find_sources(write(tmp_path / "x.edf", samples))
    excerpt = excerpts.encode(source.open(Preparation()), excerpts.Excerpt("x", 10, 35))
    levels = np.frombuffer(base64.b64decode(excerpt["levels"]), np.int8).reshape(4, -1)
    assert (excerpt["rate"], levels.shape[1]) == (128, 25 * 128)
    assert levels[1, 2 * 128] * excerpt["step"] == pytest.approx(-99, abs=3)
    assert (levels[:, 20 * 128 :] == excerpts.NOTHING).all()
