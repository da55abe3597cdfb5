"""Gauss-Seidel sweeps with aggregation: on a stored chain, and on a network's bit masks without a matrix."""

from .stored import SweepFactor

__all__ = ["SweepFactor"]
