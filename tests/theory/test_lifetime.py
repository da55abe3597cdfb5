import math
from fractions import Fraction

import networkx as nx
import pytest
from theory_oracles import holds, mp

import fadeout as fo
from fadeout import theory

FORMS = ["recursion", "sum", "taylor", "integral", "exponential_integrals"]


def printed_sum(n, tau, delta):
    """Equation (3), term by term."""
    f = math.factorial
    return sum(Fraction(f(n - j + r), j * f(n - j)) * tau**r for j in range(1, n + 1) for r in range(j)) / delta


@pytest.mark.parametrize("method", FORMS)
@pytest.mark.parametrize(("n", "r0"), [(1, 2), (30, 3), (20, Fraction(1, 5))])
def test_each_form_of_the_lifetime(method, n, r0):
    found = theory.lifetime(fo.SIS(n, r0=r0, delta=3, start=1), method=method, rtol=1e-9)
    holds(found, printed_sum(n, Fraction(r0, n), 3), 1e-9)


@pytest.mark.parametrize("method", ["recursion", "sum", "taylor", "exponential_integrals"])
def test_more_digits(method):
    holds(theory.lifetime(fo.SIS(9, r0=2), method=method, digits=25), printed_sum(9, Fraction(2, 9), 1), 1e-25)


@pytest.mark.parametrize("method", ["recursion", "taylor", "integral"])
def test_a_lifetime_outside_the_doubles(method):
    model = fo.SIS(5000, r0=2)
    holds(theory.lifetime(model, method=method, rtol=1e-8), fo.extinction_time(model, digits=20).mean(), 1e-8)


@pytest.mark.parametrize("n", [1, 2, 17])
def test_taylor_coefficients(n):
    found, tau = theory.taylor_coefficients(n), Fraction(3, 7)
    assert sum(b * tau**j for j, b in enumerate(found)) == printed_sum(n, tau, 1)
    for equation in (55, 56, 57, 58):
        assert theory.taylor_coefficients(n, equation=equation) == found


@pytest.mark.parametrize("k", [1, 3, 40])
def test_exponential_integrals_and_their_bounds(k):
    model = fo.SIS(10, beta="0.25")
    with mp.workdps(20):
        if k == 1:
            truth = mp.quad(lambda u: mp.log(u) * mp.exp(-4 * u) / (u - 1), [0, 0.7, 3, mp.inf])
        else:
            truth = mp.quad(lambda w: mp.exp(w) * mp.expint(k, w) * (4 / (w + 4)) ** k, [0, 0.1, 1, 10, mp.inf]) / 4**k
    found, (lower, upper) = (
        theory.exponential_integral(model, k, rtol=1e-9),
        theory.exponential_integral_bounds(model, k),
    )
    holds(found, truth, 1e-9)
    assert lower < found < upper < 3 * found


@pytest.mark.parametrize("r0", ["0.5", 1, 2])
def test_the_asymptotes_are_approached(r0):
    """The relative gaps fall like 1 / N, or like 1 / sqrt(N) at the threshold, give or take a logarithm."""
    for exact, asymptote in (
        (lambda model: fo.extinction_time(model).mean(), theory.lifetime_asymptote),
        (fo.decay_rate, theory.decay_rate_asymptote),
    ):
        models = [fo.SIS(n, r0=r0, delta=2) for n in (1000, 100_000)]
        small, large = (abs(exact(model) / asymptote(model) - 1) for model in models)
        assert large < small / (6 if r0 == 1 else 50)


def test_the_constant_is_the_growth_of_the_lifetime():
    small, large = (fo.extinction_time(fo.SIS(n, r0=3)).mean() * math.sqrt(n) for n in (10_000, 20_000))
    constant = theory.complete_graph_constant(fo.SIS(10, r0=3))
    assert float((large / small).log() / 10_000) == pytest.approx(float(constant), rel=1e-6, abs=0)


def test_bounds_on_graphs():
    path = fo.NetworkSIS(nx.path_graph(6), beta="0.3", delta=dict.fromkeys(range(6), 2) | {3: 1})
    mean, bound = fo.extinction_time(path).mean(), theory.subcritical_bound(path)
    holds(bound, (mp.log(6) + 1) / (1 - mp.mpf("0.6") * mp.cospi(mp.mpf(1) / 7)), 1e-9)
    holds(theory.complete_graph_bound(path), printed_sum(6, Fraction(3, 10), 1))
    assert mean < min(bound, theory.complete_graph_bound(path))
    complete = fo.SIS(50, r0="0.5")
    holds(theory.subcritical_bound(complete), (mp.log(50) + 1) / mp.mpf("0.51"))
    assert fo.extinction_time(complete).mean() < theory.subcritical_bound(complete)


@pytest.mark.parametrize(
    ("formula", "model", "words"),
    [
        (theory.lifetime, fo.SIS(9, r0=2, epsilon=1), "self-infection"),
        (theory.lifetime, fo.SIS(9, r0=2, modified=True), "modified=False"),
        (theory.lifetime, fo.SIS(9, beta=lambda k: k), "do not depend on the state"),
        (theory.lifetime, fo.SIS(9, beta=1, delta=0), "delta > 0"),
        (theory.lifetime, fo.BirthDeath([0, 0], [0, 1]), "SIS model"),
        (theory.complete_graph_constant, fo.SIS(9, r0=1), "r0 > 1"),
        (theory.lifetime_asymptote, fo.SIS(9, r0="1.1"), "well above 1"),
        (theory.subcritical_bound, fo.SIS(9, r0=2), "lambda_1 < delta"),
        (theory.subcritical_bound, fo.NetworkSIS(nx.DiGraph([(0, 1)]), beta="0.1"), "undirected"),
        (theory.complete_graph_bound, fo.NetworkSIS(nx.path_graph(3), beta=1, epsilon=1), "self-infection"),
    ],
)
def test_a_formula_names_its_condition(formula, model, words):
    with pytest.raises(fo.FadeoutError, match=words):
        formula(model)
