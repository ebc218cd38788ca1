"""A bad file fails alone, by name."""

from unittest.mock import Mock

import pytest
import zarr

import fastwav
from fastwav import FastwavError
from fastwav.jobs.outputs import FeatureOutput
from fastwav.stores.folder import RecordingFolder
from fastwav.stores.store import Store
from tests.jobs.support import cli, flip_a_bit, snapshot, write_edf, write_events


def test_failures_and_warnings_are_returned_logged_and_kept(eeg, out, caplog):
    (eeg / "junk.edf").write_text("not EDF")
    write_edf(eeg / "blip.edf", 2)
    write_edf(eeg / "cut.edf")
    (eeg / "cut.edf").write_bytes((eeg / "cut.edf").read_bytes()[:-100])
    for _ in range(2):
        summary = fastwav.featurize(eeg, out)
        assert summary.done + summary.skipped == ["cut", "p1/long", "short"]
        assert list(summary.failed) == ["blip", "junk"]
        assert "longer than the signal" in summary.failed["blip"]
        assert "junk.edf" in summary.failed["junk"]
        assert [warning.split(":")[0] for warning in summary.warnings] == ["cut"]
    assert all(text in caplog.text for text in (*summary.failed.values(), *summary.warnings))
    assert Store(out).failures == summary.failed
    assert len(Store(out).entry("cut").warnings) == 1
    with pytest.raises(KeyError, match="junk failed"):
        fastwav.open_features(out)["junk"]


def test_a_failure_is_kept_until_its_file_is_mended_or_deleted(eeg, tmp_path, out):
    for name in ("mended", "deleted"):
        (eeg / f"{name}.edf").write_text("not EDF")
    fastwav.featurize(eeg, out)
    fastwav.featurize(eeg / "short.edf", out)
    assert list(Store(out).failures) == ["deleted", "mended"]
    write_edf(eeg / "mended.edf")
    (eeg / "deleted.edf").unlink()
    assert fastwav.featurize(eeg, out).done == ["mended"]
    fastwav.featurize(eeg, tmp_path / "fresh.zarr")
    assert snapshot(out) == snapshot(tmp_path / "fresh.zarr")


def test_features_do_not_outlive_a_file_that_went_bad(eeg, out):
    fastwav.featurize(eeg, out)
    (eeg / "short.edf").write_text("not EDF")
    assert list(fastwav.featurize(eeg, out).failed) == ["short"]
    assert list(fastwav.open_features(out)) == ["p1/long"]
    assert "short" not in zarr.open(out, mode="r")


def test_broken_annotations_hide_a_recording_but_cost_no_features(eeg, out, written):
    fastwav.featurize(eeg, out)
    written.clear()
    write_events(eeg / "short.edf", ("soon", 3, "sz"))
    assert "short_events.tsv" in fastwav.featurize(eeg, out).failed["short"]
    assert "short" not in fastwav.open_features(out)
    write_events(eeg / "short.edf", (1, 3, "sz"))
    fastwav.featurize(eeg, out)
    assert "label" in fastwav.open_features(out)["short"]
    assert written == []


def test_even_a_bug_fails_one_recording(eeg, out, monkeypatch):
    computer = FeatureOutput.computer

    def faulty(self, recording):
        compute = computer(self, recording)
        return lambda first, stop: 1 / 0 if first == 16 else compute(first, stop)

    monkeypatch.setattr(FeatureOutput, "computer", faulty)
    summary = fastwav.featurize(eeg, out)
    assert summary.done == ["short"]
    assert summary.failed == {"p1/long": "Unexpected ZeroDivisionError: division by zero"}
    assert Store(out).failures == summary.failed


NOT_LOADED = OSError("Could not find/load shared object file 'libllvmlite.so'")
NOT_LOADED.__cause__ = OSError("libllvmlite.so: failed to map segment from shared object")


@pytest.mark.parametrize(
    ("where", "command"),
    [
        ("fastwav.readers.edf_records.RecordReader.read", "featurize eeg -o new.zarr"),
        ("fastwav.jobs.outputs.FeatureOutput.warm_up", "featurize eeg -o new.zarr"),
        ("fastwav.stores.folder.RecordingFolder.read_chunk", "export out.zarr -o t.csv"),
    ],
)
@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("can't start new thread"), NOT_LOADED]
)
def test_running_out_of_memory_is_a_sentence(eeg, out, monkeypatch, where, command, error):
    fastwav.featurize(eeg, out)
    monkeypatch.chdir(eeg.parent)
    monkeypatch.setattr(where, Mock(side_effect=error))
    result = cli(*command.split())
    assert (result.exit_code, "There is not enough memory" in result.stderr) == (2, True)


def test_a_file_that_changes_during_the_job_fails(eeg, out, monkeypatch):
    write = RecordingFolder.write_chunk

    def meddling(folder, layout, chunk, values):
        if chunk == 2:
            write_edf(eeg / "p1/long.edf", 61, seed=9)
        return write(folder, layout, chunk, values)

    monkeypatch.setattr(RecordingFolder, "write_chunk", meddling)
    assert "changed while" in fastwav.featurize(eeg, out, workers=1).failed["p1/long"]
    assert list(fastwav.open_features(out)) == ["short"]


def test_what_an_archive_lacks_fails_by_name(eeg, tmp_path, out):
    archive = tmp_path / "archive.zarr"
    (eeg / "junk.edf").write_text("not EDF")
    fastwav.convert(eeg, archive)
    flip_a_bit(archive / "p1/long/c.0.2")
    summary = fastwav.featurize(archive, out)
    assert summary.done == ["short"]
    assert "could not be converted" in summary.failed["junk"]
    assert "c.0.2 is damaged" in summary.failed["p1/long"]
    fastwav.convert(eeg, archive)
    assert fastwav.featurize(archive, out).done == ["p1/long"]


def test_a_feature_store_is_no_input(eeg, tmp_path, out):
    fastwav.featurize(eeg, out)
    with pytest.raises(FastwavError, match="is a feature store, not an archive"):
        fastwav.featurize(out, tmp_path / "again.zarr")


def test_a_wide_table_asks_for_its_memory_before_it_starts(eeg, out, tmp_path, monkeypatch):
    fastwav.featurize(eeg, out)
    monkeypatch.setattr("fastwav.stores.table._LEAST_COLUMN_BYTES", 1 << 54)
    result = cli("export", out, "-o", tmp_path / "t.parquet")
    assert (result.exit_code, "not enough memory for a table" in result.stderr) == (2, True)
    assert cli("export", out, "-o", tmp_path / "t.parquet", "--long").exit_code == 0
