"""What `detect` returns, and `score` on events in memory."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import fastwav
from fastwav import FastwavError, FastwavWarning
from tests.detection.support import spans, write_table

HOUR = 3600
TRUE, FOUND = [(100, 40), (900, 40)], [(110, 40), (2000, 10)]


def table(events, **columns):
    return pd.DataFrame(events, columns=["onset", "duration"]).assign(**columns)


def counts(result):
    return tuple(result["event"][key] for key in ("reference", "found", "false_alarms"))


def test_events_and_scores_are_there_for_skipped_recordings_too(model, eeg, out):
    first, again = (fastwav.detect(model, eeg, out) for _ in range(2))
    assert again.skipped == list(again.scores) == ["ill", "well"]
    pd.testing.assert_frame_equal(again.events, first.events)
    pd.testing.assert_frame_equal(again.scores["ill"], first.scores["ill"])
    (event,), scores = again.events.itertuples(), again.scores["ill"]
    assert event.recording == "ill"
    assert [(event.onset, event.onset + event.duration)] == spans(out / "ill_events.tsv")
    assert scores.onset.tolist() == list(range(0, 57, 2))
    assert scores.smoothed[scores.smoothed > 0.5].mean() == pytest.approx(event.confidence)
    assert counts(fastwav.score([(25, 10)], again.events.query("recording == 'ill'"))) == (1, 1, 0)
    assert "Detected 1 event" in repr(again)
    assert ">ill</td>" in again._repr_html_()
    for detected in (again, again.events, [out / "ill_events.tsv", out / "well_events.tsv"]):
        assert fastwav.score(sorted(eeg.glob("*.edf")), detected) == fastwav.score(eeg, out)


def test_no_events_are_an_empty_table_and_lost_scores_an_error(model, eeg, out):
    found = fastwav.detect(model, eeg / "well.edf", out)
    assert (len(found.events), found.events.onset.dtype) == (0, float)
    with pytest.warns(FastwavWarning, match="No detections for 1 recording"):
        assert list(fastwav.score(eeg, found.events, duration=60)["missing"]) == ["ill"]
    with pytest.raises(KeyError, match="Those that have are well"):
        found.scores["ill"]
    shutil.copy(eeg / "ill.edf", eeg / "well.edf")
    fastwav.detect(model, eeg / "well.edf", out, overwrite=True)
    with pytest.raises(FastwavError, match="replaced by those of another run"):
        found.scores["well"]


def test_swapped_sides_are_pointed_out(model, eeg, out):
    found, truth = fastwav.detect(model, eeg / "ill.edf", out), {"ill": [(25, 10)]}
    for detected in (found, found.events, out, out / "ill_events.tsv"):
        with pytest.warns(FastwavWarning, match="reference comes first"):
            fastwav.score(detected, truth)
        assert fastwav.score(detected, found)["warnings"] == []


def test_a_seizure_past_the_given_duration_is_pointed_out():
    with pytest.warns(FastwavWarning, match="900 s lies past its end"):
        fastwav.score(TRUE, FOUND[:1], duration=600)


FORMS = {
    "pairs": list,
    "array": np.array,
    "labelled": lambda events: [(0, HOUR, "bckg"), *((*event, "sz") for event in events)],
    "records": lambda events: table(events).to_dict("records"),
    "table": table,
    "ends": lambda events: pd.DataFrame([(a, a + b) for a, b in events], columns=["Start", "End"]),
    "milliseconds": lambda events: (table(events) * 1000).add_suffix(" (ms)"),
    "timedeltas": lambda events: table(events).apply(pd.to_timedelta, unit="s"),
    "indexed": lambda events: table(events, recording="a").set_index("recording"),
    "mapping": lambda events: {"a": table(events)},
    "annotations": lambda events: mne.Annotations(*zip(*events, strict=True), "seizure"),
}


@pytest.mark.parametrize("form", FORMS)
def test_events_in_memory_score_as_their_files_do(tmp_path, form):
    files = tmp_path / "a.tsv", tmp_path / "found.tsv"
    write_table(files[0], HOUR, *TRUE)
    write_table(files[1], HOUR, *FOUND)
    expected, given = fastwav.score(*files), FORMS[form]
    assert fastwav.score(given(TRUE), given(FOUND), duration="1h")["sample"] == expected["sample"]
    assert fastwav.score(files[0], given(FOUND))["event"] == expected["event"]


def test_a_recording_without_a_row_has_no_events():
    reference = table(TRUE, recording=["a", "b"], subject=["p", "q"], recordingDuration=HOUR)
    with pytest.warns(FastwavWarning, match="c: the table has no row"):
        result = fastwav.score(reference, table(FOUND, recording=["a", "c"]), duration={"c": HOUR})
    assert (counts(result), result["missing"], result["seconds"]) == ((2, 1, 1), {}, 3 * HOUR)
    assert result["subjects"]["q"]["event"]["sensitivity"] == 0
    assert counts(fastwav.score(TRUE, [], duration=HOUR)) == (2, 0, 0)


def test_listed_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for side, events in (("true", TRUE), ("found", FOUND)):
        for folder, event in zip("ab", events, strict=True):
            write_table(tmp_path / side / folder / "night_events.tsv", HOUR, event)
    true, found = (sorted(tmp_path.glob(f"{side}/*/*.tsv")) for side in ("true", "found"))
    assert counts(fastwav.score(true, found[::-1])) == (2, 1, 1)


@pytest.mark.parametrize(
    ("detected", "doubt"),
    [([(100, 140)], "taken as .onset, duration"), (table(FOUND, label=1), "none of 1 means")],
)
def test_events_that_may_be_misread_are_warned_of(detected, doubt):
    with pytest.warns(FastwavWarning, match=doubt):
        fastwav.score(TRUE, detected, duration=HOUR)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (None, "a NoneType holds no events"),
        ([0, 1, 1], "the int 0 is no"),
        ([(5, -1)], r"the tuple \(5, -1\) is no"),
        ([(np.nan, 1)], "is no .onset, duration"),
        (pd.DataFrame({"onset": [1]}), "DataFrame needs the columns"),
        (table([(1, None)]), "has no duration"),
        (table([("soon", 1)]), '"soon" in line 1 is not a number'),
        (table(TRUE, recording=["a", "b"]), "the events of the other name none"),
    ],
)
def test_what_holds_no_events_is_named(events, cause):
    for sides in ((events, FOUND), (TRUE, events)):
        with pytest.raises(FastwavError, match=cause):
            fastwav.score(*sides)
