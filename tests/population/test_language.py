"""The language of rates: its meaning against exact fractions, its error bounds, its refusals, and a fuzz."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp, mpf

import fadeout as fo
from fadeout.models.reactions.derivative import derivative
from fadeout.models.reactions.evaluation import ERROR, assemble, exactly, values_at
from fadeout.models.reactions.exact import fold
from fadeout.models.reactions.language import parse

SPECIES = ("X", "Y")


def compiled(text):
    return fold(parse(text, "the test", SPECIES), "the test")


def value(text, x=3, y=4):
    return values_at(compiled(text), SPECIES, np.array([[x, y]]))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + X * Y - 2", 11),
        ("2 * X ^ 2", 18),
        ("-X ** 2", -9),
        ("2 ^ X ^ 2", 512),
        ("2 ** -X * Y", 0.5),
        ("24 / X / Y", 2),
        ("10 - X - Y", 3),
        ("-7 // X", -3),
        ("-7 % X", 2),
        ("min(X, Y, 2) + max(X, Y)", 6),
        ("abs(X - Y) + sqrt(Y)", 3),
        ("floor(Y / X) + ceil(Y / X)", 3),
        ("1 < X < Y <= 4", 1),
        ("1 < Y < X", 0),
        ("not X == 3 or Y != 4", 0),
        ("X > 5 and Y > 0 or X == 3", 1),
        ("1 if X > 3 else 2 if Y > 4 else 5", 5),
        ("1 / (X - 3) if X != 3 else 7", 7),
        ("X != 3 and 1 / (X - 3) > 0", 0),
        ("(X > 2) * Y", 4),
        ("1_000 * .5e-1 * X", 150),
        ("(-X) ^ 3", -27),
        ("(X - 3) ^ 0", 1),
        # Doubles get each of these wrong.
        ("0.1 * X == 0.3", 1),
        ("floor(0.57 * 25 * Y)", 57),
        ("floor(X * 0.1 * 10 - 1e-30)", 2),
        ("X / 10 + 0.6 - 0.9", 0),
        ("(X + 1e20) - 1e20", 3),
        ("floor(log(X ^ 5) / log(X))", 5),
        ("X * 1e400 / (Y * 1e400)", 0.75),
        ("exp(-1000 * X) > 0", 1),
        ("sqrt(X) ^ 2 >= 3", 1),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=ERROR, abs=0)


def test_cancellation_in_a_transcendental_rate():
    assert value("1 - exp(-1e-12 * X)") == pytest.approx(-math.expm1(-3e-12), rel=1e-15, abs=0)
    with mp.workprec(300):
        found = exactly(compiled("log(1 + X / 1e40)"), SPECIES, np.array([[3, 4]]), 200)[0]
        mantissa, exponent = map(int, found.man_exp())
        assert abs(mp.ldexp(mantissa, exponent) / mp.log1p(3 / mpf(10) ** 40) - 1) < mpf(2) ** -197


def random_expression(rng, depth):
    """Text, and the same function in exact fractions."""
    if not depth or rng.random() < 0.15:
        leaf = rng.choice(["X", "Y", "X", "Y", "0.1", "3", "7", "0.3", "1e-9", "1e17", "2.5", "1"])
        return leaf, (lambda at: at[leaf]) if leaf in SPECIES else (lambda at: Fraction(leaf))
    (s, f), (t, g), (u, h) = (random_expression(rng, depth - 1) for _ in range(3))
    return rng.choice(
        [
            (f"({s} + {t})", lambda at: f(at) + g(at)),
            (f"({s} - {t})", lambda at: f(at) - g(at)),
            (f"({s} - {t})", lambda at: f(at) - g(at)),
            (f"({s} * {t})", lambda at: f(at) * g(at)),
            (f"({s} / (1 + abs({t})))", lambda at: f(at) / (1 + abs(g(at)))),
            (f"({s} ^ 3)", lambda at: f(at) ** 3),
            (f"sqrt({s} * {s})", lambda at: abs(f(at))),
            (f"min({s}, {t})", lambda at: min(f(at), g(at))),
            (f"max({s}, {t})", lambda at: max(f(at), g(at))),
            (f"floor({s})", lambda at: Fraction(math.floor(f(at)))),
            (f"ceil({s})", lambda at: Fraction(math.ceil(f(at)))),
            (f"({s} if {t} <= {u} else {t})", lambda at: f(at) if g(at) <= h(at) else g(at)),
            (f"({s} == {t} or not {u})", lambda at: Fraction(f(at) == g(at) or not h(at))),
        ]
    )


def test_the_error_bound_holds_and_the_values_are_right():
    rng, certain = random.Random(1), 0
    states = np.array([[0, 0], [1, 10], [3, 30], [10, 7], [70, 3], [10**9, 10**9 + 1]])
    for _ in range(300):
        text, truth = random_expression(rng, 4)
        expression = compiled(text)
        rough, errors = (each[:, 0] for each in assemble([expression], SPECIES).evaluate(states))
        for k, found in enumerate(values_at(expression, SPECIES, states)):
            exact = truth({"X": Fraction(int(states[k, 0])), "Y": Fraction(int(states[k, 1]))})
            if errors[k] < math.inf:
                certain += 1
                assert abs(Fraction(rough[k]) - exact) <= errors[k], text
            if not exact or 1e-300 < abs(exact) < 1e300:
                assert abs(Fraction(found) - exact) <= 1.01 * ERROR * abs(exact), text
    assert certain > 1200


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("X ^ 3 / (Y + X)", Fraction(27 * 7 - 27, 49)),
        ("Y ^ X - sqrt(X + 1)", 64 * math.log(4) - 0.25),
        ("exp(-X) * log(X)", math.exp(-3) * (1 / 3 - math.log(3))),
        ("max(X * X, Y) + min(2 * X, Y) + abs(Y - 2 * X)", 8),
        ("5 * X if X < Y else X", 5),
    ],
)
def test_derivatives(text, slope):
    found = values_at(derivative(compiled(text), "X"), SPECIES, np.array([[3, 4]]))[0]
    assert found == pytest.approx(float(slope), rel=1e-14, abs=0)


def model(reaction):
    return fo.Population([reaction], start={"X": 2}, parameters={"gamma": 1})


def test_a_syntax_error_is_marked():
    with pytest.raises(fo.FadeoutError) as caught:
        model("X -> @ gamma * * X")
    assert str(caught.value).splitlines() == [
        "In reaction 1: expected a number, a name or '(', not '*'.",
        "    X -> @ gamma * * X",
        "                   ^",
    ]


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("X -> @ gama * X", "unknown name 'gama'. Did you mean 'gamma'"),
        ("X -> @ open(X)", "'open' is not allowed"),
        ("X -> @ __import__('os')", "'__import__' is not allowed"),
        ("X -> @ X.real", "Attributes are not allowed"),
        ("X -> @ X[0]", "indexing"),
        ("X -> @ 2 X", r"Write \* to multiply"),
        ("X -> @ X = 1", "Write =="),
        ("X -> @ (X", r"expected '\)', not the end"),
        ("X -> @ X if X", "expected 'else'"),
        ("X -> @ exp(X, 2)", "one argument"),
        ("X -> @ min(X)", "two or more"),
        ("X -> @", "not the end"),
        ("X -> 2 X", "'@' and the rate"),
        ("X => @ X", "expected '->'"),
        ("X + -> @ X", "expected a species"),
        ("1.5 X -> @ X", "whole number"),
        ("X -> @ 1 / (gamma - 1)", "undefined"),
        ("X -> @ 9 ** 9 ** 9 ** 9", "too many digits"),
        ("X -> @ exp(exp(100))", "too many digits"),
        ("X -> @ X ** 1e12", "power is too large"),
        ("X -> @ 1e999999999", "FADEOUT_MAX_DIGITS"),
        pytest.param("X -> @ " + "(" * 5000 + "X" + ")" * 5000, "FADEOUT_MAX_EXPRESSION_DEPTH", id="brackets"),
        pytest.param("X -> @ " + "-" * 5000 + "X", "FADEOUT_MAX_EXPRESSION_DEPTH", id="signs"),
        pytest.param("X -> @ X" + " % 7" * 60, "FADEOUT_MAX_EXPRESSION_LENGTH", id="doubling"),
        pytest.param("X -> @ X" + " + X" * 10**6, "FADEOUT_MAX_EXPRESSION_LENGTH", id="length"),
    ],
)
def test_refusals(reaction, message):
    with pytest.raises(fo.FadeoutError, match=message):
        model(reaction)


def test_the_depth_limit_can_be_raised_and_does_not_count_a_long_sum(monkeypatch):
    assert value(" + ".join(["X"] * 3000)) == 9000
    monkeypatch.setenv("FADEOUT_MAX_EXPRESSION_DEPTH", "1e6")
    assert value("(" * 200 + "X" + ")" * 200) == 3
    with pytest.raises(fo.FadeoutError, match="nesting"):
        value("(" * 5000 + "X" + ")" * 5000)


def test_definitions_cannot_blow_up():
    parameters = {"p0": "X", **{f"p{k + 1}": f"p{k} + p{k}" for k in range(60)}}
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_EXPRESSION_LENGTH"):
        fo.Population(["X -> @ p60"], start={"X": 1}, parameters=parameters)


ATOMS = ["X", "X", "gamma", "0", "1", "2", "0.1", "1e308", "1e-320", "1e5000", "99999", "(X - 2)", "(0 - X)"]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%", "^", "**", "<", "==", "and", "or")),
    *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "floor", "ceil", "-", "not ")),
    *("min({}, {})", "max({}, {})", "({} if {} else {})"),
]
NOISE = [*"()[]{}.,@+-*/^%<>=!&|'\"\\#_ \n\0e0", "->", "é", "²", "٣", "\ud800", " if ", " else ", "lambda"]


def test_fuzz_gives_a_model_or_an_error_of_ours():
    rng, outcomes = random.Random(2), {"answered": 0, "refused": 0}

    def grown(depth):
        return (
            rng.choice(FORMS).format(*(grown(rng.randrange(depth)) for _ in range(3))) if depth else rng.choice(ATOMS)
        )

    for _ in range(1200):
        text = f"X -> @ {grown(4)}"
        for _ in range(rng.choice([0, 0, 1, 3])):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(NOISE) + text[at + rng.randrange(2) :]
        try:
            rates = model(text)._process.rates
        except fo.FadeoutError:
            outcomes["refused"] += 1
        else:
            outcomes["answered"] += 1
            assert (rates.values > 0).all() and np.isfinite(rates.values).all(), text
    assert min(outcomes.values()) > 200
