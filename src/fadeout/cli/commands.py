"""One command for each kind of model. Nothing heavy is imported until one runs."""

from typing import Annotated, Any

import typer

import fadeout as fo

from .._errors import InputError, nearest
from .flags import Asked, Reading, assignments, flag, grouped

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

_FILE = typer.Argument(metavar="FILE", help="The file, or - for standard input.", show_default=False)
_SIS = ("sis --nodes 1000 --r0 2", "sis --nodes 50 --r0 1.5 --start 1 --times 1,10,100")
_CHAIN = ("chain cluster.tra --target '!minimum'", "chain rates.csv --start ill --digits 30 --json")
_POPULATION = (
    "population epidemic.toml --set N=320",
    "population epidemic.toml --sweep N=20:200:10 --plot n.png",
)
_NETWORK = (
    "network contacts.csv --beta 0.3",
    "network tij.dat --columns time,source,target --weight weight --beta 1e-3",
)


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  fadeout {line}" for line in lines)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fadeout {fo.__version__}", flush=True)
        raise typer.Exit


@app.callback(epilog=_examples(_SIS[0], _CHAIN[0], _POPULATION[0], _NETWORK[0]))
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How long an epidemic or a population lasts. Every number is right to its stated error."""


@app.command(epilog=_examples(*_SIS))
@grouped
def sis(
    *,
    nodes: Annotated[str | None, flag("--nodes", "N", "The size of the group.")] = None,
    r0: Annotated[str | None, flag("--r0", "R", "nodes * beta / delta. Give this or --beta.")] = None,
    beta: Annotated[str | None, flag("--beta", "RATE", "The rate of infection over one link.")] = None,
    delta: Annotated[str, flag("--delta", "RATE", "The cure rate (default 1).")] = "1",
    epsilon: Annotated[str, flag("--epsilon", "RATE", "The rate of self-infection (default 0).")] = "0",
    modified: Annotated[bool, flag("--modified", None, "Never cure the last infected node.")] = False,
    start: Annotated[str | None, flag("--start", "K", "The number infected at first (default all).")] = None,
    asked: Asked,
) -> None:
    """An SIS epidemic in a group where everyone meets everyone."""
    from .._exact import whole
    from .session import session

    with session(asked) as answer:
        infected = None if start is None else whole(start, "start")
        nodes = _needed(nodes, "nodes", "1000", asked)
        if r0 is None and beta is None:
            r0, beta = _studied("r0", asked), _studied("beta", asked)
        rates = {"r0": r0, "beta": beta, "delta": delta, "epsilon": epsilon}
        answer(fo.SIS(whole(nodes, "nodes", 1), **rates, modified=modified, start=infected))


@app.command(epilog=_examples(*_CHAIN))
@grouped
def chain(
    *,
    file: Annotated[str, _FILE],
    target: Annotated[
        str | None,
        flag("--target", "STATES", "Where it ends: states or labels with commas between, or !label."),
    ] = None,
    start: Annotated[str | None, flag("--start", "STATE", "A state, or its label (default init).")] = None,
    discrete: Annotated[
        bool | None, flag("--discrete/--continuous", None, "Whether the numbers are probabilities or rates.")
    ] = None,
    exits: Annotated[
        str | None,
        flag("--exits", "deficit|R,R,...", "Ways out: what each row lacks, or a rate for each state."),
    ] = None,
    columns: Annotated[
        str | None, flag("--columns", "NAMES", "A list's columns: source, target, rate, probability, _.")
    ] = None,
    asked: Asked,
    reading: Reading,
) -> None:
    """A Markov chain: .tra, .drn, Matrix Market, .npz, CSV or Excel."""
    from .session import session

    with session(asked) as answer:
        ways_out = exits.split(",") if exits is not None and not exits.isalpha() else exits
        options: dict[str, Any] = {"target": target, "start": start, "discrete": discrete, "exits": ways_out}
        answer(fo.read_chain(file, columns=columns, **vars(reading), **options), file=file, target=target)


@app.command(epilog=_examples(*_POPULATION))
@grouped
def population(
    *,
    file: Annotated[str, _FILE],
    values: Annotated[list[str] | None, flag("--set", "NAME=VALUE", "Change a parameter.")] = None,
    start: Annotated[list[str] | None, flag("--start", "SPECIES=COUNT", "Change a count at the start.")] = None,
    extinct: Annotated[str | None, flag("--extinct", "CONDITION", "When it has ended, such as 'I == 0'.")] = None,
    limits: Annotated[list[str] | None, flag("--limit", "SPECIES=COUNT", "The most that there can be.")] = None,
    edge: Annotated[
        str | None,
        flag("--edge", "reflect|leak", "Whether a move past a limit is dropped or ends the process."),
    ] = None,
    encoding: Annotated[str | None, flag("--encoding", "NAME", "The file's code page, such as cp1250.")] = None,
    asked: Asked,
) -> None:
    """A population, given by its reactions: TOML or SBML."""
    from .session import session

    with session(asked) as answer:
        parameters = assignments(values, "--set", "N=320")
        counts, most = assignments(start, "--start", "I=5"), assignments(limits, "--limit", "S=400")
        model = fo.read_population(file, encoding=encoding)
        for name in parameters.keys() - model.parameters.keys():
            hint = "It is a species: use --start." if name in model.species else nearest(name, model.parameters)
            raise InputError(f"{file} has no parameter {name!r}. {hint}")
        changes = {
            "parameters": {**model.parameters, **parameters} if parameters else None,
            "start": {**model.start, **counts} if counts else None,
            "limits": {**(model.limits or {}), **most} if most else None,
            "extinct": extinct,
            "edge": edge,
        }
        changes = {name: change for name, change in changes.items() if change is not None}
        answer(model.replace(**changes) if changes else model, file=file)


@app.command(epilog=_examples(*_NETWORK))
@grouped
def network(
    *,
    file: Annotated[str, _FILE],
    beta: Annotated[str | None, flag("--beta", "RATE", "The rate of infection over one link.")] = None,
    delta: Annotated[str, flag("--delta", "RATE", "The cure rate (default 1).")] = "1",
    epsilon: Annotated[str, flag("--epsilon", "RATE", "The rate of self-infection (default 0).")] = "0",
    weight: Annotated[str | None, flag("--weight", "NAME", "The column or attribute that multiplies beta.")] = None,
    directed: Annotated[
        bool | None, flag("--directed/--undirected", None, "Whether a link infects one way only.")
    ] = None,
    columns: Annotated[
        str | None, flag("--columns", "NAMES", "A list's columns: source, target, weight, time, _.")
    ] = None,
    start: Annotated[
        list[str] | None, flag("--start", "NODE,...", "The nodes infected at first (default all).")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="Make a simulation repeatable.")] = None,
    asked: Asked,
    reading: Reading,
) -> None:
    """An SIS epidemic on the contact network in a file."""
    from .session import session

    with session(asked, seed) as answer:
        beta = _needed(beta, "beta", "0.3", asked)
        graph = fo.read_network(file, columns=columns, directed=directed, **vars(reading))
        notes = list(graph.graph["notes"])
        if weight is None and any(number != 1 for *_, number in graph.edges(data="weight", default=1)):
            notes.append("its weights are not used without --weight weight")
        infected = None if start is None else _nodes(start, graph)
        model = fo.NetworkSIS(graph, beta=beta, delta=delta, epsilon=epsilon, weight=weight, start=infected)
        answer(model, file=file, notes=notes, start=None if infected is None else list(model.start))


def _studied(name: str, asked: Asked) -> str | None:
    """The first value that --sweep or --critical gives a parameter, which stands in for its own flag."""
    from .study import read_grid, read_search

    if (search := read_search(asked)) is not None and search.parameter == name:
        return search.between[0]
    return next(iter(read_grid(asked).get(name, ())), None)


def _needed(value: str | None, name: str, example: str, asked: Asked) -> str:
    if value is None and (value := _studied(name, asked)) is None:
        raise InputError(f"The option --{name} is missing: add it, as in --{name} {example}.")
    return value


def _nodes(texts: list[str], graph: Any) -> list[Any]:
    """The nodes that these texts name. A comma divides names, unless it belongs to one."""
    known = {str(node): node for node in graph}
    names = (name.strip() for text in texts for name in ([text] if text in known else text.split(",")))
    return [known.get(name, name) for name in names]
