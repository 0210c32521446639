"""The RQ worker: it takes a ticket, claims a job, forks a horse to solve it, and keeps watch."""

import gc
import logging
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from types import FrameType
from typing import Any, TypeVar

import psutil
import rq
from redis import RedisError
from rq.exceptions import StopRequested
from rq.serializers import JSONSerializer
from sqlalchemy.exc import SQLAlchemyError

import solver_core
from worker import logs
from worker.queue import PRESENCE_S, QUEUE_NAME, URGENT_QUEUE_NAME, JobQueue, Ticket, connect
from worker.run import solving_process as horse
from worker.run.attempt import Watch
from worker.settings import Settings
from worker.store.database import Database
from worker.store.leases import Attempt, Leases
from worker.store.troubles import reason, trouble_of

log = logging.getLogger(__name__)

T = TypeVar("T")

_BEAT_S = PRESENCE_S // 3
_RETRY_S = 0.5
_NICENESS = 5


class Runner:
    """Outlives its RQ workers, which quit when Redis goes away at the wrong moment."""

    def __init__(
        self, settings: Settings, database_url: str, redis_url: str, *, reserved: bool = False
    ) -> None:
        self.reserved = reserved
        """Whether it takes only urgent jobs."""
        self.settings = settings
        self.redis_url = redis_url
        self.database = Database(database_url)
        self.leases = Leases(self.database, settings)
        self.queue = JobQueue(redis_url)
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.busy = False
        self.shutting_down = False

    def run(self) -> None:
        """Work until SIGTERM or SIGINT."""
        # A process gets one core, and a fork is not safe beside a pool of threads.
        for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
        solver_core.warm_up()
        gc.freeze()  # a horse's collector would otherwise touch, and so copy, every inherited object
        os.nice(_NICENESS)  # a gateway on the same cores answers first
        with suppress(StopRequested):
            signal.signal(signal.SIGTERM, self._shut_down)
            signal.signal(signal.SIGINT, self._shut_down)
            self.insist(self.database.check)  # a worker that cannot write must take no ticket
            log.info("worker ready")
            while not self.shutting_down:
                try:
                    _Worker(self).work()
                except RedisError as error:
                    log.warning("queue unreachable", extra={"cause": str(error)})
                if not self.shutting_down:
                    time.sleep(_RETRY_S)
        self.queue.mark_absent(self.name, reserved=self.reserved)
        log.info("worker stopped")

    def insist(self, query: Callable[[], T]) -> T | None:
        """Waits for the database, which may be down or not yet migrated. None on shutdown."""
        warned = False
        while not self.shutting_down:
            try:
                return query()
            except SQLAlchemyError as error:
                if not warned:
                    log.warning(trouble_of(error).log_message, extra={"cause": reason(error)})
                warned = True
                time.sleep(_RETRY_S)
        return None

    def _shut_down(self, _signal: int, _frame: FrameType | None) -> None:
        first, self.shutting_down = not self.shutting_down, True
        if first and not self.busy:
            raise StopRequested


class _Worker(rq.Worker):
    max_connection_wait_time = 1.0

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._next_beat = 0.0
        super().__init__(
            [URGENT_QUEUE_NAME] if runner.reserved else [URGENT_QUEUE_NAME, QUEUE_NAME],  # in this order
            connection=connect(runner.redis_url, timeout_s=3 * _BEAT_S),
            job_class=Ticket,
            serializer=JSONSerializer,
            worker_ttl=_BEAT_S + 15,  # RQ waits for a ticket 15 s less than this
            log_job_description=False,
        )

    def bootstrap(self, *_args: Any, **_kwargs: Any) -> None:
        """Unlike RQ's, this leaves logging alone and does not listen for commands from Redis."""
        self.register_birth()

    def _install_signal_handlers(self) -> None:
        """The runner's stay in place."""

    def setup_work_horse_signals(self) -> None:
        """A signal to all of a service's processes must not look like a crash of the solver."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        super().heartbeat(timeout, pipeline)
        self._show_presence()

    def _show_presence(self) -> None:
        if not self.is_horse and time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + _BEAT_S / 2
            self._runner.queue.mark_present(self._runner.name, reserved=self._runner.reserved)

    def execute_job(self, job: Any, queue: rq.Queue) -> None:
        runner = self._runner
        runner.busy = True
        try:
            execution = self.prepare_execution(job)
            urgent = queue.name == URGENT_QUEUE_NAME
            if attempt := runner.insist(lambda: runner.leases.claim_next(urgent=urgent)):
                self._supervise(attempt, job, queue)
                self.monitor_work_horse(job, queue, execution)
            else:
                job.action = lambda: None
                self.perform_job(job, queue, execution)
        finally:
            runner.busy = False
            self._stop_requested = runner.shutting_down
            logs.job_id.set(None)
            logs.request_id.set(None)

    def _supervise(self, attempt: Attempt, ticket: Ticket, queue: rq.Queue) -> None:
        runner = self._runner
        logs.job_id.set(attempt.job_id)
        logs.request_id.set(attempt.request_id)
        hear, report = Pipe(duplex=False)
        stop_asked, ask_stop = Pipe(duplex=False)

        def solve() -> None:
            hear.close()
            ask_stop.close()
            horse.run(attempt.study, report, stop_asked, attempt.batch, runner.settings.max_threads)

        ticket.action = solve
        with hear, ask_stop:
            with report, stop_asked:
                self.fork_work_horse(ticket, queue)
            log.info("job started", extra={"horse_pid": self.horse_pid})
            runner.queue.announce(attempt.followed_id)
            watch = Watch(
                attempt=attempt,
                horse=psutil.Process(self.horse_pid),
                reports=hear,
                stop=ask_stop,
                leases=runner.leases,
                queue=runner.queue,
                settings=runner.settings,
                shutting_down=lambda: runner.shutting_down,
                on_tick=self._show_presence,
            )
            try:
                watch.run()
            except BaseException:
                watch.kill_horse()
                self.wait_for_horse()
                raise
