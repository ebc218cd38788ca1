"""Nothing is destroyed that the user did not ask to replace."""

import os
import shutil
from types import SimpleNamespace

import pytest
import zarr

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.storage import locate
from fastwav.stores.folder import RecordingFolder
from tests.jobs.support import snapshot


def test_other_settings_are_refused_by_name(eeg, out):
    fastwav.featurize(eeg, out)
    before = snapshot(out)
    with pytest.raises(FastwavError, match="wavelet is db4 there and db2 here; montage is not set"):
        fastwav.featurize(eeg, out, wavelet="db2", montage="average")
    with pytest.raises(FastwavError, match="is a feature store, not an archive"):
        fastwav.convert(eeg, out)
    assert snapshot(out) == before


def test_another_spelling_of_the_same_settings_resumes(eeg, out):
    fastwav.featurize(eeg, out, stats="std,min")
    assert not fastwav.featurize(eeg, out, window="4000ms", step="2s", stats=["std", "min"]).done


def test_overwrite_leaves_only_the_new_store_and_the_users_own_files(eeg, tmp_path, out):
    fastwav.featurize(eeg, out)
    (out / "p1/notes.txt").write_text("mine")
    fastwav.featurize(eeg / "short.edf", out, level=4, overwrite=True)
    fastwav.featurize(eeg / "short.edf", tmp_path / "fresh.zarr", level=4)
    assert snapshot(out) == snapshot(tmp_path / "fresh.zarr") | {"p1/notes.txt": b"mine"}


@pytest.mark.parametrize("order", [1, -1])
def test_overwrite_replaces_only_a_store_of_the_same_kind(eeg, out, order):
    first, second = [fastwav.convert, fastwav.featurize][::order]
    first(eeg, out)
    before = snapshot(out)
    with pytest.raises(FastwavError, match="not even --overwrite"):
        second(eeg, out, overwrite=True)
    assert snapshot(out) == before


def test_overwrite_does_not_follow_links(eeg, tmp_path, out):
    fastwav.featurize(eeg, out)
    fastwav.featurize(eeg, tmp_path / "other.zarr")
    before = snapshot(tmp_path / "other.zarr")
    (out / "link").symlink_to(tmp_path / "other.zarr")
    fastwav.featurize(eeg, out, overwrite=True)
    assert snapshot(tmp_path / "other.zarr") == before


def test_overwrite_keeps_the_store_if_nothing_can_replace_it(eeg, out):
    fastwav.featurize(eeg, out)
    before = snapshot(out)
    with pytest.raises(FastwavError, match="None of the 2"):
        fastwav.featurize(eeg, out, channels="Pz", overwrite=True)
    assert snapshot(out) == before


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_not_a_store_is_never_touched(eeg, tmp_path, out, kind):
    if kind == "zarr":
        zarr.open_group(out).create_array("x", shape=3, dtype="i2")[:] = 1
    elif kind == "folder":
        out.mkdir()
        (out / "thesis.tex").write_text("draft")
    else:
        out.write_text("draft")
    before = snapshot(tmp_path)
    with pytest.raises(FastwavError, match="not one of fastwav's stores"):
        fastwav.featurize(eeg, out, overwrite=True)
    assert snapshot(tmp_path) == before


def test_an_input_is_never_overwritten(eeg, tmp_path, out):
    fastwav.convert(eeg, out)
    (tmp_path / "alias").symlink_to(out)
    before = snapshot(out)
    for output in (out, tmp_path / "alias", out / "short", out / "new"):
        with pytest.raises(FastwavError, match=r"overlaps the input|lies within the store"):
            fastwav.featurize(out, output, overwrite=True)
    assert snapshot(out) == before


def test_an_empty_folder_will_do(eeg, out):
    out.mkdir()
    assert len(fastwav.featurize(eeg, out).done) == 2


def test_an_output_among_the_inputs_is_not_taken_for_one(eeg):
    fastwav.convert(eeg, eeg / "archive.zarr")
    assert fastwav.convert(eeg, eeg / "archive.zarr").skipped == ["p1/long", "short"]


def test_a_store_in_use_is_refused(eeg, out):
    fastwav.featurize(eeg, out)
    with locate(out).lock(), pytest.raises(FastwavError, match="in use by another"):
        fastwav.featurize(eeg, out, overwrite=True)
    assert len(fastwav.featurize(eeg, out).skipped) == 2


def test_workers_write_nothing_more_once_their_job_has_gone(eeg, out, written, monkeypatch):
    write_receipt = RecordingFolder.write_receipt

    def as_when_the_next_job_starts(*arguments):
        write_receipt(*arguments)
        for run_file in out.glob("*.run"):
            run_file.unlink()

    monkeypatch.setattr(RecordingFolder, "write_receipt", as_when_the_next_job_starts)
    with pytest.raises(FastwavError, match="cannot see this job's store"):
        fastwav.featurize(eeg, out, workers=1)
    assert written == [("long", 0)]


def test_the_header_and_only_that_is_synced_to_disk(eeg, out, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_ino))
    fastwav.featurize(eeg, out)
    assert synced[1:] == [(out / "zarr.json").stat().st_ino]  # The first lists what is to come.


def test_an_output_that_cannot_be_made_is_an_error(eeg):
    with pytest.raises(FastwavError, match="cannot be written"):
        fastwav.featurize(eeg, eeg / "README" / ("x" * 300))


def test_too_small_a_disk_is_warned_of_before_anything_is_written(eeg, out, written, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=5000))
    with pytest.raises(FastwavWarning, match="MB free"):  # Warnings are errors in tests.
        fastwav.featurize(eeg, out)
    assert written == []


def test_only_true_overwrites(eeg, out):
    fastwav.featurize(eeg, out)
    with pytest.raises(FastwavError, match="overwrite must be True or False"):
        fastwav.featurize(eeg, out, level=2, overwrite="no")
