"""SBML Levels 2 and 3, as the arguments of a `Population`.

Amounts are counts, and a kinetic law is the rate of its reaction's events. A species that reactions change becomes a
species. Everything else with a value becomes a parameter: compartments, boundary and constant species, local
parameters (as `reaction_name`), and whatever an assignment rule or an initial assignment defines.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

from .._errors import FadeoutError, InputError, LimitError, warn
from .._exact import as_text
from ..models.reactions.exact import fold
from ..models.reactions.language import KEYWORDS, LENGTH, parse
from .markup import checked_xml

try:
    import libsbml

    from .sbml_math import Translator, decimal
except ImportError:
    libsbml = None

_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_ROUNDING = Fraction(1, 10**13)  # SBML is written with 15 digits


def read_sbml(text: str, name: str) -> dict[str, Any]:
    if libsbml is None:
        raise InputError(
            f"{name} is XML, and reading SBML needs python-libsbml, from the extra 'sbml': "
            "run pip install python-libsbml, or pip install '.[sbml]' in a clone of fadeout."
        )
    document = libsbml.readSBMLFromString(checked_xml(text, name))
    try:
        return _Model(_supported(document)).arguments()
    except FadeoutError as error:
        raise type(error)(f"{name}: {error}") from None


def _supported(document: Any) -> Any:
    """The document's model, unless it is broken or has a feature that would change the process."""
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            message = " ".join(error.getMessage().split())[:400]
            raise InputError(f"Line {error.getLine()} is not valid SBML: {message}")
    if (model := document.getModel()) is None or document.getLevel() < 2:
        raise InputError("There is no model of SBML Level 2 or 3 here: export it as one.")
    plugins = map(document.getPlugin, range(document.getNumPlugins() if document.getLevel() > 2 else 0))
    packages = [each.getPackageName() for each in plugins]
    features = {
        "Events": [each.getId() for each in model.getListOfEvents()],
        "Rate rules": [rule.getVariable() for rule in model.getListOfRules() if rule.isRate()],
        "Algebraic rules": [rule.getId() for rule in model.getListOfRules() if rule.isAlgebraic()],
        "Fast reactions": [each.getId() for each in model.getListOfReactions() if each.getFast()],
        "Conversion factors": [e.getId() for e in (model, *model.getListOfSpecies()) if e.isSetConversionFactor()],
        "Required packages": [n for n in packages if n != "l3v2extendedmath" and document.getPackageRequired(n)],
    }
    for feature, found in features.items():
        if found:
            which = ", ".join(each or "one without a name" for each in found[:5])
            raise InputError(f"{feature} are not supported, and this model has {which}: remove or rewrite them.")
    if model.getNumConstraints():
        warn("The SBML model's constraints are not checked. To end the process at one, give it as extinct.")
    return model


