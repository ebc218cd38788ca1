"""Version 1 of the model file is spelt out here, without fastwav's writer or skops'.

Released files must open for ever: never edit what `version_1` writes.
"""

import io
import itertools
import json
import math
import pickle
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest
import skops.io
from sklearn.preprocessing import StandardScaler

import fastwav
from fastwav import FastwavError
from fastwav.models import saved
from fastwav.models.operations import OPERATIONS
from tests.detection.support import near, spans, table
from tests.jobs.support import cli, flip_a_bit

HEADER = """{
  "spec": {"window": 1024, "step": 512, "wavelet": "db4", "level": 5, "mode": "symmetric",
           "bands": ["D5"], "stats": ["std", "mean"], "domain": "wavelet", "sfreq": 256.0,
           "dtype": "float32"},
  "preparation": {"sfreq": null, "channels": null, "montage": null, "resample": null},
  "channels": ["Fp1"], "units": ["uV"], "sfreq": 256.0,
  "training": {"classes": ["rest", "seizure"], "recordings": 2, "subjects": 1,
               "windows": {"rest": 90, "seizure": 10}, "sampled": {"rest": 40, "seizure": 10},
               "left_out": {"unlabelled": 0, "other_labels": 0, "nan": 0},
               "model": {"classifier": "lda"}, "steps": {"log": "cpu", "classify": "cpu"},
               "fitted": {"features": 2}},
  "libraries": {"fastwav": "0.1.0", "skops": "0.16.0"}
}"""
FIRST = ("select", {"columns": [0]})
LOUD = [FIRST, ("scale", {"factor": [0.05], "offset": [-12.0]}), ("logistic", {})]


def version_1(path, steps=LOUD, version=1, tamper=lambda schema: None):
    ids, members = itertools.count(1), {}

    def node(kind, loader, **more):
        module, _, name = kind.rpartition(".")
        return {"__class__": name, "__module__": module, "__loader__": loader, **more} | {
            "__id__": next(ids)
        }

    def value(item):
        if isinstance(item, str | int):
            return node("builtins.str", "JsonNode", content=json.dumps(item), is_json=True)
        np.save(members.setdefault(name := f"{len(members)}.npy", io.BytesIO()), item)
        return node("numpy.ndarray", "NdArrayNode", type="numpy", file=name)

    header = json.dumps(json.loads(HEADER) | {"operations": [name for name, _ in steps]})
    items = {"format": "fastwav-model", "version": version, "header": header}
    items["typical"] = np.array([[[50, 0]]], "float32")
    for index, (_, arguments) in enumerate(steps):
        items |= {f"{index}.{name}": np.array(array) for name, array in arguments.items()}
    keys = node(
        "builtins.list", "ListNode", content=[node("builtins.str", "TypeNode")] * len(items)
    )
    content = {name: value(item) for name, item in items.items()}
    schema = node("builtins.dict", "DictNode", content=content, key_types=keys)
    schema |= {"protocol": 2, "_skops_version": "0.16.0"}
    tamper(schema)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("schema.json", json.dumps(schema))
        for name, member in members.items():
            archive.writestr(name, member.getvalue())
    return path


def logistic(x):
    return 1 / (1 + math.exp(-x))


TREES = {
    "roots": [0, 3],
    "children": [[1, 2], [-1, -1], [-1, -1], [4, 5], [-1, -1], [-1, -1]],
    "columns": [0, -2, -2, 1, -2, -2],
    "thresholds": [4.0, -2, -2, -3.0, -2, -2],
    "values": [0.5, 0.25, 1, 0.5, 0, 0.75],
}
GAUSSIANS = {"means": [[4.0, 0], [2, -1]], "variances": [[1.0, 1], [4, 1]], "priors": [0.25, 0.75]}
KERNEL = {"centre": [4.0, 0], "vectors": [[0.0, 0], [1, 1]], "weights": [0.5, 0.25], "gamma": 0.5}
NEIGHBOURS = {"points": [[4.0, 0], [9, 9], [5, -1], [3, -3]], "labels": [1, 1, 0, 0], "count": 3}
SUM, SQUASH = ("project", {"matrix": [[1.0], [2.0]], "offset": [0.5]}), ("logistic", {})
# The score of the features (4, -1), worked out by hand.
MEANINGS = [
    (LOUD, logistic(-11.8)),
    (
        [("log", {"floor": [8.0, 1], "where": [True, False]}), SUM, SQUASH],
        logistic(math.log(8) - 1.5),
    ),
    ([("relu", {}), SUM, SQUASH], logistic(4.5)),
    ([("rbf", KERNEL)], 0.5 * math.exp(-0.5) + 0.25 * math.exp(-2.5)),
    ([("neighbours", NEIGHBOURS), ("reweigh", {"odds": 4.0})], 2 / 3),
    ([("bayes", GAUSSIANS), SQUASH], 0.6),
    ([("forest", TREES)], 0.5),
]


@pytest.mark.parametrize(("steps", "expected"), MEANINGS)
def test_the_operations_of_version_1_keep_their_meaning(tmp_path, steps, expected):
    model = saved.load(version_1(tmp_path / "model", steps))
    assert model.score(np.array([[[[4.0, -1.0]]]])) == pytest.approx([expected])


def test_every_operation_is_pinned():
    assert {name for steps, _ in MEANINGS for name, _ in steps} == set(OPERATIONS)


def test_a_file_of_version_1_detects_and_is_described(tmp_path, eeg, out):
    path = version_1(tmp_path / "model")
    fastwav.detect(path, eeg, out)
    assert spans(out / "ill_events.tsv") == near((25, 35))
    assert skops.io.load(path)["version"] == 1
    assert "40 of 90 rest, 10 of 10 seizure" in cli("info", path).stdout


