"""A population, described by its reactions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._errors import InputError, LimitError, nearest
from .._exact import as_text, exact
from .._limits import STATES, Limit
from ..results.counts import Counts, State, read_counts, sort_keys
from ..results.distribution import Distribution
from .base import Model
from .process import Process, Start
from .reactions.exact import fold
from .reactions.language import (
    LARGEST_COUNT,
    Equation,
    Expression,
    is_name,
    names,
    number,
    parse,
    parse_equation,
    substitute,
)

if TYPE_CHECKING:
    from .reactions.system import System

REACTIONS = Limit("FADEOUT_MAX_REACTIONS", 1000, "reactions or species")


class Population(Model):
    """Counts of species that change by `reactions`, each written "reactants -> products @ rate".

    The rate is the whole rate, with no hidden mass-action factor, and a reaction fires only where its reactants
    are present. `start` maps species to counts (0 if left out), or is a Distribution. `parameters` maps names to
    numbers, or to expressions in the other parameters and the species. The process ends when the condition
    `extinct` holds; without one, where no reaction can fire. `limits` holds inclusive maxima: a move past one is
    dropped (`edge="reflect"`) or ends the process (`edge="leak"`). Without limits, each answer is that of the
    unbounded model. `replace` also takes the parameters' names.

    >>> import fadeout as fo
    >>> model = fo.Population(["X -> 2 X @ X", "X -> @ d * X"], start={"X": 1}, parameters={"d": 2})
    >>> f"{fo.extinction_time(model).mean():.6f}", f"{fo.decay_rate(model.replace(d=3)):.6f}"
    ('0.693147', '2.000000')
    """

    reactions: tuple[str, ...]
    species: tuple[str, ...]
    extinct: str | None
    edge: str
    _given: dict[str, Any]  # start, parameters and limits, with expressions as written
    _values: dict[str, Expression]  # the free parameters
    _meanings: dict[str, Expression]  # the other parameters, in terms of those and the species
    _tracked: frozenset[str] = frozenset()  # species that only count, and are wanted in the states all the same
    _equations: list[Equation]
    _laws: list[Expression]  # the rates, in terms of the species and the free parameters
    _rates: list[Expression]  # the same, in terms of the species alone
    _condition: Expression | None  # `extinct`, like the laws
    _ending: Expression | None  # `extinct`, like the rates
    _limits: dict[str, int]
    _starts: np.ndarray
    _start: Start

    def __init__(
        self,
        reactions: Iterable[str] | str,
        *,
        start: Any,
        parameters: Mapping[str, Any] | None = None,
        extinct: str | None = None,
        limits: Mapping[str, Any] | None = None,
        edge: str = "reflect",
    ) -> None:
        equations = _equations(reactions)
        parameters, limits = _mapping(parameters, "parameters"), _mapping(limits, "limits")
        if not isinstance(edge, str) or edge not in ("reflect", "leak"):
            raise InputError(f"edge is {edge!r}. {nearest(edge, ('reflect', 'leak'))}")
        if extinct is not None and not isinstance(extinct, str):
            raise InputError(f'extinct is {extinct!r}: give a condition as text, such as "I == 0".')
        reacting = tuple(dict.fromkeys(name for each in equations for name in (*each.reactants, *each.products)))
        start = _named_start(start, reacting)
        begun = tuple(start._space.variables) if isinstance(start, Distribution) else start
        species = tuple(dict.fromkeys([*reacting, *begun]))
        REACTIONS.check(len(species), "The model")
        for name in parameters.keys() & species:
            raise InputError(f"{name!r} is both a species and a parameter: rename one.")
        self._set(reactions=tuple(each.text for each in equations), species=species, extinct=extinct, edge=edge)
        self._read_parameters(parameters)
        self._set(_laws=[self._expression(each.text, each.place, each.rate_begins) for each in equations])
        self._set(_condition=None if extinct is None else self._expression(extinct, "the condition extinct"))
        self._set(_equations=equations, _limits=self._counts(limits, "limits"))
        self._set(_given=self._given | {"start": start, "limits": limits})
        self._read_start(start)
        self._check(begun)

    # Reading

    def _read_parameters(self, parameters: dict[str, Any]) -> None:
        values: dict[str, Expression] = {}
        written: dict[str, Expression] = {}
        known = {*parameters, *self.species}
        for name, value in parameters.items():
            place = f"the parameter {name}"
            if isinstance(value, str):
                expression = parse(value, place, known)
                folded = expression if names(expression) else fold(expression, place)
                if folded[-1][0] != "number":
                    (written if names(expression) else values)[name] = expression
                    continue
                value = folded[0][1]
            parameters[name] = exact(value, f"The parameter {name}")
            values[name] = number(parameters[name])
        order = TopologicalSorter({name: names(each) & written.keys() for name, each in written.items()})
        meanings: dict[str, Expression] = {}
        try:
            for name in order.static_order():
                meanings[name] = substitute(written[name], meanings, f"the parameter {name}")
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(f"The parameters are defined in a circle ({circle}): give one a number.") from None
        self._set(_given={"parameters": parameters}, _values=values, _meanings=meanings)

    def _expression(self, text: str, place: str, begin: int = 0) -> Expression:
        """In terms of the species and the free parameters."""
        known = dict.fromkeys([*self.species, *self._values, *self._meanings])
        return substitute(parse(text, place, known, begin), self._meanings, place)

    def _bound(self, expression: Expression, place: str) -> Expression:
        """In terms of the species alone."""
        return fold(substitute(expression, self._values, place), place)

    def _counts(self, given: Mapping[str, Any], role: str) -> dict[str, int]:
        counts = {}
        for name, value in given.items():
            if name not in self.species:
                raise InputError(f"Unknown species {name!r} in {role}. {nearest(name, self.species)}")
            place = f"{name} in {role}"
            if isinstance(value, str):
                expression = self._bound(self._expression(value, place), place)
                if names(expression):
                    raise InputError(f"{place} depends on a species: use only numbers and parameters.")
                count = expression[0][1] if len(expression) == 1 else None
            else:
                count = exact(value, place)
            if count is None or count.denominator != 1 or not 0 <= count < LARGEST_COUNT:
                shown = value if count is None or abs(count) > LARGEST_COUNT else as_text(count)
                raise InputError(
                    f"{place} is {str(shown)[:40]}: give a whole number from 0 to 9e15. To round down, use // or floor."
                )
            counts[name] = int(count)
        return counts

    def _read_start(self, start: Any) -> None:
        if not isinstance(start, Distribution):
            counts = self._counts(start, "start")
            starts = np.array([[counts.get(name, 0) for name in self.species]], dtype=np.int64)
            self._set(_starts=starts, _start=Start(np.array([0])))
            return
        space: Any = start._space
        mass = np.flatnonzero(start._weights.support())
        if start._indices[mass[-1]] >= space.count:
            raise InputError("The start law has mass on 'leak': start from its given_survival().")
        starts = np.zeros((len(mass), len(self.species)), np.int64)
        starts[:, [self.species.index(name) for name in space.species]] = space.counts[start._indices[mass]]
        order = np.argsort(sort_keys(starts))
        law = Start(np.arange(len(mass)), start._weights[mass[order]], start._error, start.guarantee)
        self._set(_starts=starts[order], _start=law)

    def _check(self, begun: Iterable[str]) -> None:
        """Refuse what can only be a slip of the pen, and work out the constants."""
        equations = self._equations
        rates = [self._bound(law, each.place) for law, each in zip(self._laws, equations, strict=True)]
        condition = self._condition and self._bound(self._condition, "the condition extinct")
        self._set(_rates=rates, _ending=condition)
        used = {name for each in equations for name in (*each.reactants, *each.products)}
        used.update(*map(names, [*self._laws, *self._meanings.values(), self._condition or ()]))
        for name in set(begun) - used:
            hint = nearest(name, [each for each in self.species if each in used])
            raise InputError(f"Unknown species {name!r} in start: no reaction has it. {hint}")
        made = {*begun}
        made.update(n for each in equations for n, k in each.products.items() if k > 0 and n not in each.reactants)
        for each in equations:
            for name in each.reactants.keys() - made:
                others = [other for other in self.species if other != name]
                raise InputError(
                    f"{name!r} in {each.place} is not in start, and no reaction brings it in: give its count "
                    f"in start. {nearest(name, others) if others else ''}".rstrip()
                )
        for name, most in self._limits.items():
            if (count := self._starts[:, self.species.index(name)].max()) > most:
                raise InputError(f"The start has {name} = {count}, past its limit of {most}: raise the limit.")

    # What was described

    @property
    def parameters(self) -> Mapping[str, Fraction | str]:
        """Each parameter's exact value, or the expression that defines it."""
        return MappingProxyType(self._given["parameters"])

    @property
    def start(self) -> Any:
        """The start as it was given: a mapping by species, or a Distribution."""
        start = self._given["start"]
        return start if isinstance(start, Distribution) else MappingProxyType(start)

    @property
    def limits(self) -> Mapping[str, Any]:
        """The limits as they were given."""
        return MappingProxyType(self._given["limits"])

    def _arguments(self) -> dict[str, Any]:
        return {"reactions": self.reactions, "extinct": self.extinct, "edge": self.edge, **self._given}

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments, or these parameters, changed."""
        arguments = self._arguments()
        arguments |= {name: changes.pop(name) for name in arguments.keys() & changes.keys()}
        parameters = _mapping(arguments["parameters"], "parameters")
        for name in changes.keys() - parameters.keys():
            hint = nearest(name, [*parameters, *arguments])
            if name in self.species:
                hint = "It is a species: change its count in start."
            raise InputError(f"Population has no parameter {name!r}. {hint}")
        arguments["parameters"] = parameters | changes
        return type(self)(**arguments)

    def _describe(self) -> dict[str, Any]:
        start: Any = f"a law on {len(self._starts):,} states"
        if len(self._starts) == 1:
            start = dict(zip(self.species, self._starts[0].tolist(), strict=True))
        facts = {
            "kind": "population",
            "species": list(self.species),
            "reactions": list(self.reactions),
            "parameters": {n: v if isinstance(v, str) else as_text(v) for n, v in self.parameters.items()},
            "start": start,
            "extinct": self.extinct,
            "conserved": self._system().conserved(),
        }
        return facts | ({"limits": dict(self._limits), "edge": self.edge} if self._limits else {})

    def __repr__(self) -> str:
        count = len(self.reactions)
        return f"<Population of {', '.join(self.species)} with {count} reaction{'s' * (count != 1)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_systems"}

    # For the questions

    def _free_parameters(self) -> tuple[str, ...]:
        """Those that are not defined from others."""
        return tuple(self._values)

    def _start_law(self) -> Start:
        return self._start

    def _tracking(self, counters: frozenset[str]) -> Self:
        """The same model, with these counting species among the states of its laws."""
        twin = object.__new__(type(self))
        twin._set(**self.__getstate__() | {"_tracked": self._tracked | counters})
        return twin

    @cached_property
    def _systems(self) -> dict[str, System]:
        return {}

    def _system(self, purpose: str = "all") -> System:
        """The reactions on "all" the species, on those of the "laws", or on those that bear on the "end"."""
        if purpose not in self._systems:
            if purpose == "all":
                system = self._whole_system()
            else:
                whole = self._system()
                system = whole.for_the_end() if purpose == "end" else whole.for_laws(self._tracked)
            alike = (each for each in self._systems.values() if each.species == system.species)
            self._systems[purpose] = next(alike, system)
        return self._systems[purpose]

    def _whole_system(self) -> System:
        from .reactions.system import Reaction, System

        reactions = []
        for each, law, rate in zip(self._equations, self._laws, self._rates, strict=True):
            change = {n: each.products.get(n, 0) - each.reactants.get(n, 0) for n in each.reactants | each.products}
            title = f"{each.place} ({each.text.strip()[:120]})"
            reactions.append(Reaction(title, each.reactants, {n: k for n, k in change.items() if k}, law, rate))
        outputs = {name: substitute(each, self._values, name) for name, each in self._meanings.items()}
        leaks = self.edge == "leak" and bool(self._limits)
        rules = self.species, tuple(reactions), self._ending, self._limits, leaks
        system = System(*rules, self._starts, self._start, self._values, self._values | outputs)
        return system.without_idle_reactions()

    def _build(self) -> Process:
        from .reactions.lattice import explore

        system = self._system("laws")
        if (lattice := explore(system, STATES.value if system.bounded else STATES.value // 100)) is None:
            raise LimitError(f"The population has too many states to hold whole: give limits. {STATES.remedy}")
        return lattice.process()


def _equations(reactions: Any) -> list[Equation]:
    if isinstance(reactions, str):
        reactions = [line.strip() for line in reactions.splitlines() if line.strip()]
    if not isinstance(reactions, Iterable) or isinstance(reactions, Mapping) or not (texts := list(reactions)):
        raise InputError('Give the reactions as a list of text, such as ["X -> 2 X @ X", "X -> @ 2 * X"].')
    REACTIONS.check(len(texts), "The model")
    for k, text in enumerate(texts, 1):
        if not isinstance(text, str):
            raise InputError(f'Reaction {k} is {text!r}: give it as text, such as "X -> 2 X @ X".')
    return [parse_equation(text, f"reaction {k}") for k, text in enumerate(texts, 1)]


def _mapping(given: Any, role: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{role} is {given!r}: give a mapping from names to values.")
    for name in given or ():
        if not is_name(name):
            raise InputError(f"{name!r} in {role} is not a name: use letters, digits and _, and no keyword.")
    return dict(given or {})


def _named_start(start: Any, species: tuple[str, ...]) -> Any:
    if not species:
        raise InputError("The reactions name no species: put one on a side of the arrow.")
    if isinstance(start, Distribution):
        if not isinstance(start._space, Counts):
            raise InputError("The start law is not over the states of a population: give counts by species.")
        return start
    if isinstance(start, State):
        return start._asdict()
    if isinstance(start, Mapping):
        return _mapping(start, "start")
    if len(species) == 1 and isinstance(start, str):
        return {species[0]: start}
    if start is None or (len(species) > 1 and not isinstance(start, tuple | list)):
        raise InputError(f"start is {start!r}: give the counts by species, such as {{{species[0]!r}: 10}}.")
    return dict(zip(species, read_counts(start, species), strict=True))
