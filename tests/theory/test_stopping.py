import pickle
from fractions import Fraction

import numpy as np
import pytest
from theory_oracles import all_hold, holds, ladder, minus_generator, mp, number, sis_rates

import fadeout as fo
from fadeout import theory


def shifted(n, r0, z, modified=False, delta=1):
    birth, death = sis_rates(n, r0, delta=delta)
    death[1] *= not modified
    rows = [[number(a) for a in row[1:]] for row in minus_generator(ladder(birth, death))[1:]]
    return mp.matrix(rows) + z * mp.eye(n)


def prevalence(n, r0, z, **options):
    row = mp.inverse(shifted(n, r0, z, **options))[0, :]
    return sum((k + 1) * row[k] for k in range(n)) / n


def encloses(found, truth, rtol):
    for part, value in ((found.real, mp.re(truth)), (found.imag, mp.im(truth))):
        assert part.lower <= value <= part.upper
        assert part.upper - part.lower <= 2 * rtol * abs(truth)


@pytest.mark.parametrize("z", [0.25, 1e-30, 2j, 0.5 - 3j, 1e-40 + 1e-40j])
@pytest.mark.parametrize(("modified", "digits"), [(False, None), (True, None), (True, 40)])
def test_the_resolvent_against_a_dense_inverse(z, modified, digits):
    n, rtol = 6, 10.0 ** -(digits or 12)
    model, matrix = fo.SIS(n, r0=3, modified=modified), shifted(n, 3, mp.mpmathify(z), modified)
    pivots = pickle.loads(pickle.dumps(theory.schur_complements(model, z, digits=digits)))
    row, inverse = theory.resolvent_row(model, z, digits=digits), mp.inverse(matrix)
    for k in range(n):
        encloses(pivots[k], 1 / mp.inverse(matrix[k:, k:])[0, 0], rtol)
        encloses(row[k], inverse[0, k], rtol)
    np.testing.assert_allclose(row, [complex(inverse[0, k]) for k in range(n)], rtol=1e-13, atol=0)
    encloses(
        theory.prevalence_transform(model, z, digits=digits),
        prevalence(n, 3, mp.mpmathify(z), modified=modified),
        rtol,
    )


def test_complex_entries_show_both_parts():
    assert "[4-2j]" in repr(theory.schur_complements(fo.SIS(1, r0=3), 3 - 2j))


def test_the_final_prevalence():
    found = theory.final_prevalence(fo.SIS(8, r0=1, delta=2), "0.001", [0, "0.3", 6])
    kappa = mp.mpf("0.001")
    all_hold(found, [kappa * prevalence(8, r0, kappa, delta=2) for r0 in (0, "0.15", 3)])
    law = fo.stopped(fo.SIS(500, r0=2, start=1), rate="0.001", digits=20)
    holds(theory.final_prevalence(fo.SIS(500, r0=1), "0.001", [2])[0], law.mean() / 500, 1e-10)


@pytest.mark.parametrize("n", [1, 2, 7, 3000])
@pytest.mark.parametrize(("tau", "excess"), [(1, 0), (Fraction(3, 2), 4), (3, 0), (3, Fraction(1, 10)), (40, 100)])
def test_the_bounds_on_the_schur_complements_hold(n, tau, excess):
    delta = Fraction(1, 4)
    model, kappa = fo.SIS(n, r0=tau, delta=delta), delta * (Fraction(3 * tau + 1, 2) + excess)
    d = np.asarray(theory.schur_complements(model, kappa))
    for equation in ("C.11", "C.42", "78"):
        assert (np.asarray(theory.schur_lower_bound(model, kappa, equation=equation)) <= d).all()
    for equation in ("C.11", "C.19"):
        assert (np.asarray(theory.schur_upper_bound(model, kappa, equation=equation)) >= d * (1 - 1e-15)).all()


