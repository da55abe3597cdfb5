"""Simulated laws against closed forms and dense linear algebra. Each comparison allows 4.5 standard errors."""

import itertools
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import fadeout as fo
from fadeout.engines.simulation import dice
from fadeout.engines.simulation.alias import choices


def assert_frequencies(samples, chances):
    counts, chances = np.bincount(samples, minlength=len(chances)), np.asarray(chances)
    assert (np.abs(counts - len(samples) * chances) <= 4.5 * np.sqrt(len(samples) * chances * (1 - chances))).all()


def assert_mean(paths, truth):
    assert paths.ended.all()
    assert abs(paths.end_times.mean() - truth) <= 4.5 * paths.end_times.std() / math.sqrt(len(paths))


def test_the_stream_is_numpys():
    seed = np.random.SeedSequence(5)
    state = dice.seeded(seed)
    with np.errstate(over="ignore"):
        assert [dice.bits(state) for _ in range(50)] == np.random.SFC64(seed).random_raw(50).tolist()


def test_alias_tables_give_each_outcome_its_share():
    rng = np.random.default_rng(1)
    indptr = np.array([0, 1, 1, 4, 60, 67])
    weights = np.r_[10 ** rng.uniform(-4, 0, 60), np.full(7, 0.1)]
    table = choices(indptr, weights, np.arange(67))
    first = table.cut / 2.0**64
    shares = np.bincount(table.outcome[:, 0], first) + np.bincount(table.outcome[:, 1], 1 - first, 67)
    for begin, end in itertools.pairwise(indptr):
        law = weights[begin:end]
        np.testing.assert_allclose(shares[begin:end], law / law.sum() * len(law), rtol=1e-12, atol=0)


@pytest.mark.parametrize("epsilon", [0, 0.2, 3])
def test_a_network_has_the_law_of_its_generator(epsilon):
    """Directed, with light and heavy links, uneven cure rates and an isolated node."""
    links = {(0, 1): 0.4, (1, 0): 30, (1, 2): 1, (2, 3): 9, (3, 0): 0.05, (0, 2): 0.7}
    cure = [1, 0.3, 2, 5, 0.8]
    graph = nx.empty_graph(5, nx.DiGraph)
    graph.add_weighted_edges_from((*link, rate) for link, rate in links.items())
    generator = np.zeros((32, 32))
    for state, node in itertools.product(range(32), range(5)):
        pressure = epsilon + sum(rate for (u, v), rate in links.items() if v == node and state >> u & 1)
        generator[state, state ^ 1 << node] = cure[node] if state >> node & 1 else pressure
    law = expm(0.9 * (generator - np.diag(generator.sum(axis=1))))[0b10001]

    model = fo.NetworkSIS(graph, beta=1, delta=dict(enumerate(cure)), epsilon=epsilon, weight="weight", start=[0, 4])
    paths = fo.simulate(model, 10_000, until=0.9, rng=1)
    finals = [np.bitwise_xor.reduce(1 << path.flips.astype(int), initial=0b10001) for path in paths]
    assert_frequencies(finals, law)
    assert [path.states[-1] for path in paths] == np.bitwise_count(finals).tolist()
    assert (paths.ended == ((np.array(finals) == 0) & (epsilon == 0))).all()


def test_a_network_starts_from_an_exact_law():
    model = fo.NetworkSIS(nx.star_graph(4), beta=1)
    law = fo.quasi_stationary(model)
    assert_mean(fo.simulate(model.replace(start=law), 1500, times=[], rng=1), 1 / float(law.decay_rate))


def test_pure_death_lasts_the_harmonic_sum():
    paths = fo.simulate(fo.SIS(20, r0=0), 4000, rng=1)
    assert_mean(paths, sum(1 / k for k in range(1, 21)))
    assert (paths.events == 20).all()
    assert paths[-1].states.tolist() == list(range(20, -1, -1))
    assert paths[-1].times[-1] == paths.end_times[-1]
    assert float(paths.mean_time().error) == pytest.approx(1.96 * 1.2634 / 3.5977 / 4000**0.5, rel=0.1, abs=0)


def test_discrete_time_counts_steps_and_a_closed_class_moves_on():
    matrix = np.array([[0.9, 0.06, 0.04, 0], [0.7, 0, 0, 0.3], [0, 0, 0, 1], [0, 0, 0.5, 0.5]])
    chain = fo.Chain(matrix, discrete=True, start={0: 0.25, 1: 0.75})
    times, start = [0, 1, 2.5, 12], np.array([0.25, 0.75, 0, 0])
    states = np.array([path.states for path in fo.simulate(chain, 5000, times=times, rng=1)])
    for column, time in enumerate(times):
        assert_frequencies(states[:, column], start @ np.linalg.matrix_power(matrix, int(time)))
    paths = fo.simulate(chain, 5000, times=[], rng=1)
    assert_mean(paths, start[:2] @ np.linalg.solve(np.eye(2) - matrix[:2, :2], np.ones(2)))
    assert (paths.end_times % 1 == 0).all()


