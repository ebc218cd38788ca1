"""The frame of the command line, and the commands around jobs."""

import inspect
import json
import logging
import subprocess
import sys

import pytest

import fastwav
from fastwav.cli.convert import convert
from fastwav.cli.featurize import featurize
from fastwav.stores.folder import RecordingFolder
from tests.jobs.support import cli, flip_a_bit, write_edf, write_events


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "eeg/p1/a.edf")
    write_events(tmp_path / "eeg/p1/a.edf", (5, 6, "sz"))
    write_edf(tmp_path / "eeg/p2/b.edf", 10)
    return tmp_path


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "fastwav", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "dask", "zarr", "xarray", "sklearn", "scipy", "pandas", "torch"}
    assert "featurize" in result.stdout


def test_version():
    assert cli("--version").stdout == f"fastwav {fastwav.__version__}\n"


@pytest.mark.parametrize("command", [featurize, convert])
def test_a_command_and_its_function_take_the_same_options(command):
    function = getattr(fastwav, command.__name__)
    flags = [*inspect.signature(command).parameters, "storage_options"]  # Keys are no flags.
    assert flags == [*inspect.signature(function).parameters]


def test_the_result_goes_to_stdout_and_plain_progress_to_stderr():
    result = cli("featurize", "eeg", "-o", "f.zarr", "--window", 512, "--stats", "std,min")
    assert (result.exit_code, result.stdout) == (0, "2 done, 0 skipped, 0 failed, 0 warnings\n")
    assert "samples/s" in result.stderr
    assert not {"\x1b", "\r"} & set(result.stderr)
    assert fastwav.open_features("f.zarr")["p2/b"].features.shape == (9, 2, 6, 2)


def test_a_compilation_is_announced_once_and_not_by_a_finished_job(monkeypatch):
    def prepare(spec):
        for message in "Compiling", "Progress", "Compiling":
            logging.getLogger("fastwav").info(message)

    monkeypatch.setattr("fastwav.backends.cpu.prepare", prepare)
    runs = [cli("featurize", "eeg", "-o", "f.zarr") for _ in range(2)]
    assert [run.stderr.count("Compiling\n") for run in runs] == [1, 0]


