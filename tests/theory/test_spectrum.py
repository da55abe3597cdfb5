import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from theory_oracles import (
    all_hold,
    eigenvalues,
    epidemic_chain,
    holds,
    ladder,
    mp,
    random_rates,
    rates_of,
    sis_rates,
)

import fadeout as fo


@pytest.mark.parametrize(("seed", "decades"), list(enumerate([0, 1, 3, 10, 30, 100, 100, 400])))
def test_every_eigenvalue_of_a_random_ladder(seed, decades):
    birth, death = random_rates(seed, 9, decades, ends=seed % 2)
    found = fo.spectrum(fo.BirthDeath(birth, death))
    all_hold(found, rates_of(birth, death))
    assert {(rate.guarantee, bool(rate.imag)) for rate in found} == {("proved", False)}


@pytest.mark.parametrize("count", [None, 1, 3, 40])
def test_a_walk_has_its_closed_form(count):
    n = 600
    found = fo.spectrum(fo.BirthDeath([4] * n + [0], [0] + [1] * n), count)
    all_hold(found, [5 - 4 * mp.cospi(mp.mpf(k) / (n + 1)) for k in range(1, (count or n) + 1)], 1e-10)


def test_a_near_equal_pair_is_split_by_digits():
    birth, death = [1, 1, Fraction(1, 10**30), 1, 1, 0], [0, 1, 1, Fraction(1, 10**30), 1, 1]
    truth = rates_of(birth, death)
    all_hold(fo.spectrum(fo.BirthDeath(birth, death)), truth)
    found = fo.spectrum(fo.BirthDeath(birth, death), digits=60)
    all_hold(found, truth, 1e-60)
    assert found[1].upper < found[2].lower < found[1] * (1 + 1e-15)


def test_an_eigenvalue_below_the_doubles_leaves_the_next_intact():
    first, second = fo.spectrum(fo.SIS(10000, r0=2), 2)
    holds(first, fo.decay_rate(fo.SIS(10000, r0=2), digits=20), 1e-9)
    assert float(second) == pytest.approx(1, rel=0.01, abs=0)


