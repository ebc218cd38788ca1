import ast
from pathlib import Path

import fastwav

PACKAGE = Path(fastwav.__file__).parent
FROM_THE_BOTTOM = (
    "errors statistics threads spec backends lazy arrays readers stores archive models detection "
    "report studies cli __main__"
)


def test_imports_point_down():
    layers = FROM_THE_BOTTOM.split()
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = layers.index(Path(path.relative_to(PACKAGE).parts[0]).stem)
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fastwav."):
                upward += [(path, node.module)] * (layers.index(node.module.split(".")[1]) > own)
    assert upward == []
