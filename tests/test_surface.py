"""The public names, signatures and flags are those in surface.txt.

A released line stays for good, though it may gain keyword options. After adding to the surface, write the file
again with `python tests/test_surface.py`, and check that its diff takes nothing away.
"""

import inspect
from pathlib import Path

import networkx as nx
import typer

import fadeout as fo
from fadeout.cli.commands import app

PINNED = Path(__file__).with_name("surface.txt")


def call(name, function):
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature(parameters)}"


def members(name, thing):
    """Those of a class or of one of its objects, less what it inherits from Python's own types."""
    kind = thing if inspect.isclass(thing) else type(thing)
    foreign = {key for base in kind.__mro__ if not base.__module__.startswith("fadeout") for key in vars(base)}
    for key in {*dir(thing), *getattr(kind, "__dataclass_fields__", ())} - foreign:
        if not key.startswith("_"):
            member = getattr(kind, key, None)
            yield call(f"{name}.{key}", member) if inspect.isfunction(member) else f"{name}.{key}"


def samples():
    """An object of each kind that users hold."""
    sis, network = fo.SIS(3, r0=2), fo.NetworkSIS(nx.path_graph(3), beta=1)
    population = fo.Population(["X -> @ k * X"], start={"X": 2}, parameters={"k": 1})
    models = [sis, network, population, fo.BirthDeath([0, 0], [0, 1]), fo.Chain([[0, 1], [1, 0]])]
    paths = fo.simulate(sis, 2, rng=1)
    return {type(model).__name__: model for model in models} | {
        "Estimate": fo.decay_rate(sis),
        "Distribution": fo.quasi_stationary(sis),
        "quasi_stationary(Population)": fo.quasi_stationary(population),
        "quasi_stationary(NetworkSIS)": fo.quasi_stationary(network),
        "extinction_time()": fo.extinction_time(sis),
        "simulate()": paths,
        "simulate()[0]": paths[0],
        "sensitivity()": fo.sensitivity(network),
        "sweep()": fo.sweep(fo.decay_rate, sis, {"r0": [1]}),
    }


def surface():
    lines = set()
    for prefix, module in (("", fo), ("theory.", fo.theory)):
        for name in module.__all__:
            each = getattr(module, name)
            plain = inspect.ismodule(each) or (inspect.isclass(each) and (prefix or issubclass(each, Exception)))
            lines.add(prefix + name if plain or each is fo.Distribution else call(prefix + name, each))
            if inspect.isclass(each) and prefix:
                lines.update(members(prefix + name, each))
    for name, sample in samples().items():
        lines.update(members(name, sample))
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        flags = (flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        lines.update(" ".join(f"fadeout {name} {flag}".split()) for flag in flags)
    return sorted(lines)


def test_the_surface_is_as_pinned():
    assert surface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_nothing_else_looks_public():
    for module in (fo, fo.theory):
        visible = {name for name in dir(module) if not name.startswith("_")} - set(module.__all__)
        assert [name for name in visible if not inspect.ismodule(getattr(module, name))] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
