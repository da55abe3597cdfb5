import json
import runpy
import shutil
import signal
import subprocess
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import fadeout as fo
from fadeout.cli import study
from fadeout.cli.flags import Asked
from fadeout.studies.identity import digest
from fadeout.studies.points import Job

SAMPLES = Path(__file__).parent / "samples"
MODEL, GRID = fo.SIS(3000, r0=1), {"r0": [1, "1/3", -1, 3.5]}


@pytest.fixture
def asked(monkeypatch):
    """The points that are worked on."""
    points, outcome = [], Job.outcome
    monkeypatch.setattr(Job, "outcome", lambda job, point: points.append(point) or outcome(job, point))
    return points


@pytest.fixture
def path(tmp_path):
    return tmp_path / "kept"


def test_a_finished_point_comes_back_to_the_bit_and_the_grid_may_grow(path, asked):
    first = fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path, digits=30)
    asked.clear()
    again = fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path, digits=30)
    assert again == first and again[3]["decay_rate"].lower == first[3]["decay_rate"].lower and not asked
    grown = fo.sweep(fo.decay_rate, MODEL, {"r0": ["3.50", 2, Fraction(1, 3)]}, checkpoint=path, digits=30)
    assert asked == [{"r0": 2}] and grown["decay_rate"][::2] == first["decay_rate"][::-2]


@pytest.mark.parametrize("ending", [b"", b"\n", b"\0" * 50])
def test_a_torn_last_line_costs_only_its_point(path, asked, ending):
    whole = fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path)
    written = path.read_bytes()
    path.write_bytes(written[:-30] + ending)
    asked.clear()
    assert fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path) == whole
    assert asked == [{"r0": 3.5}] and path.read_bytes() == written


@pytest.mark.parametrize("kept", [0, 5, 60])
def test_a_torn_first_line_starts_again(path, kept):
    fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path)
    written = path.read_bytes()
    path.write_bytes(written[:kept])
    fo.sweep(fo.decay_rate, MODEL, GRID, checkpoint=path)
    assert path.read_bytes() == written


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (None, {"model": fo.SIS(3001, r0=1)}, "another model"),
        (None, {"model": MODEL.replace(start=1)}, "another model"),
        (None, {"question": fo.extinction_time}, "another question"),
        (None, {"rtol": 1e-3}, "another question"),
        ((b'"format": 1', b'"format": 2'), {}, "format 2"),
        ((b'"values"', b"values"), {}, "Line 2"),
        ((b'"proved"', b'"sure"'), {}, "Line 2"),
        ((b'{"kind"', b"my notes"), {}, "not a checkpoint"),
    ],
)
def test_a_file_that_is_not_its_own_is_refused_and_left_alone(path, asked, change, arguments, words):
    usual = {"question": fo.decay_rate, "model": MODEL, "grid": GRID, "checkpoint": path}
    fo.sweep(**usual)
    path.write_bytes(before := path.read_bytes().replace(*change or (b"", b"")))
    asked.clear()
    with pytest.raises(fo.FadeoutError, match=words):
        fo.sweep(**usual | arguments)
    assert path.read_bytes() == before and not asked


