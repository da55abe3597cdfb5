"""The slowest mode of a course whose moving states all communicate, and the two ways to know that it alone is left.

Let lambda be the decay rate, and u and v its left and right eigenvectors. With no sinks they are 0, the stationary
law and 1. A law within a factor 1 + epsilon of a multiple of u stays so for ever, since steps are not negative. So a
walk can stop there, and from then on the moving states fade as exp(-lambda t).

A late time needs no walk at all. The chain with the rates R_ij v_j / v_i never ends, and has the stationary law
pi = u v. Let tau be its longest mean time to reach one state, the anchor. The difference of two laws is then y Q, with
y at most tau times as large, and Q exp(Q s) is at most sqrt(pace / s), the variation of the Poisson weights. So each
time s = e^2 tau^2 pace shrinks that difference by e. A birth-death chain is reversible, and by interlacing its gap is
at least 1 / tau, so there s = tau. After s log(1 / (epsilon min pi)) every entry has settled.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._errors import AccuracyError, LimitError
from ..._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from ...engines.bands import Bands
from ...engines.seam import Factor, Singular
from ...engines.vector import Vector
from ...models.process import Process
from ...results.estimate import Estimate, Guarantee, weakest
from ...results.states import StateSpace
from .. import stationary
from ..perron import eigenpair
from ..request import Request
from .course import Course, Snapshot, distances

_FADED = 2.0**55  # past this exponent of e, a wide number cannot hold what is left
_BEYOND = 10**400  # and past this one even its logarithm is outside a double's range


def decayed(value: Real, most: Real, least: Real, bits: int) -> list[Real]:
    """exp(-value) with its lower and upper bounds, for an exponent between `least` and `most`."""
    context = scalars(bits)
    if least > _BEYOND:
        return [context.zero, context.zero, context.exp(-_BEYOND)]
    return [context.exp(-exponent) for exponent in (value, most, least)]


class Tail:
    """`rate` is lambda and `fading` the rate of exp(-fading t): the same, but in discrete time. `law` is u."""

    def __init__(self, course: Course) -> None:
        self.course, core, bits = course, course.core, course.bits
        if course.moving.all():
            process = Process(StateSpace(core.size), core, np.zeros(core.size, dtype=bool), None)
            found = stationary.solve(process, Request("stationary", Fraction(1, 1000)))
            self.rate = Estimate(0, 0, 0, method=found.method, guarantee=found.guarantee)
            self.law, self.error, self.anchor = found._weights, found._error, found._weights.argmax()
        else:
            pair = eigenpair(core)
            self.rate, self.law, self.error, self.anchor = pair.rate, pair.vector, pair.error, pair.anchor
        self.guarantee: Guarantee = self.rate.guarantee
        self.fading = [real(end, bits) for end in (self.rate.value, self.rate.lower, self.rate.upper)]
        self.period, self.phases = 1, np.zeros(core.size, dtype=np.int64)
        if course.stay is not None:
            self._count_in_steps(course.stay[course.moving])

    @staticmethod
    def of(course: Course) -> Tail | None:
        """None where the course has no single slowest mode, or it cannot be had."""
        if course.core.classes()[0] > 1:
            return None
        if course.stay is not None and course.core.size == 1 and course.stay[course.moving][0] == 0:
            return None
        try:
            tail = Tail(course)
        except (AccuracyError, LimitError):
            return None
        return tail if tail.error < 1e-3 else None

    def _count_in_steps(self, stay: np.ndarray) -> None:
        core, context = self.course.core, scalars(self.course.bits)
        if self.rate.upper < 0.5:
            self.fading = [-context.log1p(-end) for end in self.fading]
        else:  # the eigenvalue itself may be tiny, and the ratios of one step enclose it
            least, greatest = (core.push(self.law) + self.law * stay).ratio_range(self.law)
            slack = compound(core.product_error, (core.rounding + 4) * roundoff(core.bits))
            ends = (least + greatest) / 2, greatest + greatest * slack, least - least * slack
            self.fading = [-context.log(end) for end in ends]
        if not (stay != 0).any():
            links = core.links()
            levels = distances(links, np.array([0]))
            self.period = int(np.gcd.reduce(levels[links.sources()] + 1 - levels[links.indices]))
            self.phases = levels % self.period

    def spread(self, x: Vector) -> Real:
        """How far x may be from a multiple of u, relatively, within any one phase of the period."""
        law = self.law
        if self.period > 1:
            shares = x.group_sums(self.phases, self.period) / law.group_sums(self.phases, self.period)
            law = law * shares[self.phases]
        least, greatest = x.ratio_range(law)
        return greatest / least - 1 if least else real("inf")

    @cached_property
    def distant(self) -> Settled | None:
        """The course from the time at which it has surely settled, if that can be shown."""
        course = self.course
        if course.stay is not None and not (course.stay[course.moving] != 0).all():
            return None
        try:
            return _Anchored(self).settled()
        except (Singular, LimitError):
            return None


@dataclass(frozen=True)
class Settled:
    """From the time `onset` on, the law is `core` exp(-fading (t - origin)) on the moving states, and the sinks
    hold `sinks` and that share of `gain` which has faded. With a period, that is so at whole periods from `origin`.
    """

    tail: Tail
    origin: Real
    onset: Real
    core: Vector
    sinks: Vector
    gain: Vector
    error: Real
    method: str
    guarantee: Guarantee
    lead: Real = 0  # for how long before `origin` the rate's error has already acted on `core`

    @staticmethod
    def of(tail: Tail, law: Vector, origin: Real, onset: Real, error: Real, method: str) -> Settled:
        """From a `law` on the whole course whose moving part is within `error` of its mode."""
        course, bits = tail.course, tail.course.bits
        core, gain = law[course.moving], law[~course.moving]
        error = compound(error, tail.rate.error, course.rates.product_error, 4 * roundoff(bits))
        if tail.period == 1:
            gain = course.outflow(core) / real(tail.rate.value, bits)
        elif len(gain):
            after = course.walk.advance(core.scattered(course.size, course.moving), tail.period)[0]
            gain = after[~course.moving] / -scalars(bits).expm1(-tail.fading[0] * tail.period)
            error = compound(error, course.walk.error(tail.period), tail.fading[2] / tail.fading[1] - 1)
        guarantee = weakest(tail.guarantee, course.guarantee)
        return Settled(tail, origin, onset, core, law[~course.moving], gain, error, method, guarantee)

    def shares(self, time: Real) -> tuple[list[Real], Real, Real]:
        """The share that is left, with its lower and upper bounds; the share that has faded, and its error."""
        context, (value, lower, upper) = scalars(self.core.bits), self.tail.fading
        span = context.mpf(time - self.origin)
        most, least = (rate * span + (rate - value) * self.lead for rate in (upper, lower))
        left = decayed(value * span, most, least, self.core.bits)
        return left, -context.expm1(-min(value * span, _BEYOND)), upper / lower - 1 if value else real(0)

    def snapshot(self, time: Real) -> Snapshot:
        course = self.tail.course
        extra = (time - self.origin) % self.tail.period if course.discrete else 0
        (left, lower, upper), faded, doubt = self.shares(time - extra)
        error = compound(self.error, doubt, 4 * roundoff(course.bits))
        sinks, slack = self.sinks + self.gain * faded, None
        if not left or -scalars().mag(left) > (_FADED if course.bits == DOUBLE else 1e300):
            left, lower, upper = 0, 0, max(upper, scalars().ldexp(1, -int(_FADED)))
        law = course.whole(self.core * left, sinks)
        if upper > lower:
            slack = course.whole(self.core * (max(upper - left, left - lower) * (1 + error)), sinks * 0)
        if not extra:
            return Snapshot(law, error, self.method, self.guarantee, slack, (self.core, self.error))
        law, error = course.walk.advance(law, extra)[0], compound(error, course.walk.error(extra))
        slack = None if slack is None else course.walk.advance(slack * 2, extra)[0]
        return Snapshot(law, error, self.method, self.guarantee, slack)


class _Anchored:
    """v, tau and the sinks' shares, from F: the inverse of A - lambda with the anchor made an exit."""

    def __init__(self, tail: Tail) -> None:
        self.tail, self.course, core = tail, tail.course, tail.course.core
        self.rate, bits = real(tail.rate.value, core.bits), core.bits
        self.others = np.arange(core.size) != tail.anchor
        self.right = Vector.full(core.size, 1, bits)
        self.longest, self.error, self.guarantee = real(0), real(0), tail.guarantee
        if core.size == 1:
            return
        self.factor: Factor = core.restrict(self.others).factor(-self.rate)
        if self.rate:
            into = core.pull(Vector.unit(core.size, tail.anchor, bits))
            self.right[self.others] = self.factor.solve(into[self.others])
        right = self.right[self.others]
        self.longest = self.factor.solve(right).ratio_range(right)[1]
        doubt = 2 * self.longest * self.rate * compound(tail.rate.error, self.factor.error)
        self.error = compound(self.factor.error, core.product_error, doubt)
        self.guarantee = weakest(self.guarantee, self.factor.guarantee)

    def settled(self) -> Settled | None:
        tail, course, bits = self.tail, self.course, self.course.bits
        if not self.error < 1e-3:
            return None
        start, weights = course.start[course.moving], tail.law * self.right
        core = tail.law * (start.dot(self.right) / weights.sum())
        error = compound(course.error, 2 * tail.error, 2 * self.error, 2 * weights.sum_error, 6 * roundoff(bits))
        rarest = weights.ratio_range(Vector.full(len(weights), 1, bits))[0] / weights.sum()
        onset = self._mixing_time() * (2 + scalars().log(2 / (rarest * roundoff(bits))))
        onset = int(onset) + 1 if course.discrete else real(onset, bits)
        sinks = course.start[~course.moving]
        if self.rate:
            context, (value, lower, upper) = scalars(bits), tail.fading
            error, left = compound(error, upper / lower - 1), context.exp(-value * onset)
            if value * onset > 1:
                more, less, error = self._most_of_the_stay(start, core * left, error)
            else:
                more, less, error = self._early_stay(start, core, -context.expm1(-value * onset), error)
            if not (share := less.ratio_range(more)[1]) < 0.99:
                return None
            doubt = context.expm1((upper - lower) * onset) * (2 * share if value * onset > 1 else 1)
            error = compound(((error + 2 * roundoff(bits)) * (1 + share) + doubt) / (1 - share))
            core, sinks = core * left, sinks + _difference(more, less)
        method = f"the slowest mode, by {tail.rate.method}"
        settled = Settled.of(tail, course.whole(core, sinks), onset, onset, error, method)
        return replace(settled, guarantee=weakest(settled.guarantee, self.guarantee), lead=onset)

    def _mixing_time(self) -> Real:
        course, longest = self.course, 1.01 * self.longest
        if course.stay is None:
            return longest if isinstance(course.core, Bands) else 7.4 * longest**2 * course.pace
        # The Poisson weights become binomial ones, of the steps that do not stay.
        stay = Vector.of(course.stay[course.moving], course.bits)
        return 1 + 15 * longest**2 / stay.ratio_range(Vector.full(len(stay), 1, course.bits))[0]

    def _most_of_the_stay(self, start: Vector, core: Vector, error: Real) -> tuple[Vector, Vector, Real]:
        """What the sinks have received when `core` is left, as a difference: all that they will, less the rest."""
        factor, outflow = self.course.core.factor(), self.course.outflow
        more, less = outflow(factor.solve_left(start)), outflow(core / self.rate)
        return more, less, self._after_outflow(error, factor.error)

    def _early_stay(self, start: Vector, core: Vector, faded: Real, error: Real) -> tuple[Vector, Vector, Real]:
        """The same, when only the share `faded` of the mode `core` has gone and that difference would cancel.

        The time spent in each state beyond what the mode accounts for is (start - core) F (I - lambda / A).
        """
        factor, outflow = self.course.core.factor(), self.course.outflow
        ahead, behind = (self._until_anchor(law) for law in (start, core))
        more = core * (faded / self.rate) + ahead + factor.solve_left(behind) * self.rate
        less = behind + factor.solve_left(ahead) * self.rate
        return outflow(more), outflow(less), self._after_outflow(error, compound(self.error, factor.error))

    def _until_anchor(self, law: Vector) -> Vector:
        if len(law) == 1:
            return law * 0
        return self.factor.solve_left(law[self.others]).scattered(len(law), self.others)

    def _after_outflow(self, error: Real, solving: Real) -> Real:
        rounding = self.course.rates.product_error + 8 * roundoff(self.course.bits)
        return compound(error, solving, self.tail.rate.error, rounding)


def _difference(more: Vector, less: Vector) -> Vector:
    with working(more.bits):
        share = less / more
        return more * (1 - (share.floats() if more.bits == DOUBLE else share.data))
