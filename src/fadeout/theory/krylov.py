"""Arnoldi's methods as the slides give them, on the transposed generator of a model's living states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._exact import whole
from .._limits import require_memory
from ..engines.krylov import arnoldi_steps
from ..models.base import Model
from ..models.numbers import Numbers
from ..questions import quasi_stationary
from ..questions.arnoldi import METHODS, VECTORS, generator
from ..questions.request import ask, read_options
from ..results.distribution import Distribution
from .settling import finite


@dataclass(frozen=True)
class ArnoldiBasis:
    """One run of the basic method: A V = V H + r e_m', with V the `basis`, H `hessenberg` and r the `residual`.

    `values` are H's eigenvalues, by falling real part, and the columns of `vectors` go with them. `errors` are the
    slides' estimates |r| |z_m| / |x|. These are raw doubles, not answers: each value is an eigenvalue of a matrix
    within that error of A, rounding apart, which may still be far from any of A's.

    >>> import fadeout as fo
    >>> fo.theory.basic_arnoldi(fo.SIS(100, r0=2), vectors=10).hessenberg.shape
    (10, 10)
    """

    basis: np.ndarray
    hessenberg: np.ndarray
    residual: np.ndarray
    values: np.ndarray
    vectors: np.ndarray
    errors: np.ndarray


def basic_arnoldi(model: Model, *, vectors: int = VECTORS, first: Any = None) -> ArnoldiBasis:
    """The basic Arnoldi method with this many `vectors`, from the vector `first`, which is flat by default.

    A is the transposed generator on the living states that the start leads to.

    >>> import fadeout as fo
    >>> fo.theory.basic_arnoldi(fo.SIS(5, r0=2)).values.real.round(4)
    array([ -0.235 ,  -1.8436,  -4.0381,  -6.805 , -10.0783])
    """
    process = finite(model, read_options("basic_arnoldi", model))
    if not process.alive.any():
        raise InputError("The process has ended before it starts: start it in a living state.")
    matrix = generator(process.living.links()).T.tocsr()
    size = matrix.shape[0]
    seed = np.ones(size) if first is None else Numbers.read(first, lambda i: f"first[{i}]").doubles
    if len(seed) != size or not seed.any():
        raise InputError(f"first has length {len(seed)}: give {size:,} numbers, one for each living state, not all 0.")
    count = min(whole(vectors, "vectors", 1), size)
    require_memory(40 * count * size, "Arnoldi's method", "Use fewer vectors")
    basis = np.empty((count, size))
    hessenberg, residual = arnoldi_steps(matrix.__matmul__, seed / np.abs(seed).max(), basis)
    values, z = np.linalg.eig(hessenberg)
    order = np.argsort(-values.real, kind="stable")
    basis, z = basis[: len(z)].T, z[:, order]
    x = basis @ z
    errors = np.linalg.norm(residual) * np.abs(z[-1]) / np.linalg.norm(x, axis=0)
    return ArnoldiBasis(basis, hessenberg, residual, values[order], x, errors)


def iterative_arnoldi(
    model: Model,
    *,
    vectors: int = VECTORS,
    rtol: Any = None,
    digits: int | None = None,
    rng: Any = None,
    progress: bool = False,
) -> Distribution:
    """`quasi_stationary(model, method="arnoldi")` with a choice of the number of `vectors`.

    >>> import fadeout as fo
    >>> f"{fo.theory.iterative_arnoldi(fo.SIS(30, r0=2), vectors=12).decay_rate:.8f}"
    '0.00280803'
    """
    request = read_options("quasi_stationary", model, rtol, digits, "arnoldi", rng, None, progress, methods=METHODS)
    return ask(model, replace(request, details={"vectors": whole(vectors, "vectors", 2)}), quasi_stationary.solve)
