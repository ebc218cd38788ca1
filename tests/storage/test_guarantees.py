"""What a job promises holds on a disk and in a bucket alike."""

import pytest

import fastwav
from fastwav import FastwavError
from fastwav.descriptions.facts import describe_store
from fastwav.storage import lease
from fastwav.stores.folder import RecordingFolder
from tests.buckets import contents
from tests.jobs.support import chunks, stop_after

DAMAGE = {
    "flipped bit": lambda file: file.write(bytes([(old := file.read_bytes())[0] ^ 1]), old[1:]),
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write(),
    "cut": lambda file: file.write(file.read_bytes()[:-9]),
}


@pytest.fixture
def out(storage):
    return storage / "out.zarr"


def test_the_chunks_are_those_of_a_job_on_disk(job, eeg, inputs, out, tmp_path):
    assert job(str(inputs), str(out)).done == ["p1/long", "short"]
    job(eeg, tmp_path / "local.zarr")
    assert {n: c for n, c in contents(out).items() if "/c." in n} == chunks(tmp_path / "local.zarr")
    assert job(eeg, out).skipped == ["p1/long", "short"]  # They are known by their content.


def test_ctrl_c_loses_no_chunk(job, inputs, out, written):
    stop_after(3, job, inputs, out)
    written.clear()
    job(inputs, out)
    assert sorted(written) == [("long", 3), ("short", 0)]
    job(inputs, out.with_name("undisturbed"))
    assert contents(out) == contents(out.with_name("undisturbed"))


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_and_mended_alone_with_or_without_a_verification(
    inputs, out, written, damage
):
    fastwav.featurize(inputs, out)
    before = contents(out)
    for verified in (False, True):
        DAMAGE[damage](out / "p1/long/c.1.0.0.0")
        if verified:
            assert list(describe_store(out, verify=True)["damaged"]) == ["p1/long"]
            with pytest.raises(FastwavError, match="mend"):
                fastwav.open_features(out)["p1/long"].load()
        written.clear()
        assert fastwav.featurize(inputs, out).done == ["p1/long"]
        assert written == [("long", 1)]
        assert contents(out) == before


@pytest.mark.parametrize("name", ["zarr.json", "short/zarr.json"])
@pytest.mark.parametrize("damage", ["missing", "flipped bit"])
def test_a_lost_root_or_record_is_mended(inputs, out, name, damage):
    fastwav.featurize(inputs, out)
    before = contents(out)
    DAMAGE[damage](out / name)
    assert "p1/long" in fastwav.featurize(inputs, out).skipped
    assert contents(out) == before


def test_a_bad_file_fails_alone_and_is_forgotten_once_deleted(inputs, out):
    (inputs / "junk.edf").write(b"not EDF")
    summary = fastwav.featurize(inputs, out)
    assert summary.done == ["p1/long", "short"]
    assert summary.failed["junk"].startswith(f"{inputs}/junk.edf: it does not begin")
    (inputs / "junk.edf").unlink()
    fastwav.featurize(inputs, out)
    assert describe_store(out, verify=True)["failed"] == {}


def test_no_chunk_of_a_source_that_was_swapped_survives(inputs, out, monkeypatch):
    source, write = inputs / "p1/long.edf", RecordingFolder.write_chunk
    original = source.read_bytes()

    def swapping(*arguments):
        source.write(original[:768].ljust(len(original), b"\0"))
        return write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(RecordingFolder, "write_chunk", swapping)
        assert "changed" in fastwav.featurize(inputs, out, workers=1).failed["p1/long"]
    source.write(original)
    fastwav.featurize(inputs, out)
    fastwav.featurize(inputs, out.with_name("undisturbed"))
    assert contents(out) == contents(out.with_name("undisturbed"))


def test_new_labels_take_effect_and_so_does_their_removal(inputs, out):
    def seizures():
        assert fastwav.featurize(inputs, out).failed == {}
        dataset = fastwav.open_features(out)["p1/long"]
        return int((dataset.label == "seizure").sum()) if "label" in dataset else None

    table, found = inputs / "p1/long_events.tsv", [seizures()]
    for duration in (10, 30):
        table.write(b"onset\tduration\teventType\n5\t%d\tsz\n" % duration)
        found.append(seizures())
    table.unlink()
    assert found[0] is seizures() is None
    assert 0 < found[1] < found[2]


def test_one_job_at_a_time(inputs, out, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 3)
    with out.lock(), pytest.raises(FastwavError, match="in use by another"):
        fastwav.featurize(inputs, out)


def test_overwriting_and_dropping_leave_nothing_behind(inputs, out):
    fastwav.featurize(inputs, out)
    fastwav.featurize(inputs / "short.edf", out, wavelet="db2", overwrite=True)
    fastwav.featurize(inputs / "short.edf", out.with_name("fresh"), wavelet="db2")
    assert contents(out) == contents(out.with_name("fresh"))
    fastwav.drop(out, "short")
    assert list(contents(out)) == ["zarr.json"]
    with pytest.raises(FastwavError, match="left alone"):
        fastwav.featurize(inputs / "short.edf", inputs / "p1", overwrite=True)
