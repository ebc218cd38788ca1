"""A store knows what it should hold, and a job what it could not search."""

import json
import os
import shutil

import numpy as np
import pytest
import zarr

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.storage import locate
from fastwav.stores.store import Store
from tests.jobs.support import cli, snapshot, stop_after, write_edf


@pytest.mark.parametrize("inputs", [["eeg"], ["eeg/*"], ["eeg/**/*.edf"], ["eeg/ward", "eeg/p1"]])
def test_a_link_to_an_absent_drive_fails_until_it_is_back(job, eeg, out, tmp_path, inputs):
    inputs = [tmp_path / name for name in inputs]
    (eeg / "ward").symlink_to(tmp_path / "drive")
    assert "Connect its drive" in job(inputs, out).failed["ward"]
    assert cli("info", out, "--verify").exit_code == 1
    write_edf(tmp_path / "drive/a.edf")
    assert len(job(inputs, out).done) == 1
    assert cli("info", out, "--verify").exit_code == 0


def test_a_drive_that_is_away_costs_neither_finished_nor_half_done_work(eeg, out, written):
    (eeg / "p1").symlink_to((eeg / "p1").rename(eeg.with_name("drive")))
    for stop in (lambda: stop_after(3, fastwav.featurize, eeg, out), written.clear):
        stop()
        eeg.with_name("drive").rename(eeg.with_name("away"))
        assert [*fastwav.featurize(eeg, out).failed] == ["p1"]
        eeg.with_name("away").rename(eeg.with_name("drive"))
        fastwav.featurize(eeg, out)
        assert len(written) in (0, 5)


def test_other_files_that_are_not_fetched_are_no_failures(eeg, out):
    (eeg / "notes.pdf").symlink_to("gone")
    (eeg / "T1w.nii").symlink_to("../.git/annex/objects/a/b")
    assert not fastwav.featurize(eeg, out).failed


