"""Poisson weights of any magnitude, and bounds on their tails."""

import math
from typing import Any

import numpy as np

from ..._precision import Real, real, scalars, working
from ..arithmetic import div, mul
from ..jit import kernel, run
from ..vector import Vector, scalar


def weights(mean: Real, first: int, count: int, bits: int) -> Vector:
    """The chances of `first`, `first + 1`, ... The chance of k is off by at most `2 k + mean + 1` roundings."""
    context, mean = scalars(bits), real(mean, bits)
    power = first * context.log(mean) - context.loggamma(first + 1) if first else 0
    out = Vector.empty(count, bits)
    with working(bits):
        run(_recur, scalar(context.exp(power - mean), bits), scalar(mean, bits), first, out.data)
    return out


def upper_tail(mean: Real, count: int) -> Real:
    """Chernoff's bound on the chance of `count` or more."""
    if count <= mean:
        return real(1)
    context = scalars()
    return context.exp(count - real(mean) + count * context.log(real(mean) / count))


def reach(mean: Real, depth: float) -> int:
    """A count that is met or passed with a chance of at most exp(-depth), by Bernstein's inequality."""
    return int(mean + depth / 3 + scalars().sqrt(depth * depth / 9 + 2 * depth * mean)) + 1


def clearing(count: int, depth: float) -> float:
    """A mean at which the chance of `count` or fewer is at most exp(-depth)."""
    return count + depth + math.sqrt(depth * depth + 2 * depth * count)


@kernel
def _recur(weight: Any, mean: Any, first: int, out: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] = weight
        weight = mul(weight, div(mean, first + k + 1))
