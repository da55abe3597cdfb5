"""The questions that sweeps on bit masks answer. Each is a solve from the left, or the left eigenvector.

With y_0 the start law and y_k A = y_(k-1), the k-th moment of the time to the end is k! times the sum of y_k.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..._errors import AccuracyError
from ..._exact import nearest_double
from ..._precision import Real, compound, real, roundoff
from ...engines.sweeps.acceleration import AIM
from ...engines.sweeps.masks import MaskChain, Masses, Solution
from ...engines.vector import Vector
from ...models.lumping import Lumping
from ...models.network import NetworkSIS
from ...results.estimate import Estimate
from ...results.full_law import FullLaw, Piece
from ...results.network_law import NetworkLaw
from ..gate import check, error_of
from ..request import Request

METHOD = "matrix-free sweeps"

_REMEDY = 'Ask for less with rtol, or use method="elimination" (up to about 15 nodes)'


class MaskQuestions:
    """For the nodes of `lumping`, whose groups play no part."""

    def __init__(self, model: NetworkSIS, lumping: Lumping, request: Request, backwards: bool = False) -> None:
        self.model, self.lumping, self.request, self.backwards = model, lumping, request, backwards
        self.count = len(lumping.nodes)
        self.groups = list(lumping.nodes[:, None])
        self.aim = AIM if request.rtol is None else min(float(request.rtol) / 8, 1e-7)

    def offer(self) -> Callable[[], Any] | None:
        """The way to answer the request from the model's start, if there is one."""
        question, details, full = self.request.question, self.request.details, self.model._full_start
        if question == "stationary":
            return self.stationary
        # The sweeps need every state to be reached, as all are from the greatest state of the start.
        if full is not None and not self.model.epsilon and (len(full.pieces) > 1 or not full.pieces[0].stored[-1]):
            return None
        if question == "stopped" and details.get("rate"):
            return partial(self.stopped, details["rate"])
        if question == "extinction_time.std":
            return self.deviation
        order = {"extinction_time.mean": 1, "extinction_time.moment": details.get("order")}.get(question)
        return (lambda: self._checked(self._moments(order, self.aim / order)[-1])) if order else None

    def decay_rate(self) -> Estimate:
        return self._checked(Estimate._around(*self._chain().least_rate(self.aim), METHOD, "estimated"))

    def quasi_stationary(self, ceiling: Real = math.inf) -> NetworkLaw:
        """For nodes that the slowest strong component, whose rate is at most `ceiling`, all leads to."""
        found = self._chain().leading_left(self.aim, float(ceiling))
        return self._law(found.masses.by_mask(), found.error, decay_rate=self._rate(found))

    def deviation(self) -> Estimate:
        first, second = self._moments(2, self.aim / 16)
        if not (variance := second - first**2).lower > 0:
            raise AccuracyError(f"The variance of the time is lost in the error of the sweeps. {_REMEDY}.")
        return self._checked(variance.sqrt())

    def stopped(self, rate: Fraction) -> NetworkLaw:
        start, error = self._start()
        found = self._chain().solve_left(start, self.aim, real(rate))
        law = Masses(found.masses.colours, found.masses.units * real(rate))
        return self._law(law.by_mask(), compound(error, found.error))

    def stationary(self) -> NetworkLaw:
        """The time in each state for each unit of time with no one infected, over their sum."""
        alone = Masses.ones_at(self.count, [2**node for node in range(self.count)])
        found = self._chain().solve_left(Masses(alone.colours, alone.units * real(self.model.epsilon)), self.aim / 2)
        law = Masses(found.masses.colours, found.masses.units / (1 + found.total)).by_mask()
        law[:1] = Vector.full(1, 1 / (1 + found.total))
        return self._law(law, compound(found.error, found.error))

    def _chain(self) -> MaskChain:
        model, lumping = self.model, self.lumping
        infection = np.zeros((self.count, self.count))
        infection[lumping.sources, lumping.targets] = rates = model._infection[lumping.arcs]
        if not min(rates.min(initial=1), nearest_double(model.epsilon) or 1) > 1e-290:
            raise AccuracyError("Some rates are too small for sweeps in double precision.")
        infection = infection.T if self.backwards else infection
        return MaskChain(infection, model._cure[lumping.nodes], nearest_double(model.epsilon))

    def _start(self) -> tuple[Masses, Real]:
        model = self.model
        if model._infected is not None:
            mask = sum(2**bit for bit in np.flatnonzero(model._infected[self.lumping.nodes]).tolist())
            return Masses.ones_at(self.count, [mask]), real(0)
        assert model._full_start is not None and model._start_law is not None
        first, *others = model._full_start.pieces
        law = sum((piece.spread(self.groups) for piece in others), first.spread(self.groups))
        return Masses.of(law.at(53)), compound(model._start_law._error, 5 * self.count * roundoff())

    def _moments(self, order: int, aim: float) -> list[Estimate]:
        chain, (masses, error), moments = self._chain(), self._start(), []
        for k in range(1, order + 1):
            found = chain.solve_left(masses, aim)
            masses, error = found.masses, compound(error, found.error)
            moments.append(Estimate._around(found.total * math.factorial(k), error, METHOD, "estimated"))
        return moments

    def _rate(self, found: Solution) -> Estimate:
        return Estimate._around(found.rate, found.rate_error, METHOD, "estimated")

    def _law(self, weights: Vector, error: Real, **facts: Any) -> NetworkLaw:
        full = FullLaw(self.model.nodes, (Piece.of(self.groups, weights),))
        ends = not self.model.epsilon
        return self._checked(NetworkLaw._of(full, error, method=METHOD, guarantee="estimated", ends=ends, **facts))

    def _checked(self, answer: Any) -> Any:
        if not error_of(answer) < 1:
            raise AccuracyError(
                "The sweeps did not settle: parts of this network are too weakly tied, or decay too nearly alike. "
                'Use method="elimination" (up to about 15 nodes), or ask for each part by itself.'
            )
        return check(answer, self.request, _REMEDY)
