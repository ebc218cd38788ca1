import pytest

import fastwav
from fastwav.signals.synthetic import write_recordings
from tests.jobs.support import cli, snapshot


@pytest.mark.slow
def test_the_demo_runs_and_what_it_suggests_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("demo")
    assert result.exit_code == 0
    assert "synthetic" in result.stdout
    assert (tmp_path / "fastwav-demo" / "detections" / "report.html").as_uri() in result.stdout
    overall = next(line for line in result.stdout.splitlines() if line.startswith("overall"))
    assert overall.split()[2:5] == ["4", "4", "0"]  # seizures, found, false
    again = cli("demo")
    assert (again.exit_code, "0 done, 3 skipped" in again.stdout) == (0, True)
    suggested = result.stdout.split("Try next:")[1].splitlines()
    commands = [line.split()[1:] for line in suggested if "fastwav-demo" in line]
    assert [cli(*command).exit_code for command in commands] == [0, 0, 0]


def test_the_demo_mixes_nothing_into_real_recordings(tmp_path):
    (tmp_path / "eeg" / "sub-01").mkdir(parents=True)
    result = cli("demo", "-o", tmp_path)
    assert (result.exit_code, "not the demo's" in result.stderr) == (2, True)
    assert snapshot(tmp_path) == {}


def test_synthetic_recordings_are_repeatable_and_labelled(tmp_path):
    seizures = write_recordings(tmp_path / "eeg", subjects=2, runs=1, seconds=60)
    write_recordings(tmp_path / "again", subjects=2, runs=1, seconds=60)
    assert snapshot(tmp_path / "eeg") == snapshot(tmp_path / "again")
    assert [len(found) for found in seizures.values()] == [1, 0]
    assert fastwav.featurize(tmp_path / "eeg", tmp_path / "out.zarr").warnings == []
    ill, well = fastwav.open_features(tmp_path / "out.zarr").values()
    assert (ill.attrs["subject"], set(well.label.to_numpy())) == ("sub-01", {"background"})
    power = ill.features.sel(band="D5", stat="power").mean("channel").compute()
    assert power[ill.label == "seizure"].min() > 3 * power[ill.label == "background"].median()
