import json

import pytest

import fastwav
from fastwav import FastwavError, FastwavWarning
from tests.detection.support import signal, write, write_table
from tests.jobs.support import cli, write_events

HOUR = 3600


@pytest.fixture
def ref(tmp_path):
    return tmp_path / "ref"


def counts(figures):
    return figures["reference"], figures["found"], figures["false_alarms"]


@pytest.mark.parametrize(
    ("reference", "detected", "expected"),
    [
        ([(1000, 50)], [(965, 6)], (1, 1, 0)),
        ([(1000, 50)], [(965, 5)], (1, 0, 1)),
        ([(1000, 50)], [(1109, 5)], (1, 1, 0)),
        ([(1000, 50)], [(1110, 5)], (1, 0, 1)),
        ([], [(100, 10), (199, 10)], (0, 0, 1)),
        ([], [(100, 10), (200, 10)], (0, 0, 2)),
        ([(1000, 700)], [(1000, 10)], (3, 1, 0)),
        ([(1020, 10), (1000, 200)], [(1255, 5)], (1, 1, 0)),  # unordered, and one within another
        ([(-5, 20)], [(0, 9999)], (1, 1, 11)),
    ],
)
def test_szcores_rules(tmp_path, reference, detected, expected):
    write_table(tmp_path / "a.tsv", HOUR, *reference)
    write_table(tmp_path / "b.tsv", HOUR, *detected)
    assert counts(fastwav.score(tmp_path / "a.tsv", tmp_path / "b.tsv")["event"]) == expected


def test_counts_are_summed_within_a_subject_and_figures_averaged_over_subjects(ref, out):
    for name, reference, detected in [
        ("sub-1/eeg/sub-1_run-1", [(100, 40), (900, 40)], [(110, 40), (2000, 10)]),
        ("sub-1/eeg/sub-1_run-2", [(100, 20)], []),
        ("sub-2/eeg/sub-2_run-1", [(100, 20)], [(100, 20)]),
        ("sub-3/eeg/sub-3_run-1", [], []),
    ]:
        write_table(ref / f"{name}_events.tsv", HOUR, *reference)
        write_table(out / f"{name}_events.tsv", HOUR, *detected)
    result = json.loads(cli("score", ref, out, "--json").stdout)
    assert result == fastwav.score(ref, out)
    first, overall = result["subjects"]["sub-1"], result["event"]
    assert (counts(first["event"]), counts(first["sample"])) == ((3, 1, 1), (100, 30, 20))
    assert result["subjects"]["sub-3"]["event"]["sensitivity"] is None
    figures = [overall[n] for n in ("sensitivity", "precision", "f1", "false_alarms_per_day")]
    assert figures == pytest.approx([2 / 3, 0.75, 0.7, 4])
    lines = [line.split() for line in cli("score", ref, out).stdout.splitlines()]
    assert ["overall", "4.00", "4", "2", "1", "66.67", "75.00", "70.00", "4.00"] in lines


@pytest.mark.parametrize("content", [None, "", "onset\tduration\teventType\nsoon\t1\tsz\n"])
def test_missing_or_unreadable_detections_are_misses_and_are_said(ref, out, content):
    for name in "ab":
        write_table(ref / f"{name}_events.tsv", HOUR, (100, 20))
    write_table(out / "a_events.tsv", HOUR, (100, 20))
    if content is not None:
        (out / "b_events.tsv").write_text(content)
    result = cli("score", ref, out, "--json")
    assert (result.exit_code, "No detections for 1 recording" in result.stderr) == (1, True)
    scores = json.loads(result.stdout)
    assert (counts(scores["event"]), list(scores["missing"])) == ((2, 1, 0), ["b"])


def test_failures_and_unscored_time_of_detect_are_said(model, eeg, out):
    samples = signal()
    samples[:, : 20 * 256] = 0
    write(eeg / "well.edf", samples)
    write_events(write(eeg / "few.edf", samples[:1], ["Fp1"]), (30, 10, "sz"))
    fastwav.detect(model, eeg, out)
    with pytest.warns(FastwavWarning) as caught:
        result = fastwav.score(eeg, out)
    assert result["missing"]["few"].startswith("detect failed: it lacks the model's Fp2")
    assert result["not_scored"] == {"well": pytest.approx(22, abs=2)}
    assert counts(result["event"]) == (2, 1, 0)
    assert [str(warning.message) for warning in caught] == result["warnings"]


def test_what_has_no_usable_reference_is_left_out_and_said(ref, out):
    for name in "abc":
        write_table(out / f"{name}_events.tsv", HOUR, (100, 20))
    write_table(ref / "a_events.tsv", HOUR + 60)
    (ref / "b_events.tsv").write_text("onset\tduration\teventType\n5\t-1\tsz\n")
    result = cli("score", ref, out, "--json")
    assert (result.exit_code, list(json.loads(result.stdout)["left_out"])) == (1, ["b", "c"])
    assert "disagree on the length of a" in result.stderr


