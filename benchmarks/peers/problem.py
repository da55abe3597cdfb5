"""One job's input, and the forms in which the tools want it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True)
class Problem:
    """A chain on its living states. Every rate is exact in binary, so that all tools are given the same chain."""

    rates: sp.csr_array
    exits: np.ndarray
    start: int = 0
    time: float | None = None
    runs: int | None = None
    sis: dict | None = None  # the arguments of `fadeout.SIS`, if the chain is one
    network: dict | None = None  # those of `fadeout.NetworkSIS`
    dense: Any = None  # the rates as an array, if nearly all are positive

    @property
    def size(self):
        return len(self.exits)

    @property
    def tolerance(self):
        """The relative error that counts as right. For a mean of simulated times, about four standard errors."""
        return 4 / self.runs**0.5 if self.runs else 1e-6

    @property
    def outflow(self):
        return self.rates.sum(axis=1) + self.exits

    def negated_generator(self):
        return (sp.diags_array(self.outflow) - self.rates).tocsr()

    def with_end(self, restart=0.0):
        """The rates with the end as a last state, which leads back to the start at the rate `restart`."""
        back = sp.csr_array(([restart], ([0], [self.start])), shape=(1, self.size))
        rates = sp.block_array([[self.rates, sp.csr_array(self.exits[:, None])], [back, None]], format="csr")
        rates.eliminate_zeros()
        rates.sort_indices()
        return rates


def uniformised(rates):
    """The transition matrix of steps taken at one rate, and that rate: a power of two, so nothing is rounded."""
    outflow = rates.sum(axis=1)
    pace = 2.0 ** np.frexp(outflow.max())[1]
    return (rates / pace + sp.diags_array(1 - outflow / pace)).tocsr(), pace
