"""Work on a large upload runs in a process of its own, with bounded time and memory.

Parsers hold the interpreter's lock, so on a thread they would stall every other request.
"""

import multiprocessing
import os
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import psutil
from fastapi.concurrency import run_in_threadpool

from app.gateway.caller import Caller, current_caller
from app.gateway.intake.turns import Turns
from app.gateway.problems import Refusal

T = TypeVar("T")

_TIME_LIMIT_S = 120
_NICENESS = 5

# Children fork from a clean helper process, because the gateway itself has threads.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(["app.gateway.intake.studies", "app.gateway.intake.conversions"])


def _child(link: Connection) -> None:
    psutil.Process().nice(psutil.Process().nice() + _NICENESS)
    function, arguments = link.recv()
    try:
        link.send((function(*arguments), None))
    except Exception as error:
        link.send((None, error))


class Offload:
    def __init__(self, memory_mb: int, at_once: int) -> None:
        self._memory_mb = memory_mb
        self._turns = Turns(at_once)
        # The helper reads this as it starts. On such small matrices more threads would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    async def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)`. The function, its arguments, its value and its errors must pickle."""
        caller = current_caller.get()
        with caller.watched():
            async with self._turns.turn(caller.owner):
                return await run_in_threadpool(self._run, function, arguments, caller)

    def _run(self, function: Callable[..., T], arguments: tuple[Any, ...], caller: Caller) -> T:
        caller.stop_if_gone()
        link, far_end = _processes.Pipe()
        process = _processes.Process(target=_child, args=(far_end,), daemon=True)
        with link:
            with far_end:
                process.start()
            try:
                child = psutil.Process(process.pid)
                link.send((function, arguments))
                self._wait(link, child, caller)
                value: T
                value, error = link.recv()
            finally:
                process.kill()
                process.join()
        if error is not None:
            raise error
        return value

    def _wait(self, link: Connection, child: psutil.Process, caller: Caller) -> None:
        deadline = time.monotonic() + _TIME_LIMIT_S
        while not link.poll(0.02):
            caller.stop_if_gone()
            with suppress(psutil.NoSuchProcess):
                if child.memory_info().rss > self._memory_mb * 2**20 or time.monotonic() > deadline:
                    raise Refusal(
                        "body_too_complex",
                        f"Reading the body takes more than {self._memory_mb} MB or {_TIME_LIMIT_S} s. "
                        "Check that it has the documented form, or send less.",
                    )
