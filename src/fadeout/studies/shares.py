"""Each move's share of the decay rate: d ln(lambda) / d ln(R_ij). The shares of one class add up to 1.

With u and v the left and right eigenvectors of the slowest class, and v = 0 outside it, the share of i -> j is

    R_ij u_i (v_i - v_j) / (lambda u . v).

On a long-lived chain v is constant, to far within rounding, wherever u has its mass. So scale v to 1 at the anchor r,
where u v is greatest. Then w = 1 - v has A w = e - lambda v, and as w_r = 0 that still holds with an exit added at r.
With B that chain, w = h - g for h = B^-1 e and g = lambda B^-1 v: two small vectors, each found without subtraction.
Each move takes v_i - v_j from v or from w, whichever has the smaller terms, and those terms' size gives its error.

A birth-death chain that exits only at its foot needs no difference. Let U_k be the sum of u above k. By detailed
balance the share of k -> k + 1 is -v_k U_k / (u . v), and that of k + 1 -> k is v_(k+1) U_k / (u . v).
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from .._precision import Real, compound, real, roundoff, working
from ..engines.bands import Bands
from ..engines.links import Links
from ..engines.seam import Rates
from ..engines.vector import Vector, zeros
from ..models.process import Process
from ..questions.classes import dying, least_of, slowest
from ..questions.gate import Unresolved
from ..questions.perron import eigenpair
from ..results.estimate import Estimate, weakest

_DRAIN = 16  # the anchor's added exit, over its rate of leaving: enough that little passes through it


@dataclass(frozen=True)
class Shares:
    """The shares of the `moves`, which index `links.values`; every other move's is zero.

    `values` are signed, and each is off by at most `error` times its entry in `sizes`. Where several classes are
    the slowest, `classes` numbers the one that each move starts from.
    """

    rate: Estimate
    links: Links
    moves: np.ndarray
    values: Vector
    sizes: Vector
    error: Real
    classes: np.ndarray | None = None


@dataclass(frozen=True)
class _Part:
    """Shares as `gains - losses`, each term right to `error`."""

    rate: Estimate
    moves: np.ndarray
    gains: Vector
    losses: Vector
    error: Real


def shares(process: Process) -> Shares:
    living, links = dying(process), process.rates.links()
    count, labels = living.classes()
    slow, rate = np.ones(living.size, dtype=bool), None
    if count > 1:
        found = slowest(living)
        slow, rate = found.states, found.rate
        if process.start is None and not living.reachable(slow, backwards=True).all():
            process.need_start("This chain is reducible, and its decay rate")
    states, sources = np.flatnonzero(process.alive), links.sources()
    alone = slow & (np.bincount(labels)[labels] == 1)
    parts = []
    if alone.any():
        parts.append(_of_lone_states(links, sources, states[alone], rate or slowest(living).rate))
    for label in np.unique(labels[slow & ~alone]) if count > 1 else labels[:1][~alone[:1]]:
        members = labels == label
        parts.append(_of_class(links, sources, states[members], living.restrict(members)))
    moves = np.concatenate([part.moves for part in parts])
    gains, losses = (
        Vector(np.concatenate([getattr(part, name).data for part in parts]), links.bits) for name in ("gains", "losses")
    )
    error = compound(max(part.error for part in parts), 2 * roundoff(links.bits))
    if not error < 0.5:
        raise Unresolved("The slowest mode cannot be told from the next")
    classes = None
    if labels[slow].min() < labels[slow].max():
        classes = np.unique(labels[np.searchsorted(states, sources[moves])], return_inverse=True)[1]
    rate = least_of([part.rate for part in parts])
    return Shares(rate, links, moves, gains + losses * -1, gains + losses, error, classes)


def _of_lone_states(links: Links, sources: np.ndarray, states: np.ndarray, rate: Estimate) -> _Part:
    """A state that is a class by itself decays at its rate of leaving."""
    moves = np.flatnonzero(np.isin(sources, states))
    gains = Vector.of(links.values[moves], links.bits) / links.totals()[sources[moves]]
    error = compound(links.product_error, links.product_error)
    return _Part(rate, moves, gains, Vector.full(len(moves), 0, links.bits), error)


def _of_class(links: Links, sources: np.ndarray, states: np.ndarray, block: Rates) -> _Part:
    size, unit = block.size, roundoff(block.bits)
    places = np.full(links.size, size, dtype=np.int32)  # one place more stands for all the states outside
    places[states] = np.arange(size, dtype=np.int32)
    moves = np.flatnonzero(places[sources] < size)
    i, j = places[sources[moves]], places[links.indices[moves]]

    shared = block.factor()
    left, right = eigenpair(block, "left"), eigenpair(block, "right")
    del shared
    rate = left.rate._labelled(left.rate.method, weakest(left.rate.guarantee, right.rate.guarantee))
    anchor = (left.vector * right.vector).argmax()
    u, v = left.vector, right.vector / right.vector.item(anchor)
    u = u / u.dot(v)
    v_error = compound(right.error, right.error, 2 * unit)
    u_error = compound(left.error, left.error, v_error, u.sum_error, 2 * unit)
    flows = (u / rate.value)[i] * links.values[moves]
    flow_error = compound(u_error, rate.error, (links.rounding + 3) * unit)

    if isinstance(block, Bands) and (foot := _foot(block)) is not None:
        gains, losses, error = _on_a_ladder(u, v, i, j, flows, foot)
    else:
        gains, losses, error = _by_differences(block, v, anchor, rate, i, j)
        gains, losses = gains * flows, losses * flows
    return _Part(rate, moves, gains, losses, compound(flow_error, v_error, error, unit))


def _foot(block: Bands) -> int | None:
    """The state from which the chain exits, if that is one of its two ends and no other."""
    exits = np.flatnonzero(block.exits != 0)
    return int(exits[0]) if len(exits) == 1 and exits[0] in (0, block.size - 1) else None


def _on_a_ladder(
    u: Vector, v: Vector, i: np.ndarray, j: np.ndarray, flows: Vector, foot: int
) -> tuple[Vector, Vector, Real]:
    size, bits = len(u), u.bits
    # A chain that only steps away from the foot, at the rate 1, solves to the sums of u beyond each state.
    ones, none, exits = zeros(size - 1, bits) + 1, zeros(size - 1, bits), zeros(size, bits)
    exits[size - 1 - foot] += 1
    up, down = (none, ones) if foot else (ones, none)
    summing = Bands(up, down, exits, bits=bits).factor()
    inside = j < size
    away = inside & ((j < i) if foot else (j > i))
    terms = summing.solve(u)[np.where(away, j, i)]
    terms[~inside] = flows[~inside]
    terms = terms * v[i]
    return terms * (~away).astype(float), terms * away.astype(float), summing.error


def _by_differences(
    block: Rates, v: Vector, anchor: int, rate: Estimate, i: np.ndarray, j: np.ndarray
) -> tuple[Vector, Vector, Real]:
    """v_i - v_j as a difference of two small terms, and their error beyond that of v."""
    size, bits = block.size, block.bits
    factor = _drained(block, anchor).factor()
    h, g = factor.solve(Vector.of(block.exits, bits)), factor.solve(v * rate.value)
    error = compound(factor.error, rate.error, (block.rounding + 3) * roundoff(bits))
    v, h, g = (each.scattered(size + 1, slice(size)) for each in (v, h, g))
    with np.errstate(over="ignore", invalid="ignore"):
        saving = np.append((v.floats() - (h + g).floats())[:size], -np.inf)
        by_w = np.flatnonzero(saving[i] + saving[j] > 0)
    gains, losses = v[i], v[j]
    i, j = i[by_w], j[by_w]
    gains[by_w], losses[by_w] = h[j] + g[i], h[i] + g[j]
    return gains, losses, error


def _drained(block: Rates, anchor: int) -> Rates:
    """The chain with an exit added at the anchor. It has the same pattern, and so keeps the analysis."""
    drained = copy(block)
    drained.exits, drained._unshifted = block.exits.copy(), None
    links = block.links()
    with working(block.bits):
        leaving = links.values[links.indptr[anchor] : links.indptr[anchor + 1]].sum() + block.exits[anchor]
        drained.exits[anchor] = _DRAIN * leaving
    return drained


def total(found: Shares, weights: np.ndarray) -> list[tuple[Real, Real, Real]]:
    """For each slowest class, the sum of its shares times `weights`, which go with `links.values`.

    With it come its error, and the sum that an error in the weights would be multiplied by. As the shares add up
    to 1, a constant can be taken out of the weights: then a parameter that only rescales time has exactly 1.
    """
    weights, bits = weights[found.moves], found.links.bits
    count = 1 if found.classes is None else int(found.classes.max()) + 1

    def sums(terms: Vector) -> list[Real]:
        if found.classes is None:
            return [terms.sum()]
        return list(map(terms.group_sums(found.classes, count).item, range(count)))

    rounding = found.values.sum_error if count == 1 else len(weights) * roundoff(bits)
    error = compound(found.error, 2 * rounding, 2 * roundoff(bits))
    options = []
    for constant in {0.0, float(weights[found.sizes.argmax()])}:
        rest = weights - constant
        if not constant or (rest + constant == weights).all():
            options.append((sums(found.sizes * np.abs(rest)), constant, rest))
    sizes, constant, rest = min(options, key=lambda option: max(option[0]))
    reach = sums(found.values * (np.sign(found.values.floats()) * np.maximum(np.abs(weights), weights != 0)))
    values = sums(found.values * rest)
    return [(real(constant, bits) + a, error * b, c) for a, b, c in zip(values, sizes, reach, strict=True)]
