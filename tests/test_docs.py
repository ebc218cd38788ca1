"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import fastwav
from fastwav.cli import app
from fastwav.signals.synthetic import write_recordings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    blocks = re.findall(
        r"(?<!<!-- not run -->\n)^```(python|sh)\n(.*?)^```", text_of(page), re.M | re.S
    )
    return [(kind, code) for kind, code in blocks if kind == "python" or "fastwav " in code]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "eeg"
    write_recordings(folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, recordings, tmp_path, monkeypatch):
    shutil.copytree(recordings, tmp_path / "eeg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, code in examples(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("fastwav "):
                result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
                assert result.exit_code == 0, f"{line}\n{result.output}"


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
    manual = "".join(map(text_of, PAGES))
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`fastwav {name}" in reference
        flags = [o.opts + o.secondary_opts for o in command.params if o.opts[0].startswith("-")]
        assert [opts for opts in flags if not any(flag in manual for flag in opts)] == []
