"""`tiepoint worker`"""

import socket
from typing import Annotated

import typer

from app.cli.common import configured, refuse


def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Run nothing; exit 0 if a worker of this host is alive, else 1.")
    ] = False,
    restorations_only: Annotated[
        bool, typer.Option("--restorations-only", help="Take no other jobs, so as to be free for an outage.")
    ] = False,
) -> None:
    """Run one worker for TIEPOINT_DATABASE_URL and TIEPOINT_REDIS_URL."""
    with configured() as settings:
        if settings.database_url is None or settings.redis_url is None:
            refuse("Set TIEPOINT_DATABASE_URL and TIEPOINT_REDIS_URL to those of the gateway.")
        if check:
            _check(settings.redis_url)
        else:
            from worker.run.rq_worker import Runner

            Runner(settings, settings.database_url, settings.redis_url, reserved=restorations_only).run()


def _check(redis_url: str) -> None:
    from redis import RedisError

    from worker.queue import JobQueue

    queue = JobQueue(redis_url)
    try:
        names = [*queue.present_workers(reserved=False), *queue.present_workers(reserved=True)]
    except RedisError as error:
        refuse(f"The queue is unreachable: {error}", code=1)
    if socket.gethostname() not in {name.rpartition(":")[0] for name in names}:
        refuse("No worker of this host has been heard from lately.", code=1)
