"""The quick routes for nearly full matrices and for short birth-death chains, against independent answers."""

import gc
import weakref
from fractions import Fraction

import numpy as np
import pytest
import twins
from mpmath import mp, mpf

import fadeout as fo
from fadeout.engines.sparse.full import is_full
from fadeout.engines.vector import scalar, to_real


@pytest.mark.parametrize(("size", "decades", "digits"), [(13, 100, None), (70, 3, None), (70, 3, 25), (100, 1, None)])
def test_a_nearly_full_chain_has_its_exact_mean_time(size, decades, digits):
    rng = np.random.default_rng(size)
    rates = 2.0 ** rng.integers(-3 * decades, 3 * decades, (size, size))
    rates[np.arange(size), rng.integers(0, size, size)] = 0
    np.fill_diagonal(rates, 0)
    exits = 2.0**-60 * (rng.random(size) < 0.5)
    chain = fo.Chain(rates, exits=exits, start=size // 2)
    assert is_full(chain._process.living.indptr)
    truth = twins.solve(twins.generator(rates, exits), np.ones(size))[size // 2]
    twins.check(fo.extinction_time(chain, digits=digits).mean(), truth, 10.0 ** -(digits or 12))


@pytest.mark.parametrize("powers", [4, 900])
def test_a_full_reversible_chain_is_in_detailed_balance(powers):
    rng = np.random.default_rng(powers)
    flows, weights = np.triu(rng.integers(0, 9, (450, 450)), 1), 2.0 ** rng.integers(0, powers, 450)
    law = fo.stationary(fo.Chain((flows + flows.T) / weights[:, None]))
    np.testing.assert_allclose(law.probabilities, weights / weights.sum(), rtol=1e-13, atol=0)


def test_a_full_matrix_with_a_state_that_none_leads_to_is_reducible():
    rates = 1 - np.eye(20)
    rates[:, 7] = 0
    law = fo.stationary(fo.Chain(rates))
    np.testing.assert_allclose(law.probabilities, (np.arange(20) != 7) / 19, rtol=1e-14, atol=0)


@pytest.mark.parametrize("seed", range(12))
def test_a_short_chain_has_the_law_and_rate_of_its_symmetric_form(seed):
    rng = np.random.default_rng(seed)
    birth, death = 10 ** (rng.uniform(-1, 1, (2, 13)) * (0.3, 2, 8)[seed % 3])
    birth[0] = birth[-1] = death[0] = 0
    model = fo.BirthDeath(birth, death)
    law = fo.quasi_stationary(model)
    with mp.workdps(250):
        matrix, scales = mp.diag([mpf(birth[k]) + death[k] for k in range(1, 13)]), [mpf(1)]
        for k in range(1, 12):
            matrix[k - 1, k] = matrix[k, k - 1] = -mp.sqrt(mpf(birth[k]) * death[k + 1])
            scales.append(scales[-1] * mp.sqrt(mpf(birth[k]) / death[k + 1]))
        values, vectors = mp.eigsy(matrix)
        weights = [vectors[k, 0] * scales[k] for k in range(12)]
        for rate in (fo.decay_rate(model), law.decay_rate):
            assert rate.lower <= values[0] <= rate.upper and rate.error < 1e-12
        assert all(law[k + 1].lower <= weights[k] / sum(weights) <= law[k + 1].upper for k in range(12))


@pytest.mark.parametrize("seed", [5, 13, 19])
def test_a_shift_keeps_clear_of_a_rate_that_is_the_lower_end_of_its_bracket(seed):
    """A rough landscape has wells that decay at nearly one rate, so the lower end is exact long before the upper."""
    birth, death = 10 ** np.random.default_rng(seed).uniform(-0.3, 0.3, (2, 120)) * [[0.5], [1]]
    birth[0] = birth[-1] = death[0] = 0
    law = fo.quasi_stationary(fo.BirthDeath(birth, death))
    assert "bits" not in law.method
    chances = np.r_[0, law.probabilities, 0]
    inflow = chances[:-2] * birth[:-1] + chances[2:] * np.r_[death[2:], 0] + float(law.decay_rate) * chances[1:-1]
    np.testing.assert_allclose(inflow, chances[1:-1] * (birth + death)[1:], rtol=1e-12, atol=0)


@pytest.mark.parametrize("power", [-70000, -257, -256, 0, 255, 256, 768, 70000])
def test_a_scalar_is_rounded_once(power):
    for mantissa in (2**117 - 1, -(2**116) - 2**63, 2**116 + 3 * 2**63, 5):
        exponent = power - mantissa.bit_length()
        found = to_real(
            scalar(mp.make_mpf((int(mantissa < 0), abs(mantissa), exponent, mantissa.bit_length())), 53), 53
        )
        assert Fraction(float(mp.ldexp(found, -exponent))) == Fraction(float(mantissa))


def test_a_dropped_chain_frees_its_rates_without_the_cycle_collector():
    chain = fo.Chain(1 - np.eye(20), exits=np.ones(20), start=0)
    fo.extinction_time(chain).mean()
    rates = weakref.ref(chain._process.rates)
    gc.disable()
    try:
        del chain
        assert rates() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("digits", [None, 20])
def test_a_mode_that_lives_in_a_short_stretch(digits):
    """Linear rates give the rate d - b and a geometric law; the top is too far off to count."""
    k = np.arange(33001.0)
    model = fo.BirthDeath(np.r_[k[:-1] / 2, 0], k)
    law = fo.quasi_stationary(model, digits=digits)
    assert law.decay_rate.lower <= 0.5 <= law.decay_rate.upper
    assert all(law[state].lower <= mp.ldexp(1, -state) <= law[state].upper for state in (1, 7, 20000))


def test_a_slower_mode_beyond_the_stretch_is_not_missed():
    """One state far up is left slowly, and almost never entered."""
    k = np.arange(40001.0)
    birth, death = np.r_[k[:-1] / 2, 0], k.copy()
    birth[-2], death[-1] = 1e-30, 0.4999
    rate = fo.decay_rate(fo.BirthDeath(birth, death))
    assert rate.lower <= 0.4999 <= rate.upper and rate.error < 1e-9