class _Model:
    """`names` has our name for each id. `species` are the ids of the species that reactions may change."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isSetMath()}
        self.assignments = {e.getSymbol(): e for e in model.getListOfInitialAssignments() if e.isSetMath()}
        self.reactions = {each.getId(): each for each in model.getListOfReactions()}
        references = [
            each
            for reaction in model.getListOfReactions()
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        ]
        valued = (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
        self.elements = {each.getId(): each for each in (*valued, *references) if each.getId()}
        self.taken = {*self.elements, *self.reactions, *KEYWORDS}
        self.names = {id: self._fresh(id) if id in KEYWORDS else id for id in (*self.elements, *self.reactions)}
        reacting = {each.getSpecies() for each in references}
        for id in reacting - {each.getId() for each in model.getListOfSpecies()}:
            raise InputError(f"A reaction has the species {id!r}, which is not declared: declare it.")
        self.species = [
            each.getId()
            for each in model.getListOfSpecies()
            if each.getId() in reacting - self.rules.keys() and not (each.getBoundaryCondition() or each.getConstant())
        ]
        self.parameters: dict[str, str] = {}
        self.initials: dict[str, str] = {}
        self.begun: set[str] = set()

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def arguments(self) -> dict[str, Any]:
        try:
            reactions = [self._reaction(each) for each in self.model.getListOfReactions()]
            start = {self.names[id]: self._count(id) for id in self.species}
            for each in (*self.model.getListOfSpecies(), *self.model.getListOfParameters()):
                if each.getId() in {*self.rules, *self.assignments} or _is_finite(_stated(each)):
                    self._amount(each.getId())
        except RecursionError:
            raise LimitError("Its rules refer to one another too deeply for Python to follow.") from None
        if not self.species:
            raise InputError("No reaction changes a species, so there is no process: add one.")
        return {"reactions": reactions, "start": start, "parameters": self.parameters}

    # Values

    def _symbol(self, amount: Callable[[str], str], id: str) -> str:
        """What `id` means in a formula: a species stands for its concentration, unless it says otherwise."""
        if id not in self.names:
            raise InputError(f"A formula uses {id!r}, which is not declared: declare it.")
        size = self._container(id)
        return amount(id) if size is None else f"({amount(id)} / {self._symbol(amount, size)})"

    def _container(self, id: str) -> str | None:
        """The compartment by whose size the species `id` is divided in formulas."""
        species = self.model.getSpecies(id)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.model.getCompartment(species.getCompartment())
        flat = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        return None if flat else str(species.getCompartment())

    def _amount(self, id: str) -> str:
        """The name of the amount or value of `id`, which is declared as a parameter unless it is a species."""
        name = self.names[id]
        if id not in self.species and id not in self.begun:
            self.begun.add(id)
            if id in self.reactions:
                value = self._law(self.reactions[id], self._amount)
            elif id in self.rules:
                value = self._assigned(id, self.rules[id], "assignment rule", self._amount)
            else:
                value = self._first_value(id)
            self.parameters[name] = _bare(value)
        return name

    def _initial(self, id: str) -> str:
        """The amount or value of `id` at the start, in terms of the constant parameters."""
        if id not in self.species and id not in self.rules and id not in self.reactions:
            return self._amount(id)
        if id not in self.initials:
            self.initials[id] = ""
            if id in self.reactions:
                value = self._law(self.reactions[id], self._initial)
            elif id in self.rules:
                value = self._assigned(id, self.rules[id], "assignment rule", self._initial)
            else:
                value = self._first_value(id)
            LENGTH.check(len(value) // 8, f"The first value of {id}")
            self.initials[id] = f"({value})"
        if not self.initials[id]:
            raise InputError(f"The first value of {id} is defined in a circle: give it a number.")
        return self.initials[id]

    def _count(self, id: str) -> str:
        """The start of a species. A concentration times a size may miss a whole number by the file's rounding."""
        text = _bare(self._initial(id))
        count = self._constant(text, f"the initial amount of {id}")
        if count is None or count.denominator == 1:
            return text
        if abs(count - round(count)) > abs(count) * _ROUNDING:
            raise InputError(f"The initial amount of {id} is {as_text(count)[:40]}: make it a whole number, a count.")
        return f"floor({text} + 1 / 2)"

    def _constant(self, text: str, place: str) -> Fraction | None:
        """The value of `text`, if the parameters make it a rational constant."""
        for _ in range(len(self.parameters)):
            if not self.parameters.keys() & _WORD.findall(text):
                break
            text = _WORD.sub(lambda word: f"({v})" if (v := self.parameters.get(word[0])) else word[0], text)
            LENGTH.check(len(text) // 8, f"Written out in full, {place}")
        steps = fold(parse(text, place, self.taken), place)
        return steps[0][1] if len(steps) == 1 and steps[0][0] == "number" else None

    def _first_value(self, id: str) -> str:
        if id in self.assignments:
            return self._assigned(id, self.assignments[id], "initial assignment", self._initial)
        element = self.elements[id]
        if (value := _stated(element)) is None:
            raise InputError(f"The {element.getElementName()} {id} is used and has no value: give it one.")
        text = decimal(value, f"The {element.getElementName()} {id}")
        if isinstance(element, libsbml.Species) and not element.isSetInitialAmount():
            return f"{text} * {self._symbol(self._initial, element.getCompartment())}"
        return text

    def _assigned(self, id: str, formula: Any, kind: str, amount: Callable[[str], str]) -> str:
        text = Translator(self.model, f"The {kind} of {id}", partial(self._symbol, amount))(formula.getMath())
        size = self._container(id)
        return text if size is None else f"{text} * {self._symbol(amount, size)}"

    # Reactions

    def _law(self, reaction: Any, amount: Callable[[str], str]) -> str:
        place, law = f"The kinetic law of {reaction.getId()}", reaction.getKineticLaw()
        if law is None:
            raise InputError(f"The reaction {reaction.getId()} has no kinetic law: give it one.")
        local = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        values = {each.getId(): each for each in local}

        def meaning(id: str) -> str:
            if id not in values:
                return self._symbol(amount, id)
            if (key := f"{reaction.getId()}.{id}") not in self.names:
                self.names[key] = self._fresh(f"{reaction.getId()}_{id}")
                value = _stated(values[id])
                number = float("nan") if value is None else value
                self.parameters[self.names[key]] = decimal(number, f"The local parameter {id} of {reaction.getId()}")
            return self.names[key]

        return Translator(self.model, place, meaning)(law.getMath())

    def _reaction(self, reaction: Any) -> str:
        law = _bare(self._law(reaction, self._amount))
        reactants, products = map(self._side, (reaction.getListOfReactants(), reaction.getListOfProducts()))
        if reaction.getReversible() and self._is_net_rate(law):
            raise InputError(
                f"The reaction {reaction.getId()} is reversible, and its kinetic law looks like a net rate, which "
                "does not say how often each direction fires: split it into two, or mark it as not reversible."
            )
        left, right = (
            " + ".join(name if count == 1 else f"{count} {name}" for name, count in side.items() if count)
            for side in (reactants, products)
        )
        return " ".join(filter(None, (left, "->", right, "@", law)))

    def _is_net_rate(self, law: str) -> bool:
        """Whether the law, with the rules that it uses, subtracts something other than a plain number."""
        texts, seen = [law], set[str]()
        for text in texts:
            fresh = set(_WORD.findall(text)) - seen
            seen |= fresh
            texts += [self.parameters[name] for name in fresh & self.parameters.keys()]
        return any(re.search(r"- (?![\d.]+(\)|$))|\+ \(+-", text) for text in texts)

    def _side(self, references: Any) -> dict[str, int]:
        counts: dict[str, int] = {}
        for each in references:
            if (id := each.getSpecies()) in self.species:
                counts[self.names[id]] = counts.get(self.names[id], 0) + self._stoichiometry(each)
        return counts

    def _stoichiometry(self, reference: Any) -> int:
        place = f"The stoichiometry of {reference.getSpecies()}"
        if reference.isSetStoichiometryMath():
            meaning = partial(self._symbol, self._amount)
            text = Translator(self.model, place, meaning)(reference.getStoichiometryMath().getMath())
        elif reference.getId() in {*self.rules, *self.assignments}:
            text = self._amount(reference.getId())
        else:
            stated = _stated(reference)
            text = "1" if stated is None else decimal(stated, place)
        count = self._constant(text, f"t{place[1:]}")
        if count is None or count.denominator != 1 or not 0 <= count < 10**9:
            raise InputError(f"{place} is {_bare(text)[:60]}: make it a constant whole number.")
        return int(count)


def _stated(element: Any) -> float | None:
    """The number that an element's own attributes give it."""
    for attribute in ("InitialAmount", "InitialConcentration", "Size", "Value", "Stoichiometry"):
        if getattr(element, f"isSet{attribute}", bool)():
            return float(getattr(element, f"get{attribute}")())
    return None


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _bare(text: str) -> str:
    """Without the brackets, if any, that enclose all of it."""
    while text.startswith("("):
        depth = 0
        for mark in re.finditer(r"[()]", text):
            depth += 1 if mark[0] == "(" else -1
            if not depth:
                break
        if mark.end() < len(text):
            break
        text = text[1:-1]
    return text
