"""Adds the pages to the MkDocs site that are made from other files or from the code."""

import re
from pathlib import Path

from mkdocs.structure.files import File
from typer.testing import CliRunner

import fastwav
from fastwav.cli import COMMANDS, app

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    pages = {
        "index.md": _from_root("README.md"),
        "contributing.md": _from_root("CONTRIBUTING.md"),
        "LICENSE.txt": _from_root("LICENSE"),
        "CITATION.cff": _from_root("CITATION.cff"),
        "commands.md": "# Commands\n\n" + "\n".join(map(_help, COMMANDS)),
        "api.md": "# Python API\n\n" + "".join(f"::: fastwav.{n}\n\n" for n in fastwav.__all__),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Turn the links that are written for the repository into those of the site."""
    markdown = re.sub(r"\]\((\.\./)?CONTRIBUTING\.md", "](contributing.md", markdown)
    markdown = markdown.replace("](../README.md", "](index.md")
    return markdown.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)")


def _from_root(name):
    return (ROOT / name).read_text(encoding="utf-8")


def _help(command):
    result = CliRunner().invoke(
        app, [command, "--help"], prog_name="fastwav", terminal_width=90, catch_exceptions=False
    )
    return f"## `fastwav {command}`\n\n```text\n{result.output}```\n"
