"""What is drawn is read back from the axes, and held to closed forms."""

import io
import math
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import fadeout as fo
from fadeout.cli.flags import Asked
from fadeout.cli.session import session

NAMES = ["$x^$", r"\$a_1$", "<b>&"]
NAMED = fo.Chain([[0, 1, 0], [1, 0, 1], [0, 1, 0]], exits=[1, 0, 0], states=NAMES, start=NAMES[0])
PAIR = fo.Population(
    ["-> A @ 2", "A -> @ A", "-> B @ 1", "B -> @ B"], start={"A": 0, "B": 0}, limits={"A": 4, "B": 2}
)  # in the long run, two Poisson laws that are cut off


@pytest.fixture
def ax():
    return Figure().add_subplot()


def close(found, truth, rtol=1e-9):
    np.testing.assert_allclose(np.asarray(found, dtype=float), truth, rtol=rtol, atol=0)


def texts(figure):
    """The pieces of text that a reader sees, less those that are set as mathematics."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream := io.BytesIO(), format="svg")
    return words(stream.getvalue())


def words(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text") if not len(node)]


def coins(count):
    """In the long run each node is infected with the chance 1/2."""
    return fo.stationary(fo.SIS(count, beta=0, epsilon=1))


def waiting(rate):
    return fo.extinction_time(fo.BirthDeath([0, 0], [0, rate]))


def test_a_law_is_bars_or_a_curve(ax):
    assert coins(4).plot(ax) is ax and (ax.get_xlabel(), ax.get_ylabel()) == ("state", "probability")
    close([bar.get_height() for bar in ax.patches], np.array([1, 4, 6, 4, 1]) / 16)
    states, heights = coins(1000).plot(ax).lines[0].get_data()
    close(heights, [math.comb(1000, int(k)) / 2**1000 for k in states])
    assert heights.sum() > 0.9999 and len(states) < 300


def test_a_log_axis_goes_beyond_a_double_and_takes_earlier_lines_along(ax):
    assert coins(10).plot(ax, log=True).get_yscale() == "log"
    small, large = coins(5000).plot(ax, log=True).lines
    close([small.get_ydata()[0], large.get_ydata()[0]], [-10 * math.log10(2), -5000 * math.log10(2)])
    assert "10^{-1500}" in ax.yaxis.get_major_formatter()(-1500) and ax.get_ylim()[0] < -1505 < 0 < ax.get_ylim()[1]
    assert small.get_color() != large.get_color()


@pytest.mark.parametrize("log", [False, True])
def test_two_species_make_a_heat_map(ax, log):
    cells = fo.stationary(PAIR).plot(ax, log=log).collections[0].get_array()
    truth = np.outer([1, 1, 1 / 2], [1, 2, 2, 4 / 3, 2 / 3]) / 17.5
    close(10**cells if log else cells, truth)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("A", "B") and "probability" in texts(ax.figure)


def test_one_species_of_two(ax):
    law = fo.stationary(PAIR)
    close([bar.get_height() for bar in law.plot(ax, x="B").patches], [0.4, 0.4, 0.2])
    with pytest.raises(fo.FadeoutError, match="Unknown"):
        law.plot(ax, x="C")


def test_a_network_is_coloured_by_infection_and_its_components_stand_apart(ax):
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 1), (3, 4)])
    graph.add_nodes_from([5, 6])
    model = fo.NetworkSIS(graph, beta=0, epsilon=1, delta={node: node + 1 for node in graph})
    dots = fo.stationary(model).plot(ax).collections[-1]
    close(dots.get_array(), [1 / (node + 2) for node in graph])
    places = np.asarray(dots.get_offsets())
    assert np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1].min() > 0.3


def test_a_survival_curve_with_its_median(ax):
    times, chances = waiting(2).plot(ax).lines[0].get_data()
    close(chances, np.exp(-2 * times))
    assert times[0] == 0 and chances[-1] < 0.01 and "median 0.347" in texts(ax.figure)


def test_a_time_beyond_a_double_has_its_own_unit(ax):
    times, chances = waiting("1e-900").plot(ax).lines[0].get_data()
    close(chances, np.exp(-times))
    assert "10^{900}" in ax.get_xlabel()


@pytest.mark.parametrize("powers", [(0, 9), (0, 9, 900), (900, 0)])
def test_curves_on_many_scales_share_a_log_axis(ax, powers):
    for power in powers:
        waiting(f"1e-{power}").plot(ax)
    for power, line in zip(powers, ax.lines, strict=True):
        logs = line.get_xdata() if max(powers) > 300 else np.log10(line.get_xdata())
        close(line.get_ydata(), np.exp(-(10.0 ** (logs - power))), 1e-8)
        assert ax.get_xlim()[0] <= line.get_xdata()[0] and line.get_xdata()[-1] <= ax.get_xlim()[1]


def test_survival_in_discrete_time_and_where_it_may_never_end(ax):
    steps, chances = (
        fo.extinction_time(fo.Chain([[0.5]], discrete=True, exits=[0.5], start=0)).plot(ax).lines[0].get_data()
    )
    close(chances, 0.5 ** np.arange(len(steps)))
    assert ax.get_xlabel() == "steps"
    ax.clear()
    fork = fo.Chain([[0, 1, 3], [0, 0, 0], [0, 0, 0]], target=1, start=0)
    times, chances = fo.extinction_time(fork).plot(ax).lines[0].get_data()
    close(chances, 0.75 + 0.25 * np.exp(-4 * times))
    with pytest.raises(fo.FadeoutError, match="never ends"):
        fo.extinction_time(fo.SIS(3, r0=1, epsilon=1)).plot(ax)


def test_sample_paths_show_how_each_stopped(ax):
    paths = fo.simulate(fo.SIS(3, r0=1), 8, until=2, rng=1)
    lines = paths.plot(ax).lines
    for path, end, line in zip(paths, lines[::2], lines[1::2], strict=True):
        assert end.get_marker() == ("x" if path.ended else ">") and line.get_xdata()[-1] == path.duration
        assert line.get_ydata()[:-1].tolist() == path.states.tolist()
    assert {"ended", "cut short", "time"} <= set(texts(ax.figure))


def test_a_long_path_is_thinned_and_keeps_its_extremes(ax):
    paths = fo.simulate(fo.SIS(1000, r0=2, start=500), until=100, rng=1)
    drawn, whole = paths.plot(ax).lines[-1].get_ydata(), paths[0].states
    assert len(drawn) < len(whole) / 5 and (drawn.min(), drawn.max()) == (whole.min(), whole.max())


def test_sensitivities_are_bars_with_the_largest_first(ax):
    # The decay rate is d - b.
    model = fo.Population(["X -> 2 X @ b * X", "X -> @ d * X"], start={"X": 1}, parameters={"b": 1, "d": 3})
    close([bar.get_width() for bar in fo.sensitivity(model).plot(ax).patches], [1.5, -0.5], 1e-6)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["d", "b"]


def test_a_sweep_with_both_axes_beyond_a_double(ax):
    table = fo.sweep(fo.extinction_time, fo.SIS(1, beta=0), {"delta": ["1e-900", "1e500", 10], "nodes": [1, 2]})
    for line, factor in zip(table.plot(ax).lines, (1, 1.5), strict=True):
        close(line.get_xydata(), [[power, math.log10(factor) - power] for power in (-900, 1, 500)])
    assert {"delta", "mean extinction time", "nodes = 2"} <= set(texts(ax.figure))


def test_a_sweep_of_two_parameters_is_a_heat_map_with_holes_where_it_failed(ax):
    table = fo.sweep(lambda model: model.nodes + int(model.r0), fo.SIS(1, r0=1), {"r0": range(10), "nodes": range(9)})
    cells = table.plot(ax).collections[0].get_array()
    assert cells.mask[0].all() and (cells[1:] == np.add.outer(range(1, 9), range(10))).all()
    assert any("10 of 90" in text for text in texts(ax.figure))
    with pytest.raises(fo.FadeoutError, match="Did you mean 'nodes'"):
        table.plot(ax, x="node")


def test_graphs_that_print_alike_are_told_apart(ax):
    table = fo.sweep(
        fo.decay_rate, fo.NetworkSIS(nx.path_graph(2), beta=1), {"graph": [nx.path_graph(4), nx.star_graph(3)]}
    )
    assert table.plot(ax).lines[0].get_xdata().tolist() == [0, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: fo.quasi_stationary(NAMED),
        lambda: fo.simulate(NAMED, rng=1),
        lambda: fo.sensitivity(NAMED),
        lambda: fo.quasi_stationary(fo.NetworkSIS(nx.path_graph(NAMES), beta=1)),
        lambda: fo.sensitivity(fo.NetworkSIS(nx.path_graph(NAMES), beta=1)).nodes,
        lambda: fo.sweep({"$y$": fo.extinction_time}, NAMED, {"start": NAMES}),
    ],
    ids=["law", "paths", "transitions", "network", "nodes", "sweep"],
)
def test_names_stay_text_in_a_picture_and_in_a_notebook(ax, make):
    result = make()
    seen = " ".join(texts(result.plot(ax).figure))
    assert all(name in seen for name in NAMES)
    assert "<b>" not in (page := result._repr_html_()) and ElementTree.fromstring(page).find("table/tbody/tr")[0].text


def test_results_are_tables_in_a_notebook():
    def cells(result):
        return [node.text for node in ElementTree.fromstring(result._repr_html_()).iter("td")]

    assert cells(waiting(4).mean())[0].startswith("0.25")
    assert [float(cell) for cell in cells(coins(2))] == [0, 0.25, 1, 0.5, 2, 0.25]
    assert NAMES[2] in cells(fo.quasi_stationary(NAMED))


def test_without_axes_it_makes_a_figure():
    from matplotlib import pyplot

    matplotlib.use("Agg")
    figure = coins(4).plot().figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("model", "flags", "expected"),
    [
        (fo.SIS(3000, r0=3), {}, ["How long it lasts", "number infected", "What would change it", "Decay rate"]),
        (fo.NetworkSIS(nx.path_graph(NAMES), beta=1), {}, ["Whom to treat", "Which contact to cut", *NAMES]),
        (fo.NetworkSIS(nx.path_graph(4), beta=1), {"method": "splitting", "rtol": "0.3"}, ["How it begins", "time"]),
        (PAIR, {}, ["What it looks like in the long run", "Spectral gap"]),
        (fo.Population(["X -> @ X"], start={"X": 2}), {}, ["How long it lasts", "has no parameters"]),
        (fo.SIS(9, r0=3), {"sweep": ["r0=1,2,-1"]}, ["mean extinction time", "decay rate", "1 of 3 points"]),
    ],
    ids=["sis", "network", "simulated", "endless", "a panel that fails", "sweep"],
)
def test_the_page(tmp_path, model, flags, expected):
    with (
        matplotlib.rc_context({"svg.fonttype": "none"}),
        session(Asked(plot=str(tmp_path / "page.svg"), **flags)) as run,
    ):
        run(model, file="a$b$", notes=[])
    seen = " ".join(words((tmp_path / "page.svg").read_bytes()))
    assert [each for each in expected if each not in seen] == []
