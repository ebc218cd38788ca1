"""What a second run does again, and what no run may destroy."""

import errno
import os
import shutil

import pytest

import fastwav
from fastwav import FastwavError
from fastwav.detection.feature_reader import FeatureReader
from fastwav.storage import Location, locate
from fastwav.storage.location import unique_name
from tests.detection.support import near, spans, write_labelled
from tests.jobs.support import flip_a_bit, snapshot, swapped


@pytest.fixture
def computed(monkeypatch):
    """The ids of the recordings that are featurized."""
    ids, computer = set(), FeatureReader.measurer
    monkeypatch.setattr(FeatureReader, "measurer", lambda r, s: ids.add(s.id) or computer(r, s))
    return ids


@pytest.fixture
def finished(model, eeg, out, computed):
    fastwav.detect(model, eeg, out)
    computed.clear()
    return snapshot(out)


def test_a_finished_job_opens_no_recording_and_changes_nothing(
    model, eeg, out, finished, monkeypatch
):
    monkeypatch.delattr(FeatureReader, "open")
    assert fastwav.detect(model, eeg, out).skipped == ["ill", "well"]
    assert snapshot(out) == finished


def test_another_rule_does_not_featurize_again(model, eeg, out, finished, computed):
    assert fastwav.detect(model, eeg, out, threshold=0.999).done == ["ill", "well"]
    assert spans(out / "ill_events.tsv") == []
    fastwav.detect(model, eeg, out)
    assert (computed, snapshot(out)) == (set(), finished)


def test_a_changed_recording_is_done_again(model, eeg, out, finished, computed):
    write_labelled(eeg / "well.edf", [(10, 20)], seconds=61)
    summary = fastwav.detect(model, eeg, out)
    assert (summary.done, summary.skipped, computed) == (["well"], ["ill"], {"well"})
    assert spans(out / "well_events.tsv") == near((10, 30))


@pytest.mark.parametrize("same_time", [False, True])
@pytest.mark.parametrize("cache", ["kept", "deleted"])
def test_another_patients_events_are_not_replaced(model, eeg, out, finished, same_time, cache):
    namesake = write_labelled(eeg.with_name("beta") / "ill.edf", [(5, 20)], seed=3)
    write_labelled(namesake.with_name("new.edf"), [])
    if same_time:
        shutil.copystat(eeg / "ill.edf", namesake)
    if cache == "deleted":
        shutil.rmtree(out / ".fastwav")
    summary = fastwav.detect(model, namesake.parent, out)
    assert (summary.done, "another recording" in summary.failed["ill"]) == (["new"], True)
    assert all(snapshot(out)[n] == finished[n] for n in ("ill_events.tsv", "ill_events.json"))
    fastwav.detect(model, namesake, out, overwrite=True)
    assert spans(out / "ill_events.tsv") == near((5, 25))


def test_cached_scores_do_not_pass_to_a_namesake(model, eeg, out, finished):
    namesake = write_labelled(eeg.with_name("beta") / "ill.edf", [(5, 20)], seed=3)
    shutil.copystat(eeg / "ill.edf", namesake)
    (out / "ill_events.tsv").unlink()
    fastwav.detect(model, namesake, out)
    assert spans(out / "ill_events.tsv") == near((5, 25))


def test_a_copy_without_its_times_is_skipped(model, eeg, out, finished, computed):
    copy = shutil.copytree(eeg, eeg.with_name("copy"), copy_function=shutil.copy)
    for folder in (copy, eeg, copy):
        assert (fastwav.detect(model, folder, out).skipped, computed) == (["ill", "well"], set())


def test_features_may_follow_their_recordings(model, eeg, out, finished, tmp_path):
    fastwav.featurize(eeg, tmp_path / "features.zarr")
    assert not fastwav.detect(model, tmp_path / "features.zarr", out).failed


@pytest.mark.parametrize("during", ["measurer", "open"])
def test_nothing_read_from_a_swapped_file_is_kept(model, eeg, out, finished, monkeypatch, during):
    """With the scores cached, the file is opened only to cut the EEG for the report."""
    method = getattr(FeatureReader, during)

    def meddling(reader, source):
        with swapped(eeg / "ill.edf", keep_time=True):
            return method(reader, source)

    for path in (out / ".fastwav").glob("*.js" if during == "open" else "*"):
        path.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(FeatureReader, during, meddling)
        summary = fastwav.detect(model, eeg, out, workers=1)
    assert ("ill" in summary.failed) == (during == "measurer")
    assert not any((out / ".fastwav").glob("*.js"))
    fastwav.detect(model, eeg, out)
    assert snapshot(out) == finished


