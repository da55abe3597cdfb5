"""The command line. It only translates: flags into a model and questions, and answers into text."""

import gc
import os
import sys
from contextlib import suppress

from .._errors import FadeoutError


def main() -> None:
    """Exit with 0 if the first item was answered, 2 after a user's mistake, and 130 after Ctrl-C."""
    gc.set_threshold(200_000)  # loading Numba makes many objects and no garbage, and so does reading a network
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):  # or Python would try again at exit, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # a last collection would take a fifth of a short run
    sys.exit(status)


def run(words: list[str]) -> int:
    """Do as the words say, and return the exit status."""
    try:
        from .commands import app

        app(words, prog_name="fadeout")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except FadeoutError as error:
        return _failed(str(error))
    except MemoryError:
        return _failed("The memory ran out: use a smaller model, or set FADEOUT_MAX_MEMORY to what is free.")
    except OSError as error:
        return _failed(f"{error.strerror or error}: check the disk and the place that the output goes to.")
    return 0


def _failed(message: str) -> int:
    from .text import printable

    with suppress(OSError):
        print(f"Error: {printable(message)}", file=sys.stderr)
    return 2
