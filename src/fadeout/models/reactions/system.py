"""A population's reactions as arrays and programs, on the species that a question needs.

The counts move along the rows of `changes`, so they keep to an affine space whose dimension is that matrix's rank.
The species `independent` are coordinates on it, and the conservation laws give the others.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq_mat

from ..._errors import FadeoutError, InputError, LimitError
from ..._precision import roundoff
from ...results.counts import Counts, named, sort_keys
from ..process import Start
from .evaluation import assemble, values_at
from .exact import Formula, fold, to_double
from .language import Expression, names, number, substitute

NO_LIMIT = 2**62


@dataclass(frozen=True)
class Reaction:
    """`law` is the rate in terms of the species and the free parameters; in `rate` those have their values."""

    title: str
    needs: Mapping[str, int]
    change: Mapping[str, int]
    law: Expression
    rate: Expression


@dataclass(frozen=True, eq=False)
class System:
    """`starts` has a row for each state of the law `start`. `condition` ends the process; without one it ends
    where no reaction can fire. `values` are the free parameters, and `outputs` are the variables to report."""

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    condition: Expression | None
    limits: Mapping[str, int]
    leaks: bool
    starts: np.ndarray
    start: Start
    values: Mapping[str, Expression]
    outputs: Mapping[str, Expression]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What the questions have worked out for this system, and may use again."""
        return {}

    # Arrays

    @property
    def conditional(self) -> bool:
        return self.condition is not None

    def _table(self, rows: Sequence[Mapping[str, int]], missing: int = 0) -> np.ndarray:
        table = [[row.get(name, missing) for name in self.species] for row in rows]
        return np.array(table, dtype=np.int64).reshape(len(rows), len(self.species))

    @cached_property
    def changes(self) -> np.ndarray:
        return self._table([reaction.change for reaction in self.reactions])

    @cached_property
    def needs(self) -> np.ndarray:
        return self._table([reaction.needs for reaction in self.reactions])

    @cached_property
    def most(self) -> np.ndarray:
        return self._table([self.limits], NO_LIMIT)[0]

    @cached_property
    def program(self) -> Any:
        """The rates, then the condition."""
        return assemble([*(each.rate for each in self.reactions), self.condition or number(0)], self.species)

    @cached_property
    def origin(self) -> np.ndarray:
        """The likeliest start."""
        return self.starts[self.start.law().argmax() if len(self.starts) > 1 else 0]

    def space(self, counts: np.ndarray, sinks: tuple[str, ...] = ()) -> Counts:
        derived = {
            name: partial(values_at, expression, self.species)
            for name, expression in self.outputs.items()
            if names(expression) <= set(self.species)
        }
        return Counts(self.species, counts, sinks, derived)

    # One state, exactly

    @cached_property
    def _formulas(self) -> list[Formula]:
        return [*(Formula(each.rate) for each in self.reactions), Formula(self.condition or number(0))]

    def exact_row(self, counts: Any) -> tuple[bool, np.ndarray]:
        """Whether the process has ended at this state, and else its rates. A bad one raises."""
        state = named(self.species, counts)
        present, rates = state._asdict(), np.zeros(len(self.reactions))
        if self._exact(-1, present, f"The condition extinct at the state {state}"):
            return True, rates
        for r, reaction in enumerate(self.reactions):
            if all(present[name] >= count for name, count in reaction.needs.items()):
                place = f"The rate of {reaction.title} at the state {state}"
                rates[r] = self._exact(r, present, place)
                if rates[r] < 0:
                    raise InputError(
                        f"{place} is negative ({rates[r]:.6g}), and the start leads there. "
                        "Write max(0, ...) if it should stop at zero."
                    )
        return not self.conditional and not rates.any(), rates

    def _exact(self, k: int, present: Mapping[str, int], place: str) -> float:
        try:
            value = to_double(self._formulas[k](present))
        except LimitError as error:
            raise LimitError(f"{place} cannot be worked out: {error}") from None
        if math.isnan(value):
            raise InputError(
                f"{place} is undefined (NaN), and the start leads there. Look for a division by zero or the "
                "log or root of a negative number, and guard it: 'a if condition else 0'."
            )
        return value

    # Conservation

    @cached_property
    def _echelon(self) -> list[list[Any]]:
        if not self.reactions:
            return []
        reduced, rank = fmpq_mat(self.changes.tolist()).rref()
        return list(reduced.tolist()[:rank])

    @cached_property
    def independent(self) -> list[int]:
        return [next(column for column, entry in enumerate(row) if entry) for row in self._echelon]

    @cached_property
    def basis(self) -> np.ndarray:
        """How all the counts move when one independent species rises by one: a row for each of those."""
        return np.array([[float(entry) for entry in row] for row in self._echelon]).reshape(-1, len(self.species))

    def conserved(self) -> list[str]:
        """The conservation laws as text, with their totals at the likeliest start."""
        laws = []
        for column in sorted(set(range(len(self.species))) - set(self.independent)):
            weights = {pivot: -row[column] for pivot, row in zip(self.independent, self._echelon, strict=True)}
            scale = math.lcm(*(int(weight.q) for weight in weights.values()))
            whole = {j: int((weight * scale).p) for j, weight in weights.items() if weight} | {column: scale}
            terms = " ".join(
                f"{'-' if weight < 0 else '+'} {f'{abs(weight)} ' * (abs(weight) != 1)}{self.species[j]}"
                for j, weight in sorted(whole.items())
            )
            total = sum(weight * int(self.origin[j]) for j, weight in whole.items())
            laws.append(f"{terms.removeprefix('+ ')} = {total}")
        return laws

    @cached_property
    def bounded(self) -> bool:
        """Whether limits, or a weighted total that never rises, bound every count whatever the rates."""
        changes = self.changes[:, self.most == NO_LIMIT]
        if (changes.sum(axis=1) <= 0).all():
            return True
        if ((changes >= 0).all(axis=1) & changes.any(axis=1)).any():
            return False
        from scipy.optimize import linprog

        found = linprog(np.ones(changes.shape[1]), A_ub=changes, b_ub=np.zeros(len(changes)), bounds=(1, None))
        return bool(found.success)

    # Smaller systems

    def without_idle_reactions(self) -> System:
        """Leave out the reactions that can never fire, for want of a reactant or of a rate."""
        moving = {name for name, column in zip(self.species, self.starts.T, strict=True) if np.ptp(column)}
        live: set[int] = set()
        while True:
            still = {name: int(n) for name, n in zip(self.species, self.starts[0], strict=True) if name not in moving}
            woken = [r for r, each in enumerate(self.reactions) if r not in live and _may_fire(each, still)]
            if not woken:
                return replace(self, reactions=tuple(self.reactions[r] for r in sorted(live)))
            live.update(woken)
            moving.update(name for r in woken for name in self.reactions[r].change)

    def _reads(self, reaction: Reaction) -> set[str]:
        capped = {name for name, step in reaction.change.items() if step > 0 and name in self.limits}
        return names(reaction.law) - self.values.keys() | reaction.needs.keys() | capped

    def for_laws(self, asked: Collection[str] = ()) -> System:
        """Without the species that only count, unless they are `asked` for or the others determine them."""
        kept = names(self.condition or ()).union(asked, *map(self._reads, self.reactions))
        kept.update(*(names(self.outputs[name]) for name in kept & self.outputs.keys()))
        kept -= self.outputs.keys()
        if not kept:
            return self
        first = replace(self, species=tuple(sorted(self.species, key=lambda name: name not in kept)))
        for column, name in enumerate(first.species):
            rows = zip(first.independent, first._echelon, strict=True)
            if all(pivot < len(kept) or not row[column] for pivot, row in rows):
                asked = {*asked, name}
        return self._on({*kept, *asked}, self.reactions)

    def for_the_end(self) -> System:
        """With only the species and reactions that bear on when the process ends."""
        if not self.conditional:
            return self.for_laws()
        kept = names(self.condition or ()) | (self.limits.keys() if self.leaks else set())
        while True:
            reactions = [each for each in self.reactions if kept & each.change.keys()]
            if (wider := kept.union(*map(self._reads, reactions))) == kept:
                break
            kept = wider
        laws = self.for_laws()
        smaller = self._on(kept, reactions) if kept else laws
        return smaller if len(smaller.independent) < len(laws.independent) else laws

    def _on(self, kept: Collection[str], reactions: Sequence[Reaction]) -> System:
        columns = [column for column, name in enumerate(self.species) if name in kept]
        if len(columns) == len(self.species):
            return self
        starts, start = self.starts[:, columns], self.start
        if len(starts) > 1:
            _, first, groups = np.unique(sort_keys(starts), return_index=True, return_inverse=True)
            law = start.law()
            start = replace(start, indices=np.arange(len(first)), weights=law.group_sums(groups, len(first)))
            starts, start = (
                starts[first],
                replace(start, inexact=start.inexact + len(law) * roundoff(law.bits)),
            )
        species = tuple(self.species[column] for column in columns)
        return replace(self, species=species, reactions=tuple(reactions), starts=starts.copy(), start=start)


def _may_fire(reaction: Reaction, still: Mapping[str, int]) -> bool:
    """False only if the reaction cannot fire while the species `still` keep these counts."""
    if any(still.get(name, count) < count for name, count in reaction.needs.items()):
        return False
    counts = {name: number(still[name]) for name in names(reaction.rate) & still.keys()}
    try:
        return fold(substitute(reaction.rate, counts, reaction.title), reaction.title) != number(0)
    except FadeoutError:  # the search reports it, with the state, if it gets there
        return True
