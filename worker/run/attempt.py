"""A worker's watch over one attempt: it holds the lease, saves what the horse reports, and ends the job.

All of this happens outside the horse, so it goes on while the solver is deep in native code.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

import psutil

from solver_core import Progress
from worker.queue import JobQueue
from worker.run.reports import Finished, Unfinished, out_of_memory
from worker.settings import Settings
from worker.store.documents import Findings, PackedResult, PackedRows, merged
from worker.store.job_models import JobError, JobState
from worker.store.leases import Attempt, LeaseLost, Leases
from worker.store.troubles import DATABASE_DOWN, Trouble, reason, trouble_of

log = logging.getLogger(__name__)

_TICK_S = 0.1


@dataclass
class Watch:
    attempt: Attempt
    horse: psutil.Process
    reports: Connection
    stop: Connection
    leases: Leases
    queue: JobQueue
    settings: Settings
    shutting_down: Callable[[], bool]
    on_tick: Callable[[], None]

    # Reported by the horse and not yet saved. A database outage only postpones saving them.
    _progress: Progress | None = None
    _found: Findings | None = None
    _renewed_at: float = 0
    _database_down: bool = False

    def run(self) -> None:
        """Returns when the job has ended or has left this worker's hands."""
        self._renewed_at = started = time.monotonic()
        deadline = started + self.attempt.time_limit_s + self.settings.max_overrun_s
        try:
            while not self._read_reports() and not self._enforce_limits(deadline):
                self._keep_lease()
                self.on_tick()
        except LeaseLost:
            self.kill_horse()
            log.info("attempt stopped, because the job was cancelled, deleted or taken back")
        self.queue.announce(self.attempt.followed_id)

    def kill_horse(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self.horse.kill()

    def _read_reports(self) -> bool:
        """Listen for one tick. Returns whether the attempt is over."""
        until = time.monotonic() + _TICK_S
        while (left := until - time.monotonic()) > 0 and self.reports.poll(left):
            try:
                report = self.reports.recv()
            except (EOFError, OSError):
                self._release(lost=None if self.shutting_down() else "the solver's process died")
                return True
            if isinstance(report, Progress):
                self._progress = report
            elif isinstance(report, PackedResult | PackedRows):
                self._found = merged(self._found, report)
            elif isinstance(report, Unfinished):
                self._release(lost=None)
                return True
            elif isinstance(report, Finished):
                self._found, self._progress = report.result or self._found, report.progress
                self._finish(JobState.CANCELLED if self.stop.closed else JobState.SUCCEEDED)
                return True
            else:
                self._finish(JobState.FAILED, report)
                return True
        return False

    def _enforce_limits(self, deadline: float) -> bool:
        """Returns whether the attempt is over."""
        if self.shutting_down():
            self.kill_horse()
            self._release(lost=None)
            return True
        if self._memory_mb() > self.settings.job_memory_mb:
            error = out_of_memory(f"the {self.settings.job_memory_mb} MB that a job may use")
        elif time.monotonic() > deadline:
            message = (
                f"The solver was stopped {self.settings.max_overrun_s:g} s past its time limit. "
                "Use fewer scenarios or fault nodes, or a longer `solver.time_limit_s`."
            )
            error = JobError(code="time_limit_overrun", message=message)
        else:
            return False
        self.kill_horse()
        self._finish(JobState.FAILED, error)
        return True

    def _memory_mb(self) -> float:
        """The horse's, and what the further processes of its search do not share with it."""
        used = 0
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            used += self.horse.memory_info().rss
            for child in self.horse.children() if self.settings.max_threads > 1 else ():
                used += child.memory_full_info().uss
        return used / 2**20

    def _keep_lease(self) -> None:
        news = self._progress is not None or self._found is not None
        try:
            if news or time.monotonic() - self._renewed_at > self.settings.lease_s / 5:
                self.leases.renew(self.attempt, self._progress, self._found)
                self._progress, self._found, self._renewed_at = None, None, time.monotonic()
            if self.leases.cancel_requested(self.attempt):
                self.stop.close()
        except DATABASE_DOWN as error:
            self._note_outage(error)
            return
        self._database_down = False
        if news:
            self.queue.announce(self.attempt.followed_id)

    def _finish(self, state: JobState, error: JobError | None = None) -> None:
        if self._insist(lambda: self.leases.finish(self.attempt, state, self._progress, self._found, error)):
            log.info("job ended", extra={"state": state, "error": error.code if error else None})

    def _release(self, lost: str | None) -> None:
        if self._insist(lambda: self.leases.release(self.attempt, self._found, lost=lost)):
            self.queue.offer(urgent=self.attempt.urgent)

    def _insist(self, write: Callable[[], None]) -> bool:
        """Wait out a database outage. On shutdown give up: the lease expires and the job runs again."""
        while True:
            try:
                write()
            except DATABASE_DOWN as error:
                self._note_outage(error)
                if self.shutting_down():
                    return False
                time.sleep(5 * _TICK_S)
            else:
                return True

    def _note_outage(self, error: Exception) -> None:
        trouble = trouble_of(error)
        if not self._database_down:
            log.warning(trouble.log_message, extra={"cause": reason(error)})
        self._database_down = True
        if trouble == Trouble.FULL:
            # A disk without room for the plan may still have room for the lease.
            with suppress(*DATABASE_DOWN):
                self.leases.renew(self.attempt, None, None)
