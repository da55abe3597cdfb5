"""Limits on the size of a job. An environment variable raises each, in Python and on the command line."""

import math
import os
from dataclasses import dataclass
from decimal import Decimal

from ._errors import InputError, LimitError


@dataclass(frozen=True)
class Limit:
    """A ceiling of `default` on a count of `unit`, which the environment variable `variable` overrides."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> int:
        return _setting(self.variable) or self.default

    @property
    def remedy(self) -> str:
        return f"The limit is {self.value:,} {self.unit}; set {self.variable} to raise it."

    def check(self, amount: float, what: str) -> None:
        """Refuse an `amount` past the limit. `what` is the subject of the message, such as "The model"."""
        if amount > self.value:
            if amount == math.inf:
                raise LimitError(f"{what} needs far too many {self.unit}. {self.remedy}")
            count = f"{round(amount):,}" if amount < 1e18 else f"{Decimal(int(amount)):.3g}"
            raise LimitError(f"{what} needs {count} {self.unit}. {self.remedy}")


STATES = Limit("FADEOUT_MAX_STATES", 100_000_000, "states")
PRECISE_WORK = Limit("FADEOUT_MAX_PRECISE_WORK", 100_000_000, "high-precision operations")
DIGITS = Limit("FADEOUT_MAX_DIGITS", 100_000, "digits")


def _setting(variable: str) -> int | None:
    text = os.environ.get(variable)
    if not text:
        return None
    try:
        if (number := int(float(text))) > 0:
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{variable} is {text!r}: set it to a positive number, such as 1e9.")


def free_memory() -> int:
    """The bytes that a job may still take: FADEOUT_MAX_MEMORY if set, else what the system can give."""
    if (chosen := _setting("FADEOUT_MAX_MEMORY")) is not None:
        return chosen
    import psutil

    free, process = psutil.virtual_memory().available, psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        free = min(free, cap - process.memory_info().vms)
    try:
        with open("/sys/fs/cgroup/memory.max") as container:
            free = min(free, int(container.read()) - process.memory_info().rss)
    except (OSError, ValueError):  # no container, or one without a cap
        pass
    return int(free)


def require_memory(size: float, what: str, remedy: str = "Use a smaller model") -> None:
    """Refuse, before it is spent, `size` bytes that the machine does not have."""
    if size < 2**26 and "FADEOUT_MAX_MEMORY" not in os.environ:
        return
    if size > (free := free_memory()):
        raise LimitError(
            f"{what} needs {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. "
            f"{remedy}, or set FADEOUT_MAX_MEMORY to the bytes that it may take."
        )
