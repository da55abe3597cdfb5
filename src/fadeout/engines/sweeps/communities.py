"""Groups of nodes whose counts of infected hold a small network's slow modes.

Sweeps are slow to move mass between states that the epidemic is slow to move between: where a cluster keeps an
infection alive by itself and is seldom infected from outside, or where some nodes are cured far more slowly than the
rest. Such sets of nodes must be counted apart. So nodes are merged, the most closely tied first, until the counts
have few enough values.
"""

import numpy as np


def communities(infection: np.ndarray, cure: np.ndarray, most_cells: int) -> np.ndarray:
    """Each node's group, such that the product of the groups' sizes plus one is at most `most_cells`, or one group.

    Two groups are tied by the greater share that their links have in either's, and less if they are large or are
    cured at different rates.
    """
    ties = infection + infection.T
    ties = ties / (ties.max() or 1)
    groups = np.arange(len(cure))
    while (count := groups.max() + 1) > 1 and np.prod(np.bincount(groups) + 1.0) > most_cells:
        members = (groups[:, None] == np.arange(count)).astype(float)
        sizes, between = members.sum(axis=0), members.T @ ties @ members
        strength = between.sum(axis=1)
        # A node without links has no slow mode to lose. Clusters without a link between them merge last.
        shares = np.divide(between, strength, out=np.full_like(between, 1e-3), where=strength > 0)
        slowest = np.array([cure[groups == group].min() for group in range(count)])
        fastest = np.array([cure[groups == group].max() for group in range(count)])
        alike = np.minimum.outer(slowest, slowest) / np.maximum.outer(fastest, fastest)
        scores = (np.maximum(shares, shares.T) + 1e-100) * alike / np.add.outer(sizes, sizes)
        np.fill_diagonal(scores, -1)
        first, second = np.unravel_index(scores.argmax(), scores.shape)
        groups = np.unique(np.where(groups == second, first, groups), return_inverse=True)[1]
    return groups
