import csv
import gc
import json
import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from mpmath import mp

import fadeout as fo
from fadeout.cli import study
from fadeout.cli.flags import Asked
from fadeout.engines.sparse import analysis

SAMPLES = Path(__file__).parent / "samples"
DEATHS = fo.Population(["X -> @ d * X"], start={"X": 3}, parameters={"d": 1})
EPIDEMIC = fo.Population(
    ["-> S @ 9", "S + I -> 2 I @ b / 9 * S * I", "I -> @ 2 * I"],
    start={"I": 3},
    parameters={"b": 4},
    extinct="I == 0",
    limits={"S": 30, "I": 30},
)


def true_time(nodes, r0):
    step = total = Fraction(0)
    for k in range(nodes, 0, -1):
        step = (1 + Fraction(r0) / nodes * k * (nodes - k) * step) / k
        total += step
    return total


def encloses(estimate, truth):
    with mp.workdps(60):
        return estimate.lower <= mp.mpf(truth.numerator) / truth.denominator <= estimate.upper


def test_every_combination_with_the_last_running_fastest():
    table = fo.sweep(fo.extinction_time, fo.SIS(5, r0=1), {"r0": ["1/3", 2.5], "nodes": np.array([4, 30, 60])})
    assert (table.parameters, table.quantities, len(table)) == (("r0", "nodes"), ("mean_extinction_time",), 6)
    assert table["nodes"] == [4, 30, 60] * 2 and table[-1]["r0"] == 2.5 and table[1:3] == list(table)[1:3]
    for row in table:
        assert encloses(row["mean_extinction_time"], true_time(row["nodes"], row["r0"]))
        assert row["mean_extinction_time"].error < 1e-12 and row["failure"] is None


def test_listed_points_a_count_at_the_start_and_several_questions():
    points = [{"X": 2, "d": 1}, {"X": 3, "d": "1/2"}]
    table = fo.sweep({"time": fo.extinction_time, "rate": fo.decay_rate, "s": fo.sensitivity}, DEATHS, points)
    assert table.quantities == ("time", "rate", "s_d")
    assert all(map(encloses, table["time"], [Fraction(3, 2), Fraction(11, 3)]))
    assert all(map(encloses, table["rate"], [Fraction(1), Fraction(1, 2)])) and table["s_d"] == [1, 1]


def test_a_function_may_make_the_model():
    # Two linked nodes last (3 + beta) / 2.
    table = fo.sweep(fo.extinction_time, lambda half: fo.NetworkSIS(nx.path_graph(2), beta=2 * half), {"half": [1, 3]})
    assert all(map(encloses, table["mean_extinction_time"], [Fraction(5, 2), Fraction(9, 2)]))


def test_text_names_a_state_or_a_node_as_on_a_command_line():
    grid = study.read_grid(Asked(sweep=["start=0,1"]))
    times = fo.sweep({"t": fo.extinction_time}, fo.NetworkSIS(nx.empty_graph(2), beta=1, delta={0: 1, 1: 4}), grid)
    assert all(map(encloses, times["t"], [Fraction(1), Fraction(1, 4)]))
    chain = fo.Chain([[0, 0], [0, 0]], exits=[1, 4], states=["ill", 7])
    times = fo.sweep({"t": fo.extinction_time}, chain, study.read_grid(Asked(sweep=["start=ill,7"])))
    assert all(map(encloses, times["t"], [Fraction(1), Fraction(1, 4)]))


def typed(model, *ranges, **flags):
    asked = Asked(sweep=list(ranges), **flags)
    return study.sweep(model, study.read_grid(asked), asked, [], {})


def test_a_typed_range_is_exact_and_rounded_only_for_a_count():
    table = typed(DEATHS, "X=1:3:4", "d=1/3:1:3")
    assert (table["X"][::3], table["d"][:3]) == (["1", "2", "3"], ["1/3", "2/3", "1"]) and not table.failures
    assert typed(fo.SIS(5, r0=1), "nodes=1:10:3:log")["nodes"] == ["1", "3", "10"]


def test_a_typed_sweep_asks_what_suits_its_parameters():
    assert encloses(typed(fo.SIS(8, beta=0), "epsilon=0,1")[1]["stationary_mean"], Fraction(4))
    fork = fo.Chain([[0, 1, 1], [0, 0, 0], [0, 0, 0]], start=0)
    shares = typed(fork, "0->1=0,3", sensitivity=True)["sensitivity_0->1"]
    assert shares[0] == 0 and encloses(shares[1], Fraction(3, 4))


