"""Reviewing in Chromium, with real keys, reloads and downloads."""

import os
import shutil
from datetime import datetime

import numpy as np
import pytest

import fastwav
from fastwav.detection.report import page
from fastwav.signals.derivations import BIPOLAR_PAIRS
from fastwav.stores.store import Store
from tests.detection.browser import SCREEN
from tests.detection.support import CHANNELS, near, signal, spans, write, write_labelled
from tests.jobs.support import write_events

pytestmark = pytest.mark.slow

HOSTILE = [
    "<img src=x onerror=window.ran=1>",
    "<!--<script>",
    "=a\"b',&amp;{{7*7}}",
    "ü\u2028#?%41",
]
SEIZURES = [(29, 22), (99, 152), (319, 14)]


def trained(folder, channels, **options):
    taught = write(folder / "x.edf", signal(99, [(9, 40)], channels=len(channels)), channels)
    write_events(taught, (9, 40, "sz"))
    fastwav.featurize(taught, folder / "x.zarr", **options)
    fastwav.train(folder / "x.zarr", folder / "<i>model")
    return folder / "<i>model"


def events_in(store):
    return {e.id: e.events and [tuple(event) for event in e.events] for e in Store(store).entries()}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The report on 18 drifting channels that began a minute before midnight."""
    folder = tmp_path_factory.mktemp("night")
    samples = signal(400, SEIZURES, channels=18) + 400 * np.sin(np.arange(400 * 256) / 2000)
    edf = write(folder / "night.edf", samples, BIPOLAR_PAIRS, start=datetime(2024, 3, 5, 23, 59))
    fastwav.detect(trained(folder, BIPOLAR_PAIRS, highpass=1), edf, folder / "out")
    assert spans(folder / "out" / "night_events.tsv") == [(29, 51), (99, 251), (319, 333)]
    return folder / "out"


def scale_bar(reviewer):
    return next(text for text in reviewer.written("eeg") if text.endswith("µV"))


def test_times_are_those_of_the_clock(night, reviewer):
    assert reviewer.open(night).column(1) == ["23:59:29", "00:00:39 day 2", "00:04:19 day 2"]
    caption = reviewer.press("ArrowDown").text("caption")
    assert caption.startswith("Detected at 00:00:39 on 2024-03-06 (0:01:39 elapsed), for 152 s.")
    assert {"2024-03-06", "00:01:00"} <= reviewer.written("timeline").keys()


def test_pages_cover_a_whole_event_filtered_and_at_one_gain(night, reviewer):
    gain = scale_bar(reviewer.open(night))
    reviewer.press("ArrowDown")
    seconds = set()
    for number in range(1, 17):
        assert (reviewer.text("page"), scale_bar(reviewer)) == (f"Page {number} of 16", gain)
        assert reviewer.inked("eeg") > 20_000
        seconds |= reviewer.written("eeg").keys()
        reviewer.press("ArrowRight")
    assert seconds >= {f"00:{second // 60:02}:{second % 60:02}" for second in range(39, 192)}
    assert reviewer.press(*["ArrowRight"] * 5).text("page") == "After the event"
    assert reviewer.press("ArrowDown", "ArrowLeft").text("page") == "Before the event"
    assert "high-pass 1 Hz" in reviewer.text("filters")
    drawn = np.array(reviewer.page.evaluate("chosen.signal.channels"))
    assert abs(drawn.mean()) < 1  # The drift is gone.

    larger = scale_bar(reviewer.press("+"))
    assert float(larger.split()[0]) < float(gain.split()[0])
    reviewer.page.select_option("#seconds", "30")
    reviewer.open(night).press("ArrowUp")
    assert (reviewer.text("page"), scale_bar(reviewer)) == ("Page 1 of 6", larger)


def test_chains_the_scale_bar_and_the_axis_are_in_view(night, reviewer):
    written = reviewer.open(night).written("eeg")
    assert {"23:59:30", scale_bar(reviewer), *BIPOLAR_PAIRS} <= written.keys()
    assert all(0 < y < SCREEN["height"] - 6 for _, y in written.values())
    steps = np.diff([written[name][1] for name in BIPOLAR_PAIRS])
    assert np.flatnonzero(steps > 1.4 * steps.min()).tolist() == [3, 7, 11, 15]


def test_many_channels_scroll_under_an_axis_that_stays(tmp_path, out, reviewer):
    channels = [f"G{number}" for number in range(1, 71)]
    fastwav.detect(trained(tmp_path, channels), tmp_path / "x.edf", out)
    before = reviewer.open(out).written("eeg")
    reviewer.page.eval_on_selector(
        "#traces", "e => new Promise(done => { e.onscrollend = done; e.scrollTop = 9999; })"
    )
    after, bar = reviewer.written("eeg"), scale_bar(reviewer)
    assert after["G70"][1] < after["+0:00:10"][1] < SCREEN["height"] < before["G70"][1]
    assert after[bar] == pytest.approx(before[bar], abs=1)


def test_the_timeline_zooms_moves_and_marks_the_chosen_event(night, reviewer):
    def place(text):
        return reviewer.written("timeline")[text][0]

    mouse, box = reviewer.open(night).page.mouse, reviewer.page.locator("#timeline").bounding_box()
    assert place("▼") < place("2024-03-06")
    mouse.click(box["x"] + place("00:04:30"), box["y"] + 40)
    assert "00:04:19" in reviewer.press().text("caption")
    assert place("00:04:00") < place("▼") < place("00:04:30")
    assert "00:01:00" not in reviewer.press("z").written("timeline")
    before = place("00:04:20")
    mouse.down()
    mouse.move(box["x"] + 500, box["y"] + 40)
    mouse.up()
    assert (place("00:04:20") < before - 100, "00:04:19" in reviewer.text("caption")) == (
        True,
        True,
    )
    assert "▼" in reviewer.press("ArrowUp").written("timeline")  # It follows the event.


def test_events_sort_and_verdicts_follow_that_order_and_survive_a_reload(night, reviewer):
    reviewer.open(night).click("#score")
    assert reviewer.column(3) == sorted(reviewer.column(3), reverse=True)
    assert reviewer.click("#length").column(2) == ["152 s", "22 s", "14 s"]
    reviewer.page.keyboard.down("a")
    reviewer.page.keyboard.down("a")  # held, and so repeated
    reviewer.press("R").open(night)
    assert reviewer.column(4) == ["accepted", "rejected", ""]
    assert (reviewer.text("progress"), "for 14 s" in reviewer.text("caption")) == (
        "2 of 3 reviewed",
        True,
    )
    assert reviewer.click("#time").press("u").column(4) == ["", "accepted", ""]
    reviewer.page.type("#search", "ar")
    assert reviewer.text("progress") == "1 of 3 reviewed"


def test_a_browser_without_storage_says_so_and_still_saves(night, reviewer, tmp_path):
    reviewer.page.add_init_script("Storage.prototype.setItem = () => { throw Error('full'); }")
    assert reviewer.open(night).press("a").page.is_visible("#volatile")
    first = reviewer.save(tmp_path / "verdicts.csv")[0]
    assert [*first.values()] == [
        *("night", "seizure", "29.00", "22.00", "accepted", "2024-03-05 23:59:29")
    ]


def test_verdicts_stay_with_their_recording_and_their_stretch(model, eeg, tmp_path, out, reviewer):
    fastwav.detect(model, eeg, out)
    reviewer.open(out).press("a")
    fastwav.detect(model, eeg, out, smooth=0, threshold=0.02)
    assert (set(reviewer.open(out).column(4)), "Earlier" in reviewer.text("notes")) == ({""}, True)
    fastwav.detect(model, eeg, out)
    assert reviewer.open(out).column(4) == ["accepted"]
    namesake = write(tmp_path / "other" / "ill.edf", signal(60, [(25, 10)], seed=1) * 1.001)
    fastwav.detect(model, namesake, tmp_path / "found")
    assert spans(tmp_path / "found" / "ill_events.tsv") == spans(out / "ill_events.tsv")
    assert reviewer.open(tmp_path / "found").column(4) == [""]


def test_a_review_trains_the_next_model(features, tmp_path, out, reviewer):
    def with_chewing(seizures, bouts, seed):
        """Which is as rhythmic as a seizure, but has muscle in it."""
        samples = signal(300, [*seizures, *((onset, 20) for onset in bouts)], seed=seed)
        time = np.arange(300 * 256) / 256
        during = sum((time >= onset) & (time < onset + 20) for onset in bouts)
        return samples + during * 25 * np.sin(2 * np.pi * 43 * time)

    eeg, table, store = tmp_path / "eeg", tmp_path / "verdicts.csv", tmp_path / "reviewed.zarr"
    write(eeg / "first.edf", with_chewing([(30, 30), (250, 20)], [100, 170], seed=5))
    write(eeg / "unseen.edf", with_chewing([(40, 20)], [150], seed=6))
    fastwav.train(features, tmp_path / "first.skops", classifier="forest")
    fastwav.detect(tmp_path / "first.skops", eeg, out)
    assert spans(out / "unseen_events.tsv") == near((40, 60), (150, 170))
    rows = reviewer.open(out).press("a", "r", "r").save(table)
    assert [row["verdict"] for row in rows] == ["accepted", "rejected", "rejected", ""]

    fastwav.featurize(eeg, store, label_from=table)
    events = events_in(store)
    assert [label for *_, label in events["first"]] == ["seizure", "BAD_unreviewed"]
    assert events["unseen"] is None  # It has no verdict, so it is not background either.
    with pytest.warns(fastwav.FastwavWarning, match="unlabelled: unseen"):
        facts = fastwav.train(store, tmp_path / "next.skops", classifier="forest", max_train=30)
    assert facts["training"]["left_out"]["bad"] >= 10
    fastwav.detect(tmp_path / "next.skops", eeg / "unseen.edf", tmp_path / "next")
    assert spans(tmp_path / "next" / "unseen_events.tsv") == near((40, 60))


def test_the_table_keeps_the_reference_unless_a_verdict_disputes_it(model, tmp_path, out, reviewer):
    samples = signal(300, [(20, 20), (120, 20)])
    samples[:, 240 * 256 : 260 * 256] = 0
    edf = write(tmp_path / "eeg" / "night.edf", samples)
    write_events(edf, (20, 20, "sz"), (70, 10, "sz"), (120, 20, "sz"), (200, 9, "BAD_a, b"))
    fastwav.detect(model, edf, out)
    reviewer.open(out).press("r").save(tmp_path / "verdicts.csv")
    fastwav.featurize(edf, tmp_path / "x.zarr", label_from=tmp_path / "verdicts.csv")
    *events, unscored = events_in(tmp_path / "x.zarr")["night"]
    assert events == [
        *((20, 20, "BAD_disputed"), (70, 10, "seizure"), (120, 20, "seizure"), (200, 9, "BAD_a, b"))
    ]
    assert unscored[2] == "BAD_unscored"


def test_names_stay_text_on_the_page_and_find_their_recordings_from_the_table(
    tmp_path, out, reviewer
):
    channels, eeg = ("</script><b>", *CHANNELS[1:]), tmp_path / "eeg"
    for name in (names := sorted([*HOSTILE, "nan", "# x"])):
        write(eeg / f"{name}.edf", signal(60, [(20, 20)]), channels)
    write_events(write(eeg / "ÿ missed.edf", signal(), channels), (20, 10, "sz"))
    write(eeg / "<u>few.edf", signal()[:1], ["<s>x"])
    fastwav.detect(trained(tmp_path, channels), eeg, out)
    shutil.rmtree(out / ".fastwav")  # The page stands alone.
    tab = reviewer.open(out).page
    assert tab.locator("bdi").all_text_contents() == ["<u>few", *names, "ÿ missed"]
    for name in names:
        assert (reviewer.text("name"), channels[0] in reviewer.written("eeg")) == (name, True)
        reviewer.press("a")
    assert reviewer.text("caption") == (
        "Reference seizure at 0:00:20 elapsed, for 10 s. No detection overlaps it."
    )
    tab.select_option("#only", "trouble")
    reviewer.click("#recordings tbody tr:not([hidden])").press("a", "z", "+", "ArrowRight")
    assert ("It has <s>x" in reviewer.text("notes"), reviewer.inked("timeline")) == (True, 0)
    assert (tab.locator("img, u, s, nav i").count(), tab.evaluate("window.ran")) == (0, None)

    rows = reviewer.save(tmp_path / "verdicts.csv")
    assert not any(row["recording"].startswith("=") for row in rows)
    (eeg / "<u>few.edf").unlink()
    fastwav.featurize(eeg, tmp_path / "all.zarr", label_from=tmp_path / "verdicts.csv")
    events = events_in(tmp_path / "all.zarr")
    assert [events[name][0][2] for name in names] == ["seizure"] * len(names)


def test_a_thousand_recordings_stay_light_and_each_has_its_eeg(
    model, tmp_path, out, reviewer, monkeypatch
):
    monkeypatch.setattr(page, "EMBEDDED_BYTES", 1 << 20)
    first = write(tmp_path / "eeg" / "000.edf", signal(16, [(4, 10)]))
    for index in range(1, 1000):
        os.link(first, first.with_stem(f"{index:03}"))
    assert len(fastwav.detect(model, first.parent, out, workers=1).done) == 1000
    assert (out / "report.html").stat().st_size < 2 << 20
    reviewer.open(out).page.fill("#search", "99")
    assert reviewer.page.locator("#recordings tbody tr:not([hidden])").count() == 19
    reviewer.click("#recordings tbody tr:last-child")
    assert (reviewer.text("name"), reviewer.text("lack")) == ("999", "")
    assert reviewer.inked("eeg") > 10_000
    shutil.rmtree(out / ".fastwav")
    assert "not in the folder" in reviewer.press("PageUp").text("lack")


def test_a_feature_store_gives_a_timeline_and_says_why_no_eeg(model, features, out, reviewer):
    fastwav.detect(model, features, out)
    assert "holds no EEG" in reviewer.open(out).press("ArrowRight", "a").text("lack")
    assert (reviewer.inked("timeline") > 1000, reviewer.inked("eeg")) == (True, 0)


def test_a_recording_without_events_has_nothing_to_judge(model, tmp_path, out, reviewer):
    fastwav.detect(model, write_labelled(tmp_path / "eeg" / "well.edf", []), out)
    reviewer.open(out).press("a", "z", "ArrowRight", "ArrowDown").click("#timeline")
    assert reviewer.text("caption").startswith("No seizure was detected")
    assert reviewer.page.is_disabled("#save")
