"""Model files: TOML, SBML and the examples."""

import gzip
import io
import random
from fractions import Fraction
from pathlib import Path

import pytest

import fadeout as fo

EXAMPLES = Path(__file__).parents[2] / "examples"
DEATH = """format = 1  # café
extinct = "X == 0"
reactions = ["X -> @ d * X"]
parameters = { d = 0.1, n = 4 }
start = { X = "n // 2" }
"""


def read(text):
    return fo.read_population(io.StringIO(text))


def mean_time(model):
    return pytest.approx(float(fo.extinction_time(model).mean()), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "data",
    [
        DEATH.encode(),
        DEATH.replace("\n", "\r\n").encode("utf-8-sig"),
        DEATH.encode("utf-16"),
        gzip.compress(DEATH.encode()),
    ],
    ids=["plain", "marked", "utf-16", "gzip"],
)
def test_toml_is_exact_however_it_was_saved(data, tmp_path):
    (tmp_path / "MODEL").write_bytes(data)
    model = fo.read_population(tmp_path / "MODEL")
    assert model.parameters["d"] == Fraction(1, 10)
    assert mean_time(model) == 15


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "reads format = 1"),
        ("extinct", "extint", "unknown key 'extint'. Did you mean 'extinct'"),
        ("0.1", "0,1", "valid TOML.*line 4"),
        ("0.1", "true", "must be a number"),
        ("0.1", "nan", "NaN"),
        ("0.1", "1e99999999999999999999999", "valid TOML"),
        ("d * X", "e * X", "the stream: In reaction 1: unknown name 'e'"),
        ("start = {", "# {", "has no start"),
        ("extinct", "[limits]\nextinct", r"extinct stands inside \[limits\]"),
        pytest.param("0.1", "[" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_bad_toml(old, new, message):
    with pytest.raises(fo.FadeoutError, match=message):
        read(DEATH.replace(old, new))


@pytest.mark.parametrize("name", ["epidemic", "sir", "seir", "allee", "predator_prey", "competition"])
def test_each_example_against_a_box(name):
    model = fo.read_population(EXAMPLES / f"{name}.toml")
    small = {"epidemic": {"N": 10}, "sir": {"N": 60}, "seir": {"N": 4}, "allee": {}}.get(name, {"K": 15})
    model = model.replace(**small)
    law = fo.quasi_stationary(model, rtol=1e-4)
    limits = {each: int(law.marginal(each).states.max() * 1.3) for each in law.states[0]._fields}
    assert law.decay_rate.lower <= fo.decay_rate(model.replace(limits=limits)) <= law.decay_rate.upper


# SBML


def formula(text):
    libsbml = pytest.importorskip("libsbml")
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(text)).split("?>")[1]


def sbml(law="k * X", *, level=3, species='initialAmount="2" hasOnlySubstanceUnits="true"', **parts):
    """X decays into a boundary species, in a compartment of size 4."""
    three = level == 3
    constant = ' constant="true"' * three
    local = parts.get("local", "").replace("<p", "<localP" if three else "<p")
    tag = "listOfLocalParameters" if three else "listOfParameters"
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level{"3/version1/core" if three else "2/version4"}"
  level="{level}" version="{1 if three else 4}" {parts.get("package", "")}><model id="m">{parts.get("functions", "")}
<listOfCompartments><compartment id="cell" size="4" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="X" compartment="cell" {species} boundaryCondition="false" constant="false"/>
<species id="Food" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="true"
  constant="false"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="0.1" constant="true"/><parameter id="if" constant="false"/>
