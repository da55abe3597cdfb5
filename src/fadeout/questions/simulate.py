"""Exact sample paths of any model."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _progress
from .._errors import InputError, warn
from .._exact import nearest_double, non_negative, whole
from .._limits import Limit, require_memory
from .._workers import ordered_map
from ..engines.simulation.alias import choices
from ..engines.simulation.contagion import weave
from ..engines.simulation.dice import seeded
from ..engines.simulation.journal import Record, Rule, check_room
from ..engines.simulation.runs import ChainRuns, NetworkRuns, ReactionRuns, Reactions
from ..models.base import Model
from ..models.network import NetworkSIS
from ..models.population import Population
from ..models.process import Start
from ..results.paths import ChainLegend, Legend, NetworkLegend, Paths, SpeciesLegend
from .request import read_options

EVENTS = Limit("FADEOUT_MAX_EVENTS", 10_000_000, "events in a simulated run")

_BATCHES = 64  # each has a seed of its own, so the runs do not depend on who simulates them

Draw = Callable[[np.random.Generator, int], np.ndarray]  # so many starts


def simulate(
    model: Model,
    runs: int = 1,
    *,
    until: Any = None,
    times: Any = None,
    max_events: int | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Paths:
    """Exact sample paths from the model's start, each until the process ends.

    A run is cut short, and marked so, at the time `until` or after `max_events` events (by default ten
    million, with a warning). Every event is kept, unless `times` lists when to note the state; `until` is then
    the last of them by default. `times=[]` keeps only the end times. The same `rng` gives the same runs,
    whatever `workers` is.

    >>> import fadeout as fo
    >>> paths = fo.simulate(fo.SIS(10, r0=1), 4000, times=[], rng=1)
    >>> f"{paths.mean_time():.0f}", f"{fo.extinction_time(fo.SIS(10, r0=1)).mean():.2f}"
    ('5', '5.13')
    """
    request = read_options("simulate", model, workers=workers)
    runs, seeds = whole(runs, "runs", 1), seeds_of(rng)
    rule = _read_rule(until, times, max_events)
    runner, draw, legend = _prepare(model)
    require_memory(64 * runs, f"Simulating {runs:,} runs", "Ask for fewer")
    check_room(2 * runs * len(rule.times), len(legend.names))
    with _progress.reporting(bool(progress)):
        record = run_all(runner, draw, rule, runs, seeds, request.workers)
    if max_events is None and (cut := int((~record.ended & (record.events == rule.most_events)).sum())):
        warn(f"{cut:,} of {runs:,} runs were cut short. {EVENTS.remedy} Or give until= or max_events=.")
    return Paths(record, legend, rule.times if rule.sampled else None, model.discrete)


def seeds_of(rng: Any) -> np.random.SeedSequence:
    """The root of all the seeds of one call. A Generator is advanced, as by any other draw."""
    try:
        return np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=4).tolist())
    except (TypeError, ValueError):
        raise InputError(f"rng is {reprlib.repr(rng)}: give a whole number, 0 or more, or a NumPy Generator.") from None


def run_all(runner: Any, draw: Draw, rule: Rule, runs: int, seeds: np.random.SeedSequence, workers: Any) -> Record:
    """Simulate in batches, and join their records."""

    def batches() -> Iterator[tuple[Any, ...]]:
        size = math.ceil(runs / _BATCHES)
        for first in range(0, runs, size):
            for_starts, for_events = seeds.spawn(2)
            yield runner, draw(np.random.default_rng(for_starts), min(size, runs - first)), rule, for_events

    records, rows = [], 0
    with _progress.task("Simulating", runs) as advance:
        for record in ordered_map(_run_batch, batches(), workers):
            records.append(record)
            check_room(rows := rows + len(record.rows), record.rows.shape[1])
            advance(len(record.ended))
    return Record(*map(np.concatenate, zip(*records, strict=True)))


def _run_batch(batch: tuple[Any, ...]) -> Record:
    runner, starts, rule, seed = batch
    return runner.run(starts, rule, seeded(seed))


def _read_rule(until: Any, times: Any, max_events: Any) -> Rule:
    try:
        marks = np.array([] if times is None else times, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        marks = np.array([math.nan])
    if marks.ndim > 1 or not (np.isfinite(marks).all() and (np.diff(marks, prepend=0) >= 0).all()):
        raise InputError(f"times is {reprlib.repr(times)}: list finite times, from 0 or later, in ascending order.")
    if until is None:
        until = marks[-1] if len(marks) else math.inf
    elif until != math.inf:
        until = nearest_double(non_negative(until, "until"))
    if len(marks) and marks[-1] > until:
        raise InputError(f"times goes on to {marks[-1]:g}, past until={until:g}: raise until, or leave it out.")
    most = EVENTS.value if max_events is None else whole(max_events, "max_events")
    return Rule(float(until), min(most, 2**62), times is not None, marks)


def _prepare(model: Model) -> tuple[Any, Draw, Legend]:
    if isinstance(model, NetworkSIS):
        web = weave(infection_matrix(model), model._cure, nearest_double(model.epsilon))
        return NetworkRuns(web, not model.epsilon), network_starts(model), NetworkLegend(model.nodes)
    if isinstance(model, Population):
        system, law = model._system(), model._start_law()
        program, ending = system.program, (bool(system.leaks), bool(system.conditional))
        reactions = Reactions(program.code, program.offsets, system.changes, system.needs, system.most, *ending)
        runner = ReactionRuns(reactions, program.stack(), system.exact_row)
        return runner, _starts(system.starts, law), SpeciesLegend(tuple(system.species))
    process = model._process
    start, links = process.need_start("A simulation"), process.rates.links()
    moves = choices(links.indptr, links.values, links.indices)
    if math.isinf(links.rounding) or not np.isfinite(moves.total).all():
        raise InputError("Simulation needs rates in the range of a double: measure time in another unit.")
    return (
        ChainRuns(moves, process.ended, process.stay),
        _starts(start.indices, start),
        ChainLegend(process.space),
    )


def _starts(states: np.ndarray, law: Start) -> Draw:
    chances = law.law().floats() if len(states) > 1 else None
    return lambda rng, count: states[rng.choice(len(states), count, p=chances)]


def infection_matrix(model: NetworkSIS) -> Any:
    """Entry (i, j) is the rate at which i infects j."""
    links = model._arcs.matrix().copy()
    links.data = model._infection.copy()
    links.eliminate_zeros()
    return links


def network_starts(model: NetworkSIS, nodes: Any = slice(None)) -> Draw:
    """Draws masks over `nodes`."""
    if model._infected is not None:
        mask = model._infected[nodes]
        return lambda rng, count: np.broadcast_to(mask, (count, len(mask)))
    return lambda rng, count: np.array([model._draw_start(rng)[nodes] for _ in range(count)])
