"""Running a job again does only what is missing, and ends with the same bytes."""

import errno
import os
import shutil
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import zarr

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.descriptions.facts import describe_store
from fastwav.jobs.job import run_job
from fastwav.jobs.outputs import SampleOutput
from fastwav.signals.preparation import STEPS, Preparation, Step
from fastwav.storage import Location
from fastwav.stores.store import SETTINGS, Store
from tests.jobs.support import (
    cli,
    flip_a_bit,
    snapshot,
    stop_after,
    values,
    write_edf,
    write_events,
)


def undisturbed(job, eeg, **options):
    job(eeg, eeg.with_name("undisturbed.zarr"), overwrite=True, **options)
    return snapshot(eeg.with_name("undisturbed.zarr"))


def test_a_finished_job_opens_no_recording_and_writes_nothing(job, eeg, out, opened):
    job(eeg, out)
    times = {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}
    opened.clear()
    summary = job(eeg, out)
    assert (summary.done, summary.skipped, opened) == ([], ["p1/long", "short"], [])
    assert times == {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}


def test_added_and_changed_recordings_are_done(job, eeg, out):
    job(eeg, out)
    write_edf(eeg / "p2/new.edf", seed=2)
    write_edf(eeg / "p1/long.edf", 30, seed=3)
    summary = job(eeg, out)
    assert (summary.done, summary.skipped) == (["p1/long", "p2/new"], ["short"])
    assert snapshot(out) == undisturbed(job, eeg)


def test_a_recording_that_left_the_inputs_stays_in_the_store(eeg, out):
    fastwav.featurize(eeg, out)
    (eeg / "short.edf").unlink()
    fastwav.featurize(eeg, out)
    assert list(fastwav.open_features(out)) == ["p1/long", "short"]


def test_a_rerun_says_what_it_replaces_relabels_and_keeps(eeg, out):
    write_edf(eeg / "gone.edf")
    fastwav.featurize(eeg, out)
    (eeg / "gone.edf").unlink()
    write_edf(eeg / "short.edf", 12)
    write_events(eeg / "p1/long.edf", (5, 6, "sz"))
    anew, relabelled, kept = cli("featurize", eeg, "-o", out).stderr.splitlines()[1:4]
    assert anew == "Done anew, as changed since they were stored: short."
    assert relabelled == "Given new labels or subjects: p1/long."
    assert kept == "Kept in the store, though not among these inputs: gone."


def test_labels_do_not_vanish_in_silence(eeg, out):
    fastwav.featurize(eeg, out, label_from="folder")
    assert "p1/long: It had labels and now has none" in fastwav.featurize(eeg, out).warnings[0]


def test_a_drive_that_is_away_for_one_run_costs_no_work(eeg, out, tmp_path):
    (tmp_path / "drive").mkdir()
    (eeg / "short.edf").symlink_to((eeg / "short.edf").rename(tmp_path / "drive/short.edf"))
    fastwav.featurize(eeg, out)
    before = snapshot(out)
    (tmp_path / "drive").rename(tmp_path / "away")
    assert list(fastwav.featurize(eeg, out).failed) == ["short"]
    (tmp_path / "away").rename(tmp_path / "drive")
    assert fastwav.featurize(eeg, out).skipped == ["p1/long", "short"]
    assert snapshot(out) == before


def test_a_rate_can_be_given_once_files_have_failed_for_lack_of_one(job, eeg, out):
    job(eeg, out)
    with pytest.raises(FastwavError, match="sfreq is not set there"):
        job(eeg, out, sfreq=256)
    np.save(eeg / "bare.npy", np.ones((2, 2000)))
    assert "--sfreq" in job(eeg, out).failed["bare"]
    with warnings.catch_warnings(action="ignore", category=FastwavWarning):  # of other channels
        summary = job(eeg, out, sfreq=256)
        assert (summary.done, summary.skipped) == (["bare"], ["p1/long", "short"])
        assert snapshot(out) == undisturbed(job, eeg, sfreq=256)
    with pytest.raises(FastwavError, match="sfreq is 256"):
        job(eeg, out, sfreq=200)


def test_ctrl_c_within_a_recording_loses_no_chunk(job, eeg, out, written):
    stop_after(3, job, eeg, out)
    assert Store(out).unfinished() == ["p1/long", "short"]
    written.clear()
    job(eeg, out)
    assert sorted(written) == [("long", 3), ("short", 0)]
    assert snapshot(out) == undisturbed(job, eeg)


