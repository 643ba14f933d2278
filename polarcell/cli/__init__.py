"""The command line. Each command lives in a module of its own, which imports heavy code late."""

import atexit
import gc
import io
import sys
import time
from contextlib import ExitStack, redirect_stdout

from ..runtime.faults import BAD_INPUT, STOPPED, UsageError, last_words
from ..runtime.launch import (
    forget_launcher,
    launch,
    launched_rank,
    launched_size,
    limit_threads,
    world,
)

__all__ = ["BAD_INPUT", "STOPPED", "main"]

# All ranks take part in these. Any other command is left to the first rank.
COLLECTIVE = {"check", "compare", "fit", "heat", "impedance", "map", "run", "stages", "waveform"}
COLLECTIVE |= {"bms", "aging rates"}


def main() -> None:
    """Run a command, and turn what went wrong into one message and an exit status."""
    limit_threads()
    # Start-up makes many objects and little garbage, and at the end the process frees them all.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with ExitStack() as stack:
            if launched_size() > 1:
                _join(stack)
            status = _command()
    except (Exception, KeyboardInterrupt) as error:
        if (words := last_words(error)) is None:
            raise
        message, status = words
        if launched_rank() == 0:
            print(message, file=sys.stderr, flush=True)
        else:
            time.sleep(0.5)  # Some launchers kill the rest, message and all, when one rank fails.
    sys.exit(status)


def _join(stack: ExitStack) -> None:
    """Meet the other ranks before anything is read, so that they hear of any error."""
    words = [word for word in sys.argv[1:] if word != "--"]
    if COLLECTIVE & {" ".join(words[:count]) for count in (1, 2)}:
        from ..runtime.collective import together

        stack.enter_context(together(world()))
        if launched_rank() > 0:
            stack.enter_context(redirect_stdout(io.StringIO()))  # Typer prints help by itself.
    elif launched_rank() > 0 and launch().launcher != "srun":  # Its tasks may each have own work.
        sys.exit(0)
    else:
        forget_launcher()


def _command() -> int:
    from .app import app

    try:
        return app(standalone_mode=False) or 0
    except Exception as error:
        # Typer's usage errors are Click's, or in later versions those of its private copy.
        if show := getattr(error, "show", None):
            show(text := io.StringIO())
            raise UsageError(text.getvalue().rstrip()) from None
        raise
