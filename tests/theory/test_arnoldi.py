import numpy as np
import pytest
from theory_oracles import epidemic_chain, holds, rates_of, sis_rates

import fadeout as fo
from fadeout import theory


def test_the_basic_method_and_its_error_estimate():
    birth, death = (np.array(rates, dtype=float) for rates in sis_rates(60, 2))
    matrix = (np.diag(birth[1:-1], 1) + np.diag(death[2:], -1) - np.diag((birth + death)[1:])).T
    run = theory.basic_arnoldi(fo.SIS(60, r0=2), first=np.arange(60))
    assert run.basis.shape == (60, 20)
    assert np.abs(run.basis.T @ run.basis - np.eye(20)).max() < 1e-11
    assert np.abs(run.basis.T @ matrix @ run.basis - run.hessenberg).max() < 1e-9
    assert not np.tril(run.hessenberg, -2).any()
    residuals = np.linalg.norm(matrix @ run.vectors - run.vectors * run.values, axis=0)
    np.testing.assert_allclose(run.errors, residuals, rtol=1e-7, atol=0)


@pytest.mark.parametrize("leak", [False, True])
def test_the_epidemic_agrees_with_elimination(leak):
    model = epidemic_chain(30, 30, leak)
    law, truth = fo.quasi_stationary(model, method="arnoldi"), fo.quasi_stationary(model)
    assert abs(law.decay_rate / truth.decay_rate - 1) < law.decay_rate.error + truth.decay_rate.error < 1e-8
    assert np.abs(law.probabilities - truth.probabilities).sum() / 2 <= law.error < 1e-8
    assert (law.entrywise, law.guarantee, law.method) == (
        False,
        "estimated",
        "iterative Arnoldi with 20 vectors",
    )


@pytest.mark.parametrize(("n", "r0"), [(1, 1), (2, 1), (19, "0.5"), (40, 1), (40, 3)])
def test_the_rate_is_within_its_interval(n, r0):
    holds(fo.decay_rate(fo.SIS(n, r0=r0), method="arnoldi"), rates_of(*sis_rates(n, r0))[0], 1e-6)


def test_the_number_of_vectors_can_be_chosen():
    law = theory.iterative_arnoldi(fo.SIS(30, r0=2), vectors=8, rng=1)
    holds(law.decay_rate, rates_of(*sis_rates(30, 2))[0], 1e-6)
    assert "8 vectors" in law.method
    with pytest.raises(fo.FadeoutError, match="rng is 'x'"):
        theory.iterative_arnoldi(fo.SIS(30, r0=2), rng="x")


@pytest.mark.parametrize("question", [fo.decay_rate, fo.quasi_stationary])
@pytest.mark.parametrize(
    ("model", "options"),
    [(fo.SIS(300, r0=2), {}), (fo.SIS(30, r0=2), {"digits": 20}), (fo.SIS(3, r0=2, delta="1e-400"), {})],
)
def test_a_rate_lost_in_rounding_points_to_the_default(question, model, options):
    with pytest.raises(fo.FadeoutError, match="the default, elimination"):
        question(model, method="arnoldi", **options)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_right_or_refuses(seed, monkeypatch):
    """Two wells with a weak link, or a strong drift: where a small residual proves little."""
    monkeypatch.setenv("FADEOUT_MAX_RESTARTS", "150")
    rng = np.random.default_rng(seed)
    birth, death = rng.uniform(1, 2, (2, 41)) * [[0.1 if seed % 3 == 0 else 1], [1]]
    if seed % 3:
        birth[20], death[21], death[1] = 10.0 ** rng.uniform(-16, -6, 3)
    birth[0] = birth[-1] = death[0] = 0
    model = fo.BirthDeath(birth, death)
    try:
        found = fo.decay_rate(model, method="arnoldi")
    except fo.FadeoutError as error:
        assert "the default" in str(error)
    else:
        holds(found, fo.decay_rate(model, digits=20), 1e-6)
