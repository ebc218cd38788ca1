"""The manual's examples print what it shows, its links hold, and it names all that is public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import fastwav
from fastwav.cli import COMMANDS, app
from fastwav.signals.synthetic import write_recordings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Each block of code, with the output that a block of text right after it shows."""
    pattern = r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    blocks = re.findall(pattern, text_of(page), re.M | re.S)
    return [block for block in blocks if block[0] == "python" or "fastwav " in block[1]]


def run_commands(code, monkeypatch):
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif program == "fastwav":
            result = CliRunner().invoke(app, arguments)
            assert result.exit_code == 0, f"{line}\n{result.output}"
            print(result.output)


def lines_of(output):
    return {" ".join(line.split()) for line in output.splitlines()} - {"", "..."}


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "eeg"
    write_recordings(folder)
    return folder


@pytest.mark.slow
# The demo has too little background to set a threshold, as the tutorial says.
@pytest.mark.filterwarnings("ignore:.*threshold:fastwav.FastwavWarning")
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, recordings, tmp_path, monkeypatch, capsys):
    shutil.copytree(recordings, tmp_path / "eeg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, code, shown in examples(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            run_commands(code, monkeypatch)
        printed = capsys.readouterr().out
        assert lines_of(shown) <= lines_of(printed), printed


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_reference_lists_the_public_surface():
    reference = text_of(ROOT / "docs" / "reference.md")
    assert [name for name in fastwav.__all__ if f"`{name}" not in reference] == []
    assert [name for name in COMMANDS if f"`fastwav {name}" not in reference] == []


def test_every_flag_has_the_help_that_the_site_shows():
    for name, command in typer.main.get_command(app).commands.items():
        flags = [param for param in command.params if param.opts[0].startswith("-")]
        assert [flag.name for flag in flags if not flag.help] == [], name


def test_citation_names_this_version():
    assert f"\nversion: {fastwav.__version__}\n" in text_of(ROOT / "CITATION.cff")
