"""The two exact ways to answer for a set of a network's nodes, and the choice between them.

The chain of counts goes to the question's own `solve`, so it answers anything. Sweeps on bit masks store no matrix,
and answer the questions that need only solves from the left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._errors import AccuracyError, LimitError
from ..._limits import Limit
from ...engines.links import solving_by
from ...engines.sweeps.masks import LEAST_NODES
from ...models.lumping import Lumping
from ...models.network import NetworkSIS
from ...models.process import Process
from ...results.distribution import Distribution
from ...results.estimate import Estimate
from ...results.full_law import FullLaw, Piece
from ...results.network_law import NetworkLaw
from ..request import Request

MASK_NODES = Limit("FADEOUT_MAX_EXACT_NODES", 26, "nodes")
MOVES = Limit("FADEOUT_MAX_NETWORK_MOVES", 25_000_000, "moves")

_FINEST = 1e-13  # sweeps cannot give a smaller relative error
_WIDEST = 4000  # the greatest cut through a chain of counts that is worth eliminating

Solve = Callable[[Process, Request], Any]

_latest: WeakKeyDictionary[NetworkSIS, tuple[Hashable, Process]] = WeakKeyDictionary()


class TooLarge(LimitError):
    """No exact method fits."""


def masks_fit(lumping: Lumping) -> bool:
    return LEAST_NODES <= len(lumping.nodes) <= MASK_NODES.value


def chain_fits(lumping: Lumping) -> bool:
    return len(lumping.sizes) < 64 and lumping.moves <= MOVES.value


def masks_allowed(request: Request) -> bool:
    return request.method in (None, "exact", "sweeps") and request.tolerance >= _FINEST


def require_fit(lumping: Lumping, masks: bool) -> None:
    """Raise `TooLarge` unless the chain fits, or `masks` can be used and do."""
    if chain_fits(lumping) or (masks and masks_fit(lumping)):
        return
    digits = float(np.log10(lumping.sizes + 1).sum())
    states = f"{lumping.size:,}" if digits < 12 else f"about 1e{digits:.0f}"
    text = f"the chain of its {len(lumping.nodes):,} nodes has {states} states even with twins lumped, "
    text += f"and more than {MOVES.value:,} moves between them ({MOVES.variable})"
    if masks:
        text += f", and sweeps without a matrix stop at {MASK_NODES.value} nodes ({MASK_NODES.variable})"
    raise TooLarge(text)


def exactly(lumping: Lumping, request: Request, on_chain: Callable[[], Any], on_masks: Callable[[], Any] | None) -> Any:
    """Take the quicker way. Where sweeps fail and the chain fits, it has the last word."""
    on_masks = on_masks if masks_allowed(request) else None
    require_fit(lumping, on_masks is not None)
    fits = chain_fits(lumping)
    if on_masks is not None and masks_fit(lumping):
        if request.method == "sweeps" or not fits:
            return on_masks()
        if _chain_seconds(lumping) > 0.1 + 5e-7 * 2 ** len(lumping.nodes):
            try:
                return on_masks()
            except AccuracyError:
                pass
    wide = _cut(lumping) > _WIDEST and request.method != "elimination" and request.tolerance >= _FINEST
    with solving_by("sweeps" if wide else None):
        return on_chain()


def _cut(lumping: Lumping) -> float:
    """About how many states have the commonest number infected: the largest front of an elimination."""
    variance = float(((lumping.sizes + 1.0) ** 2 - 1).sum()) / 12
    return lumping.size / math.sqrt(2 * math.pi * variance)


def _chain_seconds(lumping: Lumping) -> float:
    """A rough guess, good only for comparing."""
    cut = _cut(lumping)
    return 2e-6 * lumping.moves if cut > _WIDEST else 2e-10 * cut**3 + 3e-7 * lumping.moves


def started(model: NetworkSIS, lumping: Lumping) -> Process:
    """The chain from the model's start. The last one is kept, so that questions share their factors."""
    key = lumping.nodes.tobytes(), lumping.labels.tobytes()
    if (known := _latest.get(model)) is None or known[0] != key:
        known = _latest[model] = key, lumping.process(lumping.start(model))
    return known[1]


def translated(found: Any, model: NetworkSIS, lumping: Lumping) -> Any:
    """What `solve` found on the chain of counts, in the network's terms."""
    prefix = "lumping, then " if len(lumping.sizes) < len(lumping.nodes) else ""
    if isinstance(found, Estimate):
        return found._labelled(prefix + found.method) if prefix else found
    if isinstance(found, list | tuple):
        return type(found)(translated(each, model, lumping) for each in found)
    if not isinstance(found, Distribution):
        return found
    piece = Piece.of(lumping.groups, found._weights.scattered(lumping.size, found._indices))
    return NetworkLaw._of(
        FullLaw(model.nodes, (piece,)),
        found._error,
        method=prefix + found.method,
        guarantee=found.guarantee,
        entrywise=found.entrywise,
        ends=not model.epsilon,
        decay_rate=translated(found._decay_rate, model, lumping),
    )