def test_reducible_chains_give_the_spectra_of_their_classes():
    birth, death = [0, 2, 0, 1, 0, 5, 0], [0, 1, 3, 0, 2, 1, 7]
    all_hold(fo.spectrum(fo.BirthDeath(birth, death)), rates_of(birth, death))
    rates = [[0, 1, 0, 0, 2], [0, 0, 3, 0, 0], [0, 0, 0, 1, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
    all_hold(fo.spectrum(fo.Chain(rates)), [z.real for z in eigenvalues(rates)])


def test_a_class_beyond_the_count_is_not_solved(monkeypatch):
    """A slow ring is fed by a fast one, whose later eigenvalues would need too large a dense problem."""
    monkeypatch.setenv("FADEOUT_MAX_DENSE_STATES", "5")
    rates = sp.block_diag([ring(3, 1), ring(8, 1)]).toarray()
    rates[3:, 0] = 7
    all_hold(fo.spectrum(fo.Chain(rates), 3), [1.5, 1.5, 7], 1e-9)


def random_chain(seed, size, decades):
    rng = np.random.default_rng(seed)
    rates = rng.integers(1, 9, (size, size)) * 10.0 ** rng.integers(-decades, 1, (size, size))
    rates *= (rng.random((size, size)) < 0.25) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    np.fill_diagonal(rates, 0)
    rates[0] *= seed % 2  # every other chain ends
    return rates


@pytest.mark.parametrize(("seed", "decades"), [(seed, [0, 4, 20, 60][seed // 4]) for seed in range(16)])
def test_every_eigenvalue_of_a_random_chain(seed, decades):
    rates = random_chain(seed, 8, decades)
    found, truth = fo.spectrum(fo.Chain(rates)), eigenvalues(rates.tolist())
    all_hold(found, [z.real for z in truth], 1e-6)
    for rate, z in zip(found, truth, strict=True):
        assert rate.imag.lower <= z.imag <= rate.imag.upper
    holds(fo.spectral_gap(fo.Chain(rates)), truth[0].real, 1e-6)


def test_a_defective_eigenvalue_and_more_digits():
    cycle = fo.Chain([[0, 1, 0], [0, 0, 1], [4, 0, 0]])
    all_hold(fo.spectrum(cycle), [3, 3], 1e-6)
    pair = pickle.loads(pickle.dumps(fo.spectrum(fo.Chain([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), digits=40)))
    all_hold([rate.imag for rate in pair], [-mp.sqrt(3) / 2, mp.sqrt(3) / 2], 1e-39)


@pytest.mark.parametrize(("size", "digits"), [(4, None), (10, None), (10, 25)])
def test_a_chain_that_resets_has_one_jordan_block(size, digits):
    rates = [[int(j != i and j in (0, i + 1)) for j in range(size)] for i in range(size)]
    found = fo.spectrum(fo.Chain(rates), digits=digits)
    all_hold(found, [2] * (size - 1), 10.0 ** -(digits or 6))
    assert not any(rate.imag.value for rate in found)


def test_a_double_root_is_inside_its_interval():
    """A cycle with the rates a^2, b^2 and (a + b)^2 has half their sum as a defective eigenvalue."""
    for a in range(1, 16):
        for b in range(1, 16):
            cycle = fo.Chain([[0, a * a, 0], [0, 0, b * b], [(a + b) ** 2, 0, 0]])
            all_hold(found := fo.spectrum(cycle), [a * a + a * b + b * b] * 2, 1e-6)
            assert all(rate.imag.lower <= 0 <= rate.imag.upper for rate in found)


def test_two_close_real_eigenvalues_are_not_taken_for_a_pair():
    for power in range(10, 18):
        rates = [[0, 1, 0], [0, 0, 1], [4 + Fraction(1, 100**power), 0, 0]]
        all_hold(fo.spectrum(fo.Chain(rates), digits=25), [z.real for z in eigenvalues(rates)], 1e-25)


def ring(size, rate):
    return sp.csr_array((np.full(size, float(rate)), (np.arange(size), np.roll(np.arange(size), -1))))


def test_a_long_ring_has_complex_pairs():
    found = fo.spectrum(fo.Chain(ring(2000, 1)), 4)
    all_hold(found, [1 - mp.cospi(mp.mpf(k) / 1000) for k in (1, 1, 2, 2)], 1e-6)
    all_hold([rate.imag for rate in found], [mp.sinpi(mp.mpf(k) / 1000) for k in (-1, 1, -2, 2)], 1e-6)


def test_a_slow_mode_that_turns_quickly_is_not_missed():
    """The walk has many eigenvalues nearer to zero than the ring's, whose real part is the third least."""
    walk = sp.diags_array([[40.0] * 29] * 2, offsets=[1, -1])
    found = fo.spectrum(fo.Chain(sp.kronsum(ring(30, 100), walk)), 3)
    expected = [80 * (1 - mp.cospi(mp.mpf(k) / 30)) for k in (1, 2)] + [100 * (1 - mp.cospi(mp.mpf(1) / 15))]
    all_hold(found, expected, 1e-6)


def test_nor_is_it_missed_far_below_the_rounding_of_a_fast_move():
    slow = 2.0**-70
    walk = sp.diags_array([[40 * slow] * 29] * 2, offsets=[1, -1])
    found = fo.spectrum(fo.Chain(sp.kronsum(sp.kronsum(ring(30, 100 * slow), walk), ring(2, 1))), 3)
    expected = [80 * (1 - mp.cospi(mp.mpf(k) / 30)) for k in (1, 2)] + [100 * (1 - mp.cospi(mp.mpf(1) / 15))]
    all_hold(found, [slow * rate for rate in expected], 1e-6)


@pytest.mark.parametrize("method", ["elimination", "sweeps"])
def test_a_crowd_of_eigenvalues_on_a_random_graph(method):
    size, rng = 600, np.random.default_rng(0)
    steps = ring(size, 0.25).toarray()
    for share in (0.5, 0.25):
        steps[np.arange(size), rng.integers(0, size, size)] += share
    values, model = np.linalg.eigvals(steps), fo.Chain(steps, discrete=True)
    found = [fo.spectral_gap(model, method=method), *fo.spectrum(model, 3, method=method)]
    expected = [np.sort(1 - abs(values))[1], *np.sort(1 - values.real)[1:4]]
    np.testing.assert_allclose(np.array(found, dtype=float), expected, rtol=1e-10, atol=0)


def test_a_chain_that_is_costly_to_eliminate():
    """Thirteen switches, each flipped at rate 1. With a common exit, every eigenvalue rises by its rate."""
    masks = np.arange(2**13)
    flips = sum(sp.csr_array((np.ones(len(masks)), (masks, masks ^ 1 << bit))) for bit in range(13))
    found = fo.spectrum(fo.Chain(flips, exits=np.full(len(masks), 0.25)), 3)
    all_hold(found, [0.25, 2.25, 2.25], 1e-9)
    assert not any(rate.imag.value for rate in found)


@pytest.mark.parametrize("epsilon", [0, 1])
def test_a_network_has_the_eigenvalues_that_lumping_would_hide(epsilon):
    star = nx.star_graph(3)
    rates = [[0] * 16 for _ in range(16)]
    for mask in range(16):
        for node in star:
            push = epsilon + 2 * sum(mask >> other & 1 for other in star[node])
            rates[mask][mask ^ 1 << node] = 1 if mask >> node & 1 else push
    model, truth = fo.NetworkSIS(star, beta=2, epsilon=epsilon), [z.real for z in eigenvalues(rates)]
    all_hold(fo.spectrum(model), truth, 1e-6)
    holds(fo.spectral_gap(model), truth[0], 1e-9)


def test_an_unbounded_linear_population():
    """Its eigenvalues are the sums of multiples of the two rates of removal."""
    reactions = ["-> M @ 2", "M -> @ M", "M -> M + P @ M / 2", "P -> @ 0.7 * P"]
    all_hold(fo.spectrum(fo.Population(reactions, start={"M": 0, "P": 0}), 3), ["0.7", 1, "1.4"], 1e-6)


def test_a_tiny_gap_and_repeated_eigenvalues_on_a_large_chain():
    birth, death = sis_rates(24, 40, "1e-30")
    one = sp.csr_array(np.array(ladder(birth, death), dtype=float))
    first, second = (z.real for z in eigenvalues(one.toarray().tolist())[:2])
    model = fo.Chain(sp.kronsum(one, one))
    all_hold(fo.spectrum(model, 4), [first, first, 2 * first, second], 1e-6)
    assert first < 1e-20
    holds(fo.spectral_gap(model), first, 1e-6)


def test_the_epidemic_agrees_with_a_dense_solver():
    model = epidemic_chain(12, 24, leak=False)
    links = model._process.living.links()
    matrix = np.diag(links.totals().floats()) - links._pattern().toarray()
    dense = np.sort_complex(np.linalg.eigvals(matrix))[:4]
    np.testing.assert_allclose(
        [complex(rate.real) + 1j * float(rate.imag) for rate in fo.spectrum(model, 4)],
        dense,
        rtol=1e-8,
        atol=0,
    )


@pytest.mark.parametrize("stay", [0, Fraction(1, 10**12), Fraction(1, 3)])
@pytest.mark.parametrize("size", [4, 5])
def test_the_gap_in_discrete_time_goes_by_modulus(size, stay):
    matrix = [[0] * size for _ in range(size)]
    for i, row in enumerate(matrix):
        row[i], row[i - 1], row[(i + 1) % size] = stay, (1 - stay) / Fraction(4), (1 - stay) * Fraction(3, 4)
    gap = fo.spectral_gap(fo.Chain(matrix, discrete=True))
    if size == 4 and not stay:
        assert (gap.lower, gap.upper) == (0, 0)
    else:
        holds(gap, min(1 - abs(1 - z) for z in eigenvalues(matrix)), 1e-6)


def test_a_large_chain_in_discrete_time():
    size = 5001
    gap = fo.spectral_gap(fo.Chain(ring(size, 0.5) + ring(size, 0.5).T, discrete=True))
    holds(gap, 1 - mp.cospi(mp.mpf(1) / size), 1e-6)


def test_a_reversible_chain_that_is_nearly_periodic():
    stay, size = Fraction(1, 10**30), 200
    steps = [[0] * size for _ in range(size)]
    for i, row in enumerate(steps):
        row[i], row[i - 1], row[(i + 1) % size] = stay, (1 - stay) / 2, (1 - stay) / 2
    holds(fo.spectral_gap(fo.Chain(steps, discrete=True)), 2 * stay, 1e-9)


def test_refusals(monkeypatch):
    with pytest.raises(fo.FadeoutError, match="has 5 non-zero eigenvalues"):
        fo.spectrum(fo.SIS(5, r0=2), 6)
    with pytest.raises(fo.FadeoutError, match="count is 0"):
        fo.spectrum(fo.SIS(5, r0=2), 0)
    with pytest.raises(fo.FadeoutError, match="Without a small count"):
        fo.spectrum(fo.Chain(ring(5000, 1)))
    monkeypatch.setenv("FADEOUT_MAX_SPECTRUM_WORK", "10")
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_SPECTRUM_WORK"):
        fo.spectrum(fo.SIS(5, r0=2))
