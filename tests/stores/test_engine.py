"""A store through xarray's own functions, and parts of it as a table."""

import pickle
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastwav
from fastwav import FastwavError
from fastwav.jobs import outputs
from fastwav.stores.folder import RecordingFolder
from tests.support import eeg_like

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
ENGINE = EntryPoint("", PROJECT["project"]["entry-points"]["xarray.backends"]["fastwav"], "").load()


def recording(channels, seconds):
    x = eeg_like(len(channels), 256 * seconds, seed=seconds)
    attrs = {"sfreq": 256, "start": "2020-01-01T10:00", "annotations": [(4, 8, "sz")]}
    coords = {"channel": channels, "time": np.arange(x.shape[1]) / 256}
    return xr.DataArray(x, coords, ("channel", "time"), attrs=attrs)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("engine") / "f.zarr"
    inputs = {"p1/a": recording(["Cz", "Pz"], 62), "p1/b": recording(["Pz", "Cz"], 20)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "FEATURE_CHUNK_SAMPLES", 2 * 512 * 10)
        with pytest.warns(match="differ in their channels"):
            fastwav.featurize(inputs | {"p2/a": recording(["O1", "Cz"], 30)}, path)
    return path


@pytest.fixture
def chunks_read(monkeypatch):
    read, original = [], RecordingFolder.read_chunk

    def read_chunk(folder, entry, chunk):
        read.append((entry.id, chunk))
        return original(folder, entry, chunk)

    monkeypatch.setattr(RecordingFolder, "read_chunk", read_chunk)
    return read


@pytest.mark.parametrize("chunks", [None, {}])
def test_the_tree_holds_the_datasets(path, chunks):
    tree, store = xr.open_datatree(path, engine=ENGINE, chunks=chunks), fastwav.open_features(path)
    assert [leaf.path for leaf in tree.leaves] == ["/p1/a", "/p1/b", "/p2/a"]
    assert tree["p1/a"].features.chunks == (
        (chunks is not None and store["p1/a"].features.chunks) or None
    )
    for id, dataset in store.items():
        xr.testing.assert_identical(tree[id].to_dataset(), dataset)
    assert tree["p1/a"].time[3] == np.datetime64("2020-01-01T10:00:06")
    assert list(xr.open_datatree(path, engine=ENGINE, group="/p1")) == ["a", "b"]


def test_a_dataset_reads_only_what_is_indexed(path, chunks_read):
    dataset = xr.open_dataset(path, engine=ENGINE, group="p1/a", drop_variables="flat")
    assert (chunks_read, "flat" in dataset) == ([], False)
    one = dataset.features.sel(channel="Pz", stat="std")[25].values
    assert chunks_read == [("p1/a", 2)]
    whole = fastwav.open_features(path)["p1/a"].features.values
    assert np.array_equal(one, whole[25, 1, :, dataset.stat.values.tolist().index("std")])
    features = pickle.loads(pickle.dumps(dataset)).features
    for index in (np.s_[::-7], np.s_[3:3], np.s_[[22, 1, 1]], np.s_[-1, 0, 2, 1], np.s_[5:25:4, 1]):
        assert np.array_equal(features[index], whole[index])


@pytest.mark.parametrize(
    ("group", "message"), [(None, "Name one with group="), ("p", "p is not in .*p1/a")]
)
def test_a_wrong_group(path, group, message):
    with pytest.raises(FastwavError, match=message):
        xr.open_dataset(path, engine=ENGINE, group=group)


def test_a_recording_above_another(tmp_path):
    fastwav.featurize({"a": recording(["Cz"], 8), "a/b": recording(["Cz"], 20)}, tmp_path / "f")
    with pytest.raises(FastwavError, match="open_groups"):
        xr.open_datatree(tmp_path / "f", engine=ENGINE)
    assert list(xr.open_groups(tmp_path / "f", engine=ENGINE)) == ["/a", "/a/b"]


def test_a_table_of_a_part(path, chunks_read):
    store = fastwav.open_features(path)
    options = {"channels": ["Pz", "Cz"], "bands": "D2,A5", "stats": ["std"]}
    part = store.to_dataframe(recordings=["p1/b", "p2/a"], **options)
    assert {id for id, _ in chunks_read} == {"p1/b", "p2/a"}
    assert list(part)[4:] == ["Pz_D2_std", "Pz_A5_std", "Cz_D2_std", "Cz_A5_std"]
    whole = store.to_dataframe().query("recording != 'p1/a'").reset_index(drop=True)
    pd.testing.assert_frame_equal(part, whole[list(part)])
    long = store.to_dataframe(channels="o1", stats="std", long=True)
    assert long.D2_std.tolist() == whole.O1_D2_std.dropna().tolist()


@pytest.mark.parametrize(
    "choice",
    [{"recordings": "p3"}, {"recordings": []}, {"channels": "Cz,T9"}, {"bands": 3}, {"stats": "x"}],
)
def test_a_wrong_choice(path, choice):
    with pytest.raises(FastwavError):
        fastwav.open_features(path).to_dataframe(**choice)
