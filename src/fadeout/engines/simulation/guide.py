"""Learning where to split, from the moves that earlier families made between cells.

The moves define a small chain on the cells. On it, q is the chance of reaching the frontier, the lowest level
seen often, within about the time followed. A state deserves clones in proportion to its q, less the usual q.
At each level the guide is a line through log q against the overlap, so it leads on into states not yet seen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .families import CENTRE, DEPTH, FIRST, SECOND, SPREAD, STAY, TILT, VISITS, Tally
from .gauge import UNIT, Gauge

CROWD = 6.0  # a family's events over those of its first path alone

_OFTEN = 40  # visits that make a level known, where a level is one node wide
_FADE = 0.7  # what each stage leaves of the memory
_VENTURE = 6.0  # how much deeper the guide may go beyond the frontier


class Lesson(NamedTuple):
    guide: np.ndarray
    frontier: int  # 0 once extinction itself is seen often
    delay: float  # about how long the way from the usual states to the frontier takes
    usual: float  # the mean mass, in typical nodes


def plain_guide(gauge: Gauge) -> np.ndarray:
    """The guide that never splits. Its columns are a first guess, as for nodes infected independently."""
    share = np.arange(gauge.levels) * gauge.width / gauge.full[0]
    guide = np.zeros((gauge.levels, 4))
    guide[:, CENTRE] = gauge.full[1] * share**2
    guide[:, SPREAD] = np.maximum(guide[:, CENTRE] / 2, _least_spread(gauge))
    return guide


def _least_spread(gauge: Gauge) -> float:
    return float(gauge.full[1] / max(1, len(gauge.neighbour))) or 1.0


def remember(memory: Tally | None, tally: Tally) -> Tally:
    """What is known of the cells: `tally`, and a fading `memory`. Weights change with the guide, so in the sum
    each cell of a tally counts by its visits."""
    cells, left = tally.cells.copy(), tally.flows.sum(axis=1)
    scale = np.divide(cells[:, VISITS], left, out=np.zeros(len(left)), where=left > 0)
    cells[:, STAY] *= scale
    flows, work = tally.flows * scale[:, None], tally.work
    if memory is not None:
        cells, flows, work = (
            cells + _FADE * memory.cells,
            flows + _FADE * memory.flows,
            work + _FADE * memory.work,
        )
    return tally._replace(cells=cells, flows=flows, work=work)


def learn(gauge: Gauge, tally: Tally, horizon: float) -> Lesson | None:
    """The guide that `tally` suggests. None if it is too thin to tell."""
    visits = tally.cells[:, VISITS].reshape(-1, gauge.columns).sum(axis=1)
    frontier = 0
    if tally.work[2] < _OFTEN / 2:
        frontier = int(np.searchsorted(np.cumsum(visits), _OFTEN * (gauge.width / UNIT) ** 2))
    if (solved := _solve(gauge, tally, frontier, horizon)) is None:
        return None
    cells, q, law = solved
    order = np.argsort(q)
    best, usual = q[order[np.searchsorted(np.cumsum(law[order]), [0.02, 0.5])]]
    need = np.maximum(q - usual, 0)
    events = law * tally.flows[cells].sum(axis=1) / tally.cells[cells, STAY]
    if not events @ need > 0:
        return None
    guide = _fit(gauge, tally, cells, np.log2(1 + (CROWD - 1) * events.sum() / (events @ need) * need))
    if frontier:
        known = guide[frontier + 1 :, DEPTH]
        back = min(len(known) - 1, max(1, int(np.argmax(known < known[0] - 3))))
        rise = max(known[0] - known[back], 0) / max(back, 1)
        guide[: frontier + 1, DEPTH] += np.minimum(rise * np.arange(frontier + 1, 0, -1), _VENTURE)
    delay = horizon * (law @ np.maximum(q - best, 0)) / (law @ q)
    return Lesson(guide, frontier, float(delay), float(law @ (cells // gauge.columns)) * gauge.width / UNIT)


def _solve(gauge: Gauge, tally: Tally, frontier: int, horizon: float) -> tuple[np.ndarray, ...] | None:
    """The cells above the frontier that lead to it, their q, and the share of time spent in each."""
    size = len(tally.cells)
    source, move = np.nonzero(tally.flows)
    rate = tally.flows[source, move] / tally.cells[source, STAY]
    target = (source // gauge.columns - gauge.reach) * gauge.columns + move
    target[target // gauge.columns <= frontier] = 0
    keep = (source // gauge.columns > frontier) & (source != target)
    source, target, rate = source[keep], target[keep], rate[keep]
    if not (target == 0).any():
        return None
    # From the frontier the chain begins again at the top. Cells outside that cycle were hardly seen.
    top = source.max()
    moves = sparse.csr_array((np.r_[rate, 1], (np.r_[source, 0], np.r_[target, top])), shape=(size, size))
    classes = connected_components(moves, connection="strong")[1]
    cycle = np.flatnonzero(classes == classes[0])
    if len(cycle) < 3:
        return None
    moves = moves[cycle][:, cycle]
    # The matrix is dominated by its diagonal, so without pivoting even the least q keeps its leading digits.
    matrix = sparse.diags_array(moves.sum(axis=1)[1:] + 1 / horizon) - moves[1:, 1:]
    factor = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    law = factor.solve((cycle[1:] == top).astype(float), "T")
    return cycle[1:], factor.solve(moves[1:, [0]].toarray().ravel()), law / law.sum()


def _fit(gauge: Gauge, tally: Tally, cells: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """The guide that gives `cells` about these depths."""
    level, everywhere = cells // gauge.columns, np.arange(gauge.levels)
    visits, first, second = tally.cells[cells][:, [VISITS, FIRST, SECOND]].T
    known = np.unique(level)

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = np.bincount(level, values * weights)[known] / np.bincount(level, weights)[known]
        return np.interp(everywhere, known, sums)

    def smooth(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = [np.bincount(level, each, gauge.levels) for each in (values, weights)]
        above, below = (gaussian_filter1d(each, max(0.5, len(known) / 25), mode="constant") for each in sums)
        return np.interp(everywhere, known, above[known] / below[known])

    overlap, trust, least = first / visits, np.sqrt(visits), _least_spread(gauge)
    guide = np.empty((gauge.levels, 4))
    centre = guide[:, CENTRE] = mean(overlap, visits)
    squares = second - 2 * first * centre[level] + visits * centre[level] ** 2
    guide[:, SPREAD] = np.sqrt(np.maximum(smooth(squares, visits), least**2))
    x, y = overlap - mean(overlap, trust)[level], depth - mean(depth, trust)[level]
    slope = smooth(trust * x * y, trust * (x * x + least**2 / 4))
    guide[:, TILT] = slope * guide[:, SPREAD]
    guide[:, DEPTH] = mean(depth - slope[level] * (overlap - centre[level]), visits)
    lowest = known[0]
    guide[:lowest, CENTRE] *= (everywhere[:lowest] / lowest) ** 1.5
    guide[:lowest, TILT] = 0
    return guide
