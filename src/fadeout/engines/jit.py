"""How kernels are compiled: on first use, cached on disk, with the GIL released."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from .. import _progress


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile `function` with Numba. Use as `@kernel` or `@kernel(fastmath=...)`.

    Numba checks only a kernel's own file for changes: after editing a function that kernels in other files
    call, delete their `__pycache__`.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(function, **options)


def part(function: Callable[..., Any]) -> Any:
    """A function that is compiled where a kernel calls it, and plain Python where Python does."""
    return register_jitable(error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `part` that is always compiled into its caller, for hot loops that pass tuples of arrays."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


def compact(array: Any, dtype: Any = None) -> Any:
    """The array, contiguous and writable. Any other layout would make Numba compile a kernel again."""
    return np.require(array, dtype, ["C", "W"])


def run(compiled: Any, *arguments: Any) -> Any:
    """Call a kernel: compiled, or as plain Python if an array holds high-precision numbers."""
    for argument in arguments:
        if isinstance(argument, np.ndarray) and argument.dtype.hasobject:
            return compiled.py_func(*arguments)
    return compiled(*arguments)


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        _progress.compiling()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
