"""Whatever a recording is called, it gets a place of its own inside the store."""

import sys
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import fastwav
from fastwav import FastwavError, FastwavWarning
from fastwav.storage.disk import DiskLocation
from fastwav.stores.files import key
from fastwav.stores.store import Store
from tests.jobs.support import plain, values, write_edf

PLAIN = ["a", "a/b", "a/b/c", "a/c", "c", "c/0", "50%", "night 1", "Ünï/脳波"]
AWKWARD = ["zarr.json", "a/zarr.json", "a/c.0.0.0.0", "fastwav.lock", "%zarr%2Ejson", "__x"]
AWKWARD += ["x\\..\\..\\y", "C:/x", "%" * 200] if sys.platform != "win32" else []

parts = st.sampled_from(["", ".", "..", "%", "%2E", "zarr.json", "C:", "\\", "/", "a", "\udcff"])
ids = st.lists(parts | st.text(max_size=3), max_size=5).map("".join)


@given(ids, ids)
def test_keys_are_distinct_and_stay_inside(one, other):
    assert (key(one) == key(other)) == (one == other)
    for path in (PurePosixPath(key(one)), PureWindowsPath(key(one))):
        assert not path.anchor
        assert len(path.parts) == one.count("/") + 1
        assert not {"..", "zarr.json"} & set(path.parts)


@pytest.mark.parametrize("first", [[], ["a"], ["a/b/c"]])
def test_ids_that_nest_or_look_like_a_stores_own_files(tmp_path, first):
    eeg, out = tmp_path / "eeg", tmp_path / "out.zarr"
    signals = {}
    for batch in (first, PLAIN + AWKWARD):
        for id in batch:
            signals[id] = write_edf(eeg / f"{id}.edf", 4, seed=len(signals) + len(batch))
        if batch:
            assert not fastwav.featurize(eeg, out, stats="max", level=0).failed
    assert list(fastwav.open_features(out)) == sorted(signals)
    for id, signal in signals.items():
        np.testing.assert_allclose(values(out, id).ravel(), signal.max(1), rtol=1e-5)
    for id in PLAIN:
        np.testing.assert_array_equal(plain(out, id), values(out, id))
    assert Store(out).damage(thorough=True) == {}
    assert len(fastwav.featurize(eeg, out, stats="max", level=0).skipped) == len(signals)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["eeg", "out.zarr"]


def test_an_id_in_a_crafted_archive_cannot_lead_outside(tmp_path):
    write_edf(tmp_path / "a.edf")
    fastwav.convert(tmp_path / "a.edf", tmp_path / "archive.zarr")
    (tmp_path / "archive.zarr" / key("../up")).parent.mkdir()
    moved = (tmp_path / "archive.zarr/a").rename(tmp_path / "archive.zarr" / key("../up"))
    record = moved / "zarr.json"
    record.write_text(record.read_text().replace('"id": "a"', '"id": "../up"'))
    assert fastwav.featurize(tmp_path / "archive.zarr", tmp_path / "x/out.zarr").done == ["../up"]
    assert [path.name for path in (tmp_path / "x").iterdir()] == ["out.zarr"]


def test_a_recording_copied_within_the_store_is_not_taken_for_another(tmp_path):
    write_edf(tmp_path / "a.edf")
    fastwav.featurize(tmp_path / "a.edf", tmp_path / "out.zarr")
    (tmp_path / "out.zarr/a").rename(tmp_path / "out.zarr/b")
    with pytest.warns(FastwavWarning, match="should also hold a"):
        assert list(fastwav.open_features(tmp_path / "out.zarr")) == []
    assert list(Store(tmp_path / "out.zarr").damage(thorough=False)) == ["a", "b"]


def test_ids_that_differ_in_case_are_refused_where_the_disk_ignores_it(tmp_path, monkeypatch):
    inputs = [tmp_path / "a/Night.edf", tmp_path / "b/night.edf"]
    for path in inputs:
        write_edf(path, 4)
    if not (tmp_path / "A").exists():
        assert fastwav.convert(inputs, tmp_path / "both.zarr").done == ["Night", "night"]
    exists = DiskLocation.exists
    monkeypatch.setattr(DiskLocation, "exists", lambda p: exists(p.with_name(p.name.lower())))
    with pytest.raises(FastwavError, match='"Night" and "night"'):
        fastwav.convert([path.parent for path in inputs], tmp_path / "out.zarr")


def test_plain_zarr_walks_a_finished_store_without_complaint(tmp_path):
    write_edf(tmp_path / "eeg/p1/s1/a.edf")
    fastwav.featurize(tmp_path / "eeg", tmp_path / "out.zarr")
    members = zarr.open(tmp_path / "out.zarr", mode="r").members(max_depth=None)
    assert sorted(name for name, _ in members) == ["p1", "p1/s1", "p1/s1/a"]
