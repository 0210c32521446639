"""`tiepoint worker`"""

from app.cli.common import configured, refuse


def worker() -> None:
    """Run one worker for TIEPOINT_DATABASE_URL and TIEPOINT_REDIS_URL."""
    from worker.runner import Runner

    with configured() as settings:
        if settings.database_url is None or settings.redis_url is None:
            refuse("Set TIEPOINT_DATABASE_URL and TIEPOINT_REDIS_URL to those of the gateway.")
        Runner(settings, settings.database_url, settings.redis_url).run()