def test_failures_and_warnings_are_each_listed_once_and_the_status_is_1(folder):
    (folder / "eeg/junk\x1b[2J.edf").write_text("not EDF")
    write_edf(folder / "eeg/blip.edf", 2)
    write_edf(folder / "eeg/slow.edf", sfreq=200)
    result = cli("featurize", "eeg", "-o", "f.zarr")
    assert (result.exit_code, result.stdout) == (1, "3 done, 0 skipped, 2 failed, 1 warning\n")
    for text in ("Failed: blip: The window", "junk\\x1b[2J.edf: it does not", "--resample 256"):
        assert result.stderr.count(text) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("featurize eeg -o f.zarr --wavelet db44", 'Did you mean "db4"'),
        ("featurize eeg -o f.zarr --step 0", "step must be"),
        ("featurize eeg", "-o features.zarr"),
        ("featurize -o f.zarr", "No input"),
        ("featurize nowhere -o f.zarr", "no such file"),
        ("featurize x.txt -o f.zarr", "--sfreq"),
        ("featurize junk.edf -o f.zarr", "junk.edf: it does not begin as an EDF"),
        ("convert eeg -o eeg --overwrite", "overlaps the input"),
        ("info junk.edf", "junk.edf: it does not begin as an EDF"),
        ("featurize eeg -o ftp://host/f.zarr", "is a URL"),
        ("export eeg -o t.csv", "not one of fastwav's stores"),
    ],
)
def test_a_wrong_call_is_one_sentence_and_status_2(folder, arguments, message):
    (folder / "x.txt").write_text("1\n2\n" * 1000)
    (folder / "junk.edf").write_text("not EDF")
    result = cli(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.splitlines()[-1].startswith("Error: ")
    assert message in result.stderr.splitlines()[-1]
    assert not (folder / "f.zarr").exists()


def test_ctrl_c_says_how_to_go_on(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(RecordingFolder, "write_chunk", interrupt)
    result = cli("featurize", "eeg", "-o", "f.zarr")
    assert result.exit_code == 130
    assert "same command again" in result.stderr
    assert "Unfinished: p1/a" in cli("info", "f.zarr").stdout
    assert cli("info", "f.zarr", "--verify").exit_code == 1


def test_info_gives_the_same_facts_for_files_and_for_both_stores():
    cli("convert", "eeg", "-o", "a.zarr")
    cli("featurize", "a.zarr", "-o", "f.zarr")
    files, archive, features = (
        json.loads(cli("info", path, "--json", "--verify").stdout)
        for path in ("eeg", "a.zarr", "f.zarr")
    )
    assert [recording.pop("windows") for recording in features["recordings"]] == [9, 4]
    assert all(recording.pop("quality") for recording in features["recordings"])
    assert files["recordings"] == archive["recordings"] == features["recordings"]
    expected = {"id": "p1/a", "subject": "p1", "duration": 20, "events": {"seizure": 1}}
    assert files["recordings"][0].items() >= expected.items()
    assert (features["kind"], features["settings"]["wavelet"]) == ("features", "db4")


def test_info_verify_finds_damage_and_the_next_run_mends_it(folder):
    cli("featurize", "eeg", "-o", "f.zarr", "--domain", "fourier", "--bands", "mu=8-13")
    flip_a_bit(folder / "f.zarr/p2/b/c.0.0.0.0")
    result = cli("info", "f.zarr", "--verify")
    assert result.exit_code == 1
    assert all(text in result.stdout for text in ("Damaged: p2/b", "mu=8-13", "1 seizure"))
    cli("featurize", "eeg", "-o", "f.zarr", "--domain", "fourier", "--bands", "mu=8-13")
    assert cli("info", "f.zarr", "--verify").exit_code == 0


def test_info_without_a_path_lists_the_back_ends(monkeypatch):
    from fastwav.backends import availability

    found = [
        availability.Availability("cpu", True, "AVX2"),
        availability.Availability("cuda", False, "No GPU"),
    ]
    monkeypatch.setattr(availability, "survey", lambda: found)
    assert "cuda  unavailable  No GPU" in cli("info").stdout
    assert json.loads(cli("info", "--json").stdout)["backends"][0]["available"] is True


def test_info_describes_a_file_that_states_no_rate(folder):
    (folder / "x.txt").write_text("1\n2\n" * 1000)
    [facts] = json.loads(cli("info", "x.txt", "--json").stdout)["recordings"]
    assert facts.items() >= {"samples": 2000, "sfreq": None, "duration": None}.items()
    assert "--sfreq" in cli("info", "x.txt").stdout


def test_info_on_a_folder_with_nothing_readable_has_status_2(folder):
    for path in folder.rglob("*.edf"):
        path.write_text("not EDF")
    assert cli("info", "eeg").exit_code == 2


def test_the_warnings_of_a_long_job_are_repeated_at_its_end_and_by_info(folder, monkeypatch):
    monkeypatch.setattr("fastwav.jobs.summary.REPEAT_SECONDS", -1)
    write_edf(folder / "eeg/slow.edf", sfreq=200)
    last_line = cli("featurize", "eeg", "-o", "f.zarr").stderr.splitlines()[-1]
    assert last_line.startswith("Warning: The recordings have different sampling rates")
    assert last_line in cli("info", "f.zarr").stdout


def test_a_shells_star_resumes_although_it_then_holds_the_output(folder):
    (folder / "eeg/papers").mkdir()
    (folder / "eeg/papers/x.pdf").touch()
    for counts in ("2 done, 0 skipped", "0 done, 2 skipped"):
        assert counts in cli("featurize", *folder.glob("eeg/*"), "-o", "eeg/f.zarr").stdout
    (folder / "eeg/unmounted").mkdir()
    assert cli("featurize", *folder.glob("eeg/*"), "-o", "eeg/f.zarr").exit_code == 2
