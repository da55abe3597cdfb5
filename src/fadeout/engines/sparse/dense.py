"""Dense products on flat arrays, for each of the three kinds of number in `arithmetic`.

A matrix is an array, the place of its first entry, and the distance between its rows. Doubles go to BLAS. Wide
numbers do too, scaled by rows and columns. The plain functions serve high precision.
"""

import math
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, overload

from ..arithmetic import STEP, add, from_parts, mul
from ..jit import kernel
from .lanes import LANES, added_up, load, load_first, multiply_add, splat, store, store_first

# A kernel that held BLAS's address could not be cached, so it is called by a name.
llvmlite.binding.add_symbol("fadeout_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))

_ROWS = 12  # of a matrix, read side by side
_HALF = 500  # scaled wide numbers lie within 2**-500 and 2**500, so that their products are doubles


def dot(n: int, a: Any, i: int, b: Any, j: int, total: Any) -> Any:
    """`total` plus the product of n entries of a, from i on, with n of b, from j on."""
    return sum(a[i : i + n] * b[j : j + n], total)


def summed(n: int, a: Any, i: int, total: Any) -> Any:
    """`total` plus n entries of a, from i on."""
    return sum(a[i : i + n], total)


def axpy(n: int, scale: Any, a: Any, i: int, b: Any, j: int) -> None:
    """Add `scale` times n entries of a to n of b. They do not overlap."""
    b[j : j + n] += a[i : i + n] * np.array(scale, dtype=object)


def add_rows(k: int, n: int, x: Any, i: int, a: Any, at: tuple[int, int], y: Any, j: int) -> None:
    """Add to n entries of y, from j on, the k rows of a matrix weighed by x, from i on."""
    for p in range(k):
        axpy(n, x[i + p], a, at[0] + p * at[1], y, j)


def gemm(shape: tuple[int, int, int], a: Any, at: Any, b: Any, bt: Any, c: Any, ct: Any, keep: bool) -> None:
    """C = A' B, or C + A' B with `keep`. A is k by m and B is k by n, where `shape` is (m, n, k).

    `at`, `bt` and `ct` each hold a place and a distance between rows.
    """
    m, n, k = shape

    def cells(where: tuple[int, int], rows: int, columns: int) -> np.ndarray:
        return where[0] + where[1] * np.arange(rows)[:, None] + np.arange(columns)

    product = a[cells(at, k, m)].T @ b[cells(bt, k, n)]
    c[cells(ct, m, n)] = c[cells(ct, m, n)] + product if keep else product


def _dot(n: int, a: Any, i: int, b: Any, j: int, total: Any) -> Any:
    for t in range(n):
        total = add(total, mul(a[np.uint64(i + t)], b[np.uint64(j + t)]))
    return total


def _double_dot(n: int, a: Any, i: int, b: Any, j: int, total: Any) -> Any:
    whole, sums = n - n % LANES, splat(0.0)
    for t in range(0, whole, LANES):
        sums = multiply_add(load(a, i + t), load(b, j + t), sums)
    last = load_first(a, i + whole, n - whole), load_first(b, j + whole, n - whole)
    return added_up(total, multiply_add(last[0], last[1], sums))


def _summed(n: int, a: Any, i: int, total: Any) -> Any:
    for t in range(n):
        total = add(total, a[np.uint64(i + t)])
    return total


def _double_summed(n: int, a: Any, i: int, total: Any) -> Any:
    whole = n - n % LANES
    sums = load_first(a, i + whole, n - whole)
    for t in range(0, whole, LANES):
        sums = multiply_add(load(a, i + t), splat(1.0), sums)
    return added_up(total, sums)


def _axpy(n: int, scale: Any, a: Any, i: int, b: Any, j: int) -> None:
    for t in range(n):
        b[np.uint64(j + t)] = add(b[np.uint64(j + t)], mul(scale, a[np.uint64(i + t)]))


def _double_axpy(n: int, scale: Any, a: Any, i: int, b: Any, j: int) -> None:
    whole, scales = n - n % LANES, splat(scale)
    for t in range(0, whole, LANES):
        store(b, j + t, multiply_add(scales, load(a, i + t), load(b, j + t)))
    if whole < n:
        last = load_first(a, i + whole, n - whole), load_first(b, j + whole, n - whole)
        store_first(b, j + whole, n - whole, multiply_add(scales, last[0], last[1]))


def _double_add_rows(k: int, n: int, x: Any, i: int, a: Any, at: tuple[int, int], y: Any, j: int) -> None:
    whole = n - n % LANES
    for begin in range(0, k, _ROWS):
        end = min(begin + _ROWS, k)
        for t in range(0, whole, LANES):
            sums = load(y, j + t)
            for p in range(begin, end):
                sums = multiply_add(splat(x[np.uint64(i + p)]), load(a, at[0] + p * at[1] + t), sums)
            store(y, j + t, sums)
        if whole < n:
            sums = load_first(y, j + whole, n - whole)
            for p in range(begin, end):
                last = load_first(a, at[0] + p * at[1] + whole, n - whole)
                sums = multiply_add(splat(x[np.uint64(i + p)]), last, sums)
            store_first(y, j + whole, n - whole, sums)


@intrinsic
def _dgemm(_: Any, *arguments: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape, a, at, b, bt, c, ct, keep = cgutils.unpack_tuple(builder, values[0])
        kinds, address = signature.args[0].types, ir.IntType(8).as_pointer()

        def by_reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), address)

        def integer(value: Any) -> Any:
            return by_reference(builder.trunc(value, ir.IntType(32)))

        def matrix(kind: Any, array: Any, where: Any) -> list[Any]:
            place, distance = cgutils.unpack_tuple(builder, where)
            data = context.make_array(kind)(context, builder, array).data
            return [builder.bitcast(builder.gep(data, [place]), address), integer(distance)]

        m, n, k = map(integer, cgutils.unpack_tuple(builder, shape))
        plain, transposed = (by_reference(ir.Constant(ir.IntType(8), ord(letter))) for letter in "NT")
        one, beta = by_reference(ir.Constant(ir.DoubleType(), 1.0)), by_reference(keep)
        # BLAS reads by columns, so it sees each matrix transposed: C' = B' A.
        call = [plain, transposed, n, m, k, one, *matrix(kinds[3], b, bt), *matrix(kinds[1], a, at), beta]
        call += matrix(kinds[5], c, ct)
        kind = ir.FunctionType(ir.VoidType(), [address] * len(call))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "fadeout_dgemm"), call)
        return context.get_dummy_value()

    return types.none(types.StarArgTuple.from_types(arguments)), lower