@pytest.mark.parametrize("pattern", ["", "**/*.edf"])
def test_a_closed_folder_fails_by_name(eeg, out, monkeypatch, pattern):
    def scandir(path, listing=os.scandir):
        if os.path.normpath(path) == str(eeg / "p1"):
            raise PermissionError(13, "Permission denied", str(path))
        return listing(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert "Permission denied" in fastwav.featurize(eeg / pattern, out).failed["p1"]


@pytest.mark.parametrize("lost", ["p1", "p1/long"])
def test_a_partial_copy_is_found_and_mended(job, eeg, out, tmp_path, lost):
    job(eeg, out)
    before = snapshot(out)
    shutil.rmtree(out / lost)
    result = cli("info", out, "--verify")
    assert (result.exit_code, "p1/long: it is missing" in result.stdout) == (1, True)
    with pytest.warns(FastwavWarning, match="lacks p1/long"):
        job(eeg / "short.edf", out)
    if job is fastwav.convert:
        assert [*fastwav.featurize(out, tmp_path / "f.zarr").failed] == ["p1/long"]
    else:
        assert "p1/long" in cli("export", out, "-o", tmp_path / "t.csv").stderr
        assert not (tmp_path / "t.csv").exists()
        with pytest.raises(KeyError, match="missing"):
            fastwav.open_features(out)["p1/long"]
    assert job(eeg, out).done == ["p1/long"]
    assert snapshot(out) == before


def test_a_copy_on_another_machine_does_not_forget_what_it_lacks(eeg, out, tmp_path):
    fastwav.featurize(eeg, out)
    shutil.rmtree(eeg)
    shutil.rmtree(out / "short")
    write_edf(tmp_path / "more/new.edf")
    with pytest.warns(FastwavWarning, match="lacks short"):
        fastwav.featurize(tmp_path / "more", out)
    assert Store(out).missing() == ["short"]


@pytest.mark.parametrize("how", ["drop", "drop when missing", "delete both"])
def test_a_recording_can_be_dropped_on_purpose(job, eeg, out, how):
    job(eeg, out)
    (eeg / "short.edf").unlink()
    if how != "drop":
        shutil.rmtree(out / "short")
    job(eeg, out) if how == "delete both" else fastwav.drop(out, "short")
    job(eeg, fresh := out.with_name("fresh.zarr"))
    assert snapshot(out) == snapshot(fresh)


def test_drop_deletes_nothing_else_and_nothing_if_in_doubt(eeg, out):
    write_edf(eeg / "p1.edf")
    (eeg / "junk.edf").write_text("junk")
    fastwav.featurize(eeg, out)
    before = snapshot(out)
    assert 'Did you mean "short"' in cli("drop", out, "p1", "shrot").stderr
    with locate(out).lock(), pytest.raises(FastwavError, match="in use"):
        fastwav.drop(out, "p1")
    assert snapshot(out) == before
    fastwav.drop(out, ["p1", "junk"])
    assert [*fastwav.open_features(out)] == ["p1/long", "short"]
    assert [*zarr.open(out, mode="r")["p1"]] == ["long"]
    assert cli("info", out, "--verify").exit_code == 0


LOSSES = {
    "deleted": lambda root: root.unlink(),
    "empty": lambda root: root.write_bytes(b""),
    "cut": lambda root: root.write_bytes(root.read_bytes()[:99]),
    "a key less": lambda root: root.write_text(root.read_text().replace('"owed"', '"owe"')),
    "made by Zarr": lambda root: (root.unlink(), zarr.open_group(root.parent)),
}


def as_released(store):
    for path in store.rglob("zarr.json"):
        record = json.loads(path.read_text())
        for name in ("provenance", "settings"):
            record["attributes"].pop(name, None)
        path.write_text(json.dumps(record))


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_root_is_made_again(job, eeg, out, written, loss, early):
    job(eeg, out)
    before = snapshot(out)
    if early:
        as_released(out)
    LOSSES[loss](out / "zarr.json")
    assert "damaged. Run the command that made the store again" in cli("info", out).stderr
    written.clear()
    assert (job(eeg, out).skipped, written) == (["p1/long", "short"], [])
    assert snapshot(out) == before


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("other", [{"wavelet": "db2"}, {"mode": "zero"}, {"montage": "average"}])
def test_a_lost_root_does_not_let_other_settings_in(eeg, out, early, other):
    fastwav.featurize(eeg, out)
    if early:
        as_released(out)
    (out / "zarr.json").unlink()
    before = snapshot(out)
    with pytest.raises(FastwavError, match="--overwrite"):
        fastwav.featurize(eeg, out, **other)
    with pytest.raises(FastwavError, match="not an archive"):
        fastwav.convert(eeg, out, overwrite=True)
    assert snapshot(out) == before
    assert len(fastwav.featurize(eeg, out, overwrite=True, **other).done) == 2


def test_a_lost_root_does_not_let_another_rate_in(eeg, out):
    np.save(eeg / "bare.npy", np.ones((2, 2000)))
    fastwav.convert(eeg, out, sfreq=100)
    (out / "zarr.json").unlink()
    assert fastwav.convert(eeg, out, sfreq=200).done == ["bare"]


def test_a_half_written_store_among_its_inputs_outlives_its_root(job, eeg, written):
    for n_chunks, left in ((3, 2), (4, 1)):
        stop_after(n_chunks, job, eeg, out := eeg / "out.zarr")
        (out / "zarr.json").unlink()
        written.clear()
        job(eeg, out)
        assert len(written) == left
        shutil.rmtree(out)


def test_a_folder_that_holds_a_store_is_not_taken_for_one(eeg, tmp_path):
    stop_after(4, fastwav.featurize, eeg, tmp_path / "results/f.zarr")
    with pytest.raises(FastwavError, match="not one of fastwav's stores"):
        fastwav.featurize(eeg, tmp_path / "results", overwrite=True)
