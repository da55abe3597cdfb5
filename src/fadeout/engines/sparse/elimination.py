"""The numbers of one factor, in one kind of arithmetic, made and used on all cores."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _progress
from ..._precision import Real
from ..cores import one_blas_thread, share, thread_count
from ..jit import run
from ..vector import to_real
from .analysis import Analysis
from .fronts import STRIP, eliminate, work_size
from .schedule import Piece, peak_inboxes
from .substitution import backward, forward

_HUGE = 1e9  # flops: a front this large is always made in strips, which keeps Ctrl-C prompt
_SHARED_SOLVE = 1_000_000  # entries: a smaller factor is solved on one thread


def peak_entries(analysis: Analysis) -> int:
    """The most numbers that a factorisation holds at once."""
    tree, waves = analysis.plan
    stacks = thread_count() * max((piece.inbox for piece in waves[0] if not piece.above), default=0)
    return analysis.entries + peak_inboxes(waves, tree.fronts) + stacks + len(tree.edges)


class Elimination:
    """`rates` are in the chain's order and `exits` in that of elimination; `zero` and `one` are of their kind."""

    def __init__(
        self, analysis: Analysis, rates: np.ndarray, exits: np.ndarray, zero: Any, one: Any, bits: int
    ) -> None:
        self.analysis, self.zero, self.one = analysis, zero, one
        self.tree, self.waves = analysis.plan
        self.store = np.empty(analysis.entries, rates.dtype)
        self._threads = 1 if rates.dtype == object else thread_count()
        self._numbers, self._bits = (rates, exits), bits
        self._outcomes: dict[int, tuple[Any, Any]] = {}  # what `eliminate` returned for each piece

    @property
    def growth(self) -> Real:
        """The most that a negative exit has outweighed its pivot, which only a negative shift can cause."""
        growths = [to_real(growth, self._bits) for _, growth in self._outcomes.values()]
        return max(growths, default=0)

    def factor(self) -> Any:
        """Fill `store`. If a pivot is not positive, stop and return it."""
        inboxes: dict[int, np.ndarray] = {-1: self._room(0)}
        rooms = {piece.last: piece.inbox for wave in self.waves for piece in wave if piece.above}

        def eliminate_piece(piece: Piece, in_strips: bool = False) -> None:
            inbox = inboxes.pop(piece.last) if piece.last in inboxes else self._room(piece.inbox)
            strips = -(-int(self.tree.fronts[piece.last]["width"]) // STRIP)
            step = self._stepper(piece, inbox, inboxes[piece.parent])
            step(True, (0, 0 if in_strips else self.analysis.widest))
            if in_strips:
                share(lambda strip: step(False, (strip, strip + 1)), range(strips), self._threads)

        with one_blas_thread(), _progress.task("Eliminating states", self.analysis.flops) as advance:
            for wave in self.waves:
                for parent in {piece.parent for piece in wave} - inboxes.keys():
                    inboxes[parent] = self._room(rooms[parent])
                small = [p for p in wave if not p.above or (p.flops < _HUGE and len(wave) >= self._threads)]
                share(eliminate_piece, small, self._threads, lambda piece: advance(piece.flops))
                for piece in [piece for piece in wave if piece not in small]:
                    eliminate_piece(piece, in_strips=True)
                    advance(piece.flops)
                for piece in wave:
                    if (pivot := self._outcomes[piece.last][0]) != self.one:
                        return pivot
        del self._numbers
        return None

    def _room(self, size: int) -> np.ndarray:
        return np.empty(size, self.store.dtype)

    def _stepper(self, piece: Piece, inbox: np.ndarray, outbox: np.ndarray) -> Callable[[bool, tuple[int, int]], None]:
        tree = self.tree
        arrays = tree.fronts, tree.slots, tree.moves, tree.places, *self._numbers, self.store, inbox, outbox

        def step(pivots: bool, strips: tuple[int, int]) -> None:
            work = self._room(work_size(self.analysis.widest) if pivots else 0)
            outcome = run(eliminate, *arrays, work, piece.first, piece.last, pivots, strips, self.zero, self.one)
            if pivots:
                self._outcomes[piece.last] = outcome

        return step

    def solve(self, x: np.ndarray, left: bool) -> np.ndarray:
        """Overwrite x, in the order of elimination, with its solve."""
        tree, carried, zero = self.tree, self._room(len(self.tree.edges)), self.zero

        def down(span: tuple[int, int]) -> None:
            work = self._room(self.analysis.widest)
            run(forward, tree.fronts, tree.slots, self.store, x, carried, work, *span, left, zero)

        def up(span: tuple[int, int]) -> None:
            run(
                backward,
                tree.fronts,
                tree.edges,
                self.store,
                x,
                self._room(self.analysis.widest),
                *span,
                left,
                zero,
            )

        waves = [[(0, len(tree.fronts) - 1)]]
        if self.analysis.entries >= _SHARED_SOLVE:
            waves = [[(piece.first, piece.last) for piece in wave] for wave in self.waves]
        for sweep, ordered in ((down, waves), (up, waves[::-1])):
            for wave in ordered:
                share(sweep, wave, self._threads)
        return x
