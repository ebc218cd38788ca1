"""The rules of the layout: imports point down, none is circular, and only storage/ has files."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fastwav

PACKAGE = Path(fastwav.__file__).parent
FROM_THE_BOTTOM = (
    "caching errors display wording presets statistics threads units wavelets domains spec storage "
    "delimited backends foreign lazy arrays signals labels readers stores jobs models plots "
    "detection studies descriptions cli __main__"
)
FILE_OPERATIONS = re.compile(
    r"\bos\.(path|walk|scandir|listdir|stat|open|remove|unlink|replace|rename|makedirs|utime)\b"
    r"|\b(shutil|glob)\.\w+\(|\bFileIO\b|(?<![\w.])(?<!def )open\(|(?<![\w.])Path\(.*\)\.\w+\("
)


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports(source, package="fastwav"):
    """The modules of fastwav that some code imports, at any depth and in any spelling."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            members = [f"{base}.{alias.name}" for alias in node.names]
            names += [member if member in MODULES else base for member in members]
    return set(names) & set(MODULES)


@pytest.fixture(scope="module")
def graph():
    """What each module imports. The root loads its public names lazily, so it imports nothing."""
    return {
        name: imports(path.read_bytes(), module_name(path.with_name("__init__.py")))
        for name, path in MODULES.items()
        if name != "fastwav"
    }


@pytest.mark.parametrize(
    "line",
    [
        "import fastwav.jobs",
        "from fastwav import jobs",
        "from . import jobs",
        "from fastwav.jobs import anything",
        "def late():\n    import fastwav.jobs as renamed",
    ],
)
def test_every_spelling_of_an_import_is_seen(line):
    assert imports(line) == {"fastwav.jobs"}


def test_imports_point_down(graph):
    def height(module):
        return FROM_THE_BOTTOM.split().index(module.split(".")[1])

    pairs = [(own, other) for own, others in graph.items() for other in others - {"fastwav"}]
    assert [(own, other) for own, other in pairs if height(other) > height(own)] == []


def test_only_the_command_line_calls_up_through_the_public_names():
    calls = re.compile(rf"(\bfastwav\.|from fastwav import .*\b)({'|'.join(fastwav.__all__)})\b")
    for name, path in MODULES.items():
        if not name.startswith("fastwav.cli"):
            nodes = ast.walk(ast.parse(path.read_bytes()))
            uses = [ast.unparse(n) for n in nodes if isinstance(n, ast.Attribute | ast.ImportFrom)]
            assert not list(filter(calls.match, uses)), name


def test_no_import_is_circular(graph):
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)  # or a CycleError


def test_only_storage_touches_files():
    exempt = ("fastwav.storage", "fastwav.backends")  # A back end reads its own source and cache.
    found = [
        f"{name}: {line.strip()}"
        for name, path in MODULES.items()
        for line in path.read_text(encoding="utf-8").splitlines()
        if not name.startswith(exempt) and FILE_OPERATIONS.search(line)
    ]
    assert found == []