def test_a_point_stopped_by_a_limit_is_tried_again(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("FADEOUT_MAX_STATES", "100")
        assert len(fo.sweep(fo.decay_rate, fo.SIS(5, r0=2), {"nodes": [9, 200]}, checkpoint=path).failures) == 1
    assert not fo.sweep(fo.decay_rate, fo.SIS(5, r0=2), {"nodes": [9, 200]}, checkpoint=path).failures


SCRIPT = """
import os, signal, sys
import fadeout as fo

def rate(model):
    if model.nodes == 14 and os.path.exists("fatal"):
        os.remove("fatal")
        os.kill(os.getpid(), signal.SIGKILL)
    with open("log", "a") as log:
        print(model.nodes, file=log)
    return fo.decay_rate(model)

table = fo.sweep(rate, fo.SIS(1, r0=2), {"nodes": range(10, 20)}, checkpoint="kept")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_killed_sweep_neither_loses_nor_repeats_a_point(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    Path("fatal").touch()
    assert subprocess.run([sys.executable, "script.py"]).returncode == -signal.SIGKILL
    assert Path("log").read_text().split() == ["10", "11", "12", "13"]
    table = runpy.run_path(str(tmp_path / "script.py"))["table"]
    assert Path("log").read_text().split() == list(map(str, range(10, 20)))
    assert table["rate"] == [fo.decay_rate(fo.SIS(nodes, r0=2)) for nodes in range(10, 20)]


# Files written by the first release. They are never written again: each must open in every later one.

FACTOR = 2


def scaled_rate(model, power=1):
    rates = [fo.decay_rate(model) ** power * each for each in (1, FACTOR)]
    return {f"times {k}": rate for k, rate in enumerate(rates, 1)} | {"whole": 3, "double": 0.1, "none": float("inf")}


def weighted_graph():
    return nx.DiGraph([("a", 1, {"w": 0.5}), (1, (2, 3), {"w": "1/3"}), ((2, 3), "a", {"w": 2})])


STORED = {
    "sis": lambda **kept: fo.sweep(fo.extinction_time, MODEL, GRID, **kept),
    "functions": lambda **kept: fo.sweep(
        scaled_rate, fo.SIS(6, beta=lambda k: Fraction(1, k), start={1: "1/3", 2: "2/3"}), {"nodes": [4, 5]}, **kept
    ),
    "birth_death": lambda **kept: fo.sweep(
        fo.sensitivity, fo.BirthDeath([0, "0.1", 0], [0, 1, 2.5]), {"death": [[0, 1, 2], [0, 3, 4]]}, digits=20, **kept
    ),
    "chain": lambda **kept: fo.sweep(
        fo.extinction_time,
        fo.Chain([["0.5", "0.4"], [0.25, 0.75]], discrete=True, exits=["0.1", 0], states=["ill", "dormant"]),
        {"start": ["ill", "dormant"]},
        **kept,
    ),
    "population": lambda **kept: fo.sweep(
        fo.quasi_stationary,
        fo.Population(
            ["X -> 2 X @ b * X", "X -> @ X"], start={"X": "K // 2"}, parameters={"b": 1, "K": 8}, limits={"X": "K"}
        ),
        {"b": [0.5, 2], "X": [1]},
        **kept,
    ),
    "network": lambda **kept: fo.sweep(
        fo.decay_rate, fo.NetworkSIS(weighted_graph(), beta=1, weight="w", start=["a"]), {"beta": [2]}, rng=5, **kept
    ),
    "command": lambda checkpoint=None: study.sweep(
        fo.SIS(20, r0=1), {"r0": ["0.5", "2"]}, Asked(stop_rate="1", sensitivity=True, checkpoint=checkpoint), ["9"], {}
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_the_first_format_still_opens(name, path, asked):
    shutil.copy(SAMPLES / f"checkpoint_format_1_{name}.jsonl", path)
    assert json.loads(path.read_text().splitlines()[0])["format"] == 1
    resumed = STORED[name](checkpoint=path)
    assert not asked
    fresh = STORED[name]()
    assert resumed.quantities == fresh.quantities
    for old, new in (pair for each in fresh.quantities for pair in zip(resumed[each], fresh[each], strict=True)):
        assert old.lower <= new.upper and new.lower <= old.upper if isinstance(old, fo.Estimate) else old == new


# What a checkpoint knows a model and a question by


def test_equal_models_are_alike_however_they_were_given():
    dense = [[0, 0.5, 1], [2, 0, 0], [0, 0, 0]]
    shuffled = sp.coo_array(([2, 1, 0.5], ([1, 0, 0], [0, 2, 1])), shape=(3, 3))
    links = [("a", "b"), ("b", "c"), ("c", "d")]
    for first, second in (
        (fo.SIS(5, r0=0.5), fo.SIS(np.int32(5), r0="1/2", delta=1.0)),
        (fo.BirthDeath([0, "0.5", 0], [0, 1, 2]), fo.BirthDeath(np.array([0, 0.5, 0]), ["0", 1.0, 2])),
        (fo.Chain(dense), fo.Chain(shuffled)),
        (fo.Chain(dense), fo.Chain([[0, "0.5", 1], [2, 0, 0], [0, 0, 0]])),
        (fo.NetworkSIS(nx.Graph(links), beta=1), fo.NetworkSIS(nx.Graph(links[::-1]), beta="1")),
        (
            fo.Population(["X -> @ a * b"], start={"X": 2}, parameters={"a": 1, "b": "0.5"}),
            fo.Population(["X->@a*b"], start={"X": "2"}, parameters={"b": 0.5, "a": 1}),
        ),
    ):
        assert digest(first) == digest(second)


def test_every_argument_of_every_model_counts():
    graph, heavier = weighted_graph(), weighted_graph()
    heavier.edges["a", 1]["w"] = 0.75
    law = fo.quasi_stationary(fo.SIS(5, r0=2))
    for model, changes in {
        fo.SIS(5, r0=1): {
            "nodes": 6,
            "r0": 0.1,
            "beta": "1/5",
            "delta": 2,
            "epsilon": 1,
            "modified": True,
            "start": law,
        },
        fo.BirthDeath([0, 0.1, 0], [0, 1, 2]): {"birth": [0, "0.1", 0], "death": [0, 2, 1], "start": 1},
        fo.Chain([[0, 1], [1, 0]]): {
            **{"matrix": [[0, 1], [2, 0]], "discrete": True, "exits": [0, 1]},
            **{"target": 1, "states": "ab", "start": 0},
        },
        fo.Population(["X -> @ d * X"], start={"X": 3}, parameters={"d": 1}, limits={"X": 5}): {
            **{"reactions": ["X -> @ d"], "start": {"X": 2}, "parameters": {"d": 2}},
            **{"extinct": "X < 2", "limits": {"X": 6}, "edge": "leak"},
        },
        fo.NetworkSIS(graph, beta=1): {
            "graph": heavier,
            "beta": 2,
            "delta": 2,
            "epsilon": 1,
            "weight": "w",
            "start": [1],
        },
    }.items():
        assert changes.keys() == model._arguments().keys()
        marks = {digest(model.replace(**{name: value})) for name, value in changes.items()}
        assert len(marks | {digest(model)}) == len(changes) + 1


def defined(folder, text):
    """The digest of the function `f` in this text, read from a file, or with no folder from nowhere."""
    names = {"__name__": "script"}
    if folder is None:
        exec(text, names)
    else:
        (file := folder / f"{len(list(folder.iterdir()))}.py").write_text(text)
        exec(compile(text, file, "exec"), names)
    return digest(names["f"])


@pytest.mark.parametrize("has_source", [True, False])
def test_a_function_is_known_by_what_it_does_and_reads(tmp_path, has_source):
    texts = [
        "f = lambda m: m * 2",
        "f = lambda m: m / 2",
        "f = lambda m: 2 / m",
        "f = lambda m: m / 3",
        "g, f = lambda m: 2 - m, lambda m: m - 2",
        "f, g = lambda m: 2 - m, lambda m: m - 2",
        *(f"t = {value}\nf = lambda m: m(t)" for value in ("1", "2", "[1, 2]", "[1, 3]", "{'a': 1}", "{'a': 2}")),
        *(f"def f(m, t={value}): return m(t)" for value in (1, 2)),
        *(f"f = (lambda t: lambda m: m + t)({value})" for value in (1, 2)),
        *(f"g = lambda m: m ** {value}\nf = lambda m: f(g(m))" for value in (1, 2)),
        *(f"import networkx\ng = networkx.path_graph({value})\nf = lambda m: m(g)" for value in (3, 4)),
        *(f"from scipy import stats\ng = stats.expon({value})\nf = lambda m: m(g)" for value in (3, 4)),
        *(f"class F:\n  def __call__(self, m): return self.t\nf = F(); f.t = {value}" for value in (1, 2)),
    ]
    assert len({defined(tmp_path if has_source else None, text) for text in texts}) == len(texts)
    assert digest(partial(fo.stopped, rate=1)) != digest(partial(fo.stopped, rate=2))


@pytest.mark.parametrize("has_source", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        "calls = [0] * {}\ndef f(m):\n  calls.append(m)",
        "calls = {}\ndef f(m):\n  global calls\n  calls += 1",
        "calls = dict(n={})\ndef f(m):\n  calls['n'] += 1",
        "class F:\n  def __call__(self, m): self.calls += 1\nf = F(); f.calls = {}",
    ],
)
def test_the_notes_that_a_function_keeps_do_not_count(tmp_path, has_source, text):
    folder = tmp_path if has_source else None
    assert defined(folder, text.format(1)) == defined(folder, text.format(2))


def test_layout_comments_and_annotations_do_not_count(tmp_path):
    spacious = '\n\ndef f(m: int) -> int:\n    """Twice."""\n    return (  # why not\n        m * 2\n    )'
    assert defined(tmp_path, "def f(m): return m*2") == defined(tmp_path, spacious)


def test_a_function_whose_file_has_been_edited_is_not_taken_for_the_new_one(tmp_path):
    names = {"__name__": "script"}
    (tmp_path / "old.py").write_text("f = lambda m: m * 3")
    exec(compile("f = lambda m: m * 2", tmp_path / "old.py", "exec"), names)
    assert digest(names["f"]) != defined(tmp_path, "f = lambda m: m * 3")
