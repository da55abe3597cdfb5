import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from theory_oracles import rates_of, sis_rates

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def run(script, folder, monkeypatch):
    """The first axes of each figure, once the script has written the same pictures as the manual has."""
    monkeypatch.setattr(sys, "argv", [script, str(folder), "--small"])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    shown = (ROOT / "docs" / "figures").glob(f"{script.replace('_', '-')}-*.png")
    assert {path.name for path in folder.iterdir()} == {path.name for path in shown}
    return [plt.figure(number).axes[0] for number in plt.get_fignums()]


def test_van_mieghem(tmp_path, monkeypatch):
    exact, series, bound = run("van_mieghem", tmp_path, monkeypatch)[0].lines
    truth = [float(rates_of(*sis_rates(int(n), "0.5", "1e-5"))[0]) for n in exact.get_xdata()]
    np.testing.assert_allclose(exact.get_ydata(), truth, rtol=1e-12, atol=0)
    assert (series.get_ydata() < bound.get_ydata()).all() and (bound.get_ydata() < truth).all()


def test_exponential_decay(tmp_path, monkeypatch):
    second, *_, last = run("exponential_decay", tmp_path, monkeypatch)
    without_infection = [0.001 / (0.001 + delta) / 50 for delta in (0.1, 0.2, 0.3, 0.4, 0.5)]
    np.testing.assert_allclose([line.get_ydata()[0] for line in second.lines], without_infection, rtol=1e-12, atol=0)
    exact, upper, lower, _ = (line.get_ydata() for line in last.lines)
    assert (lower < exact).all() and (exact < upper).all()


def test_slides(tmp_path, monkeypatch):
    frog, *_ = run("slides", tmp_path, monkeypatch)
    heights = [bar.get_height() for bar in frog.patches]
    np.testing.assert_allclose(heights, np.array([60, 30, 20, 15, 12]) / 137, rtol=1e-12, atol=0)
