"""Every question of every kind of model. All describe one epidemic, so all must give the same answers."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import twins
from scipy import stats

import fadeout as fo

NODES = 5


def models(epsilon):
    k = np.arange(NODES + 1)
    up, down = (k / 2 + epsilon) * (NODES - k), 1.0 * k
    order = [3, 0, 5, 1, 4, 2]
    matrix = (np.diag(up[:-1], 1) + np.diag(down[1:], -1))[order][:, order]
    reactions = ["S + I -> 2 I @ beta * S * I", "I -> S @ I", f"S -> I @ {epsilon} * S"]
    return {
        "SIS": fo.SIS(NODES, beta=0.5, epsilon=epsilon),
        "BirthDeath": fo.BirthDeath(up, down),
        "Chain": fo.Chain(matrix, states=order, start=NODES),
        "Population": fo.Population(
            reactions, start={"I": NODES}, parameters={"beta": 0.5}, extinct=None if epsilon else "I == 0"
        ),
        "NetworkSIS": fo.NetworkSIS(nx.complete_graph(NODES), beta=0.5, epsilon=epsilon),
    }


def infected(model, law):
    return law.mean("I" if isinstance(model, fo.Population) else None)


QUESTIONS = {
    "extinction_time": lambda m: fo.extinction_time(m).sf([3])[0],
    "decay_rate": fo.decay_rate,
    "quasi_stationary": lambda m: infected(m, fo.quasi_stationary(m)),
    "absorption": lambda m: fo.absorption(m).probabilities.max(),
    "stationary": lambda m: infected(m, fo.stationary(m)),
    "spectral_gap": fo.spectral_gap,
    "spectrum": lambda m: fo.spectrum(m, 1)[0],
    "transient": lambda m: infected(m, fo.transient(m, [2])[0]),
    "stopped": lambda m: infected(m, fo.stopped(m, time=stats.uniform(1, 2))),
    "simulate": lambda m: len(fo.simulate(m, 3, until=1, rng=0)),
    "sensitivity": lambda m: fo.sensitivity(m).decay_rate,
}


def manual():
    """The manual's table: for each question, what it says of a model that ends and of one that never does."""
    page = (Path(__file__).parent.parent / "docs" / "reference.md").read_text(encoding="utf-8")
    table = page.split("## Which question fits which model")[1].split("\n## ")[0]
    return {name: cells for name, *cells in re.findall(r"^\| `(\w+)` \| (.*?) \| (.*?) \|", table, re.M)}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("epsilon", [0, 0.25])
def test_each_pair_answers_or_names_the_question_to_ask(question, epsilon):
    kinds, ask, said = models(epsilon), QUESTIONS[question], manual()[question][bool(epsilon)]
    for kind, model in kinds.items():
        if said.startswith("ask"):
            with pytest.raises(fo.FadeoutError, match=re.search(r"`(\w+)`", said)[1]):
                ask(model)
        else:
            assert twins.error(ask(model), ask(kinds["SIS"])) < 1e-8, kind


@pytest.mark.parametrize("kind", ["SIS", "Population", "NetworkSIS"])
def test_studies_vary_a_parameter(kind):
    model = models(0)[kind]
    truth = fo.extinction_time(model.replace(beta=0.75)).mean()
    assert twins.error(fo.critical_value(model, "beta", between=(0.1, 2), mean_time=truth), 0.75) < 1e-8


@pytest.mark.parametrize("kind", ["SIS", "BirthDeath", "Chain"])
def test_a_sweep_varies_any_argument(kind):
    model = models(0)[kind]
    table = fo.sweep(fo.extinction_time, model, {"start": [1, 2]})
    assert f"{fo.extinction_time(fo.SIS(NODES, beta=0.5, start=2)).mean():.5f}"[:-1] in str(table)
