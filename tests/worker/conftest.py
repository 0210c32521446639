"""Each of the two databases in turn, and the store's parts on it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from worker.settings import Settings
from worker.store.database import Database
from worker.store.jobs import Store
from worker.store.leases import Leases


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database."""
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    return Settings(database_url=url or f"sqlite:///{tmp_path}/jobs.db").database_url


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    with ThreadPoolExecutor() as pool:  # gateways may start together
        list(pool.map(lambda _: database.migrate(), range(2)))
    yield database
    database.engine.dispose()


@pytest.fixture
def store(database):
    return Store(database, max_queued_jobs=5)


@pytest.fixture
def leases(database):
    return Leases(database, Settings(max_attempts=2))
