"""An id is not an identity: no recording passes for another, before a job or during one."""

import json
import os
import shutil

import mne
import numpy as np
import pytest

import fastwav
from fastwav import FastwavError
from fastwav.jobs import tasks
from fastwav.jobs.outputs import FeatureOutput, SampleOutput
from fastwav.readers import fingerprints
from fastwav.stores.folder import RecordingFolder
from tests.jobs.support import chunks, cli, snapshot, stop_after, swapped, write_edf
from tests.support import eeg_like


@pytest.fixture
def alpha(tmp_path, small_chunks):
    write_edf(tmp_path / "alpha/night1.edf", 60, seed=1)
    return tmp_path / "alpha"


@pytest.fixture(params=["other time", "same time"])
def beta(request, alpha):
    path = alpha.with_name("beta") / "night1.edf"
    write_edf(path, 60, seed=2)
    if request.param == "same time":
        shutil.copystat(alpha / path.name, path)
    return path.parent


def copy_without_times(folder):
    copy = shutil.copytree(folder, folder.with_name("copy"), copy_function=shutil.copy)
    for path in copy.iterdir():
        os.utime(path, (1000, 1000))
    return copy


def made_alone(job, inputs):
    job(inputs, alone := inputs.with_name("alone.zarr"), overwrite=True)
    return chunks(alone)


def test_a_folder_that_is_moved_into_anothers_place_is_done_anew(job, alpha, beta, out):
    expected = made_alone(job, beta)
    job(alpha, out)
    alpha.rename(alpha.with_name("old"))
    beta.rename(alpha)
    assert job(alpha, out).done == ["night1"]
    assert chunks(out) == expected


def test_another_patient_fails_by_name_and_costs_the_first_nothing(job, alpha, beta, out):
    job(alpha, out)
    before = snapshot(out)
    with pytest.raises(FastwavError, match=r"alpha.night1.edf.*beta.night1.edf.*folder above"):
        job(beta, out)
    assert snapshot(out) == before
    write_edf(beta / "night2.edf")
    summary = job(beta, out)
    assert (summary.done, [*summary.failed]) == (["night2"], ["night1"])
    assert cli("info", out, "--verify").exit_code == 0
    assert job(alpha, out).skipped == ["night1"]


def test_the_remedy_lets_the_other_patient_in(job, alpha, beta, out):
    job(alpha, out)
    with pytest.raises(FastwavError, match=r"`fastwav drop \S+ night1`"):
        job(beta, out)
    assert cli("drop", out, "night1").exit_code == 0
    assert job(beta, out).done == ["night1"]
    assert chunks(out) == made_alone(job, beta)


@pytest.mark.parametrize("spoil", [lambda p: p.write_text("junk"), lambda p: p.symlink_to("away")])
def test_a_broken_namesake_does_not_hide_a_recording(alpha, out, tmp_path, spoil):
    fastwav.featurize(alpha, out)
    write_edf(tmp_path / "beta/night2.edf")
    spoil(tmp_path / "beta/night1.edf")
    fastwav.convert(tmp_path / "beta", tmp_path / "archive.zarr")
    assert [*fastwav.featurize(tmp_path / "archive.zarr", out).failed] == ["night1"]
    assert [*fastwav.featurize(tmp_path / "beta", out).failed] == ["night1"]
    assert [*fastwav.open_features(out)] == ["night1", "night2"]


def test_a_copy_is_skipped_and_either_place_may_change_it(job, alpha, out, written):
    job(alpha, out)
    copy = copy_without_times(alpha)
    written.clear()
    assert [job(folder, out).skipped for folder in (copy, alpha, copy)] == [["night1"]] * 3
    assert written == []
    for folder in (alpha, copy):
        store = shutil.copytree(out, out.with_name(f"{folder.name}.zarr"))
        write_edf(folder / "night1.edf", 60, seed=3)
        assert job(folder, store).done == ["night1"]


def test_a_known_place_needs_no_reading(alpha, out, monkeypatch):
    fastwav.featurize(alpha, out)
    fastwav.featurize(copy := copy_without_times(alpha), out)
    os.utime(out / "night1/zarr.json", (2**32, 2**32))  # whatever the clock's resolution
    monkeypatch.delattr(fingerprints, "_stretches")
    assert fastwav.featurize(alpha, out).skipped == fastwav.featurize(copy, out).skipped != []


def test_new_content_at_the_same_place_is_redone_whatever_its_time(job, alpha, beta, out):
    job(alpha, out)
    shutil.copy2(beta / "night1.edf", alpha)
    assert job(alpha, out).done == ["night1"]
    assert chunks(out) == made_alone(job, beta)


def test_an_edit_that_the_digest_misses_is_redone(alpha, out, monkeypatch):
    monkeypatch.setattr(fingerprints, "STRETCH_BYTES", 16)
    fastwav.featurize(alpha, out)
    with (alpha / "night1.edf").open("r+b") as file:
        file.seek(3000)
        file.write(bytes(100))
    os.utime(alpha / "night1.edf", (1000, 1000))
    assert fastwav.featurize(alpha, out).done == ["night1"]


def test_a_link_that_is_pointed_at_another_folder_is_another_place(alpha, beta, out, tmp_path):
    (link := tmp_path / "current").symlink_to(alpha)
    fastwav.featurize(link, out)
    link.unlink()
    link.symlink_to(beta)
    with pytest.raises(FastwavError, match="another recording"):
        fastwav.featurize(link, out)


