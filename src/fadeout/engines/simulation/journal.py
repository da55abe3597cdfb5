"""What a simulation writes down: the same for every kind of model.

A kernel writes its present state into the journal's next row, draws the wait until its next event, and calls
`hold`, which keeps the row or not, and says whether that event happens. A kernel returns when `is_open` is
false, and goes on from there at the next call, so that a long run is a loop in Python.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._limits import require_memory
from ..._workers import stop_if_abandoned
from ..jit import inlined

RUN, ROW, EVENTS, MARK, FUEL = range(5)  # the entries of `Journal.at`; MARK counts the run's kept times

_ROWS = 1 << 16
_FUEL = 1 << 20  # events between returns to Python


class Rule(NamedTuple):
    """When a run is cut short, and what is kept of it: every event, or if `sampled` its state at `times`."""

    until: float
    most_events: int
    sampled: bool
    times: np.ndarray


class Record(NamedTuple):
    """For each run: whether it `ended`, its duration, its events and its `length` in `rows`. `times` holds
    when each row's state was entered, unless the rule is sampled."""

    ended: np.ndarray
    durations: np.ndarray
    events: np.ndarray
    lengths: np.ndarray
    times: np.ndarray
    rows: np.ndarray


class Journal(NamedTuple):
    rule: Rule
    record: Record
    repeats: np.ndarray  # how many of the rule's times each row stands for
    at: np.ndarray
    now: np.ndarray


def keep(rule: Rule, runs: int, width: int, advance: Callable[[Journal], None]) -> Record:
    """Call `advance` until it has finished `runs` runs, whose states are `width` whole numbers."""
    room = max(1, _ROWS // width)
    record = Record(
        np.zeros(runs, dtype=bool),
        np.zeros(runs),
        np.zeros(runs, dtype=np.int64),
        np.zeros(runs, dtype=np.int64),
        np.empty(room),
        np.empty((room, width), dtype=np.int64),
    )
    journal = Journal(rule, record, np.empty(room, dtype=np.int64), np.zeros(5, dtype=np.int64), np.zeros(1))
    times, rows, held, checked = [np.empty(0)], [], 0, 0
    while journal.at[RUN] < runs:
        stop_if_abandoned()
        journal.at[ROW], journal.at[FUEL] = 0, _FUEL
        advance(journal)
        used = journal.at[ROW]
        if rule.sampled:
            rows.append(np.repeat(record.rows[:used], journal.repeats[:used], axis=0))
        else:
            times.append(record.times[:used].copy())
            rows.append(record.rows[:used].copy())
        if (held := held + len(rows[-1])) > 1.25 * checked:
            checked = held
            check_room(2 * held, width)
    return record._replace(times=np.concatenate(times), rows=np.concatenate(rows))


def check_room(rows: int, width: int) -> None:
    require_memory(8 * (width + 1) * rows, "Keeping these paths", "Keep less with times=, until= or max_events=")


@inlined
def is_open(journal: Journal) -> bool:
    at = journal.at
    return (at[RUN] < len(journal.record.ended)) & (at[ROW] < len(journal.repeats)) & (at[FUEL] > 0)


@inlined
def hold(journal: Journal, wait: float, over: bool) -> bool:
    """Stay `wait` in the state of the next row, which is an ended one if `over`. False if the run stops here."""
    rule, record, at, now = journal.rule, journal.record, journal.at, journal.now[0]
    run, later = at[RUN], now + wait
    if over and not record.ended[run]:
        record.ended[run], record.durations[run], record.events[run] = True, now, at[EVENTS]
    spent = at[EVENTS] >= rule.most_events and wait < math.inf
    goes_on = later <= rule.until and later < math.inf and not spent
    if rule.sampled:
        first = mark = at[MARK]
        while mark < len(rule.times) and (rule.times[mark] <= now if spent else rule.times[mark] < later):
            mark += 1
        journal.repeats[at[ROW]], at[MARK] = mark - first, mark
        at[ROW] += mark > first
        goes_on &= not over or mark < len(rule.times)  # a chain moves on inside the class where it ended
    else:
        record.times[at[ROW]] = now
        at[ROW] += 1
        at[MARK] += 1
        goes_on &= not over
    at[FUEL] -= 1
    if goes_on:
        journal.now[0] = later
        at[EVENTS] += 1
        return True
    if not record.ended[run]:
        record.durations[run], record.events[run] = now if spent else rule.until, at[EVENTS]
    record.lengths[run] = at[MARK]
    journal.now[0], at[RUN], at[EVENTS], at[MARK] = 0.0, run + 1, 0, 0
    return False
