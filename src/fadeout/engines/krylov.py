"""Krylov methods: Arnoldi's basic and iterative methods, and ARPACK's with a search for missed eigenvalues.

An operator is a function from a vector of doubles to another. V has the orthonormal v_1..v_m as its rows here,
and A V' = V' H + r e_m'.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

Operator: TypeAlias = Callable[[np.ndarray], np.ndarray]

_EPSILON = 2.0**-52


class NotConverged(ArithmeticError):
    """ARPACK used up its restarts."""


def arnoldi_steps(apply: Operator, first: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill the rows of `basis`, and return H and r. H is smaller if the Krylov space closes early."""
    most = len(basis)
    hessenberg, r = np.zeros((most, most)), first
    length = np.linalg.norm(r)
    for j in range(most):
        np.divide(r, length, out=basis[j])
        r, done = apply(basis[j]), basis[: j + 1]
        length = whole = np.linalg.norm(r)
        for _ in range(2):  # a second pass restores the orthogonality that a large cancellation loses
            parts = done @ r
            r -= parts @ done
            hessenberg[: j + 1, j] += parts
            before, length = length, np.linalg.norm(r)
            if length > before / 8:
                break
        if length <= 4 * _EPSILON * whole or j == most - 1:
            break
        hessenberg[j + 1, j] = length
    return hessenberg[: j + 1, : j + 1], r


def restarts(
    apply: Operator, first: np.ndarray, vectors: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """Pollett and Stewart's iterates towards the eigenvector of greatest real part, each with its residual."""
    basis, x = np.empty((min(vectors, len(first)), len(first))), first
    while True:
        hessenberg, _ = arnoldi_steps(apply, x, basis)
        size = len(hessenberg)
        values = np.linalg.eigvals(hessenberg)
        dominant = values[values.real.argmax()]
        shifted = hessenberg - (0 if dominant.imag else dominant.real) * np.eye(size)
        try:
            u = np.linalg.solve(shifted, rng.standard_normal(size))
        except np.linalg.LinAlgError:  # the shift is an eigenvalue to the last bit
            u = np.linalg.svd(shifted)[2][-1]
        x = (u / np.abs(u).max()) @ basis[:size]
        x /= np.linalg.norm(x)
        image = apply(x)
        yield x, float(np.linalg.norm(image - (x @ image) * x))


def largest(apply: Operator, size: int, count: int, products: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` eigenvalues of the largest modulus, with their repeats, and a basis of their space.

    One Krylov space holds one copy of a repeated eigenvalue. So what was found is projected out, and the
    search is begun afresh until it brings nothing that ranks.
    """
    from scipy.linalg import orth
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    rng, found, values = np.random.default_rng(seed), np.zeros((size, 0)), np.zeros(0, dtype=complex)

    def rest(x: np.ndarray) -> np.ndarray:
        y = apply(x - found @ (x @ found))
        return y - found @ (y @ found)

    def search(wanted: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        space = min(size, max(2 * wanted + 10, 30 if wanted > 2 else 20))
        options = {"v0": rng.standard_normal(size), "ncv": space, "maxiter": products // (space - wanted)}
        try:
            return eigs(LinearOperator((size, size), rest, dtype=float), wanted, tol=tolerance, **options)
        except ArpackError:
            raise NotConverged from None

    for attempt in range(count + 1):
        if attempt and np.abs(search(1, 1e-7)[0]).max() <= (1 + 1e-7) * abs(values[count - 1]):
            break
        more, vectors = search(2 if attempt else count, 1e-14)
        halves = [z.conjugate() for z in more if z.imag and z.conjugate() not in more]  # ARPACK may split a pair
        values = np.array(sorted([*values, *more, *halves], key=abs, reverse=True))
        found = orth(np.c_[found, vectors.real, vectors.imag], rcond=1e-12)
    return values, found
