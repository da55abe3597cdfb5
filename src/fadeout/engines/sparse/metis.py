"""An order for graphs that coordinates cut badly: METIS's nested dissection, in blocks along its elimination tree."""

import numpy as np

from ..jit import kernel
from .dissection import LEAF, WIDEST, Order
from .graph import Graph
from .tree import count_edges

_RUN = 16  # a path of the tree is first cut into blocks of this many states


def metis_order(graph: Graph) -> Order:
    import pymetis
    from scipy.sparse import csr_array

    size = len(graph.indptr) - 1
    pattern = csr_array((np.ones(len(graph.neighbours), bool), graph.neighbours, graph.indptr), (size, size), copy=True)
    pattern.sum_duplicates()
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(pattern.indptr.astype(kind), pattern.indices.astype(kind))
    states = np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.int32)
    parents, sizes, places = _postordered_tree(graph.indptr, graph.neighbours, states, np.argsort(states))
    back = np.argsort(places)
    states, sizes, parents = states[back], sizes[back], np.where(parents < 0, -1, places[parents])[back]

    # A state joins the next one inside a small subtree, and along a path for a short run.
    follows = np.r_[sizes[1:] == sizes[:-1] + 1, False] & (parents == np.arange(1, size + 1))
    small = (parents >= 0) & (sizes[parents] <= LEAF)
    order = _merged(Order(states, np.arange(size + 1), parents), small | (follows & (sizes % _RUN != 0)))
    if (widths := count_edges(graph, order)) is None:
        return order
    return _merged(order, _nearly_full(order.starts, order.parents, widths[0]))


def _merged(order: Order, joins: np.ndarray) -> Order:
    """Join each block marked in `joins` to the next."""
    lasts = np.flatnonzero(~joins)
    parents = order.parents[lasts]
    parents = np.where(parents < 0, -1, np.searchsorted(lasts, parents))
    return Order(order.states, np.r_[0, order.starts[lasts + 1]], parents)


@kernel
def _postordered_tree(
    indptr: np.ndarray, neighbours: np.ndarray, states: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The elimination tree (Liu's algorithm), the size of each subtree, and each node's place in a postorder."""
    size = len(states)
    parents, ancestors = np.full(size, -1), np.full(size, -1)
    for j in range(size):
        for k in range(indptr[states[j]], indptr[states[j] + 1]):
            i = positions[neighbours[k]]
            while 0 <= i < j:
                above, ancestors[i] = ancestors[i], j
                if above < 0:
                    parents[i] = j
                i = above
    sizes, places, free = np.full(size + 1, 1), np.full(size, 0), np.full(size + 1, size)
    for i in range(size):
        sizes[parents[i]] += sizes[i]  # the roots' parent, -1, is the spare last entry
    for i in range(size - 1, -1, -1):
        places[i] = free[i] = free[parents[i]] - 1
        free[parents[i]] -= sizes[i]
    return parents, sizes[:size], places


@kernel
def _nearly_full(starts: np.ndarray, parents: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The blocks that can join their parent, which is next, at the cost of few stored zeros."""
    joins, pivots, zeros = np.zeros(len(parents), np.bool_), 0, 0
    for f in range(len(parents) - 1):
        pivots += starts[f + 1] - starts[f]
        more = starts[f + 2] - starts[f + 1]
        zeros += pivots * (more + widths[f + 1] - widths[f])
        affordable = 8 * zeros <= (pivots + more) * (pivots + more + widths[f + 1])
        joins[f] = parents[f] == f + 1 and pivots + more <= WIDEST and affordable
        if not joins[f]:
            pivots = zeros = 0
    return joins