def test_a_law_stands_for_its_mean_and_plain_numbers_are_kept():
    table = fo.sweep(fo.stationary, fo.SIS(8, beta=0, epsilon=1), {"delta": [3]})
    assert encloses(table[0]["stationary_mean"], Fraction(2))
    table = fo.sweep(lambda model: {"nodes": model.nodes, "both": [0.5, 7]}, fo.SIS(8, r0=1), {"nodes": [2]})
    assert table[0] == {"nodes": 2, "nodes_value": 2, "both_0": 0.5, "both_1": 7, "failure": None}


def test_accuracy_is_passed_on():
    (time,) = fo.sweep(fo.extinction_time, fo.SIS(9, r0=1), {"r0": [3]}, digits=40)["mean_extinction_time"]
    assert encloses(time, true_time(9, 3)) and time.error < 1e-40


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    questions = {"rate": fo.decay_rate, "odd": lambda model: 1 / (model.nodes - 3)}
    table = fo.sweep(questions, fo.SIS(5, beta=0), {"nodes": [0, 3, 4]})
    assert table["rate"] == [None, 1, 1] and table["odd"] == [None, None, 1]
    assert [point for point, _ in table.failures] == [{"nodes": 0}, {"nodes": 3}]
    assert "whole number" in table[0]["failure"] and table[1]["failure"].startswith("odd: ZeroDivisionError")
    assert "failed [2]" in str(table) and "[2] odd: ZeroDivisionError" in str(table)


def test_a_long_table_is_shortened_only_at_a_glance():
    table = fo.sweep(lambda model: model.nodes**2, fo.SIS(1, r0=1), {"nodes": range(1, 101)})
    assert "2500" in str(table) and "2500" not in repr(table) and "100 points" in table._repr_html_()


@pytest.mark.parametrize("workers", [1, 3, "executor"])
def test_the_table_does_not_depend_on_the_workers(workers):
    def noisy(model, rng):
        return fo.simulate(model, 5, until=0.5, rng=rng).events.sum()

    questions, grid = {"rate": fo.decay_rate, "events": noisy}, {"b": [1, 2, -1, 3, 4, 5]}
    with ThreadPoolExecutor(2) as pool:
        table = fo.sweep(questions, EPIDEMIC, grid, rng=7, workers=pool if workers == "executor" else workers)
        assert pool.submit(abs, -1).result() == 1
    with pytest.raises(fo.FadeoutError, match="workers stopped"):
        fo.sweep(questions, EPIDEMIC, grid, rng=7, workers=pool)
    assert table == fo.sweep(questions, EPIDEMIC, grid, rng=7) and len(table.failures) == 1
    assert table[4] == fo.sweep(questions, EPIDEMIC, {"b": [4]}, rng=7)[0]
    assert table["events"] != fo.sweep(questions, EPIDEMIC, grid, rng=8)["events"]


def test_one_pattern_is_analysed_once(monkeypatch):
    calls, analyse = [], analysis._analyse
    monkeypatch.setattr(analysis, "_analyse", lambda *given: calls.append(1) or analyse(*given))
    rates = fo.sweep(fo.decay_rate, EPIDEMIC, {"b": [2, 3, 4]})["decay_rate"]
    assert len(calls) == 1
    assert rates == [fo.decay_rate(EPIDEMIC.replace(b=b)) for b in (2, 3, 4)]


@pytest.mark.parametrize("workers", [None, 2])
def test_no_model_outlives_its_point(workers, monkeypatch):
    monkeypatch.setattr("fadeout.studies.points._SLOW", math.inf)
    models, most = weakref.WeakSet(), []

    def question(model):
        models.update([model, model._system()])
        most.append(len(models))
        return {"time": fo.extinction_time(model), "law": fo.quasi_stationary(model), "s": fo.sensitivity(model)}

    gc.disable()  # large arrays do not hasten the collector, so a cycle would keep them for many points
    try:
        table = fo.sweep(question, EPIDEMIC, {"b": range(1, 9)}, workers=workers)
    finally:
        gc.enable()
    assert not table.failures and max(most) <= 4 and not models


def test_what_a_slow_question_leaves_in_cycles_is_collected(monkeypatch):
    monkeypatch.setattr("fadeout.studies.points._SLOW", 0)
    monkeypatch.setattr("fadeout.studies.points._collector.credit", 0.0)
    models = weakref.WeakSet()

    def question(model):
        models.add(model)
        (cycle := [model]).append(cycle)
        return 1

    gc.disable()
    try:
        fo.sweep(question, fo.SIS(2, r0=1), {"r0": [1]})
        assert not models
    finally:
        gc.enable()


