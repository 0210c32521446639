"""What Ctrl-C does: it ends a command that has nothing to lose, and stops a search that has."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def _on_interrupt(handler: Callable[..., None]) -> Iterator[None]:
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _abort(*_: object) -> None:
    if os.isatty(2):
        os.write(2, _SHOW_CURSOR)  # a status line hides it
    os._exit(INTERRUPTED)


@contextmanager
def abortable() -> Iterator[None]:
    """Ctrl-C ends the process at once.

    An import or a compilation may swallow a `KeyboardInterrupt`, or turn it into an error with a traceback.
    """
    with _on_interrupt(_abort):
        yield


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Yield a `should_stop` that the first Ctrl-C sets. The second one aborts."""
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with _on_interrupt(interrupt):
        yield interrupted.is_set
