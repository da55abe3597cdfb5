"""Random numbers inside kernels: NumPy's SFC64 stream, stepped in line so that an event calls nothing."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..jit import inlined


def seeded(seed: np.random.SeedSequence) -> np.ndarray:
    """The state of a stream, which the functions below advance."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=np.uint64)


@inlined
def bits(dice: np.ndarray) -> Any:
    a, b, c = dice[0], dice[1], dice[2]
    drawn = a + b + dice[3]
    dice[0], dice[1] = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    dice[2], dice[3] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + drawn, dice[3] + np.uint64(1)
    return drawn


@inlined
def uniform(dice: np.ndarray) -> float:
    """Strictly between 0 and 1."""
    return float(np.int64(bits(dice) >> np.uint64(11)) | 1) * 2.0**-53


@intrinsic
def scaled(_context: Any, _bits: Any, _count: Any) -> Any:
    """`bits * count / 2**64` as its whole part, uniform below `count`, and the 64 bits of its fraction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        halves = builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word)
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate
