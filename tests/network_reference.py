"""SIS on a few nodes from its whole generator, in exact fractions and 400-bit arithmetic. It shares no code with
the package, and reads the graph itself."""

from fractions import Fraction

from flint import arb_mat, ctx, fmpq, fmpq_mat
from mpmath import mp


def rational(number):
    return fmpq(*Fraction(number).as_integer_ratio())


def as_mpf(number):
    with mp.workprec(400):
        if isinstance(number, fmpq):
            return mp.mpf(int(number.p)) / int(number.q)
        return mp.ldexp(*map(int, number.mid().man_exp()))


def holds(estimate, truth, width=1e-9):
    """The interval holds the truth, and is no wider than `width` relatively."""
    with mp.workprec(400):
        slack = abs(truth) * mp.mpf("1e-45")  # the reference's own error
        assert estimate.lower - slack <= truth <= estimate.upper + slack, f"{estimate!r} misses {mp.nstr(truth, 17)}"
        assert estimate.upper - estimate.lower <= 2 * width * abs(truth), f"{estimate!r} is too wide"


class Reference:
    def __init__(self, graph, beta, delta=1, epsilon=0, weight=None, start=None):
        self.nodes = list(graph)
        self.size = size = 2 ** len(graph)
        bit = {node: 1 << place for place, node in enumerate(graph)}
        self.start = sum(bit[node] for node in (graph if start is None else start))
        links = [(u, v, data[weight] if weight else 1) for u, v, data in graph.edges(data=True)]
        links += [] if graph.is_directed() else [(v, u, w) for u, v, w in links]
        self.minus_generator = a = fmpq_mat(size, size)
        for state in range(size):
            for node in graph:
                if state & bit[node]:
                    rate = rational(delta[node] if isinstance(delta, dict) else delta)
                else:
                    force = sum(Fraction(w) for u, v, w in links if v == node and state & bit[u])
                    rate = rational(Fraction(beta) * force + Fraction(epsilon))
                a[state, state ^ bit[node]] -= rate
                a[state, state] += rate

    def _living(self):
        return fmpq_mat([row[1:] for row in self.minus_generator.tolist()[1:]])

    def _start_row(self, first=0):
        return fmpq_mat([[int(state == self.start) for state in range(first, self.size)]])

    def moments(self, order, row=None):
        inverse, row, found, factorial = self._living().inv(), row or self._start_row(1), [], 1
        for k in range(1, order + 1):
            row, factorial = row * inverse, factorial * k
            found.append(as_mpf(sum(row.entries()) * factorial))
        return found

    def quasi_stationary(self):
        """The decay rate and the law of each mask: the start times ever higher powers of the inverse."""
        with ctx.workprec(400):
            inverse, start = arb_mat(self._living().inv()), arb_mat(self._start_row(1))
            power, row = inverse, start
            for _ in range(170):
                power, before = (power * power).mid(), row
                row = start * power
                row = (row / sum(row.entries())).mid()
                if all(
                    abs(a - b) <= 1e-50 * a or a < 1e-200 for a, b in zip(row.entries(), before.entries(), strict=True)
                ):
                    break
            law = [as_mpf(each) if each > 1e-200 else 0 for each in row.entries()]
            return as_mpf(1 / sum((row * inverse).entries())), [0, *law]

    def stopped(self, rate):
        shifted = fmpq_mat(self.minus_generator)
        for state in range(self.size):
            shifted[state, state] += rational(rate)
        return [as_mpf(each) for each in (self._start_row() * shifted.inv() * rational(rate)).entries()]

    def stationary(self):
        inflow = fmpq_mat([[-each for each in self.minus_generator.tolist()[0][1:]]])
        visits = [fmpq(1), *(inflow * self._living().inv()).entries()]
        return [as_mpf(each / sum(visits)) for each in visits]

    def transient(self, time):
        with ctx.workprec(400):
            step = arb_mat(self.minus_generator * -rational(time)).exp()
            return [as_mpf(step[self.start, state]) for state in range(self.size)]

    def check(self, law, by_mask, width=1e-9, negligible=0):
        """The package's law has these chances of each number infected, and of each node."""
        with mp.workprec(400):
            pairs = [
                (law[count], mp.fsum(p for state, p in enumerate(by_mask) if state.bit_count() == count))
                for count in range(len(self.nodes) + 1)
            ] + [
                (
                    law.node_probabilities[node],
                    mp.fsum(p for state, p in enumerate(by_mask) if state >> place & 1),
                )
                for place, node in enumerate(self.nodes)
            ]
        for estimate, truth in pairs:
            holds(estimate, 0 if truth < negligible else truth, width)
