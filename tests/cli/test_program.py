import os
import re
import sys
from types import SimpleNamespace

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import fastwav
from fastwav.cli import COMMANDS, app, main
from fastwav.jobs.summary import Summary


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    result = CliRunner().invoke(app, [command, "--help"])
    assert result.exit_code == 0
    assert f" {command} [OPTIONS]" in result.stdout


def test_a_pattern_reaches_the_job_unexpanded_on_windows(tmp_path, monkeypatch):
    (tmp_path / "night.edf").touch()
    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(fastwav, "featurize", lambda **options: calls.append(options) or Summary())
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["fastwav", "featurize", "*.edf", "-o", "f.zarr"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert calls[0]["inputs"] == ["*.edf"]


def flags_by_section(command):
    sections = CliRunner().invoke(app, [command, "--help"]).stdout.split("\n\n")
    return {
        flag: section.partition(":")[0]
        for section in sections
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", section, re.MULTILINE)
    }


def test_help_lists_every_option_and_a_shared_one_always_in_the_same_section():
    shown = {name: flags_by_section(name) for name in COMMANDS}
    for name, command in get_command(app).commands.items():
        flags = {p.opts[0] for p in command.params if p.param_type_name == "option"}
        assert set(shown[name]) == flags | {"--help"}
        assert all(parameter.help.endswith(".") for parameter in command.params)
    for flag, section in {"--output": "Options", "--unit": "Signal", "--seizure": "Labels"}.items():
        assert {flags[flag] for flags in shown.values() if flag in flags} == {section}


def test_the_list_of_commands_is_in_sections_and_cuts_no_summary():
    text = CliRunner().invoke(app, ["--help"], terminal_width=60).stdout
    assert "\nFind seizures:\n  evaluate " in text
    assert "..." not in text.partition("\n")[2]


def test_flags_that_belong_together_are_on_the_same_commands():
    shown = {name: flags_by_section(name) for name in COMMANDS}

    def having(flag):
        return {name for name in COMMANDS if flag in shown[name]}

    assert having("--unit") == having("--sfreq") > having("--channels") == having("--exclude")
    assert having("--seizure") == having("--label-from") != set()
    for flag in ("--highpass", "--lowpass", "--notch"):
        assert having(flag) == {"featurize", "convert", "plot"}
    assert having("--preset") == {"featurize", "evaluate", "train"}
