"""A square matrix as its entries: what a `Chain` makes of its argument, and what readers hand to it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np


@dataclass(frozen=True)
class Entries:
    """Entries in any order, the diagonal among them. Repeats add up.

    `values` are the nearest doubles (`nearest_double`). Where they may be rounded, `exact()` gives the numbers
    as written; it is called only if a question needs them. `source` names the file, for messages, and
    `place(k)` where in it entry k stands, such as "line 7". `labels` maps names to state indices, and
    `variables` names to one number for each state. The callables must survive pickling.
    """

    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    exact: Callable[[], Sequence[Fraction]] | None = None
    source: str | None = None
    place: Callable[[int], str] | None = None
    states: Sequence[Hashable] | None = None
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    variables: Mapping[str, np.ndarray] = field(default_factory=dict)