def _double_gemm(shape: tuple[int, int, int], a: Any, at: Any, b: Any, bt: Any, c: Any, ct: Any, keep: bool) -> None:
    _dgemm(shape, a, (at[0], at[1]), b, (bt[0], bt[1]), c, (ct[0], ct[1]), 1.0 if keep else 0.0)


@kernel(_nrt=True)
def _scaled(a: np.ndarray, at: tuple[int, int], k: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A wide matrix as doubles, the power of two taken out of each column, and which columns lost an entry."""
    doubles, powers, lost = np.empty(k * n), np.empty(n), np.empty(n, np.bool_)
    for j in range(n):
        largest, exponent = 0.0, 0.0
        for p in range(k):
            entry = a[at[0] + p * at[1] + j]
            if entry.real != 0 and (largest == 0 or entry.imag > exponent):
                largest, exponent = abs(entry.real), entry.imag
            elif entry.imag == exponent:
                largest = max(largest, abs(entry.real))
        lift = _HALF - math.frexp(largest)[1]
        powers[j], lost[j], scale = exponent - lift, False, math.ldexp(1.0, lift)
        for p in range(k):
            entry = a[at[0] + p * at[1] + j]
            value, behind = entry.real * scale, exponent - entry.imag
            while behind > 0 and abs(value) >= 2.0**-_HALF:
                value, behind = value * 2.0**-STEP, behind - STEP
            if abs(value) < 2.0**-_HALF:
                value, lost[j] = 0.0, lost[j] or entry.real != 0
            doubles[p * n + j] = value
    return doubles, powers, lost


def _wide_gemm(shape: tuple[int, int, int], a: Any, at: Any, b: Any, bt: Any, c: Any, ct: Any, keep: bool) -> None:
    m, n, k = shape
    left, left_powers, left_lost = _scaled(a, at, k, m)
    right, right_powers, right_lost = _scaled(b, bt, k, n)
    product, start = np.empty(m * n), np.int64(0)
    _dgemm(shape, left, (start, m), right, (start, n), product, (start, n), 0.0)
    for i in range(m):
        for j in range(n):
            # A lost term is below 1, so it matters only to a small sum. That one is taken term by term.
            if abs(product[i * n + j]) > 2.0**70 or not (left_lost[i] or right_lost[j]):
                term = from_parts(product[i * n + j], left_powers[i] + right_powers[j])
            else:
                term = 0j
                for p in range(k):
                    term = add(term, mul(a[at[0] + p * at[1] + i], b[bt[0] + p * bt[1] + j]))
            place = ct[0] + i * ct[1] + j
            c[place] = add(c[place], term) if keep else term


def _compile_as(plain: Any, wide: Any, double: Any) -> None:
    def choose(wanted: type, body: Any) -> Any:
        def chosen(*arguments: Any) -> Any:
            array = next(each for each in arguments if isinstance(each, types.Array))
            return body if isinstance(array.dtype, wanted) else None

        return chosen

    shared = {"error_model": "numpy"}
    overload(plain, jit_options={**shared, "_nrt": True}, strict=False)(choose(types.Complex, wide))
    overload(plain, jit_options=shared, strict=False)(choose(types.Float, double))


_compile_as(dot, _dot, _double_dot)
_compile_as(summed, _summed, _double_summed)
_compile_as(axpy, _axpy, _double_axpy)
_compile_as(add_rows, add_rows, _double_add_rows)
_compile_as(gemm, _wide_gemm, _double_gemm)