@pytest.fixture(params=[None, 1])
def add_option(request, monkeypatch):
    """Call it to give Preparation one more field with this default, as a later fastwav would."""

    @dataclass(frozen=True)
    class Later(Preparation):
        new: float | None = request.param

        @classmethod
        def create(cls, new=request.param, **others):
            return cls(**vars(Preparation.create(**others)), new=new)

    def add():
        monkeypatch.setitem(SETTINGS, "preparation", Later)
        monkeypatch.setitem(STEPS, "new", Step(lambda _, value: value, lambda same, _: same))
        return Later

    return add


def convert_with(preparation, eeg, out):
    options = {"label_from": None, "workers": 1, "scheduler": None, "overwrite": False}
    return run_job(SampleOutput(), preparation, eeg, out, **options)


def test_a_store_older_than_an_option_has_its_default(eeg, out, written, add_option):
    whole = undisturbed(fastwav.convert, eeg)
    stop_after(3, fastwav.convert, eeg, out)
    written.clear()
    later = add_option()
    with pytest.raises(FastwavError, match=r"new is (not set|1) there and 50 here"):
        convert_with(later(new=50), eeg, out)
    convert_with(later(), eeg, out)
    assert sorted(written) == [("long", 3), ("short", 0)]
    assert snapshot(out) == whole


def test_an_option_that_a_store_has_cannot_be_left_out(eeg, out, add_option):
    later = add_option()
    convert_with(later(new=50), eeg, out)
    with pytest.raises(FastwavError, match=r"new is 50 there and (not set|1) here"):
        convert_with(later(), eeg, out)


def test_a_store_with_an_unknown_option_is_not_added_to(eeg, out, add_option, monkeypatch):
    convert_with(add_option()(new=50), eeg, out)
    monkeypatch.setitem(SETTINGS, "preparation", Preparation)
    with pytest.raises(FastwavError, match="Upgrade fastwav"):
        fastwav.convert(eeg, out)


def test_an_unfinished_recording_is_not_data(eeg, out):
    stop_after(3, fastwav.featurize, eeg, out)
    store = fastwav.open_features(out)
    assert len(store) == 0
    assert "p1/long" not in store
    with pytest.raises(KeyError, match="unfinished"):
        store["p1/long"]
    with pytest.raises(KeyError):
        zarr.open(out, mode="r")["p1/long"]


def test_chunks_of_a_file_that_has_changed_since_are_not_kept(job, eeg, out):
    stop_after(3, job, eeg, out)
    write_edf(eeg / "p1/long.edf", 60, seed=5)
    job(eeg, out)
    assert snapshot(out) == undisturbed(job, eeg)


def test_a_chunk_damaged_before_its_recording_was_finished_is_not_kept(job, eeg, out):
    stop_after(3, job, eeg, out)
    flip_a_bit(min(out.glob("p1/long/c.*")))
    job(eeg, out)
    assert snapshot(out) == undisturbed(job, eeg)


def test_an_unfinished_recording_is_forgotten_with_its_file(job, eeg, out):
    stop_after(3, job, eeg, out)
    shutil.rmtree(eeg / "p1")
    job(eeg, out)
    facts = describe_store(out, verify=True)
    assert (facts["unfinished"], facts["damaged"]) == ([], {})
    assert not any(out.glob("p1/long/*"))


@pytest.mark.parametrize("room", range(12))
def test_a_full_disk_stops_the_job_and_loses_nothing(job, eeg, out, room, monkeypatch):
    write, left = Location.write, iter(range(room))

    def filling(path, *parts, **options):
        if next(left, None) is None:
            with path.replacing() as file:
                file.write(b"half")
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(path, *parts, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", filling)
        with pytest.raises(FastwavError, match=r"No space left.*same command again"):
            job(eeg, out)
    assert not any(out.rglob("*.tmp"))
    job(eeg, out)
    assert snapshot(out) == undisturbed(job, eeg)


DAMAGE = {
    "flipped bit": lambda chunks: flip_a_bit(chunks[1]),
    "missing": lambda chunks: chunks[1].unlink(),
    "empty": lambda chunks: chunks[1].write_bytes(b""),
    "cut": lambda chunks: chunks[1].write_bytes(chunks[1].read_bytes()[:-9]),
    "another chunk": lambda chunks: shutil.copy(chunks[0], chunks[1]),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_never_read_and_is_mended_alone(job, eeg, out, written, damage):
    job(eeg, out)
    before = snapshot(out)
    DAMAGE[damage](sorted(out.glob("p1/long/c.*")))
    store = Store(out)
    with pytest.raises(FastwavError, match=r"(damaged|missing).*mend"):
        store.folder("p1/long").read_chunk(store.entry("p1/long"), 1)
    assert store.damage(thorough=True) == {"p1/long": "1 of 4 chunks are missing or damaged"}
    written.clear()
    assert job(eeg, out).done == ["p1/long"]
    assert written == [("long", 1)]
    assert snapshot(out) == before


def test_damage_is_mended_without_a_verification_first(job, eeg, out):
    job(eeg, out)
    before = snapshot(out)
    flip_a_bit(min(out.glob("short/c.*")))
    assert job(eeg, out).done == ["short"]
    assert snapshot(out) == before


def test_rot_that_changes_no_time_is_mended_after_a_verification(eeg, out):
    fastwav.featurize(eeg, out)
    chunk, record = out / "short/c.0.0.0.0", out / "short/zarr.json"
    flip_a_bit(chunk)
    while record.stat().st_mtime_ns <= chunk.stat().st_ctime_ns:
        record.touch()
    assert list(Store(out).damage(thorough=True)) == ["short"]
    assert fastwav.featurize(eeg, out).done == ["short"]


@pytest.mark.parametrize("content", [None, b"", b"[]", b'{"node_type": "array"}'])
def test_a_damaged_record_is_found_and_mended(eeg, out, content):
    fastwav.featurize(eeg, out)
    before, record = snapshot(out), out / "short/zarr.json"
    record.unlink() if content is None else record.write_bytes(content)
    assert list(fastwav.open_features(out)) == ["p1/long"]
    with pytest.raises(FastwavError, match="damaged recordings: short"):
        fastwav.open_features(out).to_dataframe()
    fastwav.featurize(eeg, out)
    assert snapshot(out) == before


def test_plain_zarr_notices_a_flipped_bit_too(eeg, out):
    fastwav.featurize(eeg, out)
    flip_a_bit(out / "short/c.0.0.0.0")
    with pytest.raises(ValueError, match="checksum"):
        zarr.open(out, mode="r")["short"][:]


def test_a_dataset_opened_before_its_file_changed_gives_no_mixture(eeg, out):
    fastwav.featurize(eeg, out)
    earlier = fastwav.open_features(out)["p1/long"]
    write_edf(eeg / "p1/long.edf", 60, seed=5)
    fastwav.featurize(eeg, out)
    with pytest.raises(FastwavError):
        earlier.features.compute()


@pytest.mark.parametrize("via_archive", [False, True])
def test_corrected_labels_take_effect_without_reading_samples(eeg, out, opened, via_archive):
    def labels(**options):
        archive = eeg.with_name("archive.zarr")
        if via_archive:
            fastwav.convert(eeg, archive)
        fastwav.featurize(archive if via_archive else eeg, out, **options)
        recording = fastwav.open_features(out)["short"]
        return recording.label.to_numpy().tolist() if "label" in recording else None

    assert labels() is None
    before = values(out, "short")
    opened.clear()
    write_events(eeg / "short.edf", (0, 3, "sz"))
    assert labels() == ["seizure", *["background"] * 3]
    write_events(eeg / "short.edf", (7, 3, "sz"))
    assert labels() == [*["background"] * 3, "seizure"]
    assert labels(label_from="folder") == ["eeg"] * 4
    table = eeg.with_name("table.csv")
    table.write_text("recording,subject\nshort,p1\n")
    assert labels(label_from=table) == [*["background"] * 3, "seizure"]
    assert fastwav.open_features(out)["short"].attrs["subject"] == "p1"
    (eeg / "short_events.tsv").unlink()
    assert labels() is None
    assert opened == []
    np.testing.assert_array_equal(values(out, "short"), before)


def test_a_table_of_an_unfinished_store_says_what_it_lacks(eeg, out):
    stop_after(4, fastwav.featurize, eeg, out)
    with pytest.warns(FastwavWarning, match="Left out.*short"):
        assert set(fastwav.open_features(out).to_dataframe().recording) == {"p1/long"}
