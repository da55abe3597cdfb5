"""Every example in the manual and in the docstrings runs."""

import doctest
import importlib
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fadeout as fo

ROOT = Path(__file__).parent.parent
PACKAGE = Path(fo.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = sorted(
    ".".join(("fadeout", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>>" in path.read_text(encoding="utf-8")
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


def run_command(line):
    """Run `fadeout ...` in this process; a line with a pipe or a redirection goes to the shell."""
    words = shlex.split(line, comments=True)
    if {"|", ">", "<"} & set(words):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return subprocess.run(line, shell=True, env=os.environ | {"PATH": path}).returncode
    from fadeout.cli import main

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", words)
        try:
            return main() or 0
        except SystemExit as stop:
            return stop.code or 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, names, runner = page.read_text(encoding="utf-8"), {}, doctest.DocTestRunner(optionflags=FLAGS)
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
        kind, body = block.groups()
        assert kind != "python", "write Python examples as pycon, so that they run"
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(
                body, names, page.name, str(page), text.count("\n", 0, block.start(2))
            )
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
        elif kind == "console":
            for line in re.findall(r"^\$ (.*\bfadeout .*)", body.replace("\\\n", " "), re.M):
                assert run_command(line) == 0, line
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    assert not doctest.testmod(importlib.import_module(name), optionflags=FLAGS).failed


def test_every_public_name_has_an_example():
    public = {name: getattr(fo, name) for name in fo.__all__}
    public |= {f"theory.{name}": getattr(fo.theory, name) for name in fo.theory.__all__}
    assert [name for name, each in public.items() if ">>>" not in (inspect.getdoc(each) or "")] == []


def test_the_table_of_limits_is_the_code():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    found = re.findall(r'\bLimit\(\s*"(\w+)",\s*([\d_]+)(?:\s*\*\*\s*(\d+))?,', source)
    coded = sorted((name, f"{int(base) ** int(power or 1):,}") for name, base, power in found)
    assert len(coded) == len(re.findall(r"= Limit\(", source))
    table = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \| ([\d,]+) \|", table, re.M)) == coded
