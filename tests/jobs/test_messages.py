"""What a job over many recordings says: each cause once, and how far it has come."""

import logging
import sys

import pytest

import fastwav
from fastwav.jobs.progress import progress
from fastwav.jobs.remarks import in_brief, in_full
from tests.jobs.support import cli, stop_after, write_edf


@pytest.mark.parametrize("one_fits", [False, True])
def test_a_wrong_channel_is_explained_once(tmp_path, out, one_fits):
    for number in range(12):
        write_edf(tmp_path / f"eeg/night{number}.edf", 5)
    if one_fits:
        write_edf(tmp_path / "eeg/other.edf", 5, ["Oz"])
    result = cli("featurize", tmp_path / "eeg", "-o", out, "--channels", "Oz")
    assert result.exit_code == (1 if one_fits else 2)
    assert result.stderr.count('no channel "Oz"') == 1
    assert "Likewise in 11 more: night1, night10, " in result.stderr


def test_a_warning_is_told_once_and_kept_for_each_recording(tmp_path, out, caplog):
    for name in "abc":
        write_edf(tmp_path / f"eeg/{name}.edf", 5, ["Status", "Cz"])
    summary = fastwav.featurize(tmp_path / "eeg", out)
    assert summary.warnings == [f"{name}: Left out: Status (status)." for name in "abc"]
    for text in (caplog.text, repr(summary), repr(fastwav.info(out))):
        assert text.count("Left out") == 1
        assert "Warning: a: Left out: Status (status).\n  Likewise in 2 more: b, c." in text


def test_one_cause_is_told_once_whatever_its_details():
    remarks = [(id, f'eeg/{id}.edf: no channel "Oz". It has {id}.') for id in ("x", "y")]
    assert in_brief(remarks) == [f"{remarks[0][1]}\n  Likewise in 1 more: y."]
    assert in_full(remarks) == [text for _, text in remarks]


def test_a_common_kind_gets_a_few_examples_and_buries_no_other():
    remarks = [(f"r{n}", f"Mains of 50 Hz dominates T{n} ({n} %).") for n in range(6)]
    lines = in_brief([*remarks, ("z", "It ends early.")])
    assert [line.partition(":")[0] for line in lines] == ["r0", "r1", "r2", "z"]
    assert lines[2].endswith("\n  Similar in 3 more: r3, r4, r5.")


def test_a_resumed_job_starts_where_it_left_off(job, eeg, out, caplog):
    stop_after(2, job, eeg / "p1", out)
    with caplog.at_level(logging.INFO):
        job(eeg / "p1", out)
    first, last = (line for line in caplog.messages if line.startswith("Writing"))
    assert (first, last[:13]) == ("Writing: 50% is done already", "Writing: 100%")


def test_earlier_work_fills_the_bar_but_is_no_part_of_the_speed(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress("Writing", 1e6, "samples", earlier=3e6):
        pass
    assert "75%, 0 samples/s" in capsys.readouterr().err
