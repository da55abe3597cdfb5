"""Estimates and Distributions as numbers."""

import operator
from fractions import Fraction

import flint
import numpy as np
import pytest
import twins
from mpmath import mp, mpf

import fadeout as fo
from fadeout import Estimate


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        (("1.234567", "1.23456", "1.23458"), "1.2346"),
        (("1.234567e-900", "1.234e-900", "1.235e-900"), "1.23e-900"),
        (("1234.4", "1234.1", "1234.8"), "1234"),
        (("0.141", "0.134", "0.148"), "0.141 ± 0.0070"),
        ((0, -0.5, 0.5), "0 ± 0.5"),
        ((3, 3, 3), "3"),
        ((np.inf,) * 3, "inf"),
    ],
)
def test_only_justified_digits_are_printed(ends, text):
    assert str(Estimate(*ends)) == text


def test_formats_and_comparisons():
    huge = Estimate("2.5e837", "2.4999e837", "2.5001e837")
    assert (f"{huge:.2e}", f"{1 / huge:.1E}", f"{huge:>12}") == ("2.50e+837", "4.0E-838", "  2.500e+837")
    assert f"{Estimate(0.25, 0.2, 0.3):.1%}" == "25.0%"
    assert 1e308 < huge < np.inf and huge == huge.value and max(3, huge) is huge
    assert float(huge.log10()) == pytest.approx(837 + np.log10(2.5), rel=1e-15, abs=0)
    with pytest.raises(fo.FadeoutError, match="lower <= value"):
        Estimate(1, 2, 3)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_encloses_every_outcome(operation):
    rng = np.random.default_rng(0)
    for _ in range(50):
        a, b = (
            sorted(Fraction(int(n), 7) * sign for n in rng.integers(1, 99, 3))
            for sign in rng.choice([-1, 1], 2).tolist()
        )
        x, y = (
            Estimate(a[1], a[0], a[2], guarantee="proved"),
            Estimate(b[1], b[0], b[2], guarantee="statistical"),
        )
        for result, outcomes in [
            (operation(x, y), [operation(p, q) for p in a for q in b]),
            (operation(b[0], x), [operation(b[0], p) for p in a]),
        ]:
            with mp.workdps(60):
                assert 0 <= twins.number(min(outcomes)) - result.lower < 1e-25
                assert 0 <= result.upper - twins.number(max(outcomes)) < 1e-25
        assert (operation(x, y).guarantee, operation(x, 2).guarantee) == ("statistical", "proved")


def test_stored_ends_still_enclose():
    for digits in (None, 60):
        rate = fo.decay_rate(fo.SIS(200, r0=3), digits=digits)
        with mp.workdps(200):
            lower, value, upper = (mpf(rate._decimals()[name]) for name in ("lower", "value", "upper"))
            assert lower <= rate.lower <= value <= rate.upper <= upper
            assert upper - lower < 1.5 * (rate.upper - rate.lower)


def test_a_narrow_law_keeps_the_digits_of_its_spread():
    law = fo.stationary(fo.Chain([[0, 2.0**-700], [2.0**700, 0]], states=[10**9, -3]))
    with mp.workdps(50):
        twins.check(law.std(), (10**9 + 3) * mpf(2) ** -700, 1e-15)
    twins.check(law.mean(), 10**9, 1e-15)
    with pytest.raises(ValueError, match="read-only"):
        law.probabilities[0] = 1


def test_global_precisions_are_neither_changed_nor_relied_on():
    truth = fo.decay_rate(fo.SIS(50, r0=2), digits=40)
    with mp.workprec(8), flint.ctx.workprec(8):
        again = fo.decay_rate(fo.SIS(50, r0=2), digits=40)
        assert (mp.prec, flint.ctx.prec) == (8, 8)
    assert (again.lower, again.upper) == (truth.lower, truth.upper)


@pytest.mark.parametrize("spec", [".2e", ".6g", "12.3f", ".1%"])
def test_a_precise_estimate_formats_as_a_float_does(spec):
    time = fo.extinction_time(fo.SIS(1, r0=1, delta=0.25), digits=40).mean()
    assert format(time, spec) == format(4.0, spec)
