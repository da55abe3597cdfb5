"""Results as HTML tables, for Jupyter. Every cell is escaped, so a user's names stay text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

_SHOWN = 12


def html_table(header: Sequence[Any], rows: Iterable[Sequence[Any]], notes: Sequence[str] = ()) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # These classes keep MathJax from reading dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{below}</div>"
    )


def _cells(estimate: Any) -> tuple[str, str, str]:
    from mpmath import mp

    return str(estimate), mp.nstr(estimate.error, 2), estimate.guarantee


def estimate_table(estimate: Any) -> str:
    return html_table(("value", "relative error", "guarantee", "method"), [(*_cells(estimate), estimate.method)])


def law_table(law: Any) -> str:
    """The likeliest states, in their own order."""
    places = np.sort(np.argsort(-law.log_probabilities, kind="stable")[:_SHOWN]).tolist()
    states = [law._space.label(int(law._indices[place])) for place in places]
    which = f"The {len(places)} likeliest of {len(law):,} states. " if len(law) > len(places) else ""
    kind = "for each entry" if law.entrywise else "in total variation"
    notes = [f"{which}Error {law.error:.2g} {kind}, {law.guarantee}, by {law.method}."]
    if law._decay_rate is not None:
        notes.append(f"Decay rate {law.decay_rate}.")
    return html_table(("state", "probability"), [(state, law[state]) for state in states], notes)


def sensitivity_table(found: Any) -> str:
    rows = [(found._text(key), *_cells(value)) for key, value in found.ranked(_SHOWN)]
    which = f"The {len(rows)} largest of {len(found):,}. " if len(found) > len(rows) else ""
    header = found._subject, "sensitivity", "relative error", "guarantee"
    return html_table(header, rows, [f"{which}Decay rate {found.decay_rate}."])


def paths_table(paths: Any) -> str:
    rows = [
        (run, f"{paths.durations[run]:.6g}", "ended" if paths.ended[run] else "cut short", paths.events[run])
        for run in range(min(len(paths), _SHOWN))
    ]
    note = f"{int(paths.ended.sum()):,} of {len(paths):,} runs ended."
    return html_table(("run", "duration", "outcome", "events"), rows, [note])