def test_an_exit_is_a_state_without_a_value():
    path = fo.simulate(fo.Chain([[0, 1], [0, 0]], exits=[0, 1], states=["a", "b"], start="a"), rng=1)[0]
    assert path.states.tolist() == ["a", "b", "exit"]
    np.testing.assert_array_equal(path["state"], [0, 1, np.nan])


def test_an_unbounded_population_dies_as_the_branching_process_does():
    model = fo.Population(["X -> 2 X @ 2 * X", "X -> @ X", "-> clock @ 1"], start={"X": 1}, extinct="X == 0")
    paths = fo.simulate(model, 5000, times=[1.5], rng=1)
    dead = math.expm1(1.5) / (2 * math.exp(1.5) - 1)
    assert_frequencies(paths.ended.astype(int), [1 - dead, dead])
    counts = np.array([path["X"][0] for path in paths])
    assert abs(counts.mean() - math.exp(1.5)) <= 4.5 * counts.std() / math.sqrt(5000)


def test_a_populations_edge_reflects_or_leaks():
    model = fo.Population(["X -> 2 X @ X", "X -> @ X"], start={"X": 1}, limits={"X": 2})
    assert_mean(fo.simulate(model, 4000, times=[], rng=1), 1.5)
    paths = fo.simulate(model.replace(edge="leak"), 3000, rng=1)
    assert_frequencies([int(path.states[-1] == "leak") for path in paths], [2 / 3, 1 / 3])


def test_a_bad_rate_names_its_reaction_and_state():
    with pytest.raises(fo.FadeoutError, match=r"X=3.*negative"):
        fo.simulate(fo.Population(["-> X @ 2.5 - X"], start={"X": 0}), rng=1)


def test_a_run_cut_short_is_marked_and_never_averaged(monkeypatch):
    model = fo.SIS(100, r0=3)
    paths = fo.simulate(model, 2, max_events=70_000, rng=1)
    assert not paths.ended.any() and np.isnan(paths.end_times).all()
    assert len(paths[1].times) == 70_001 and paths[1].times[-1] == paths.durations[1]
    assert (np.abs(np.diff(paths[1].states)) == 1).all()
    with pytest.raises(fo.FadeoutError, match="2 of the 2 runs were cut short"):
        paths.mean_time()
    assert fo.simulate(model, times=[0, 1e-9, 500], max_events=50, rng=1)[0].times.tolist() == [0, 1e-9]
    monkeypatch.setenv("FADEOUT_MAX_EVENTS", "100")
    with pytest.warns(fo.FadeoutWarning, match="FADEOUT_MAX_EVENTS"):
        assert fo.simulate(model, rng=1).events[0] == 100


def test_a_run_that_is_stuck_without_ending_is_not_ended():
    paths = fo.simulate(fo.Population(["X -> @ X"], start={"X": 2, "Y": 1}, extinct="Y == 0"), rng=1)
    assert (paths.ended[0], paths.durations[0]) == (False, math.inf)


def test_sampled_paths_are_the_full_paths_at_those_times():
    model, times = fo.NetworkSIS(nx.cycle_graph(6), beta=1), np.linspace(0, 9, 40)
    whole, sampled = (fo.simulate(model, 30, rng=3, **how) for how in ({"until": 9}, {"times": times}))
    for path, sample in zip(whole, sampled, strict=True):
        assert sample.states.tolist() == path.states[np.searchsorted(path.times, times, "right") - 1].tolist()


def test_the_seed_alone_decides_the_runs():
    model = fo.NetworkSIS(nx.cycle_graph(6), beta=1)
    alone, shared = (
        fo.simulate(model, 200, rng=1),
        pickle.loads(pickle.dumps(fo.simulate(model, 200, rng=1, workers=3))),
    )
    assert alone.end_times.tolist() == shared.end_times.tolist()
    assert len({*alone.end_times, *fo.simulate(model, 200, rng=2).end_times}) == 400


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"runs": 0}, "runs"),
        ({"until": -1}, "until is negative"),
        ({"times": [2, 1]}, "ascending"),
        ({"times": "soon"}, "finite times"),
        ({"times": [3], "until": 2}, "past until"),
        ({"rng": "seed"}, "rng is 'seed'"),
        ({"runs": 10**13}, "memory"),
    ],
)
def test_bad_options_are_named(how, message):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.simulate(fo.SIS(5, r0=1), **how)
