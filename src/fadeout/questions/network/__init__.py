"""The exact methods for a network: its components, its chain of counts, and sweeps on bit masks."""
