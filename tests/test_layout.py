"""Imports run one way, and the heavy ones wait until they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import fadeout as fo

PACKAGE = Path(fo.__file__).parent
LAYERS = [{"models", "engines", "results"}, {"questions", "theory"}, {"studies", "plot", "io"}, {"cli"}]


def layer(name):
    return next((height for height, names in enumerate(LAYERS) if name in names), 0)


def imports(path):
    """Each of our own modules that a file imports, by its first name, and the function that it does so in."""
    home = ["fadeout", *path.relative_to(PACKAGE).parts[:-1]]

    def visit(node, function):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = home[: len(home) + 1 - node.level] if node.level else []
            targets = [[*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names]
        else:
            targets = []
        for target in targets:
            if target[0] == "fadeout" and len(target) > 1:
                yield fo._HOMES.get(target[1], target[1]).split(".")[0], function
        for child in ast.iter_child_nodes(node):
            yield from visit(child, node.name if isinstance(node, ast.FunctionDef) else function)

    return visit(ast.parse(path.read_text(encoding="utf-8")), None)


def test_imports_run_one_way():
    faults = []
    for path in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}):
        own = path.relative_to(PACKAGE).parts[0]
        for other, function in imports(path):
            upwards = layer(other) > layer(own) and (other, function) != ("plot", "plot")
            if (
                upwards
                or (own == "engines" and other in ("models", "results"))
                or (own, other) == ("results", "models")
            ):
                faults.append(f"{path.relative_to(PACKAGE)} imports {other}")
    assert faults == []


def test_importing_loads_nothing_heavy():
    code = "import sys, fadeout; fadeout.SIS(9, r0=2); print(*{'numba', 'matplotlib', 'networkx'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
