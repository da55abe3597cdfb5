"""What all models share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from .._errors import InputError, nearest

if TYPE_CHECKING:
    from .process import Process


class Model(ABC):
    """A validated, immutable description. A subclass sets its attributes with `_set`."""

    discrete: bool = False

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The keywords that make this model again."""

    @abstractmethod
    def _build(self) -> Process:
        """The model as a finite chain."""

    @abstractmethod
    def _describe(self) -> dict[str, Any]:
        """What was described, as JSON values: `kind`, then the sizes and parameters."""

    @cached_property
    def _process(self) -> Process:
        return self._build()

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed."""
        arguments = self._arguments()
        for name in changes.keys() - arguments.keys():
            raise InputError(f"{type(self).__name__} has no parameter {name!r}. {nearest(name, arguments)}")
        return type(self)(**arguments | changes)

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A model cannot be changed: use model.replace({name}=...).")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_process"}

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={value}" for name, value in self._describe().items() if name != "kind")
        return f"<{type(self).__name__} {facts}>"