def test_another_model_does_all_again(features, eeg, out, finished, computed, tmp_path):
    fastwav.train(features, tmp_path / "other", classifier="lda")
    assert fastwav.detect(tmp_path / "other", eeg, out).done == sorted(computed) == ["ill", "well"]


def test_overwrite_does_all_again(model, eeg, out, finished, computed):
    assert fastwav.detect(model, eeg, out, overwrite=True).done == sorted(computed) != []


def test_what_is_lost_or_damaged_is_made_again(model, eeg, out, finished):
    (out / "ill_events.tsv").rename(out / unique_name("tmp"))
    for path in (out / ".fastwav").glob("*.npz"):
        flip_a_bit(path)
    next((out / ".fastwav").glob("*.js")).write_text("receive(")
    assert fastwav.detect(model, eeg, out).done == ["ill", "well"]
    assert snapshot(out) == finished


def test_a_recording_that_now_fails_loses_its_old_events(model, eeg, out, finished):
    (eeg / "well.edf").write_bytes(b"0" * 999)
    assert list(fastwav.detect(model, eeg, out).failed) == ["well"]
    assert not (out / "well_events.tsv").exists()


def test_a_call_that_fails_throughout_undoes_nothing(model, eeg, out, finished):
    (eeg / "well.edf").write_bytes(b"0" * 999)
    with pytest.raises(FastwavError, match=r"well\.edf"):
        fastwav.detect(model, eeg / "well.edf", out)
    assert snapshot(out) == finished


@pytest.mark.parametrize("writes", range(5))
def test_a_job_that_stops_at_any_write_can_go_on(model, eeg, out, finished, monkeypatch, writes):
    write, left = Location.write, iter(range(writes))

    def filling_the_disk(*arguments):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", filling_the_disk)
        with pytest.raises(FastwavError, match="Make room"):
            fastwav.detect(model, eeg, out, threshold=0.6, smooth=10, merge=0)
    fastwav.detect(model, eeg, out)
    assert snapshot(out) == finished


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("given", ["eeg", "features.zarr"])
def test_events_are_never_written_beside_the_recordings(model, eeg, tmp_path, given, labelled):
    fastwav.featurize(eeg, tmp_path / "features.zarr")
    for path in [] if labelled else list(eeg.glob("*.tsv")):
        path.unlink()
    before = snapshot(eeg)
    with pytest.raises(FastwavError, match="Choose another output"):
        fastwav.detect(model, tmp_path / given, eeg, overwrite=True)
    assert snapshot(eeg) == before


@pytest.mark.parametrize("name", ["ill_events.tsv", "ill_events.json"])
def test_a_foreign_events_file_survives_overwrite(model, eeg, out, name):
    out.mkdir()
    (out / name).write_text("{}")
    with pytest.raises(FastwavError, match="not written by detect"):
        fastwav.detect(model, eeg, out, overwrite=True)
    assert snapshot(out) == {name: b"{}"}


def test_detections_that_a_reviewer_corrected_survive_overwrite(model, eeg, out, finished):
    corrected = finished["ill_events.tsv"].replace(b"\tsz\t", b"\tsz_foc\t")
    (out / "ill_events.tsv").write_bytes(corrected)
    with pytest.raises(FastwavError, match="has been edited"):
        fastwav.detect(model, eeg, out, overwrite=True)
    assert (out / "ill_events.tsv").read_bytes() == corrected


def test_a_foreign_report_needs_overwrite_and_other_files_stay(model, eeg, out):
    out.mkdir()
    for name in ("report.html", "notes.txt"):
        (out / name).write_text("mine")
    with pytest.raises(FastwavError, match="--overwrite"):
        fastwav.detect(model, eeg, out)
    assert snapshot(out) == {"report.html": b"mine", "notes.txt": b"mine"}
    fastwav.detect(model, eeg, out, overwrite=True)
    assert ((out / "notes.txt").read_text(), "ill" in (out / "report.html").read_text()) == (
        "mine",
        True,
    )


def test_the_output_is_no_store_no_file_and_not_in_use(model, eeg, out, features):
    for output, cause in ((features, "stores"), (model, "cannot be written"), (out, "in use")):
        with locate(out).lock(), pytest.raises(FastwavError, match=cause):
            fastwav.detect(model, eeg, output)


def test_progress_counts_what_was_scored_before(model, eeg, out, finished, caplog):
    write_labelled(eeg / "new.edf", [])
    with caplog.at_level("INFO"):
        fastwav.detect(model, eeg, out)
    assert "Scoring: 67% is done already" in caplog.messages
