"""The errors that a user can cause. Each message names the place and the remedy."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path


class FadeoutError(Exception):
    """Bad input, a question that does not fit the model, or an answer that cannot be had.

    >>> import fadeout as fo
    >>> try:
    ...     fo.SIS(10, r0=-1)
    ... except fo.FadeoutError as error:
    ...     print(error)
    r0 is negative (-1): give a number that is zero or more.
    """


class InputError(FadeoutError, ValueError):
    """The model, file or argument is wrong, or the question does not fit it."""


class AccuracyError(FadeoutError):
    """The answer could not be brought within the error demanded."""


class LimitError(FadeoutError):
    """The job is past a stated limit, or too large for the memory."""


class FadeoutWarning(UserWarning):
    """The input was accepted after a repair, which the message names.

    >>> import warnings, fadeout as fo
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", fo.FadeoutWarning)
    ...     chain = fo.Chain([[0.33333] * 3] * 3, discrete=True)
    """


def warn(message: str) -> None:
    """Issue a `FadeoutWarning` that points at the caller's own line."""
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FadeoutWarning, stacklevel=level)


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known names closest to a mistyped one."""
    names = [str(each) for each in islice(known, 20_000)]
    folded = {each.casefold(): each for each in names}
    close = [folded[each] for each in difflib.get_close_matches(str(name).casefold()[:200], folded)]
    if close:
        return f"Did you mean {' or '.join(map(repr, close))}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(map(repr, names[:8]))}{', ...' if len(names) > 8 else '.'}"
