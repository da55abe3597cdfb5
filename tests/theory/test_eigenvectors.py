import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from theory_oracles import (
    all_hold,
    holds,
    ladder,
    minus_generator,
    mp,
    number,
    polynomial,
    random_rates,
    sis_rates,
)

import fadeout as fo
from fadeout import theory

WELLS = [1, 1, Fraction(1, 10**30), 1, 1, 0], [0, 1, 1, Fraction(1, 10**30), 1, 1]
OPEN = sis_rates(6, 3, "0.01")


def dense_system(birth, death):
    """The symmetric form, its scaling and its eigenpairs, by Jacobi's method in high precision."""
    first = 0 if birth[0] else 1
    p, q = (
        [number(Fraction(rate)) for rate in birth[first:]],
        [number(Fraction(rate)) for rate in death[first:]],
    )
    matrix, h = mp.diag([a + b for a, b in zip(p, q, strict=True)]), [mp.one]
    for j in range(len(p) - 1):
        matrix[j, j + 1] = matrix[j + 1, j] = -mp.sqrt(p[j] * q[j + 1])
        h.append(h[-1] * mp.sqrt(p[j] / q[j + 1]))
    return matrix, h, *mp.eigsy(matrix)


@pytest.mark.parametrize(
    ("birth", "death"),
    [
        OPEN,
        sis_rates(12, 30),
        WELLS,
        ([1, 1, 0], [0, 1, 1]),
        ([0, 0], [0, 2]),
        random_rates(5, 6, 6, ends=False),
    ],
)
@pytest.mark.parametrize("digits", [None, 30])
def test_vectors_and_symmetric_form(birth, death, digits):
    model, (matrix, h, values, vectors) = fo.BirthDeath(birth, death), dense_system(birth, death)
    system = pickle.loads(pickle.dumps(theory.eigensystem(model, digits=digits)))
    assert system.error <= 10.0 ** -(digits or 6)
    for i, (left, right) in enumerate(zip(system.left, system.right, strict=True)):
        if system.rates[i]:
            holds(system.rates[i], values[i])
        holds(system.weights[i], vectors[0, i] ** 2, 1e-6)
        for j, scale in enumerate(h):
            entry = vectors[j, i] * mp.sign(vectors[0, i])
            assert left[j].lower <= entry * scale <= left[j].upper
            assert right[j].lower <= entry / scale <= right[j].upper
    form = theory.symmetric_form(model, digits=digits)
    all_hold(form.scaling, h)
    all_hold(form.diagonal, [-matrix[j, j] for j in range(len(h))])
    all_hold(form.off_diagonal, [-matrix[j, j + 1] for j in range(len(h) - 1)])


def test_the_slowest_vector_is_the_quasi_stationary_law_in_its_far_tails():
    model = fo.SIS(5000, r0=2)
    left, law = theory.eigensystem(model, 1).left[0], fo.quasi_stationary(model).log_probabilities
    np.testing.assert_allclose(np.exp(left.logs - left.logs[0] - law + law[0]), 1, rtol=1e-9, atol=0)


def test_the_symmetric_form_in_discrete_time_is_that_of_the_steps():
    form = theory.symmetric_form(fo.Chain([["0.9", "0.1"], ["0.4", "0.6"]], discrete=True))
    all_hold([*form.diagonal, *form.off_diagonal], ["0.9", "0.6", "0.2"])


@pytest.mark.parametrize("xi", [Fraction(-7, 3), Fraction(0), Fraction(5)])
def test_polynomials_are_the_leading_minors(xi):
    birth, death = sis_rates(30, 2, "0.1")
    matrix, found = (
        minus_generator(ladder(birth, death)),
        theory.orthogonal_polynomials(fo.BirthDeath(birth, death), xi),
    )
    for j in (1, 2, 17, 31):
        holds(found[j], sum(c * xi**k for k, c in enumerate(polynomial([row[:j] for row in matrix[:j]]))), 1e-15)


def test_polynomials_are_orthogonal_with_the_corrected_norm():
    (p, q), model = OPEN, fo.BirthDeath(*OPEN)
    system = theory.eigensystem(model, digits=40)
    rows = [theory.orthogonal_polynomials(model, -rate, digits=40) for rate in system.rates]
    norms = [number(Fraction(math.prod(p[m - 1] * q[m] for m in range(1, j + 1)))) for j in range(7)]
    for j in range(7):
        for k in range(j + 1):
            total = sum(
                number(w) * number(row[j]) * number(row[k]) for w, row in zip(system.weights, rows, strict=True)
            )
            assert abs(total / mp.sqrt(norms[j] * norms[k]) - (j == k)) < 1e-30


def test_an_exact_zero_of_a_polynomial():
    found = theory.orthogonal_polynomials(fo.BirthDeath(["1/3", 0], [0, "1/7"]), "-10/21")
    assert found[2].lower <= 0 <= found[2].upper < 1e-30


def test_christoffel_darboux():
    (p, q), model, xi, omega = OPEN, fo.BirthDeath(*OPEN), Fraction(-3, 2), Fraction(1, 5)

    def x(point):
        values = [1, (p[0] + point) / p[0]]
        for j in range(1, 5):
            values.append(((p[j] + q[j] + point) * values[j] - q[j] * values[j - 1]) / p[j])
        return values

    for m in range(5):
        square = math.prod(p[j] / q[j + 1] for j in range(m))
        closed = p[m] * square * (x(omega)[m] * x(xi)[m + 1] - x(xi)[m] * x(omega)[m + 1]) / (xi - omega)
        holds(theory.christoffel_darboux(model, xi, omega, m), closed, 1e-15)
    system = theory.eigensystem(model, digits=40)
    inverse = theory.christoffel_darboux(model, -system.rates[2], -system.rates[2], 6)
    assert abs(number(inverse * system.weights[2]) - 1) < 1e-14
    zero = theory.christoffel_darboux(fo.BirthDeath(["1/3", 0], [0, "1/7"]), "-10/21", 0, 1)
    assert zero.lower <= 0 <= zero.upper < 1e-30


def test_refusals():
    with pytest.raises(fo.FadeoutError, match="between state 2 and the next"):
        theory.eigensystem(fo.BirthDeath([0, 1, 0, 0], [0, 1, 1, 1]))
    with pytest.raises(fo.FadeoutError, match="has 3 eigenvalues"):
        theory.eigensystem(fo.SIS(3, r0=2), 4)
    with pytest.raises(fo.FadeoutError, match="0 to 2"):
        theory.christoffel_darboux(fo.SIS(3, r0=2), 1, 1, 3)
