"""Which tool answers which question, with which settings. Where no one setting is best, each has its own row."""

from collections.abc import Callable
from dataclasses import dataclass, field

DENSE_STATES = 5000  # a tool that needs a dense matrix is not given a larger chain


@dataclass(frozen=True)
class Side:
    """The adapter is the function named after the question in the module with_<tool>, unless `function` is given."""

    tool: str
    setting: str = ""
    options: dict = field(default_factory=dict)
    fits: Callable = lambda problem: True
    function: str | None = None

    def __str__(self):
        return f"{self.tool}, {self.setting}" if self.setting else self.tool


def banded(problem):
    return problem.sis is not None


def general(problem):
    return problem.sis is None


def small(problem):
    return problem.size <= DENSE_STATES


DISTRIBUTIONS = {"Storm": "stormpy"}  # where a tool is installed under another name
OURS = Side("fadeout")
SIDES = {
    "mean_time": [
        OURS,
        Side("SciPy", "solve_banded", fits=banded, function="banded_mean_time"),
        Side("SciPy", "splu", fits=general),
        Side("SciPy", "bicgstab", fits=general, function="krylov_mean_time"),
        Side("QuantEcon", "gth_solve", fits=small),
        Side("deeptime", "mfpt"),
        Side("PyGT", "state by state", {"block": 1}, fits=banded),
        Side("PyGT", "blocks", {"block": 64}),
        Side("phasic", "given order", {"reorder": False}),
        Side("phasic", "minimum degree", {"reorder": True}),
        Side("Storm", "sound", {"solver": "sound"}),
        Side("Storm", "sparse LU", {"solver": "EIGEN"}),
        Side("Storm", "elimination", {"solver": "ELIMINATION"}, banded),
        Side("Storm", "GMRES", {"solver": "GMMXX"}, fits=general),
        Side("Storm", "exact", {"solver": "exact"}),
    ],
    "decay_rate": [
        OURS,
        Side("SciPy", "eigh_tridiagonal, eigenvalue", {"flux": False}, banded, "banded_decay_rate"),
        Side("SciPy", "eigh_tridiagonal, eigenvector's flux", {"flux": True}, banded, "banded_decay_rate"),
        Side("SciPy", "eigs, eigenvalue", {"flux": False}, general),
        Side("SciPy", "eigs, eigenvector's flux", {"flux": True}, general),
        Side("deeptime", "eigenvalues", fits=small),
    ],
    "stationary": [
        OURS,
        Side("SciPy", "LU", {"likeliest": False}),
        Side("SciPy", "LU, told the likeliest state", {"likeliest": True}, banded),
        Side("QuantEcon", "gth_solve", fits=small),
        Side("deeptime", "stationary_distribution"),
        Side("Storm", "sparse LU", {"solver": "EIGEN"}),
        Side("Storm", "exact", {"solver": "exact"}),
    ],
    "chance_ended": [
        OURS,
        Side("SciPy", "expm", fits=banded, function="dense_chance_ended"),
        Side("SciPy", "expm_multiply"),
        Side("BirDePy", "expm", {"method": "expm"}, banded),
        Side("BirDePy", "uniform", {"method": "uniform"}, banded),
        Side("phasic"),
        Side("Storm", "sound", {"solver": "sound"}),
    ],
    "simulate": [
        OURS,
        Side("EoN", "fast_SIS", {"method": "fast_SIS"}),
        Side("EoN", "Gillespie_SIS", {"method": "Gillespie_SIS"}),
    ],
}
