"""How often the interval of automatic truncation misses, over seeded random models with known answers.

Loose tolerances are among those drawn, so that the truncation's error shows above rounding.
"""

import random
from fractions import Fraction

from mpmath import mp, mpf

import fadeout as fo


def birth_death(birth, death, start=1):
    return fo.Population([f"X -> 2 X @ {birth}", f"X -> @ {death}"], start={"X": start})


def one_species(rng, rtol):
    percent, start = rng.randint(5, 97), rng.randint(1, 300)
    ratio, linear = mpf(percent) / 100, birth_death(f"{percent} / 100 * X", "X")
    yield fo.extinction_time(linear, rtol=rtol).mean(), -mp.log(1 - ratio) / ratio
    law = fo.quasi_stationary(linear.replace(start=start), rtol=rtol)
    yield law.decay_rate, 1 - ratio
    yield law.mean(), 1 / (1 - ratio)
    yield law[start], (1 - ratio) * ratio ** (start - 1)
    queue = fo.extinction_time(birth_death(Fraction(percent, 100), 1, start), rtol=rtol)
    yield queue.mean(), start / (1 - ratio)
    yield queue.std(), mp.sqrt(start * (1 + ratio) / (1 - ratio) ** 3)
    size, growth = rng.randint(3, 200), rng.randint(1, 4)
    truth, weight = 0, 1
    for k in map(mpf, range(1, 12 * size + 100)):
        truth, weight = truth + weight / (k + k**2 / size), weight * growth / (1 + k / size)
    yield fo.extinction_time(birth_death(f"{growth} * X", f"X + X^2 / {size}"), rtol=rtol).mean(), truth
    burst = rng.randint(1, 9)
    law = fo.stationary(fo.Population([f"-> {burst} X @ {size}", "X -> @ X"], start=start), rtol=rtol)
    yield law.mean(), burst * size
    yield law.std(), mp.sqrt(mpf(size * burst * (burst + 1)) / 2)


def in_time(rng, rtol):
    """Linear births and deaths, below the threshold and above it."""
    tenths, start, time = rng.choice([*range(2, 10), *range(11, 20)]), rng.randint(1, 20), rng.randint(1, 3)
    birth, model = mpf(tenths) / 10, birth_death(f"{tenths} / 10 * X", "X", start)
    grown, law = mp.exp((birth - 1) * time), fo.transient(model, time, rtol=rtol)
    yield law.mean(), start * grown
    yield law.std(), mp.sqrt(start * (birth + 1) / (birth - 1) * grown * (grown - 1))
    yield fo.stopped(model, rate=4, rtol=rtol).mean(), 4 * start / (5 - birth)
    ended = fo.extinction_time(model.replace(start=1), rtol=rtol).ppf("1/3")
    yield ended, mp.log(2 / (3 - birth)) / (birth - 1)


def heavy_tails(rng, rtol):
    """Laws that fall like a power of the count."""
    extra = rng.randint(4, 9)
    yield fo.extinction_time(birth_death("X", f"X + {extra}"), rtol=rtol).mean(), mpf(1) / extra
    law = fo.stationary(fo.Population(["-> X @ X + 1", f"X -> @ X + {extra}"], start=0), rtol=rtol)
    yield law[0], 1 - mpf(1) / extra
    yield law.mean(), mpf(1) / (extra - 2)


def two_species(rng, rtol):
    percent, speed = rng.randint(10, 85), rng.randint(1, 4)
    reactions = [f"E -> I @ {speed} * E", f"I -> I + E @ {percent} / 100 * I", "I -> @ I"]
    model, ratio = fo.Population(reactions, start={"I": rng.randint(1, 9)}), mpf(percent) / 100
    yield fo.decay_rate(model, rtol=rtol), (speed + 1 - mp.sqrt((speed - 1) ** 2 + 4 * speed * ratio)) / 2
    made, burst = rng.randint(1, 8), rng.randint(1, 5)
    reactions = [f"-> M @ {made}", "M -> @ M", f"M -> M + Q @ {burst} * M", "Q -> @ Q"]
    law = fo.stationary(fo.Population(reactions, start={}), rtol=rtol)
    yield law.mean("Q"), made * burst
    yield law.std("Q"), mp.sqrt(made * burst * (1 + mpf(burst) / 2))


def test_how_often_the_interval_misses():
    rng, kinds = random.Random(5), (one_species, in_time, heavy_tails, two_species)
    with mp.workdps(60):
        cases = [case for _ in range(25) for kind in kinds for case in kind(rng, rng.choice([1e-2, 1e-4, None]))]
        misses = [(found, truth) for found, truth in cases if not found.lower <= truth <= found.upper]
        visible = sum(abs(found.value / truth - 1) > 1e-10 for found, truth in cases)
    assert len(cases) == 475 and misses == []
    assert visible > 100
