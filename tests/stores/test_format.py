"""Version 1 of both formats, written out by hand. These stores must open in every release."""

import datetime
import json
import struct
from unittest.mock import ANY

import google_crc32c
import numpy as np
import pytest
from numcodecs import Blosc

import fastwav
from fastwav import FastwavError
from fastwav.stores.store import Store
from tests import reference
from tests.jobs.support import plain, values, write_edf

PREPARATION = {"sfreq": None, "channels": None, "montage": None, "resample": None}
SPEC = {
    "window": "4s",
    "step": "2s",
    "wavelet": "db4",
    "level": 5,
    "mode": "symmetric",
    "bands": ["A5", "D5"],
    "stats": ["std"],
    "domain": "wavelet",
    "sfreq": None,
    "dtype": "float32",
}
ATTRIBUTES = {
    "id": "night",
    "fingerprint": "0123",
    "channels": ["Cz"],
    "units": ["uV"],
    "sfreq": 256.0,
    "segments": [[0, 1536, 0.0], [1536, 2560, 100.5]],
    "start": "2020-02-03T04:05:06",
    "file_events": None,
    "file_warnings": ["Its last record is cut."],
    "subject": "p1",
    "events": [[100.0, 9.0, "seizure"]],
    "label_warnings": [],
}
BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
LZ4 = {"cname": "lz4", "clevel": 5, "shuffle": "bitshuffle", "blocksize": 0, "typesize": 2}
SAMPLES = (np.arange(2560) ** 2 % 1001).astype("<i2")


def write_store(path, header, array, attributes, chunks):
    (path / "night").mkdir(parents=True)
    header = {"version": 1, "clearing": False, "owed": {}} | header
    root = {"zarr_format": 3, "node_type": "group", "attributes": {"fastwav": header}}
    (path / "zarr.json").write_text(json.dumps(root))
    seals = []
    for name, payload in chunks.items():
        checksum = google_crc32c.value(payload)
        (path / "night" / name).write_bytes(payload + struct.pack("<I", checksum))
        seals.append([len(payload) + 4, checksum])
    record = {
        "zarr_format": 3,
        "node_type": "array",
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "attributes": ATTRIBUTES | attributes | {"seals": seals},
    }
    (path / "night/zarr.json").write_text(json.dumps(record | array))
    return path


@pytest.fixture
def features(tmp_path):
    header = {
        "kind": "features",
        "settings": {"spec": SPEC, "preparation": PREPARATION},
        "owed": {
            "bad": {"source": "/eeg/bad.edf", "failure": "It is empty."},
            "next": {"source": "/eeg/next.edf", "failure": None},
        },
    }
    array = {
        "shape": [3, 1, 2, 1],
        "data_type": "float32",
        "dimension_names": ["window", "channel", "band", "stat"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 1, 2, 1]}},
        "fill_value": "NaN",
        "codecs": [BYTES, {"name": "crc32c"}],
    }
    attributes = {"window": 1024, "step": 512, "bands": ["A5", "D5"], "stats": ["std"]}
    chunks = {
        "c.0.0.0.0": struct.pack("<4f", 1, 2, 3, 4),
        "c.1.0.0.0": struct.pack("<4f", 5, 6, np.nan, np.nan),
    }
    return write_store(tmp_path / "features.zarr", header, array, attributes, chunks)


@pytest.fixture
def archive(tmp_path):
    header = {"kind": "archive", "settings": {"preparation": PREPARATION}}
    array = {
        "shape": [1, 2560],
        "data_type": "int16",
        "dimension_names": ["channel", "time"],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1, 1280]}},
        "fill_value": 0,
        "codecs": [BYTES, {"name": "blosc", "configuration": LZ4}, {"name": "crc32c"}],
    }
    attributes = {"gain": [-0.5], "offset": [3.0], "input_folder": "eeg"}
    halves = map(Blosc("lz4", 5, Blosc.BITSHUFFLE).encode, np.split(SAMPLES, 2))
    chunks = dict(zip(["c.0.0", "c.0.1"], halves, strict=True))
    return write_store(tmp_path / "archive.zarr", header, array, attributes, chunks)


def test_a_feature_store_of_version_1_opens(features):
    recording = fastwav.open_features(features)["night"]
    assert recording.features.to_numpy().ravel().tolist() == [1, 2, 3, 4, 5, 6]
    assert plain(features, "night").ravel().tolist() == [1, 2, 3, 4, 5, 6]
    assert recording.onset.to_numpy().tolist() == [0, 2, 100.5]
    assert recording.label.to_numpy().tolist() == ["background", "background", "seizure"]
    store = Store(features)
    assert store.entry("night").start == datetime.datetime(2020, 2, 3, 4, 5, 6)
    assert (store.failures, store.unfinished()) == ({"bad": "It is empty."}, ["next"])
    assert store.damage(thorough=True) == {}


def test_a_feature_store_of_version_1_can_be_added_to(features, tmp_path):
    write_edf(tmp_path / "next.edf", channels=["Cz"])
    fastwav.featurize(tmp_path / "next.edf", features, bands="A5,D5", stats="std")
    assert list(fastwav.open_features(features)) == ["next", "night"]


def test_an_archive_of_version_1_opens(archive, tmp_path):
    summary = fastwav.featurize(archive, tmp_path / "out.zarr")
    assert summary.warnings == ["night: Its last record is cut."]
    windows = [SAMPLES[start : start + 1024] * -0.5 + 3 for start in (0, 512, 1536)]
    reference.assert_matches(values(tmp_path / "out.zarr", "night")[:, 0], windows)
    assert fastwav.open_features(tmp_path / "out.zarr")["night"].label[2] == "seizure"


def test_what_is_written_today_has_the_fields_of_version_1(archive, features, tmp_path):
    fastwav.convert(archive, tmp_path / "new-archive.zarr")
    fastwav.featurize(archive, tmp_path / "new-features.zarr", bands="A5,D5", stats="std")
    for old in (archive, features):
        new = old.with_name(f"new-{old.name}")
        assert Store(new).header == Store(old).header | {"owed": {}, "recordings": ANY}
        records = [json.loads((path / "night/zarr.json").read_text()) for path in (old, new)]
        for record in records:
            record["chunk_grid"]["configuration"] = None
            record["attributes"] |= {"fingerprint": None, "seals": None}
            optional = ("provenance", "settings", "quality", "marks", "seizure_terms")
            optional += ("info", "basis", "channel_marks", "filters", "averaged")
            record["attributes"] |= dict.fromkeys(optional)
        assert records[0] == records[1]


def test_a_newer_format_is_refused(features, tmp_path):
    root = features / "zarr.json"
    root.write_text(root.read_text().replace('"version": 1', '"version": 2'))
    write_edf(tmp_path / "a.edf")
    with pytest.raises(FastwavError, match=r"version 2.*Upgrade"):
        fastwav.open_features(features)
    with pytest.raises(FastwavError, match=r"version 2.*Upgrade"):
        fastwav.featurize(tmp_path / "a.edf", features)


def test_opening_something_else_is_explained(archive, features, tmp_path):
    with pytest.raises(FastwavError, match="does not exist"):
        fastwav.open_features(tmp_path / "none.zarr")
    with pytest.raises(FastwavError, match="not one of fastwav's stores"):
        fastwav.open_features(tmp_path)
    with pytest.raises(FastwavError, match="is an archive of recordings, not a feature store"):
        fastwav.open_features(archive)
    root = features / "zarr.json"
    root.write_text(root.read_text().replace('"owed"', '"owe"'))
    with pytest.raises(FastwavError, match="is damaged"):
        fastwav.open_features(features)
