"""The questions behind a summary, asked in turn. One that fails leaves its reason, and the rest go on."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import fadeout as fo

from .._errors import FadeoutError

_SHOWN = 5  # of the likeliest states or nodes
_QUANTILE_WORK, _QUANTILE_WORK_A_STATE = 5 * 10**9, 30_000
_QUANTILES = (
    ("0.5", "median_extinction_time", "Median"),
    ("0.05", "extinction_time_5_percent", "5% are over by"),
    ("0.95", "extinction_time_95_percent", "95% are over by"),
)


@dataclass(frozen=True)
class Item:
    """An answer, or the `reason` why there is none. Files know it by `key`, the time `at` and the name `of`;
    the summary by `section` and `label`. Only the `main` ones have their methods named there."""

    key: str
    label: str
    value: Any = None
    reason: str | None = None
    section: str = ""
    at: str | None = None
    of: str | None = None
    main: bool = False


class Answers:
    """`items`, and the `law` under the key `law_key` that the summary describes."""

    def __init__(self, model: Any, options: dict[str, Any]) -> None:
        self.model, self.options, self.kind = model, options, type(model).__name__
        self.items: list[Item] = []
        self.law: Any = None
        self.law_key, self.section = "", ""
        self.time = self.ask(fo.extinction_time)  # held throughout, so that all questions share its factor
        self.ends = self._may_end()

    def ask(self, question: Callable[..., Any], *arguments: Any, **own: Any) -> Any:
        return question(self.model, *arguments, **own, **self.options_of(question))

    def options_of(self, question: Callable[..., Any]) -> dict[str, Any]:
        taken = inspect.signature(question).parameters
        return {name: value for name, value in self.options.items() if name in taken}

    def add(self, key: str, label: str, value: Any, **place: Any) -> None:
        self.items.append(Item(key, label, value, section=self.section, **place))

    @contextmanager
    def attempt(self, key: str, label: str, **place: Any) -> Iterator[Callable[[Any], None]]:
        """Yields the way to give the item's value. If the block fails, the item has the reason."""
        try:
            yield lambda value: self.add(key, label, value, **place)
        except FadeoutError as error:
            self.items.append(Item(key, label, None, str(error), self.section, **place))

    def _may_end(self) -> bool:
        if self.kind in ("SIS", "Chain"):  # without loading the studies
            return bool(self.model._process.ended.any())
        from ..studies.sweep import usual_questions

        return "decay_rate" in usual_questions(self.model)

    def summarise(self) -> None:
        self.section = ""
        if self.ends:
            with self.attempt("mean_extinction_time", "Mean extinction time", main=True) as give:
                give(self.time.mean())
            if self.kind == "Population" and self.items[0].reason is not None:
                return  # each further question would grow the same states again, and fail the same way
            self._lifetime()
        else:
            self._long_run()
        if self.kind == "NetworkSIS":
            from ..theory.graphs import threshold_bound

            self.section = "Epidemic threshold"
            with self.attempt("threshold_bound", "beta / delta is at least") as give:
                give(threshold_bound(self.model))

    def _lifetime(self) -> None:
        if self.items[0].value == np.inf:
            with self.attempt("extinction_probability", "Chance it ever ends") as give:
                law = self.ask(fo.absorption)
                give(law._chance(~law._living()))  # one minus the survival would lose a small chance
        with self.attempt("extinction_time_std", "Standard deviation") as give:
            give(self.time.std())
        law, fault = None, None
        try:
            law = self.ask(fo.quasi_stationary)
        except FadeoutError as error:
            fault = error
        self._quantiles(0 if law is None else len(law))
        with self.attempt("decay_rate", "Decay rate", main=True) as give:
            give(self.ask(fo.decay_rate) if law is None else law.decay_rate)
        if self.kind == "Population" and self.model.limits and self.model.edge == "leak":
            self._leak()
        self.section = "While it lasts (the quasi-stationary law)"
        with self.attempt("quasi_stationary_mean", "Mean"):
            if fault is not None:
                raise fault
            self._describe("quasi_stationary", law)
        if self.kind == "Chain" and self.model._process.ended.sum() > 1:
            self.section = "Where it ends"
            with self.attempt("absorption", "Likeliest states"):
                self._likeliest("absorption", self.ask(fo.absorption))

    def _quantiles(self, states: int) -> None:
        """Nobody asked for these, so they are not worth high precision or a long wait."""
        time = self.time
        if self.options.keys() & {"digits", "rtol"}:
            usual: dict[str, Any] = self.options_of(fo.extinction_time) | {"digits": None, "rtol": None}
            time = fo.extinction_time(self.model, **usual)
        try:
            with _unless_set("FADEOUT_MAX_TIME_WORK", str(max(_QUANTILE_WORK, _QUANTILE_WORK_A_STATE * states))):
                times = time.ppf([chance for chance, _, _ in _QUANTILES])
        except FadeoutError as error:
            self.items += [Item(key, label, reason=str(error)) for _, key, label in _QUANTILES]
        else:
            self.items += [Item(key, label, time) for (_, key, label), time in zip(_QUANTILES, times, strict=True)]

    def _leak(self) -> None:
        from ..questions.truncation.route import decay_parts

        with self.attempt("leak_share", "Share of it that is leak") as give:
            parts = self.ask(decay_parts)
            give(parts["leak"] / (parts["leak"] + parts["extinction"]))
            self.add("extinction_rate", "Rate of true extinction", parts["extinction"])

    def _long_run(self) -> None:
        self.section = "It never ends. In the long run (the stationary law)"
        with self.attempt("stationary_mean", "Mean"):
            self._describe("stationary", self.ask(fo.stationary))
        self.section = ""
        with self.attempt("spectral_gap", "Spectral gap", main=True) as give:
            give(self.ask(fo.spectral_gap))

    def _describe(self, key: str, law: Any) -> None:
        self.law, self.law_key = law, key
        self._means(f"{key}_mean", "Mean {}", law, main=key == "stationary")
        if self.kind == "Chain":
            self._likeliest(f"{key}_probability", law)
        if self.kind == "NetworkSIS":
            self.section = "The nodes most often infected"
            ranked = sorted(law.node_probabilities.items(), key=lambda pair: pair[1].value, reverse=True)
            for node, chance in ranked[:_SHOWN]:
                self.add("node_probability", str(node), chance, of=str(node))

    def _variables(self, space: Any) -> dict[str, str | None]:
        """What has a mean: each one's name for people, and for the law."""
        if self.kind in ("SIS", "NetworkSIS"):
            return {"infected": None}
        names = space.species if self.kind == "Population" else space.variables
        numbered = self.kind == "Chain" and isinstance(space.label(0), int)
        return {name: name for name in names} or ({"state": None} if numbered else {})

    def _means(self, key: str, label: str, law: Any, **place: Any) -> None:
        for shown, name in self._variables(law._space).items():
            with self.attempt(key, label.format(shown), of=shown, **place) as give:
                give(law.mean(name))

    def _likeliest(self, key: str, law: Any) -> None:
        logs = law.log_probabilities
        for place in np.argsort(-logs, kind="stable")[:_SHOWN].tolist():
            if logs[place] > -np.inf:
                state = law._space.label(int(law._indices[place]))
                self.add(key, f"Chance of state {state}", law[state], of=str(state))

    def at_times(self, times: Sequence[str]) -> None:
        self.section = "In time"
        for curve, key, label in (
            ("cdf", "extinct", "Chance it is over"),
            ("sf", "survival", "Chance it lasts"),
        ):
            with self.attempt(key, label):
                for time, chance in zip(times, self.time._curve(curve, times), strict=True) if self.ends else ():
                    self.add(key, label, chance, at=time)
        if self.kind == "Chain" and self.ends and not self._variables(self.model._space):
            return
        with self.attempt("transient_mean", "Mean"):
            for time, law in zip(times, self.ask(fo.transient, times), strict=True):
                self._means_in_time("transient", law, at=time)
                if not self._variables(law._space):
                    for state in [item.of for item in self.items if item.key == "stationary_probability"]:
                        self.add("transient_probability", f"Chance of {state}", law[state], at=time, of=state)

    def at_random_time(self, rate: str) -> None:
        self.section = f"At a random time that comes at the rate {rate}"
        with self.attempt("stopped_survival", "Chance it lasts") as give:
            law = self.ask(fo.stopped, rate=rate)
            give(law.survival)
            self._means_in_time("stopped", law, both=self.ends)
            if self.kind == "Chain":
                self._likeliest("stopped_probability", law)

    def _means_in_time(self, key: str, law: Any, *, both: bool = False, **place: Any) -> None:
        """An exit or a leak has no value, so where there is one only the means given survival exist."""
        lost = self.model.edge == "leak" if self.kind == "Population" else bool(law._space.sinks)
        if not lost:
            self._means(f"{key}_mean", "Mean {}", law, **place)
        if (lost or both) and law.survival:
            self._means(f"{key}_mean_given_survival", "Mean {} if it lasts", law.given_survival(), **place)


@contextmanager
def _unless_set(variable: str, value: str) -> Iterator[None]:
    ours = variable not in os.environ
    os.environ.setdefault(variable, value)
    try:
        yield
    finally:
        if ours:
            del os.environ[variable]