</listOfParameters>{parts.get("rules", "")}
<listOfReactions><reaction id="decay" {parts.get("kind", 'reversible="false" fast="false"')}>
<listOfReactants><speciesReference species="X" stoichiometry="{parts.get("count", 1)}"{constant}/>
<speciesReference species="Food" stoichiometry="1"{constant}/></listOfReactants>
<kineticLaw>{formula(law)}{f"<{tag}>{local}</{tag}>" if local else ""}</kineticLaw>
</reaction></listOfReactions>{parts.get("events", "")}</model></sbml>"""


def rule(kind, text, target='variable="if"'):
    return f"<listOfRules><{kind} {target}>{formula(text)}</{kind}></listOfRules>"


def function(text):
    definition = f'<functionDefinition id="f">{formula(text)}</functionDefinition>'
    return f"<listOfFunctionDefinitions>{definition}</listOfFunctionDefinitions>"


@pytest.mark.parametrize("level", [2, 3])
def test_sbml_amounts_concentrations_and_local_parameters(level):
    model = read(sbml(level=level))
    assert (model.reactions, model.parameters["k"]) == (("X -> @ k * X",), Fraction(1, 10))
    assert mean_time(model) == 15
    concentration = 'initialConcentration="0.75" hasOnlySubstanceUnits="false"'
    assert mean_time(read(sbml(level=level, species=concentration))) == 40 * 11 / 6
    model = read(sbml(level=level, local='<parameter id="k" value="0.5"/>'))
    assert mean_time(model) == 3
    assert mean_time(model.replace(decay_k=3)) == 0.5
    assert mean_time(read(sbml(level=level, count=2))) == 5


def test_sbml_forgives_a_rounded_count_and_an_unused_infinity():
    text = sbml(species='initialConcentration="0.666666666666667" hasOnlySubstanceUnits="true"')
    text = text.replace('size="4"', 'size="3"').replace('id="if"', 'id="if" value="INF"')
    assert mean_time(read(text)) == 15


def test_sbml_functions_rules_and_initial_assignments():
    assignment = f'<initialAssignment symbol="X">{formula("30 * k")}</initialAssignment>'
    rules = f"<listOfInitialAssignments>{assignment}</listOfInitialAssignments>{rule('assignmentRule', '2 * X')}"
    model = read(sbml("f(if, k + 1)", functions=function("lambda(k, X, k / X)"), rules=rules))
    assert mean_time(model) == 1.1 / 2 * 11 / 6
    assert mean_time(model.replace(k="1/30")) == 31 / 60
    assert float(fo.quasi_stationary(model).mean("if_")) == pytest.approx(2, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("law", "rates"),
    [
        ("piecewise(3, X > 1 && X < 5, 7)", (7, 3)),
        ("root(3, 8 * X^3) + log(2, X) - -1", (3, 6)),
        ("ceil(X / 3) * 2.5e-1 * log10(100) + ln(exponentiale)", (1.5, 1.5)),
        ("piecewise(4, xor(X == 1, X > 0), 2)", (2, 4)),
        pytest.param(" + ".join(["X"] * 300), (300, 600), id="a long sum"),
    ],
)
def test_sbml_mathematics(law, rates):
    assert mean_time(read(sbml(law))) == 1 / rates[0] + 1 / rates[1]


def refusals():
    trigger = f'<trigger initialValue="true" persistent="true">{formula("X < 1")}</trigger>'
    event = f'<listOfEvents><event id="reset" useValuesFromTriggerTime="true">{trigger}</event></listOfEvents>'
    package = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
    yield sbml(events=event), "Events are not supported, and this model has reset"
    yield sbml("delay(X, 1)"), "decay has a delay"
    yield sbml("X * time"), "decay depends on time"
    yield sbml("X * if", rules=rule("assignmentRule", "time")), "rule of if depends on time"
    yield sbml(rules=rule("rateRule", "1")), "Rate rules .* if"
    yield sbml(rules=rule("algebraicRule", "if - 1", "")), "Algebraic rules"
    yield sbml(kind='reversible="false" fast="true"'), "Fast reactions .* decay"
    yield sbml("k * X - Food", kind='reversible="true" fast="false"'), "net rate"
    yield sbml(package=package), "Required packages .* comp"
    yield sbml("sin(X)"), "uses sin"
    yield sbml("X * if"), "if is used and has no value"
    yield sbml("X * q"), "'q', which is not declared"
    yield sbml("f(X)", functions=function("lambda(a, f(a))")), "calls itself"
    yield sbml("X * if", rules=rule("assignmentRule", "if + 1")), "in a circle"
    yield sbml(count=1.5), "constant whole number"
    yield sbml(species='initialAmount="2.5" hasOnlySubstanceUnits="true"'), "initial amount of X is 2.5"
    yield sbml()[:-20], "not well-formed"
    yield sbml().replace("<sbml", '<!DOCTYPE a [<!ENTITY b "c">]><sbml'), "entities"
    yield "<graphml/>", "SBML"


def test_sbml_refuses_by_name():
    for text, message in refusals():
        with pytest.raises(fo.FadeoutError, match=message):
            read(text)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("fadeout.io.sbml.libsbml", None)
    with pytest.raises(fo.FadeoutError, match=r"pip install '\.\[sbml\]'"):
        read("<sbml/>")


@pytest.mark.filterwarnings("ignore::fadeout.FadeoutWarning")
def test_fuzzed_files_give_a_model_or_an_error_of_ours():
    rng, models = random.Random(3), 0
    rich = sbml("f(if, k)", functions=function("lambda(a, b, a / b)"), rules=rule("assignmentRule", "2 * X"))
    for text, mark in ((DEATH, " "), (rich, "\n"), (rich, '"')):
        for _ in range(120):
            pieces = text.split(mark)
            pieces[rng.randrange(len(pieces))] = rng.choice(["", "", "0", "-1", "NaN", *rng.sample(pieces, 4)])
            try:
                models += isinstance(read(mark.join(pieces)), fo.Population)
            except fo.FadeoutError as error:
                assert "the stream" in str(error)
    assert models > 20
