"""What users stored with 5d46d6b opens and resumes, and what they wrote against it still works.

kit.tar.xz holds that release's files and answers; see `make.py`. These tests use only the public
surface. A later release may add keys, variables, arguments and warnings, and reword messages. It
may not lose or change a value.
"""

import inspect
import json
import pickle
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sklearn
import zarr
from packaging.version import Version

import fastwav
from tests.release_5d46d6b import program
from tests.release_5d46d6b.program import JOBS, MODELS, QUESTIONS, run

pytestmark = pytest.mark.filterwarnings("ignore::fastwav.FastwavWarning")

EEG = [f"sub-0{subject}/sub-0{subject}_run-{run}_eeg" for subject in (1, 2) for run in (1, 2)]
IDS = {
    "eeg": EEG,
    "archive.zarr": EEG,
    "odd": ["annotated", "gap", "no_rate"],
    "night": [*"abc"],
    "loose": ["flat"],
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """The kit as the release left it. Nothing writes here."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).with_name("kit.tar.xz")) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4 on
        tar.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def recorded(original):
    return json.loads((original / "recorded.json").read_text())


@pytest.fixture
def kit(original, tmp_path, monkeypatch):
    """Work in a copy of the kit, with its modification times."""
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "kit"))


def differences(now, then, tolerance, where="answer"):
    """Where `now` has lost or changed something of `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from differences(now[key], value, tolerance, f"{where}[{key!r}]")
            else:
                yield f"{where} has lost {key!r}"
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for index, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, tolerance, f"{where}[{index}]")
    elif now != (pytest.approx(then, tolerance, tolerance) if isinstance(then, float) else then):
        yield f"{where} is {now!r}, and was {then!r}"


def assert_kept(now, then, tolerance):
    found = list(differences(now, then, tolerance))
    assert not found, "\n".join(found)


def written(folder, pattern="*"):
    """The time and content of files. Renaming keeps both, and computing again does not."""
    paths = [path for path in Path(folder).rglob(pattern) if path.is_file()]
    assert paths
    return {(path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def rerun(store, output):
    command, inputs, options = JOBS[store]
    return getattr(fastwav, command)(inputs, output, **options)


def stored_array(store, id):
    return zarr.open_array(Path(store, id), mode="r")[:]


@pytest.mark.parametrize(
    ("now", "same"),
    [
        ({"a": [1.00001, None], "b": "x", "new": 0}, True),
        ({"a": [1.001, None], "b": "x"}, False),
        ({"a": [1.0, 0.0], "b": "x"}, False),
        ({"a": [1.0], "b": "x"}, False),
        ({"a": [1.0, None], "b": "y"}, False),
        ({"a": [1.0, None]}, False),
    ],
)
def test_an_answer_may_gain_keys_but_not_lose_or_change_values(now, same):
    assert any(differences(now, {"a": [1.0, None], "b": "x"}, 1e-4)) != same


def kit_sklearn(recorded):
    return Version(recorded["versions"]["scikit-learn"]).release[:2]


def test_every_recorded_question_is_still_asked(recorded):
    assert set(QUESTIONS) == set(recorded["answers"])


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_program_gets_the_same_answers(kit, recorded, name):
    if name == "evaluate" and Version(sklearn.__version__).release[:2] < kit_sklearn(recorded):
        pytest.skip("earlier versions of scikit-learn divide LDA's covariance by another count")
    assert_kept(program.ask(name), recorded["answers"][name], QUESTIONS[name][1])


def test_every_parameter_keeps_its_kind_position_and_default(recorded):
    for function, released in recorded["signatures"].items():
        signature = inspect.signature(getattr(fastwav, function))
        parameters = dict(signature.parameters)
        for position, (name, kind, *default) in enumerate(released):
            if kind == "VAR_KEYWORD":  # The program passes each of these options.
                continue
            where = f"{function}({name})"
            assert name in parameters, where
            parameter = parameters.pop(name)
            assert parameter.kind.name == kind, where
            if kind != "KEYWORD_ONLY":
                assert list(signature.parameters).index(name) == position, where
            if default:
                assert program.plain(parameter.default) == default[0], where
        for added in parameters.values():
            assert added.default is not added.empty or added.kind.name.startswith("VAR_"), function


def test_every_flag_is_accepted(recorded):
    """A command line is parsed before --help is obeyed, so an unknown flag is still an error."""
    for command, flags in recorded["flags"].items():
        words = [
            flag + ("=1" if flag.startswith("--") else " 1") * takes_value
            for flag, takes_value in flags.items()
        ]
        line = f"{command} {' '.join(words)} --help"
        assert run(line)["status"] == 0, line
        assert run(f"{command} --unknown --help")["status"] == 2


def test_the_module_is_the_program():
    command = [sys.executable, "-m", "fastwav", "--version"]
    assert fastwav.__version__ in subprocess.check_output(command, text=True)


@pytest.mark.parametrize("store", JOBS)
def test_a_finished_store_is_skipped(kit, recorded, store):
    chunks = written(store, "c.*")
    summary = rerun(store, store)
    assert (summary.done, summary.skipped, summary.failed) == ([], IDS[JOBS[store][1]], {})
    assert chunks <= written(store)
    described = program.plain(run(f"info {store} --json --verify"))
    assert_kept(described, recorded["answers"]["info"]["verified"][store], program.FLOAT64)


@pytest.mark.parametrize("store", ["night.zarr", "night-archive.zarr"])
def test_a_half_written_store_resumes(kit, original, recorded, store):
    """The job was killed after recording a, within b, and before c."""
    half = f"half-{store}"
    assert list(Path(half, "b").glob("*.receipt"))
    chunks = written(half, "c.*")
    summary = rerun(store, half)
    assert (summary.done, summary.skipped, summary.failed) == (["b", "c"], ["a"], {})
    assert chunks <= written(half)
    described = program.plain(run(f"info {half} --json --verify"))
    assert_kept(described, recorded["answers"]["info"]["verified"][store], program.FLOAT64)
    for id in "abc":
        now, then = stored_array(half, id), stored_array(original / store, id)
        np.testing.assert_allclose(now, then, rtol=program.FLOAT32, strict=True)
    assert rerun(store, half).skipped == ["a", "b", "c"]


def test_a_damaged_chunk_of_a_released_store_is_mended_alone(kit, original):
    Path("night.zarr/b/c.1.0.0.0").unlink()
    chunks = written("night.zarr", "c.*")
    assert rerun("night.zarr", "night.zarr").done == ["b"]
    assert chunks <= written("night.zarr")
    now = fastwav.open_features("night.zarr")["b"].features
    np.testing.assert_allclose(now, stored_array(original / "night.zarr", "b"), program.FLOAT32)


@pytest.mark.parametrize("inputs", ["eeg", "archive.zarr"])
def test_features_computed_today_are_those_that_plain_zarr_reads(kit, original, inputs):
    fastwav.featurize(inputs, "new.zarr")
    for id in EEG:
        then = stored_array(original / "features.zarr", id)
        np.testing.assert_array_equal(fastwav.open_features("features.zarr")[id].features, then)
        now = stored_array("new.zarr", id)
        np.testing.assert_allclose(now, then, program.FLOAT32, program.FLOAT32, strict=True)


@pytest.mark.parametrize(("inputs", "folder"), [("eeg", "found"), ("loose", "found-loose")])
def test_stored_detections_are_skipped(kit, recorded, inputs, folder):
    before, events = program.plain(program.detections(folder)), written(folder, "*.tsv")
    summary = fastwav.detect("models/svm.skops", inputs, folder)
    assert sorted(summary.done + summary.skipped) == IDS[inputs]
    assert_kept(program.plain(program.detections(folder)), before, program.CONFIDENCE)
    if fastwav.__version__ == recorded["versions"]["fastwav"]:  # Another version scores anew.
        assert summary.skipped == IDS[inputs]
        assert written(folder, "*.tsv") == events


def test_stored_detections_are_replaced_under_another_rule(kit):
    assert fastwav.detect("models/svm.skops", "eeg", "found", min_duration="50s").done == EEG
    assert not any("\tsz\t" in path.read_text() for path in Path("found").rglob("*.tsv"))


def test_stored_detections_that_a_user_corrected_are_kept(kit):
    corrected = Path("found/sub-01/sub-01_run-1_events.tsv")
    text = corrected.read_text().replace("sz", "bckg")
    corrected.write_text(text)
    assert run("detect models/svm.skops eeg -o found --overwrite")["status"] != 0
    assert corrected.read_text() == text


@pytest.mark.parametrize("name", MODELS)
def test_skops_reads_a_model_file(original, name):
    skops = pytest.importorskip("skops.io")
    assert skops.load(original / "models" / f"{name}.skops")["format"] == "fastwav-model"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_pipeline_predicts_the_same(kit, recorded, name):
    pickled_with, installed = kit_sklearn(recorded), Version(sklearn.__version__).release[:2]
    if installed < pickled_with:
        pytest.skip("scikit-learn does not load the pickles of its later versions")
    if installed > pickled_with and name in ("tree", "forest"):
        pytest.skip("scikit-learn 1.10 does not load its own earlier pickles of trees")
    pipeline = pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())
    assert_kept(program.plain(program.predictions(pipeline)), recorded["pickles"][name], 1e-6)
    assert repr(sklearn.clone(pipeline)) == repr(pipeline)  # Both need every parameter of today.
