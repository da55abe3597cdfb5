"""One question over a grid of parameters."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from itertools import chain, islice
from typing import Any

import numpy as np

from .. import _progress
from .._errors import FadeoutError, InputError
from .._workers import finished_map, worker_count
from ..engines.cores import threads
from ..models.base import Model
from ..models.sis import SIS
from ..questions.decay_rate import decay_rate
from ..questions.extinction_time import extinction_time
from .checkpoint import checkpointed
from .grid import Grid, as_number
from .parameters import check_names, study_options
from .points import Job, Outcome, Question
from .table import Sweep

_BATCH_SECONDS = 0.1  # quick points travel together, up to this much work
_LARGEST_BATCH = 128
_KILLED = "Every worker that took this point died, perhaps for want of memory."
_FEW_NODES = 5_000  # below this an SIS model's time is the interpreter's, for which threads only queue


def sweep(
    question: Any,
    model: Any,
    grid: Any,
    *,
    checkpoint: Any = None,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Sweep:
    """A table of `question(model.replace(**point))` for each point of `grid`.

    `question` is a function from a model to an Estimate or a mapping of them, or a mapping from names to such
    functions. `extinction_time` stands for its mean, and a law for its means. `grid` maps parameters to their
    values, and every combination is taken; or it lists the points. `model` may also be a function that makes one
    from the parameters. A point that fails is recorded with its reason, and the rest go on.

    `workers` is a count of threads, an Executor or a Dask client; the table does not depend on it. With
    `checkpoint`, a file's name, each point is saved as it ends, and the same call takes up where it was stopped.
    The other options go to each question that takes them.

    >>> import fadeout as fo
    >>> table = fo.sweep(fo.extinction_time, fo.SIS(100, r0=1), {"r0": [1, 2], "nodes": [100, 10000]})
    >>> [f"{time:.3e}" for time in table["mean_extinction_time"]]
    ['1.858e+01', '1.958e+02', '1.281e+08', '3.372e+837']
    """
    points = Grid(grid)
    request = study_options("sweep", model, ("arnoldi",), rtol, digits, method, None, workers)
    check_names(model, points.columns)
    entropy = None if rng is None else _entropy(rng)
    given = {"rtol": rtol, "digits": digits, "method": method, "rng": entropy}
    options = {name: value for name, value in given.items() if value is not None}
    named = list(question.items()) if isinstance(question, Mapping) else [(None, question)]
    questions = [Question.read(name and str(name), function, options, request) for name, function in named]
    _check_questions(questions, options)
    job = Job(model, questions, entropy)
    _check_travel(job, request.workers)

    outcomes: list[Any] = [None] * points.size
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None:
            functions = [(each.name, each.function) for each in questions]
            asked = {"questions": functions, "rtol": request.rtol, "method": method, "rng": entropy}
            about = f"{', '.join(each.name for each in questions)} of {model!r}"
            saved = stack.enter_context(checkpointed(checkpoint, model, asked, about))
            outcomes = list(map(saved.find, points))
        stack.enter_context(_progress.reporting(progress))
        count = outcomes.count(None)
        advance = stack.enter_context(_progress.task(f"Sweeping {count:,} points", count))
        batches = _Batches(outcomes, count, 1 if saved else _LARGEST_BATCH)
        work = stack.enter_context(closing(_worked(job, points, batches, request.workers)))
        for index, outcome in work:
            outcomes[index] = outcome
            if saved is not None and outcome.lasting:
                saved.add(points[index], outcome)
            advance(1)
    return Sweep(points, [each.name for each in questions], outcomes)


def usual_questions(model: Model) -> dict[str, Callable[..., Any]]:
    """What the command line sweeps: how long the model lasts, or if it never ends, how it settles."""
    from ..questions.spectral_gap import spectral_gap
    from ..questions.stationary import stationary

    if hasattr(model, "species"):
        from ..questions.truncation.far_field import survey

        system = model._system("end")  # type: ignore[attr-defined]
        ends = model.extinct is not None or system.leaks or survey(system).ends  # type: ignore[attr-defined]
    else:
        ends = not model.epsilon if hasattr(model, "_arcs") else model._process.ended.any()  # type: ignore[attr-defined]
    if ends:
        return {"mean_extinction_time": extinction_time, "decay_rate": decay_rate}
    return {"stationary": stationary, "spectral_gap": spectral_gap}


def _entropy(rng: Any) -> int:
    if isinstance(rng, int | np.integer) and rng >= 0:  # a checkpoint must not depend on NumPy's streams
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"rng is {rng!r}: give a whole number, 0 or more, or a NumPy Generator.") from None


def _check_questions(questions: list[Question], options: Mapping[str, Any]) -> None:
    if not questions:
        raise InputError("There is no question: give one, such as fadeout.decay_rate.")
    for name in options.keys() - {"rng"}:
        if not any(name in each.options for each in questions):
            raise InputError(f"The question takes no {name}: give it that keyword, or pass {name} inside it.")


def _check_travel(job: Job, workers: Any) -> None:
    if isinstance(workers, ProcessPoolExecutor):
        try:
            pickle.dumps(job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"The question or the model cannot be sent to other processes ({error}): define each function "
                "at the top of a module, or give workers a count or a Dask client."
            ) from None


class _Batches:
    """The indices of the points still to do, in lists that grow while the points prove quick."""

    def __init__(self, outcomes: list[Any], count: int, largest: int) -> None:
        self.pending = (index for index, outcome in enumerate(outcomes) if outcome is None)
        self.left, self.largest, self.size, self.workers = count, largest, 1, 1

    def __iter__(self) -> Iterator[list[int]]:
        while batch := list(islice(self.pending, max(1, min(self.size, self.left // (8 * self.workers))))):
            self.left -= len(batch)
            yield batch

    def learn(self, points: int, seconds: float) -> None:
        self.size = min(2 * points, self.largest, int(_BATCH_SECONDS * points / max(seconds, 1e-6)))


class _Parcel(list[dict[str, Any]]):
    """Some points, with their `indices` in the grid."""

    indices: list[int]


def _worked(job: Job, points: Grid, batches: _Batches, workers: Any) -> Any:
    """Yields each index with its outcome, as it is finished."""

    def parcel(batch: list[int]) -> _Parcel:
        made = _Parcel(map(points.__getitem__, batch))
        made.indices = batch
        return made

    if workers is None or workers == 1 or (isinstance(workers, int) and _is_slight(job, points)):
        for batch in batches:
            with threads(workers):
                outcomes, seconds = job(parcel(batch))
            batches.learn(len(batch), seconds)
            yield from zip(batch, outcomes, strict=True)
        return
    suspects: list[int] = []  # Dask blames all the tasks of a worker that dies, so each is tried again alone
    try:
        batches.workers = worker_count(workers)
        turns: Iterator[Any] = chain([batches], ([[index]] for index in suspects))
        for turn in turns:
            with closing(finished_map(job, map(parcel, turn), workers)) as finished:
                for sent, future in finished:
                    try:
                        outcomes, seconds = future.result()
                        batches.learn(len(sent), seconds)
                    except Exception as error:
                        if type(error).__name__ != "KilledWorker":
                            raise
                        if turn is batches:
                            suspects += sent.indices
                            continue
                        outcomes = [Outcome((), _KILLED, lasting=False)]
                    yield from zip(sent.indices, outcomes, strict=True)
    except Exception as error:  # a point's own errors are in its outcome, so this one is the workers'
        raise FadeoutError(
            f"The workers stopped before the sweep was done ({str(error) or type(error).__name__}). "
            "With a checkpoint, the same call takes up where it ended."
        ) from error


def _is_slight(job: Job, points: Grid) -> bool:
    if not isinstance(job.model, SIS) or any(each.direct is None for each in job.questions):
        return False
    return all((as_number(nodes) or 0) < _FEW_NODES for nodes in points.columns.get("nodes", [job.model.nodes]))
