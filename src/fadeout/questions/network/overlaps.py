"""Sums over pairs of disjoint sets of nodes, each drawn from its own law on the same groups.

In a group of n nodes, sets of k and of m miss each other with the chance C(n - k, m) / C(n, m). Groups are
independent given their counts, so that is applied along one axis after another. No term is negative.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _progress
from ..._precision import DOUBLE, Real, compound, roundoff
from ...engines.arithmetic import add, like, mul
from ...engines.jit import kernel
from ...engines.vector import to_real
from ...results.full_law import Piece, strides_of

_BLOCK = 4096  # terms summed at a time


@dataclass(frozen=True)
class Overlaps:
    """For independent sets X and Y, and nodes i of group g and j of group h, with j not i:

    `apart` is P(X and Y are disjoint), `single[g]` is P(they share just i), and `facing[h][g]` is
    P(j in X, i in Y, and they are disjoint). `rounding` is the relative error that the sums add.
    """

    apart: Real
    single: list[Real]
    facing: list[list[Real]]
    rounding: Real


def overlaps(first: Piece, second: Piece, in_doubles: bool) -> Overlaps:
    """`in_doubles` says that no sum is near underflow; they are used if the laws are kept so."""
    sizes = first.sizes
    axes = list(zip(sizes, strides_of(sizes).tolist(), strict=True))
    in_doubles &= max(sizes) == 1 and first.stored.dtype == second.stored.dtype == float
    x, y = (law.stored if in_doubles else law.weights().at(DOUBLE).data for law in (first, second))
    work, single, facing = np.empty_like(y), [], []
    with _progress.task("Finding sensitivities", len(axes) + 1) as advance:
        for own in [*axes, None]:
            if own is None:
                work[:] = y
            else:
                _times_count(y, *own, work)
            for axis in axes:
                _missed(work, *axis)
            shared = to_real(_meet(x, work, *(own or axes[0])), DOUBLE)
            levels, by_group, rounding = Piece(first.groups, work).summary()
            if own is not None:
                single.append(shared / own[0])
                others = [own[0] - (axis == own) for axis in axes]
                facing.append([each / max(count, 1) for each, count in zip(by_group, others, strict=True)])
            advance(1)
    terms = 5 * sum(sizes) + min(len(x), _BLOCK) + len(x) // _BLOCK + 8
    rounding = compound(rounding, levels.sum_error, terms * roundoff())
    return Overlaps(levels.sum(), single, [list(row) for row in zip(*facing, strict=True)], rounding)


@kernel
def _times_count(law: np.ndarray, size: int, stride: int, out: np.ndarray) -> None:
    for base in range(0, len(law), stride * (size + 1)):
        for count in range(size + 1):
            for state in range(base + count * stride, base + (count + 1) * stride):
                out[state] = mul(law[state], float(count))


@kernel
def _missed(law: np.ndarray, size: int, stride: int) -> None:
    """Along one axis, put at each count k the sum of the terms whose sets miss a given set of k."""
    line = np.empty(size + 1, law.dtype)
    for base in range(0, len(law), stride * (size + 1)):
        if size == 1:
            healthy, ill = law[base : base + stride], law[base + stride : base + 2 * stride]
            for i in range(stride):
                healthy[i], ill[i] = add(healthy[i], ill[i]), healthy[i]
            continue
        for first in range(base, base + stride):
            for m in range(size + 1):
                line[m] = law[first + m * stride]
            for k in range(size + 1):
                total, chance = line[0], like(1.0, law)
                for m in range(size - k):
                    chance = mul(chance, (size - k - m) / (size - m))
                    total = add(total, mul(chance, line[m + 1]))
                law[first + k * stride] = total


@kernel
def _meet(law: np.ndarray, missing: np.ndarray, size: int, stride: int) -> Any:
    """Multiply `missing` by `law`. Returns the chance that the sets share one node only, in this axis's group."""
    total = block = like(0.0, law)
    for base in range(0, len(law), stride * (size + 1)):
        for count in range(size + 1):
            for state in range(base + count * stride, base + (count + 1) * stride):
                if count < size:
                    block = add(block, mul(mul(law[state + stride], missing[state]), (count + 1) / (size - count)))
                if state % _BLOCK == 0:
                    total, block = add(total, block), like(0.0, law)
                missing[state] = mul(missing[state], law[state])
    return add(total, block)
