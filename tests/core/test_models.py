"""What the models accept, and how they refuse the rest."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import twins
from twins import check

import fadeout as fo

TWO_ENDS = [[0, 1, 2], [0, 0, 0], [0, 0, 0]]


def mean(model, **options):
    return fo.extinction_time(model, **options).mean()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fo.BirthDeath([0, -1, 0], [0, 1, 2]), r"birth\[1\] is negative"),
        (lambda: fo.BirthDeath([0, 1, 0], [0, np.nan, 2]), r"death\[1\] is NaN"),
        (lambda: fo.BirthDeath([0, "1", 0], [0, 1, "inf"]), r"death\[2\] is infinite"),
        (lambda: fo.BirthDeath([0, "one", 0], [0, 1, 2]), r"birth\[1\] is not a number"),
        (lambda: fo.BirthDeath([0, 1, 0], [0, 1]), "length 3 and death 2"),
        (lambda: fo.BirthDeath([0, 1, 1], [0, 1, 2]), r"birth\[2\] leads past"),
        (lambda: fo.BirthDeath([0, 1, 0], [1, 1, 2]), r"death\[0\]"),
        (lambda: fo.BirthDeath(1, 2), "give a list"),
        (lambda: fo.BirthDeath([0, 1, 0], [0, 1, 2], start=3), "Unknown start 3.*0 to 2"),
        (lambda: fo.SIS(10), "exactly one of r0 and beta"),
        (lambda: fo.SIS(10, r0=1, beta=1), "exactly one of r0 and beta"),
        (lambda: fo.SIS(2.5, r0=1), "whole number"),
        (lambda: fo.SIS(10, r0=1j), "r0 is not a number"),
        (lambda: fo.SIS(10, r0=[1, 2]), "give 11 rates"),
        (lambda: fo.SIS(10, beta=lambda k: 3 - k), r"beta\[4\] is negative"),
        (lambda: fo.SIS(10, r0=2, modified=True, start=0), "from 1 to 10"),
        (lambda: fo.SIS(10, r0=2, start={1: 0.5, 2: 0.4}), "add up to 0.9"),
        (lambda: fo.SIS(10, r0=2).replace(R0=1), "Did you mean 'r0'"),
        (lambda: fo.SIS(1e12, r0=2), "FADEOUT_MAX_STATES"),
        (lambda: fo.SIS(10, r0="1e999999999"), "FADEOUT_MAX_DIGITS"),
        (lambda: fo.Chain([[0, 1, 0], [1, 0, 0]]), "not square"),
        (lambda: fo.Chain([[0, 1], [1]]), "unequal length"),
        (lambda: fo.Chain("chain.tra"), "read_chain"),
        (lambda: fo.Chain([[0, -1], [1, 0]]), "row 0, column 1 is negative"),
        (lambda: fo.Chain(sp.csr_array([[0, 1], [np.inf, 0]])), "row 1, column 0 is infinite"),
        (lambda: fo.Chain([[-1, 1], [1, -1]], discrete=True), "leave out discrete"),
        (lambda: fo.Chain([["-1e400", "1e500"], [0, 0]]), "too large for its row's sum"),
        (lambda: fo.Chain([[0.5, 0.5], [0, 1]]), "discrete=True"),
        (lambda: fo.Chain([[0.5, 0.4], [0, 1]], discrete=True), 'Row 0 adds up to 0.9.*exits="deficit"'),
        (lambda: fo.Chain([[-1, 1], [1, -2]], states="ab"), "Row 'b' adds up to -1.*deficit"),
        (lambda: fo.Chain([[0.5, 0.6], [0, 1]], discrete=True, exits="deficit"), "Row 0 adds up to 1.1"),
        (lambda: fo.Chain([[-1, 2], [1, -2]]), "by columns: transpose"),
        (lambda: fo.Chain([[0, 1], [1, 0]], exits="deficit"), "empty diagonal"),
        (lambda: fo.Chain([[0, 1], [1, 0]], exits=[1]), "exits has length 1"),
        (lambda: fo.Chain([[0, 1], [1, 0]], exits="rest"), "deficit"),
        (lambda: fo.Chain(TWO_ENDS, states=["ill", "dead", "cured"], start="il"), "Did you mean 'ill'"),
        (lambda: fo.Chain(TWO_ENDS, states=["ill", "dead", "cured"], target="!cure"), "Did you mean 'cured'"),
        (lambda: fo.Chain(TWO_ENDS, states="aab"), "'a' is named twice"),
        (lambda: fo.Chain(TWO_ENDS, target=[5]), "Unknown target state 5"),
        (lambda: fo.Chain(TWO_ENDS, target=[]), "no state"),
        (lambda: fo.stationary(fo.Chain(TWO_ENDS)), "2 closed classes.*start="),
        (lambda: fo.absorption(fo.Chain(TWO_ENDS)), "2 closed classes.*start="),
        (lambda: mean(fo.Chain(TWO_ENDS)), "start="),
        (lambda: fo.decay_rate(fo.Chain([[0, 1, 0], [0, 0, 2], [0, 0, 0]])), "start="),
        (lambda: fo.quasi_stationary(fo.Chain([[0, 1, 0], [0, 0, 2], [0, 0, 0]])), "start="),
        (lambda: fo.decay_rate(fo.SIS(10, r0=2, epsilon=1)), "spectral_gap"),
        (lambda: fo.quasi_stationary(fo.SIS(10, r0=2, modified=True)), "stationary"),
        (lambda: fo.absorption(fo.SIS(10, r0=2, epsilon=1)), "stationary"),
        (lambda: fo.decay_rate(fo.Chain(TWO_ENDS, target=1, start=0)), "may never end.*state 2.*absorption"),
        (lambda: fo.decay_rate(fo.SIS(10, r0=2, start=0)), "ended before it starts"),
        (lambda: fo.quasi_stationary(fo.Chain([[0, 1], [0, 1]], discrete=True)), "fixed number of steps"),
        (lambda: fo.decay_rate(np.eye(2)), "takes a model"),
        (lambda: fo.decay_rate(fo.SIS(10, r0=2), rtol=1e-9, digits=9), "not both"),
        (lambda: fo.decay_rate(fo.SIS(10, r0=2), rtol=0), "rtol is not positive"),
        (lambda: fo.decay_rate(fo.SIS(10, r0=2), method="elimnation"), "Did you mean 'elimination'"),
        (lambda: fo.extinction_time(fo.SIS(10, r0=2)).moment(-1), "whole number"),
        (lambda: fo.quasi_stationary(fo.SIS(10, r0=2))[11], "Unknown state 11"),
        (lambda: fo.quasi_stationary(fo.SIS(10, r0=2)).mean("S"), "Unknown variable"),
        (lambda: float(mean(fo.SIS(10000, r0=2))), "outside the range of a float"),
        (lambda: float(fo.decay_rate(fo.SIS(10000, r0=2))), "outside the range of a float"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(call, message):
    with pytest.raises(fo.FadeoutError, match=message):
        call()


def lattice(size):
    rates, exits = twins.independent(*[twins.sis_rates(size, 2)] * 2)
    return fo.Chain(rates, exits=exits, start=0)


def test_an_accuracy_out_of_reach_is_refused():
    with pytest.raises(fo.FadeoutError, match=r"too large for a higher precision.*FADEOUT_MAX_PRECISE_WORK"):
        fo.decay_rate(lattice(200), digits=30)
    with pytest.raises(fo.FadeoutError, match=r"reached a relative error of .* not the 1.0e-14"):
        fo.decay_rate(lattice(200), rtol=1e-14)


def test_a_factor_too_large_is_refused_from_its_analysis(monkeypatch):
    chain = lattice(200)
    monkeypatch.setenv("FADEOUT_MAX_MEMORY", "1e7")
    with pytest.raises(fo.FadeoutError, match=r"Eliminating 40,000 states needs 0.0\d+ GB"):
        fo.decay_rate(chain, method="elimination")
    assert "plan" not in vars(chain._process.living.analysis)


def test_rtol_is_met_in_whatever_precision_it_takes():
    for rtol in (1e-3, 1e-14, 1e-16, "1e-400"):
        assert fo.decay_rate(fo.SIS(100, r0="0.9"), rtol=rtol).error <= twins.number(rtol)


def test_thirds_in_five_digits_are_rescaled_with_a_warning():
    with pytest.warns(fo.FadeoutWarning, match="Row 0 is off by 1e-05.*rescaled") as caught:
        chain = fo.Chain([[0.33333] * 3, [0, 1, 0], [0, 0, 1]], discrete=True, start=0)
    assert caught[0].filename == __file__
    check(mean(chain), 1.5, 1e-15)
    check(mean(chain, digits=30), 1.5, 1e-30)
    with pytest.warns(fo.FadeoutWarning, match="diagonal was ignored"):
        check(mean(fo.Chain([[-2.00001, 2], [0, 0]], start=0)), 0.5, 1e-15)


def test_rounding_in_the_diagonal_is_no_exit():
    rates, exits = twins.living_part(*twins.sis_rates(1000, 2))
    generator = rates - sp.diags_array(rates.sum(axis=1) + exits)
    truth = mean(fo.SIS(1000, r0=2), digits=20).value
    check(mean(fo.Chain(generator, exits="deficit", start=999)), truth, 1e-12)
    check(mean(fo.Chain(generator, exits=exits, start=999)), truth, 1e-12)
    printed = [[repr(-(0.1 + 0.2)), "0.1", "0.2"], ["1", "-1", "0"], ["1", "0", "-1.000000000000000000001"]]
    check(fo.decay_rate(fo.Chain(printed, exits="deficit")), Fraction(2, 13 * 10**21), 1e-14)


def test_numbers_are_exact_as_given():
    for tenth, truth in [("0.1", 10), (Decimal("0.1"), 10), (Fraction(1, 10), 10), (0.1, 1 / Fraction(0.1))]:
        check(mean(fo.SIS(1, r0=1, delta=tenth), digits=40), truth, 1e-40)
        check(mean(fo.BirthDeath(["0", 0], [0, tenth]), digits=40), truth, 1e-40)
        check(mean(fo.Chain([["0", tenth], [0, 0]], start=0), digits=40), truth, 1e-40)
    check(mean(fo.BirthDeath([0, 0], [0.0, 2**53 + 1]), digits=40), Fraction(1, 2**53 + 1), 1e-40)


def test_sis_rates_may_depend_on_the_number_infected():
    k = np.arange(7)
    beta, delta, epsilon = [0, *(Fraction(1, j) for j in range(1, 7))], 1 + k, k % 2
    truth = mean(fo.BirthDeath((np.array(beta) * k + epsilon) * (6 - k), delta * k), digits=30).value
    check(mean(fo.SIS(6, beta=lambda j: Fraction(1, j), delta=delta, epsilon=epsilon)), truth, 1e-14)
    check(mean(fo.SIS(6, r0=np.array(beta) * 6 / delta, delta=lambda j: 1 + j, epsilon=epsilon)), truth, 1e-14)


def test_the_modified_process_has_no_state_zero():
    law = fo.stationary(fo.SIS(3, beta=1, modified=True))
    assert law.states.tolist() == [1, 2, 3]
    np.testing.assert_allclose(law.probabilities, np.array([3, 3, 2]) / 8, rtol=1e-15, atol=0)


def test_replace_holds_the_parameter_that_was_given():
    by_r0, by_beta = fo.SIS(10, r0=2), fo.SIS(10, beta="0.2")
    assert (by_r0.replace(nodes=20, delta=2).r0, by_beta.replace(nodes=20).r0) == (2, 4)
    assert (by_r0.replace(beta=1).replace(nodes=5).r0, by_beta.replace(r0=3).replace(nodes=5).r0) == (5, 3)
    with pytest.raises(AttributeError, match="replace"):
        by_r0.nodes = 5


def test_starts_can_be_laws():
    model = fo.SIS(30, r0=2)
    law = fo.quasi_stationary(model)
    check(mean(model.replace(start=law)), 1 / fo.decay_rate(model, digits=30).value, 1e-13)
    check(
        mean(model.replace(start={0: "1/4", 5: "3/4"})),
        mean(model.replace(start=5), digits=30).value * 0.75,
        1e-14,
    )
    assert mean(model.replace(start=0)).upper == 0


def test_how_a_chain_ends():
    cycle = [[0, 2, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 3, 0]]
    chain = fo.Chain(cycle, start=0)
    check(mean(chain), Fraction(1, 3), 1e-15)
    assert fo.absorption(chain).states.tolist() == [1, 2]
    np.testing.assert_allclose(fo.stationary(chain).probabilities, [0, 2 / 3, 1 / 4, 1 / 12], rtol=1e-15, atol=0)
    assert mean(chain.replace(target=3)) == mean(fo.Chain([[0, 1], [1, 0]])) == np.inf
    check(mean(chain.replace(target=[1, 3])), Fraction(2, 3), 1e-15)
    check(fo.absorption(chain.replace(exits=[1, 0, 0, 0]))["exit"], 0.25, 1e-15)


def test_a_table_names_its_states():
    table = pd.DataFrame([[0, 4], [0, 0]], index=["on", "off"], columns=["on", "off"])
    assert fo.absorption(fo.Chain(table)).states.tolist() == ["off"]


def test_many_classes_give_the_slowest():
    parts = [twins.living_part(*twins.sis_rates(n, 1.5)) for n in (5, 9, 30, 12, 7, 29, 3, 8, 11, 2)]
    rates, exits = sp.block_diag([r for r, _ in parts]).tolil(), np.concatenate([e for _, e in parts])
    firsts = np.flatnonzero(exits)
    rates[firsts[:-1], firsts[1:]], exits[firsts[:-1]] = 1, 0
    rate = fo.decay_rate(fo.Chain(rates, exits=exits, start=0))
    check(rate, fo.decay_rate(fo.BirthDeath(*twins.sis_rates(30, 1.5)), digits=30).value, 1e-14)


def test_the_callers_arrays_are_neither_changed_nor_kept():
    matrix = sp.coo_array(([1.0, 1, 0, 3, -2, -3], ([0, 0, 1, 1, 0, 1], [1, 1, 0, 0, 0, 1])))
    exits, before = np.array([0.0, 1]), matrix.data.copy()
    chain = fo.Chain(matrix, exits=exits, start=0)
    assert matrix.data.tolist() == before.tolist() and matrix.nnz == 6
    matrix.data[:], exits[:] = 7, 7
    check(mean(chain), 3, 1e-15)


def test_models_and_results_pickle():
    for model in (
        fo.SIS(9, r0="1.1"),
        fo.BirthDeath([0, "0.1", 0], [0, 1, 2]),
        fo.Chain([["0", "0.3"], [0, 0]], start=0),
    ):
        law = fo.quasi_stationary(model, digits=25)
        copy, law_copy = pickle.loads(pickle.dumps((model, law)))
        assert fo.decay_rate(copy) == fo.decay_rate(model)
        assert (law_copy.mean().lower, law_copy.decay_rate.upper) == (law.mean().lower, law.decay_rate.upper)
