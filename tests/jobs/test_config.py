import inspect
from dataclasses import fields

import pytest

import fastwav
from fastwav import FastwavError
from fastwav.signals.preparation import Preparation
from fastwav.stores.store import Store
from tests.jobs.support import cli

JOB = """\
# Every night, for the Überwachung
inputs = ["eeg"]
label-from = "folder"
[featurize]
output = "out.zarr"
window = "2s"
level = 3
stats = ["std", "min"]
[convert]
output = "archive.zarr"
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "job.toml").write_text(JOB, encoding="utf-8")
    return tmp_path / "job.toml"


def test_a_file_holds_a_whole_job_with_paths_from_its_own_folder(eeg, out, config):
    assert cli("featurize", "--config", config).exit_code == 0
    recording = fastwav.open_features(out)["p1/long"]
    assert recording.features.shape == (59, 2, 4, 2)
    assert set(recording.label.to_numpy()) == {"p1"}
    assert cli("convert", "--config", config).exit_code == 0
    assert Store(config.with_name("archive.zarr")).kind == "archive"


def test_the_call_takes_precedence_even_with_a_default_value(eeg, out, config):
    cli("featurize", eeg / "short.edf", "--config", config, "--level", 5)
    assert list(fastwav.open_features(out)) == ["short"]
    assert Store(out).settings["spec"].items() >= {"level": 5, "window": "2s"}.items()


def test_a_number_in_quotes_is_a_number(eeg, out, config):
    config.write_text('level = "3"\nresample = "128.5"')
    fastwav.featurize(eeg, out, config=config)
    recording = fastwav.open_features(out)["short"]
    assert (recording.band[0], recording.attrs["sfreq"]) == ("A3", 128.5)


@pytest.mark.parametrize("job", [fastwav.featurize, fastwav.convert])
def test_a_job_takes_every_field_of_a_preparation_with_its_default(job):
    arguments = inspect.signature(job).parameters
    assert {f.name: arguments[f.name].default for f in fields(Preparation)} == vars(Preparation())


def test_bands_in_hertz_are_a_table(eeg, out, config):
    config.write_text('domain = "fourier"\n[bands]\nmu = [8, 13]\n')
    fastwav.featurize(eeg, out, config=config)
    assert fastwav.open_features(out)["short"].high.sel(band="mu") == 13


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_as_editors_save_it(eeg, out, config, encoding, newline):
    config.write_text(JOB, encoding=encoding, newline=newline)
    fastwav.featurize(config=config)
    assert Store(out).settings["spec"]["window"] == "2s"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'windw = "4s"', 'job.toml: Unknown option "windw". Did you mean "window"'),
        (b"window = 4s", "job.toml is not valid TOML.*line 1"),
        (b'overwrite = "false"', "job.toml: overwrite must be true or false"),
        (b"label_from = 3", "job.toml: label_from must be a path"),
        (b"featurize = 3", "job.toml: featurize must be a table"),
        (b"label_from = 'folder'\nlabel-from = 'folder'", "given twice"),
        (b'channels = "F\xfc"', "job.toml: it is not UTF-8"),
        (b'level = "five"', "level must be a whole number"),
        (b"scheduler = 8786", "scheduler must be"),
        (b"dtype = {a = 1}", "dtype"),
        (b"bands = 5", "band"),
    ],
)
def test_a_wrong_file_is_explained(eeg, out, config, content, message):
    config.write_bytes(content)
    with pytest.raises(FastwavError, match=message):
        fastwav.featurize(eeg, out, config=config)


def test_a_missing_file_is_explained(eeg, out):
    with pytest.raises(FastwavError, match=r"none\.toml cannot be read"):
        fastwav.featurize(eeg, out, config=eeg / "none.toml")
