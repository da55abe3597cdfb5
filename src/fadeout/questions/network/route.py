"""How a question on a network is answered: exactly wherever that fits, and otherwise by splitting."""

from typing import Any

import numpy as np

from ..._errors import InputError, LimitError
from ..._precision import real
from ...engines.vector import Vector
from ...models.lumping import Lumping
from ...models.network import NetworkSIS
from ...results.estimate import Estimate
from ...results.full_law import FullLaw, Piece
from ...results.network_law import NetworkLaw
from ..gate import check
from ..request import Request
from . import decay
from .exact import Solve, TooLarge, chain_fits, exactly, masks_allowed, masks_fit, started, translated
from .masks import MaskQuestions

METHODS = ("exact", "lumping", "splitting")


def answer(model: NetworkSIS, request: Request, solve: Solve) -> Any:
    found = _answer(model, request, solve)
    for part in found if isinstance(found, list) else [found]:
        if isinstance(part, NetworkLaw):
            part._arcs = model._arcs
    return found


def _answer(model: NetworkSIS, request: Request, solve: Solve) -> Any:
    require_sense(model, request.question)
    if request.method != "splitting":
        try:
            found = _exact(model, request, solve)
        except TooLarge as reason:
            if request.method is not None or not (_can_split(model, request) and masks_allowed(request)):
                raise refusal(model, request, reason) from None
        else:  # summing a law up over the nodes adds to its error
            return check(found, request) if isinstance(found, NetworkLaw) else found
    if not _can_split(model, request):
        raise InputError(f"Splitting cannot give {_spoken(request.question)} here. {_others(model)}")
    from .. import splitting

    return splitting.answer(model, request)


def require_sense(model: NetworkSIS, question: str) -> None:
    """Refuse a question about the end of an epidemic that has none."""
    if model.epsilon and question in ("decay_rate", "quasi_stationary", "absorption", "sensitivity"):
        raise InputError(
            f"With self-infection the epidemic never ends, so {question} has no answer: "
            "ask stationary or spectral_gap instead, or set epsilon to 0."
        )
    if question in ("decay_rate", "quasi_stationary", "sensitivity") and not len(model._exposed):
        raise InputError("The epidemic has ended before it starts: start it with a node infected.")


def _exact(model: NetworkSIS, request: Request, solve: Solve) -> Any:
    question, nodes = request.question, model._exposed
    if question == "quasi_stationary":
        return decay.quasi_stationary(model, request, solve)
    if question == "decay_rate" or (question == "spectral_gap" and not model.epsilon):
        parts = decay.components(model, nodes if question == "decay_rate" else _everyone(model), "strong")
        return decay.slowest_parts(model, parts, request).rate
    if question in ("absorption", "stationary") and not model.epsilon:
        return _all_healthy(model)
    if question == "extinction_time.moment" and not request.details["order"]:
        return Estimate(1, 1, 1, method="reachability", guarantee="proved")
    if question.startswith("extinction_time") and model.epsilon:
        return solve(Lumping(model, nodes[:1]).process(), request)  # one node never ends either
    if question == "spectrum":  # a chain of counts has only some of the eigenvalues
        lumping = Lumping(model, _everyone(model), _everyone(model))
        return exactly(lumping, request, lambda: solve(lumping.process(), request), None)
    if question in ("stationary", "spectral_gap"):
        # The epidemic keeps the order of sets, so its slowest mode rises with each node, and lumping keeps it.
        lumping = Lumping(model, nodes)
        return exactly(
            lumping,
            request,
            lambda: translated(solve(lumping.process(), request), model, lumping),
            MaskQuestions(model, lumping, request).offer(),
        )
    lumping = Lumping(model, nodes if len(nodes) else _everyone(model)[:1], _colours(model, question))
    return exactly(
        lumping,
        request,
        lambda: translated(solve(started(model, lumping), request), model, lumping),
        MaskQuestions(model, lumping, request).offer(),
    )


def _everyone(model: NetworkSIS) -> np.ndarray:
    return np.arange(len(model.nodes))


def _colours(model: NetworkSIS, question: str) -> np.ndarray | None:
    """What the start tells apart. The time to the end depends only on how many of some twins are infected."""
    if model._full_start is not None:
        return model._full_start.colours()
    return None if question.startswith("extinction_time") else model._infected


def _all_healthy(model: NetworkSIS) -> NetworkLaw:
    size = len(model.nodes)
    full = FullLaw(model.nodes, (Piece.of([_everyone(model)[:1]], Vector.unit(2, 0)),))
    facts: dict[str, Any] = {"method": "reachability", "guarantee": "proved", "full": full}
    return NetworkLaw(model.nodes, Vector.unit(size + 1, 0), Vector.full(size, 0), real(0), **facts)


def _splittable(model: NetworkSIS) -> tuple[str, ...]:
    from .. import splitting

    return () if model.epsilon else splitting.QUESTIONS


def _can_split(model: NetworkSIS, request: Request) -> bool:
    return request.question in _splittable(model)


def _spoken(question: str) -> str:
    return question.replace(".", "(model).")


def refusal(model: NetworkSIS, request: Request, reason: TooLarge) -> LimitError:
    how = "exactly" if request.method in (None, "exact") else f"by {request.method}"
    text = f"This network is too large to give {_spoken(request.question)} {how}: {reason}."
    if request.question == "sensitivity":
        text += " To see a parameter's effect, sweep decay_rate over it."
    if not _can_split(model, request):
        return LimitError(f"{text} {_others(model)}")
    if masks_fit(Lumping(model, model._exposed)):
        return LimitError(f"{text} Leave method out, and ask for at most 12 digits, to have it by sweeps.")
    return LimitError(f'{text} Use method="splitting", which gives it with a statistical error.')


def _others(model: NetworkSIS) -> str:
    """A sentence that names what can be had at this size."""
    lumping = Lumping(model, model._exposed if len(model._exposed) else _everyone(model)[:1])
    if chain_fits(lumping):
        return "Leave method out to have an exact answer; spectrum needs at most about 20 nodes."
    if masks_fit(lumping):
        ending = "decay_rate, quasi_stationary, sensitivity, the mean, std and moments of extinction_time"
        names = "stationary" if model.epsilon else ending
        return f"At this size you can have {names} and stopped with a rate, to about 12 digits, or simulate."
    names = ", ".join(map(_spoken, _splittable(model)))
    return f"At this size you can have {names} by splitting, or simulate." if names else "At this size, use simulate."