def stored_table():
    return fo.sweep(fo.extinction_time, fo.SIS(10_000, r0=1), {"r0": ["1/3", 2, -1]})


def test_json_keeps_its_first_format(tmp_path):
    stored_table().to_json(tmp_path / "table.json")
    new, old = (json.loads(path.read_text()) for path in (tmp_path / "table.json", SAMPLES / "sweep_format_1.json"))
    assert new["version"] == fo.__version__
    assert all(new[key] == old[key] for key in ("format", "parameters", "quantities"))
    for ours, theirs in zip(new["points"], old["points"], strict=True):
        assert ours["parameters"] == theirs["parameters"] and bool(ours["failure"]) == bool(theirs["failure"])
        assert ours["values"].keys() == theirs["values"].keys()
        for name, cells in theirs["values"].items():
            assert ours["values"][name].keys() >= cells.keys()
            assert mp.mpf(cells["lower"]) <= mp.mpf(ours["values"][name]["value"]) <= mp.mpf(cells["upper"])


def test_csv_has_each_value_with_its_error(tmp_path):
    fo.sweep({"time": fo.extinction_time}, fo.SIS(300, r0=1), {"r0": [100, -1]}).to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as stream:
        good, bad = csv.DictReader(stream)
    parts = ["time", "time_lower", "time_upper", "time_error", "time_guarantee", "time_method"]
    assert list(good) == ["r0", *parts, "failure"] and good["time_guarantee"] == "proved"
    truth = true_time(300, 100)
    assert 10**400 < Fraction(good["time_lower"]) <= truth <= Fraction(good["time_upper"])
    assert abs(Fraction(good["time"]) / truth - 1) <= Fraction(good["time_error"]) < 1e-11
    assert (bad["r0"], bad["time"]) == ("-1", "") and "negative" in bad["failure"]


def test_names_stay_text_and_columns_stay_apart(tmp_path):
    answer = {"=1+1": 1, "<b>x</b>": 2, "a": 3, "a_lower": 4}
    table = fo.sweep(lambda _: answer, lambda **_: fo.SIS(2, r0=1), {"@name": ["+cmd", "<i>"]})
    table.to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert len(set(header)) == len(header)
    assert not any(cell.startswith(("=", "+", "@")) for row in (header, *rows) for cell in row)
    assert "&lt;b&gt;x" in table._repr_html_() and "<i>" not in table._repr_html_()


def test_pandas_keeps_the_size_of_what_outgrows_a_double():
    frame = stored_table().to_pandas()
    name = "mean_extinction_time"
    assert list(frame) == ["r0", name, f"{name}_log10", f"{name}_error", "failure"]
    assert frame["r0"].tolist() == [1 / 3, 2, -1] and frame[name].isna().tolist() == [False, True, True]
    assert frame[f"{name}_log10"][1] == pytest.approx(837 + math.log10(3.3716657), rel=1e-10, abs=0)


def test_progress_shows_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr("fadeout._progress._DELAY", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    for progress in (False, True):
        fo.sweep(fo.decay_rate, fo.SIS(5, r0=1), {"r0": [1, 2, 3]}, progress=progress)
        out, err = capsys.readouterr()
        assert not out and ("Sweeping 3 points" in err) == progress


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"grid": {"node": [1]}}, "Did you mean 'nodes'"),
        ({"grid": {}}, "empty"),
        ({"grid": {"r0": []}}, "empty"),
        ({"grid": {"r0": 2}}, "give a list"),
        ({"grid": {"r0": "12"}}, "give a list"),
        ({"grid": [{"r0": 1}, {"delta": 1}]}, "Point 1"),
        ({"grid": {"r0": range(2000), "delta": range(2000)}}, "FADEOUT_MAX_POINTS"),
        ({"grid": {"r0": range(10**30)}}, "FADEOUT_MAX_POINTS"),
        ({"grid": {"r0": [1], "beta": [1]}}, "r0 and beta"),
        ({"question": fo.SIS(2, r0=1)}, "comes first"),
        ({"question": {}}, "no question"),
        ({"question": fo.transient}, "missing .*times"),
        ({"model": lambda nodes: None}, "nodes"),
        ({"model": "sis"}, "takes a model"),
        ({"digits": 9}, "takes no digits"),
        ({"workers": 0}, "workers"),
        ({"rng": -1}, "rng"),
        ({"checkpoint": "absent/folder/file"}, "Cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words):
    calls = []
    usual = {"question": lambda model: calls.append(model), "model": fo.SIS(5, r0=1), "grid": {"r0": [1]}}
    with pytest.raises(fo.FadeoutError, match=words):
        fo.sweep(**usual | arguments)
    assert not calls