@pytest.mark.parametrize("digits", [None, 30])
def test_the_bounds_are_the_printed_expressions(digits):
    n, kappa, model, rtol = 9, 7, fo.SIS(9, r0=3), 10.0 ** -(digits or 13)
    pairs = [(mp.mpf(3) * (k - 1) * (n - k + 1) / n, k) for k in range(1, n + 1)]

    def root(gamma):
        return [(gamma + b + c + mp.sqrt((gamma + b + c) ** 2 - 4 * b * c)) / 2 for b, c in pairs]

    all_hold(theory.schur_upper_bound(model, kappa, digits=digits), root(kappa + 5), rtol)
    all_hold(theory.schur_lower_bound(model, kappa, digits=digits), root(kappa - 5), rtol)
    all_hold(
        theory.schur_lower_bound(model, kappa, equation=78, digits=digits),
        [2 + max(pair) for pair in pairs],
        rtol,
    )
    all_hold(theory.schur_approximation(model, kappa, digits=digits), [7 + max(pair) for pair in pairs], rtol)
    row = kappa * mp.inverse(shifted(n, 3, kappa))[0, :]
    tail = sum(k * mp.fprod((i - 1) / (mp.mpf(2) / 3 + i - 1) for i in range(3, k + 1)) for k in range(3, n + 1))
    holds(
        theory.prevalence_bound(model, kappa, equation=82, digits=digits),
        (row[0] + row[1] * (2 + tail)) / n,
        10 * rtol,
    )
    row = 11 * mp.inverse(shifted(n, 3, 11))[0, :]
    tail = 6 * (mp.harmonic(n + 1) - mp.harmonic(3))
    holds(
        theory.prevalence_bound(model, 11, equation=85, digits=digits),
        (row[0] + row[1] * (2 + tail)) / n,
        10 * rtol,
    )


@pytest.mark.parametrize("n", [1, 2, 3, 50, 20_000])
@pytest.mark.parametrize(
    ("r0", "kappa", "equation"),
    [("0.9", "0.01", 44), ("0.2", 9, 44), (2, "3.5", 82), (3, 9, 82), (3, 11, 85), (3, 9, 88)],
)
def test_the_bounds_on_prevalence_and_survival_hold(n, r0, kappa, equation):
    model = fo.SIS(n, r0=r0, start=1)
    law = fo.stopped(model, rate=kappa)
    assert theory.survival_bound(model, kappa).lower <= law.survival.upper
    if equation != 88 or n > 3:
        assert (law.mean() / n).lower <= theory.prevalence_bound(model, kappa, equation=equation).upper


def test_the_closed_bounds_in_other_units():
    holds(theory.survival_bound(fo.SIS(10, beta="0.5", delta=2), 3), Fraction(6, 19))
    holds(theory.prevalence_bound(fo.SIS(10, r0="0.5", delta=2), 3), Fraction(3, 5))
    holds(theory.prevalence_bound(fo.SIS(10, r0=3, delta=2), 18, equation=88), Fraction(54, 110))


def test_rates_that_depend_on_the_state():
    n, rng = 40, np.random.default_rng(3)
    tau, delta = ([Fraction(int(a), 10) for a in rng.integers(low, 20, n + 1)] for low in (1, 10))
    model = fo.SIS(n, beta=[each / n for each in tau], delta=delta, start=1)
    ratios = [tau[k] / delta[k + 1] for k in range(1, n)]
    holds(theory.mean_ratio(model), sum(ratios) / (n - 1))
    bound = theory.prevalence_bound(model, "0.1")
    holds(bound, sum((k + 1) * np.prod([Fraction(1), *ratios[:k]]) for k in range(n)) / (10 * n * delta[1]))
    assert fo.stopped(model, rate="0.1").mean() / n < bound


def test_the_regimes_meet_where_the_paper_says():
    points = [("0.99", 1), (1, 99), ("1.99", 99), (2, "5.49"), (2, "5.5"), (2, "7.49"), (2, "7.5")]
    found = [theory.regime(fo.SIS(9, r0=r0, delta=2), 2 * Fraction(kappa)) for r0, kappa in points]
    assert found == ["subcritical", "open", "open", "open", "bounded", "bounded", "vanishing"]


@pytest.mark.parametrize(
    ("formula", "r0", "rate", "equation", "words"),
    [
        (theory.schur_upper_bound, "0.5", 9, "C.19", "tau / delta >= 1"),
        (theory.schur_lower_bound, 3, "4.9", "C.42", r"\(3 tau \+ delta\) / 2 = 5"),
        (theory.schur_lower_bound, 3, 9, "C.19", "no equation"),
        (theory.prevalence_bound, 1, 9, "44", "below 1"),
        (theory.prevalence_bound, "1.5", 9, "82", "tau / delta >= 2"),
        (theory.prevalence_bound, 3, 7, "88", "5 tau"),
        (theory.prevalence_bound, 3, 11, "88", "the limit is 0"),
        (theory.prevalence_bound, 3, 10, "85", "7 tau"),
    ],
)
def test_a_bound_names_its_condition(formula, r0, rate, equation, words):
    with pytest.raises(fo.FadeoutError, match=words):
        formula(fo.SIS(9, r0=r0), rate, equation=equation)


def test_arguments_outside_the_half_plane_are_refused():
    with pytest.raises(fo.FadeoutError, match="real part"):
        theory.schur_complements(fo.SIS(9, r0=2), -1 + 1j)
    with pytest.raises(fo.FadeoutError, match="eigenvalue"):
        theory.resolvent_row(fo.SIS(9, r0=2, modified=True), 0)