def test_todays_file_is_plain_skops_with_the_keys_of_version_1(model):
    content = skops.io.load(model)
    header = json.loads(content["header"])
    assert (content["format"], content["version"]) == ("fastwav-model", 1)
    assert {type(value) for value in content.values()} == {str, int, np.ndarray}
    pinned = json.loads(HEADER)
    assert header.keys() == {*pinned, "operations"}
    assert all(header[key].keys() == pinned[key].keys() for key in ("spec", "preparation"))


def test_the_keys_of_version_2_keep_their_meaning(tmp_path, eeg, out):
    """Its one rule is that the second loudest channel, over three windows, exceeds e^5.5 µV."""
    header = json.loads(HEADER) | {"channels": [], "threshold": 0.9}
    header["pooling"] = {"percentiles": [0, 200 / 3], "reaches": [1], "log": True}
    header["operations"] = ["select", "scale", "logistic"]
    content = {"format": "fastwav-model", "version": 2, "header": json.dumps(header)}
    arrays = {"0.columns": [4], "1.factor": [20.0], "1.offset": [-110.0]}
    arrays |= {"attribution.centre": [[[4.0, 0]]], "attribution.slopes": [[[1.0, 0]]]}
    content |= {name: np.array(array) for name, array in arrays.items()}
    skops.io.dump(content | {"typical": np.empty((0, 1, 2))}, tmp_path / "model")
    fastwav.detect(tmp_path / "model", eeg, out)
    assert spans(out / "ill_events.tsv") == near((25, 35))
    assert spans(out / "well_events.tsv") == []
    assert table(out / "ill_events.tsv")[0]["channels"].startswith("Fp1")


def test_a_newer_file_is_refused_as_such_whatever_it_holds(tmp_path):
    path = version_1(tmp_path / "model", [("new", {})], 3, lambda s: s.update(__class__="New"))
    with pytest.raises(FastwavError, match=r"version 3 .* Upgrade fastwav"):
        saved.load(path)


@pytest.mark.parametrize("extra", [StandardScaler(), math.sqrt], ids=["trusted", "untrusted"])
def test_no_type_outside_the_list_is_built(tmp_path, model, extra):
    skops.io.dump(skops.io.load(model) | {"extra": extra}, tmp_path / "model")
    with pytest.raises(FastwavError, match=r"holds .*(StandardScaler|sqrt).* does not load"):
        saved.load(tmp_path / "model")


def test_an_array_cannot_bring_a_pickle(tmp_path):
    path = version_1(tmp_path / "model", [("select", {"columns": np.array([{}])})])
    with pytest.raises(FastwavError, match="allow_pickle"):
        saved.load(path)


@pytest.mark.parametrize(
    "content",
    [b"", b"text", pickle.dumps({}), skops.io.dumps(StandardScaler()), b"PK\5\6" + bytes(18)],
    ids=["empty", "text", "pickle", "skops", "zip"],
)
def test_a_foreign_file_is_refused(tmp_path, eeg, out, content):
    (tmp_path / "model.skops").write_bytes(content)
    for command in (["info"], ["detect", "-o", out]):
        result = cli(*command, tmp_path / "model.skops", *[eeg][: len(command) - 1])
        assert (result.exit_code, "not a fastwav model" in result.stderr) == (2, True)
    assert not out.exists()


def test_a_damaged_file_is_refused(tmp_path, model):
    path = tmp_path / "model"
    path.write_bytes(model.read_bytes())
    flip_a_bit(path)
    with pytest.raises(FastwavError, match="it is damaged"):
        saved.load(path)
    path.write_bytes(model.read_bytes()[:-100])
    with pytest.raises(FastwavError, match="it is damaged"):
        saved.load(path)


@pytest.mark.parametrize(
    "steps",
    [
        [("select", {"columns": [7]})],
        [("unknown", {})],
        [FIRST],
        [("forest", TREES | {"children": [[0, 0]] * 6})],
    ],
)
def test_parts_that_do_not_fit_are_damage(tmp_path, steps):
    with pytest.raises(FastwavError, match="it is damaged"):
        saved.load(version_1(tmp_path / "model", steps))


def test_a_file_that_could_not_be_read_again_is_not_written(features, tmp_path, monkeypatch):
    monkeypatch.setattr(saved, "MAX_BYTES", 100)
    with pytest.raises(FastwavError, match="too large"):
        fastwav.train(features, tmp_path / "model")
    assert not (tmp_path / "model").exists()


def test_training_needs_no_skops_and_gives_the_same_bytes(features, model, tmp_path, monkeypatch):
    for name in ("skops", "skops.io"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    fastwav.train(features, tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == model.read_bytes()


def test_skops_reads_the_arrays_that_fastwav_does(model):
    content, ours = skops.io.load(model), saved.load(model)
    arrays = {f"{i}.{k}": a for i, (_, each) in enumerate(ours.operations) for k, a in each.items()}
    assert content.keys() == {"format", "version", "header", "typical", *arrays}
    for key, array in (arrays | {"typical": ours.typical}).items():
        np.testing.assert_array_equal(content[key], array, strict=True)


@pytest.mark.slow
def test_detecting_needs_neither_skops_nor_scikit_learn(model, eeg, out):
    script = (
        "import sys, fastwav; sys.modules.update(skops=None, sklearn=None); "
        "print(fastwav.detect(*sys.argv[1:]))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, model, eeg, out], text=True)
    assert printed.startswith("2 done")


def test_a_missing_model_or_a_folder_is_refused(tmp_path):
    for path, cause in ((tmp_path / "absent", "cannot be read"), (tmp_path, "a folder")):
        with pytest.raises(FastwavError, match=cause):
            saved.load(path)
