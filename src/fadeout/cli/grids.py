"""Lists of numbers as they are typed: A,B,C or START:STOP:COUNT."""

from decimal import Context, Decimal
from fractions import Fraction

from .._errors import InputError
from .._exact import as_text, exact, whole
from ..studies.grid import POINTS


def values(text: str, name: str, *, words: bool = False) -> list[str]:
    """Each as exact text. START:STOP:COUNT includes both ends, and with :log steps by a constant factor.

    With `words`, a list may hold what is not a number.
    """
    if ":" not in text or (words and "," in text):
        found = [part.strip() for part in text.split(",")]
        for part in () if words and all(found) else found:
            exact(part, f"A value of {name}")
        return list(dict.fromkeys(found))
    parts = text.split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"{name} has the range {text!r}: write START:STOP:COUNT, with :log after it for equal factors."
        )
    start, stop = exact(parts[0], f"The start of {name}"), exact(parts[1], f"The stop of {name}")
    POINTS.check(count := whole(parts[2], f"The count of {name}", 1), name)
    steps = max(count - 1, 1)
    if len(parts) == 3:
        return list(dict.fromkeys(as_text(start + (stop - start) * k / steps) for k in range(count)))
    if min(start, stop) <= 0:
        raise InputError(f"{name} has the range {text!r}: with :log, both ends must be above zero.")
    fine, short = Context(30), Context(6)
    low, high = (fine.ln(fine.divide(Decimal(end.numerator), Decimal(end.denominator))) for end in (start, stop))
    inner = (Fraction(short.exp(low + (high - low) * k / steps)) for k in range(1, count - 1))
    return list(dict.fromkeys(map(as_text, [start, *inner, stop][:count])))
