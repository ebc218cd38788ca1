import os
import sys
from types import SimpleNamespace

import pytest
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
