"""Starting and ending a borrowing process."""

import contextvars
import gc
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from solver_core.search.lending.borrower import end_with, serve
from solver_core.search.lending.channel import Channel

_FRESH_START = """
import solver_core
from solver_core.search.lending.borrower import end_with, serve
end_with({lender})
solver_core.warm_up()
serve({descriptor})
"""


def usable_cores() -> int:
    """More processes than this would only take time from the lender, which keeps the clock."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Process:
    """A fork, which is ready at once, or where that is not safe a new interpreter.

    A fork would inherit the locks that other threads hold, and on macOS system libraries do not survive one.
    `multiprocessing` is of no use here: it refuses to run in a pool's process, and imports the caller's
    script again.
    """

    def __init__(self) -> None:
        """Raises `OSError` if the system allows no more processes."""
        own, other = socket.socketpair()
        self._fresh: subprocess.Popen[bytes] | None = None
        lender = os.getpid()
        with own, other:
            if sys.platform == "linux" and len(sys._current_frames()) == threading.active_count() == 1:
                self.pid = os.fork() or _serve_in_fork(other.fileno(), lender)
            else:
                self._fresh = _start_fresh(other.fileno(), lender)
                self.pid = self._fresh.pid
            self.channel = Channel(own.dup())

    def end(self) -> None:
        if self._fresh:
            self._fresh.kill()
            self._fresh.wait()
        else:
            with suppress(ChildProcessError, ProcessLookupError):  # the caller may collect children itself
                if not os.waitpid(self.pid, os.WNOHANG)[0]:
                    os.kill(self.pid, signal.SIGKILL)
                    os.waitpid(self.pid, 0)
        self.channel.end.close()


def _start_fresh(descriptor: int, lender: int) -> subprocess.Popen[bytes]:
    if not os.path.basename(sys.executable or "").lower().startswith("python"):
        raise OSError("Python is embedded in another program, so no second interpreter can be started")
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _FRESH_START.format(descriptor=descriptor, lender=lender)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is for the lender
    )


def _serve_in_fork(descriptor: int, lender: int) -> NoReturn:
    """Nothing of the caller's may run here: no finaliser, signal handler, `should_stop` or exit hook."""
    try:
        gc.freeze()
        signal.set_wakeup_fd(-1)
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_IGN)
        os.closerange(3, descriptor)
        os.closerange(descriptor + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)
        end_with(lender)
        contextvars.Context().run(serve, descriptor)
    finally:
        os._exit(0)
