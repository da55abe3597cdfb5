"""What `sensitivity` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._errors import InputError, nearest
from .._exact import whole
from .._precision import scalars
from .estimate import Estimate

_SHOWN = 12


class UnknownKey(InputError, KeyError):
    __str__ = InputError.__str__


class Entries(Protocol):
    """Keys and Estimates by position. There may be millions, so each is made when it is asked for."""

    def __len__(self) -> int: ...
    def key(self, place: int) -> Hashable: ...
    def place(self, key: Any) -> int | None: ...
    def estimate(self, place: int) -> Estimate: ...
    def heights(self) -> np.ndarray:
        """Doubles that rise with the entries' absolute values."""


class Listed:
    """A few entries, held whole. An `alias` is another name for one of them."""

    def __init__(self, found: Mapping[Any, Estimate], aliases: Mapping[str, str] | None = None) -> None:
        self.keys, self.estimates = list(found), list(found.values())
        self.places = {key: place for place, key in enumerate(found)}
        self.places |= {alias: self.places[key] for alias, key in (aliases or {}).items()}

    def __len__(self) -> int:
        return len(self.keys)

    def key(self, place: int) -> Hashable:
        return self.keys[place]

    def place(self, key: Any) -> int | None:
        return self.places.get(key)

    def estimate(self, place: int) -> Estimate:
        return self.estimates[place]

    def heights(self) -> np.ndarray:
        return np.array([float(scalars().log(abs(each).value)) for each in self.estimates])


class Sensitivities(Mapping[Any, Estimate]):
    """A mapping from each parameter to the Estimate of d ln(decay rate) / d ln(parameter).

    At -60, raising the parameter by 1% lowers the decay rate by about 45%: a factor of 1.01 ** -60.

    >>> import fadeout as fo
    >>> found = fo.sensitivity(fo.SIS(200, beta="0.0075"))
    >>> [(name, f"{value:.4f}") for name, value in found.ranked()]
    [('delta', '62.2951'), ('beta', '-61.2951')]

    `decay_rate` is the rate itself. On a network, `nodes` has the same for each node's cure rate, and `links` for
    each link's rate of infection; on other models they are None.
    """

    def __init__(
        self,
        entries: Entries,
        decay_rate: Estimate,
        *,
        subject: str = "parameter",
        joint: str | None = None,
        nodes: Sensitivities | None = None,
        links: Sensitivities | None = None,
        transitions: Callable[[], Sensitivities] | None = None,
        excuses: Mapping[str, str] | None = None,
    ) -> None:
        # `subject` says what a key is. Where keys are pairs, `joint` stands between the two in text.
        # `excuses` says why a parameter of the model is not a key.
        self._excuses = excuses or {}
        self._entries, self._subject, self._joint, self._by_transition = entries, subject, joint, transitions
        self.decay_rate, self.nodes, self.links = decay_rate, nodes, links

    @cached_property
    def transitions(self) -> Sensitivities | None:
        """The same for each move (source, target) of a `Chain`, a `BirthDeath` or an `SIS`; else None."""
        if self._subject == "transition":
            return self
        return None if self._by_transition is None else self._by_transition()

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return map(self._entries.key, range(len(self)))

    def __contains__(self, key: object) -> bool:
        return self._entries.place(key) is not None

    def __getitem__(self, key: Any) -> Estimate:
        if (place := self._entries.place(key)) is None:
            hint = "Give a pair, such as " + repr(next(iter(self))) + "." if self._joint and self else None
            hint = hint or self._excuses.get(str(key))
            raise UnknownKey(f"There is no sensitivity to the {self._subject} {key!r}. {hint or nearest(key, self)}")
        return self._entries.estimate(place)

    def ranked(self, count: int | None = None) -> list[tuple[Any, Estimate]]:
        """The pairs of key and Estimate, the largest in size first: all, or the first `count`."""
        order = np.argsort(-self._entries.heights(), kind="stable")
        order = order if count is None else order[: whole(count, "count")]
        return [(self._entries.key(place), self._entries.estimate(place)) for place in order.tolist()]

    def plot(self, ax: Any = None, *, count: int = _SHOWN) -> Any:
        """Draw the `count` largest as bars on Matplotlib axes, and return them."""
        from ..plot.sensitivities import plot_sensitivities

        return plot_sensitivities(self, ax, count=count)

    def _text(self, key: Any) -> str:
        return str(key) if self._joint is None else f"{key[0]} {self._joint} {key[1]}"

    def __repr__(self) -> str:
        shown = self.ranked(_SHOWN) if len(self) > _SHOWN else self.items()
        more = f", and {len(self) - _SHOWN:,} more" if len(self) > _SHOWN else ""
        return f"<Sensitivities {', '.join(f'{self._text(key)}: {value}' for key, value in shown)}{more}>"

    def _repr_html_(self) -> str:
        from .notebook import sensitivity_table

        return sensitivity_table(self)
