"""Questions on a network: the choice of method, its components, its chain of counts, and sweeps on bit masks."""
