"""The law at given times, against a matrix exponential in ball arithmetic and against product laws."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from mpmath import mp, mpf
from numpy.testing import assert_allclose
from scipy import stats
from time_reference import assert_holds, assert_law, law_at, sis_rates

import fadeout as fo


def random_chain(seed):
    """Any pattern, with rates up to 1e30 apart."""
    rng = np.random.default_rng(seed)
    size, discrete = int(rng.integers(2, 8)), seed % 3 == 0
    banded = np.abs(np.subtract.outer(range(size), range(size))) == 1
    pattern = banded if seed % 4 == 0 else (rng.random((size, size)) < 0.45) & ~np.eye(size, dtype=bool)
    doubles = pattern * 10 ** rng.uniform(-rng.choice([1, 6, 30]), 0, (size, size))
    doubles[0] *= seed % 5 == 0
    matrix = np.vectorize(Fraction, otypes=[object])(doubles)
    for k in range(size * discrete):
        matrix[k, k] = Fraction(rng.random()) if rng.random() < 0.3 or not matrix[k].any() else 0
        matrix[k] /= matrix[k].sum()
    times = 10 ** rng.uniform(-2, rng.choice([2, 6, 18 if discrete else 35]), 3)
    return matrix, discrete, times.tolist()


@pytest.mark.parametrize("seed", range(60))
def test_every_entry_lies_within_its_stated_error(seed):
    matrix, discrete, times = random_chain(seed)
    start = len(matrix) - 1
    model = fo.Chain(matrix.tolist(), discrete=discrete, start=start)
    for time, law in zip(times, fo.transient(model, times), strict=True):
        truth = law_at(matrix, start, time, discrete)
        assert_law(law, truth, 2e-6)
        ended = sum(chance or 0 for chance, over in zip(truth, model._process.ended, strict=True) if over)
        assert_allclose(fo.extinction_time(model).cdf(time), float(ended), rtol=1e-8, atol=0)


def test_two_states_at_times_in_any_order():
    times = [101, 0, 1e-30, 100, 0.3, 101, 1e300]
    laws = fo.transient(fo.Chain([[-1, 1], [2, -2]], start=0), times)
    truths = -np.expm1(-3 * np.array(times)) / 3
    assert_allclose([law.probabilities[1] for law in laws], truths, rtol=1e-11, atol=0)
    assert fo.transient(fo.SIS(3, r0=1), []) == []
    assert fo.transient(fo.SIS(3, r0=1), 0)[3] == 1


def test_two_long_lived_states():
    model = fo.SIS(30, r0=8, epsilon="1e-16", start=0)
    for time in (1e9, 1e14, 1e18):
        assert_law(fo.transient(model, time), law_at(sis_rates(30, 8, "1e-16"), 0, time, bits=700))


def test_entries_far_below_a_double():
    size, time = 2000, 0.25
    law = fo.transient(fo.BirthDeath(np.zeros(size + 1), np.arange(size + 1)), time)
    truths = stats.binom(size, np.exp(-time)).logpmf(law.states)
    assert law.entrywise and truths[0] < -3000 and law.probabilities[0] == 0
    assert_allclose(law.log_probabilities, truths, rtol=1e-11, atol=0)


def test_a_short_time_on_a_long_chain(monkeypatch):
    """The far states are given up only if reaching them would pass the limit."""
    model, size = fo.BirthDeath(np.zeros(3201), np.arange(3201)), 3200
    truths = stats.binom(size, np.exp(-0.01)).pmf(np.arange(size + 1))
    assert fo.transient(model, 0.01).entrywise
    monkeypatch.setenv("FADEOUT_MAX_TIME_WORK", "5e7")
    law = fo.transient(model, 0.01)
    assert not law.entrywise and np.abs(law.probabilities - truths).sum() <= law.error < 1e-11


def test_a_lattice_with_ragged_rows():
    """Lives that pass through two stages independently have a multinomial law, on a triangle of states."""
    size, time = 60, 0.7
    model = fo.Population(["A -> B @ A", "B -> @ 2 * B"], start={"A": size})
    law, first = fo.transient(model.replace(limits={"A": size, "B": size}), time), np.exp(-time)
    counts = [(a, b, size - a - b) for a, b in law.states]
    truths = stats.multinomial(size, [first, first - first**2, (1 - first) ** 2]).logpmf(counts)
    assert_allclose(law.log_probabilities, truths, rtol=1e-11, atol=0)


def test_a_stiff_sparse_chain_takes_few_steps(monkeypatch):
    """A switch that flips 1e9 times faster than an independent queue moves."""
    monkeypatch.setenv("FADEOUT_MAX_TIME_WORK", "3e9")
    size, time = 1100, 40.0
    up, down = np.full(size - 1, 1.0), np.full(size - 1, 1.2)
    queue = sp.diags_array([up, down], offsets=[1, -1])
    both = fo.Chain(sp.kronsum(np.array([[0, 1e9], [3e9, 0]]), queue).tocsr(), start=0)
    alone = fo.transient(fo.Chain(queue, start=0), time)
    law = fo.transient(both, time)
    assert "rational" in law.method and alone.guarantee == "proved"
    difference = law.probabilities - np.kron(alone.probabilities, [0.75, 0.25])
    assert np.abs(difference).sum() <= law.error < 1e-6


def test_a_fast_rotation_is_not_smoothed_away(monkeypatch):
    """Rational steps alone would see a law spread evenly over the ring, and think it settled."""
    size, time = 1100, 1.1e5
    ring = sp.diags_array([np.ones(size - 1), [1.0]], offsets=[1, 1 - size])
    model = fo.Chain(sp.kronsum(np.array([[0, 1e9], [1e9, 0]]), ring).tocsr(), start=0)
    monkeypatch.setenv("FADEOUT_MAX_TIME_WORK", "1e9")
    with pytest.raises(fo.FadeoutError, match="out of reach"):
        fo.transient(model, time)
    monkeypatch.delenv("FADEOUT_MAX_TIME_WORK")
    counts = np.arange(size * 200)
    truths = np.bincount(counts % size, stats.poisson(time).pmf(counts))
    assert truths.max() > 1.2 * truths.min()
    assert_allclose(fo.transient(fo.Chain(ring, start=0), time).probabilities, truths, rtol=1e-7, atol=0)


def test_a_large_periodic_chain_keeps_its_phase():
    """Ehrenfest's urn alternates between the even and the odd half of a binomial law."""
    size = 2100
    k = np.arange(size)
    urn = sp.diags_array([(size - k) / size, (k + 1) / size], offsets=[1, -1])
    laws = fo.transient(fo.Chain(urn, discrete=True, start=size // 2), [10**30, 10**30 + 1])
    for parity, law in enumerate(laws):
        held = law.states % 2 == (size // 2 + parity) % 2
        truths = stats.binom(size, 0.5).logpmf(law.states[held]) + np.log(2)
        assert_allclose(law.log_probabilities[held], truths, rtol=1e-9, atol=0)
        assert (law.log_probabilities[~held] == -np.inf).all()


@pytest.mark.parametrize("nodes", [40, 4000])
def test_the_law_given_survival_outlives_any_chance_of_it(nodes):
    model = fo.SIS(nodes, r0=0.5)
    law = pickle.loads(pickle.dumps(fo.transient(model, 1e23)))
    truths = fo.quasi_stationary(model).log_probabilities
    assert_allclose(law.given_survival().log_probabilities, truths, rtol=1e-8, atol=0)
    assert_holds(law[0], 1, 1e-7)
    assert law.survival < mpf("1e-1000000")


def test_several_ways_to_end_long_before_the_mean_time():
    """The end is so unlikely that one minus the survival would lose it."""
    rates = sis_rates(24, 40)
    rates = np.pad(rates, (0, 1), constant_values=Fraction(0))
    rates[3, 25] = Fraction(1, 1000)
    model = fo.Chain(rates.tolist(), start=20)
    for time in (1e7, 1e20, 1e28):
        law = fo.transient(model, time)
        assert "slowest mode" in law.method
        assert_law(law, law_at(rates, 20, time, bits=800))


def test_digits():
    model = fo.SIS(8, r0=3)
    for time, law in zip(["0.5", 2000], fo.transient(model, ["0.5", 2000], digits=40), strict=True):
        assert_law(law, law_at(sis_rates(8, 3), 8, time), 2e-40)


def test_rates_beyond_a_double():
    law = fo.transient(fo.Chain([[0, "1e-400"], ["2e-400", 0]], start=0), "1e400")
    with mp.workdps(80):
        assert_holds(law[1], -mp.expm1(-3) / 3)


def test_a_time_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setenv("FADEOUT_MAX_TIME_WORK", "1e7")
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_TIME_WORK"):
        fo.transient(fo.SIS(200_000, r0=2), 1)


@pytest.mark.parametrize(("times", "message"), [([1, -2], "negative"), (np.nan, "NaN"), ([np.inf], "stationary")])
def test_bad_times(times, message):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.transient(fo.SIS(3, r0=1), times)


def test_a_chain_needs_a_start():
    with pytest.raises(fo.FadeoutError, match="start="):
        fo.transient(fo.Chain([[0, 1], [1, 0]]), 1)
