"""The rows of a table of contingencies, solved here or by forked processes."""

import multiprocessing
import signal
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import tee
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import Synchronized

from app.cli.common import tell
from solver_core.physics.isolation import Isolator
from solver_core.physics.per_unit import build_grid
from solver_core.pipeline.contingencies import contingency_rows
from solver_core.schema.contingencies import ContingencyRow
from solver_core.schema.study import Outage, Study

Solved = Iterator[tuple[int, ContingencyRow]]
"""Rows as they come, each with its position among the outages."""

_POLL_S = 0.1


@contextmanager
def solving(
    study: Study, outages: list[Outage], workers: int, should_stop: Callable[[], bool]
) -> Iterator[Solved]:
    """Warm the solver up first, so that the workers inherit its kernels."""
    if min(workers, len(outages)) <= 1:
        yield _solved(study, outages, range(len(outages)), should_stop)
        return
    context, groups = multiprocessing.get_context("fork"), _alike(study, outages)
    taken, stopped = context.Value("q", 0), context.RawValue("b", 0)
    processes: dict[Connection, BaseProcess] = {}

    def work(pipe: Connection) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
        for inherited in processes:  # else a worker would not notice that the parent is gone
            inherited.close()
        with suppress(BrokenPipeError):
            for solved in _solved(study, outages, _drawn(groups, taken), lambda: bool(stopped.value)):
                pipe.send(solved)

    def gather() -> Solved:
        waiting = list(processes)
        while waiting:
            stopped.value = should_stop()
            ready = wait(waiting, _POLL_S)
            for pipe in [each for each in waiting if each in ready]:
                try:
                    yield pipe.recv()
                except (EOFError, OSError):
                    waiting.remove(pipe)
                    processes[pipe].join()
                    if code := processes[pipe].exitcode:
                        tell(f"A worker ended with exit code {code}, so the table lacks rows.")

    try:
        for _ in range(min(workers, len(groups))):
            reading, writing = context.Pipe(duplex=False)
            processes[reading] = context.Process(target=work, args=(writing,), daemon=True)
            processes[reading].start()
            writing.close()
        yield gather()
    finally:
        for pipe, process in processes.items():
            pipe.close()
            if process.is_alive():
                process.kill()
                process.join()


def _alike(study: Study, outages: list[Outage]) -> list[list[int]]:
    """The positions of outages that leave the same zone. One worker solves them all at the cost of one."""
    isolator, groups = Isolator(study, build_grid(study)), defaultdict(list)
    for position, outage in enumerate(outages):
        groups[isolator.isolate(outage).key].append(position)
    return list(groups.values())


def _drawn(groups: list[list[int]], taken: "Synchronized[int]") -> Iterator[int]:
    """A worker draws one group at a time, because the hard ones lie together."""
    while True:
        with taken.get_lock():
            turn = taken.value
            taken.value += 1
        if turn >= len(groups):
            return
        yield from groups[turn]


def _solved(
    study: Study, outages: list[Outage], positions: Iterable[int], should_stop: Callable[[], bool]
) -> Solved:
    """The solver is set up once, and takes the next position only when it is free."""
    asked, answered = tee(positions)
    rows = contingency_rows(study, (outages[position] for position in asked), should_stop)
    return ((next(answered), row) for row in rows)