def test_detections_are_never_lent_to_a_namesake(ref, out):
    for folder in "ab":
        write_table(ref / folder / "night_events.tsv", HOUR, (100, 20))
    write_table(out / "a" / "night_events.tsv", HOUR, (100, 20))
    with pytest.warns(FastwavWarning, match="b/night"):
        assert counts(fastwav.score(ref, out)["event"]) == (2, 1, 0)
    with pytest.raises(FastwavError, match="No name in"):
        fastwav.score(ref, out / "a")


def test_the_reference_can_be_tables_recordings_or_a_store(model, eeg, tmp_path):
    fastwav.detect(model, eeg, out := eeg / "found")
    fastwav.detect(model, eeg, eeg / "earlier")
    fastwav.featurize(eeg, tmp_path / "features.zarr")
    results = [fastwav.score(r, out) for r in (eeg, eeg / "*.edf", tmp_path / "features.zarr")]
    assert results[0] == results[1] == results[2]
    assert (counts(results[0]["event"]), results[0]["seconds"]) == ((1, 1, 0), 120)


def test_recordings_are_the_reference_where_a_summary_has_their_seizures(model, eeg):
    for path in list(eeg.glob("*.tsv")):
        path.unlink()
    (eeg / "eeg-summary.txt").write_text(
        "File Name: ill.edf\nNumber of Seizures in File: 1\nSeizure Start Time: 25 seconds\n"
        "Seizure End Time: 35 seconds\n\nFile Name: well.edf\nNumber of Seizures in File: 0\n"
    )
    fastwav.detect(model, eeg, eeg / "earlier")
    fastwav.detect(model, eeg, eeg / "found")
    assert fastwav.score(eeg, eeg / "found")["sample"]["reference"] == 10


def test_a_file_on_either_side_picks_its_recording(ref, out):
    for folder in (ref, out):
        for name in "ab":
            write_table(folder / f"{name}_events.tsv", HOUR, (100, 20))
    for sides in ((ref / "a_events.tsv", out), (ref, out / "a_events.tsv")):
        assert counts(fastwav.score(*sides)["event"]) == (1, 1, 0)


def test_without_a_length_only_the_rate_of_false_alarms_is_unknown(ref, out):
    for folder, onsets in ((ref, [100, 900]), (out, [110, 2000])):
        write_table(folder / "a_events.tsv", "n/a", *((onset, 20) for onset in onsets))
    assert cli("score", ref, out).exit_code == 0
    with pytest.warns(FastwavWarning, match="recordingDuration for a"):
        event = fastwav.score(ref, out)["event"]
    assert (counts(event), event["false_alarms_per_day"]) == ((2, 1, 1), None)
    write_table(ref / "b_events.tsv", HOUR)
    write_table(out / "b_events.tsv", HOUR, (100, 20))
    with pytest.warns(FastwavWarning, match="recordingDuration for a"):
        event = fastwav.score(ref, out)["event"]
    assert (counts(event), event["false_alarms_per_day"]) == ((2, 1, 2), 24)


def test_a_folder_may_mix_events_files_with_other_annotations(eeg, out):
    (eeg / "well_events.tsv").unlink()
    (eeg / "eeg-summary.txt").write_text("File Name: well.edf\nNumber of Seizures in File: 0\n")
    for name in ("ill", "well"):
        write_table(out / f"{name}_events.tsv", 60, (25, 10))
    assert counts(fastwav.score(eeg, out)["event"]) == (1, 1, 1)


def test_wrong_paths_are_refused(eeg, out):
    cases = (eeg, out, "no such"), (out, eeg, "no such"), (eeg, eeg / "ill.edf", "no events file")
    for *paths, cause in cases:
        result = cli("score", *paths)
        assert (result.exit_code, cause in result.stderr) == (2, True)


def test_evaluate_adds_event_scores(features):
    events = fastwav.evaluate(features).to_dict()["events"]
    assert (counts(events["event"]), list(events["subjects"])) == ((3, 3, 0), ["p0", "p1", "p2"])
    assert events["sample"]["sensitivity"] > 0.9
    assert "false alarms a day" in cli("evaluate", features).stdout


def test_evaluate_has_no_event_scores_for_labels_of_whole_recordings(tmp_path):
    for seed in range(4):
        name = ("seizure", "calm")[seed % 2]
        write(tmp_path / "eeg" / name / f"{seed}.edf", signal(20, [(0, 20)][seed % 2 :], seed=seed))
    fastwav.featurize(tmp_path / "eeg", tmp_path / "features.zarr", label_from="folder")
    assert fastwav.evaluate(tmp_path / "features.zarr").to_dict()["events"] is None