def test_half_a_recording_serves_its_copy_and_no_other(job, alpha, beta, out, written):
    stop_after(3, job, alpha, out)
    other = shutil.copytree(out, out.with_name("other.zarr"))
    written.clear()
    job(copy_without_times(alpha), out)
    assert written == [("night1", 3)]
    job(beta, other)
    assert (chunks(out), chunks(other)) == (made_alone(job, alpha), made_alone(job, beta))


def test_a_file_and_its_archive_are_one_recording(alpha, beta, out, tmp_path):
    for folder in (alpha, beta):
        fastwav.convert(folder, folder.with_suffix(".zarr"))
    fastwav.featurize(alpha, out)
    assert fastwav.featurize(tmp_path / "alpha.zarr", out).done == ["night1"]
    moved = (tmp_path / "alpha.zarr").rename(tmp_path / "moved.zarr")
    assert fastwav.featurize(moved, out).skipped == ["night1"]
    with pytest.raises(FastwavError, match="another recording"):
        fastwav.featurize(tmp_path / "beta.zarr", out)


def test_an_early_store_learns_its_sources_at_the_next_run(job, alpha, beta, out):
    job(alpha, out)
    record = json.loads((out / "night1/zarr.json").read_text())
    del record["attributes"]["provenance"], record["attributes"]["settings"]
    (out / "night1/zarr.json").write_text(json.dumps(record))
    assert job(alpha, out).skipped == ["night1"]
    with pytest.raises(FastwavError, match="another recording"):
        job(beta, out)


def test_unnamed_raws_in_a_loop_do_not_replace_each_other(job, out):
    signal, info = eeg_like(2, 3000, dtype="float64") / 1e6, mne.create_info(2, 256, "eeg")
    first, second = (mne.io.RawArray(signal.copy(), info, verbose="error") for _ in range(2))
    job(first, out)
    before = snapshot(out)
    assert job(second, out).skipped == ["raw"]
    second[1, 1234] = 0.0
    with pytest.raises(FastwavError, match="an id of its own"):
        job(second, out)
    assert snapshot(out) == before
    assert sorted(job({"p2/night": second, "p1": first}, out).done) == ["p1", "p2/night"]


def test_namesakes_fit_one_store_under_ids_of_their_own(alpha, beta, out):
    inputs = {"a": alpha / "night1.edf", "b": beta / "night1.edf"}
    assert sorted(fastwav.featurize(inputs, out).done) == ["a", "b"]
    assert sorted(fastwav.featurize(inputs, out).skipped) == ["a", "b"]
    store = fastwav.open_features(out)
    assert not store["a"].features.equals(store["b"].features)


@pytest.mark.parametrize("id", [1, "", "../a", "/a", "several"])
def test_an_id_is_a_plain_path_for_one_recording(eeg, out, id):
    with pytest.raises(FastwavError, match="holds several" if id == "several" else "must be text"):
        fastwav.featurize({id: eeg}, out)


def test_raws_are_told_apart_by_their_files(alpha, beta, out):
    first, second = (mne.io.read_raw(f / "night1.edf", verbose="error") for f in (alpha, beta))
    fastwav.featurize(first, out)
    assert fastwav.featurize(first.crop(0, 30), out).done == ["night1"]
    with pytest.raises(FastwavError, match="another recording"):
        fastwav.featurize(second, out)


@pytest.mark.parametrize("few_files", [0, 64])
@pytest.mark.parametrize("keep_time", [False, True])
@pytest.mark.parametrize("when", ["before opening", "between chunks", "for one read"])
def test_no_chunk_of_a_swapped_file_survives(
    job, alpha, out, monkeypatch, when, keep_time, few_files
):
    expected, swap = made_alone(job, alpha), swapped(alpha / "night1.edf", keep_time)
    output = FeatureOutput if job is fastwav.featurize else SampleOutput
    computer, write = output.computer, RecordingFolder.write_chunk

    def swap_for_one_read(self, recording):
        def compute(first, stop):
            if not first:
                return computer(self, recording)(first, stop)
            with swapped(alpha / "night1.edf", keep_time):
                return computer(self, recording)(first, stop)

        return compute

    def swap_after_first(folder, layout, chunk, values):
        if chunk == 0:
            swap.__enter__()
        return write(folder, layout, chunk, values)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "FEW_FILES", few_files)
        if when == "before opening":
            patch.setattr(output, "warm_up", lambda *_: swap.__enter__())
        elif when == "between chunks":
            patch.setattr(RecordingFolder, "write_chunk", swap_after_first)
        else:
            patch.setattr(output, "computer", swap_for_one_read)
        with pytest.raises(FastwavError, match="changed while"):
            job(alpha, out, workers=1)
    if when != "for one read":
        swap.__exit__(None, None, None)
    assert job(alpha, out).done == ["night1"]
    assert chunks(out) == expected


def test_a_change_of_permissions_before_the_reading_does_no_harm(alpha, out, monkeypatch):
    monkeypatch.setattr(FeatureOutput, "warm_up", lambda *_: (alpha / "night1.edf").chmod(0o444))
    assert fastwav.featurize(alpha, out).done == ["night1"]


def test_a_parsed_file_is_not_remembered_past_a_swap(tmp_path, out):
    path = tmp_path / "a.txt"
    for value in (1, 2):
        np.savetxt(path, np.full(2000, value), "%d")
        os.utime(path, (1000, 1000))
        fastwav.featurize(path, out, sfreq=256, level=0, stats="max")
        assert (fastwav.open_features(out)["a"].features == value).all()
