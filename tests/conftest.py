"""Running services for any test. Each starts on first use and is shared for the session.

service        `tiepoint serve` as a new user runs it: embedded, without keys, with one worker
keyed_service  the same on Postgres and a Valkey of its own, with the keys `north` and `south`
any_service    each of those two in turn
start_service  starts a service with other settings, for one test
"""

import logging
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.support", "tests.solver_core.formats.tools")


@pytest.fixture(autouse=True)
def refuted_bounds():
    """The solver's logged errors. A test fails on any that it leaves in the list."""
    records, handler = [], logging.Handler(logging.ERROR)
    handler.emit = records.append
    logging.getLogger("solver_core").addHandler(handler)
    yield records
    logging.getLogger("solver_core").removeHandler(handler)
    assert [record.getMessage() for record in records] == []


@pytest.fixture(scope="session")
def postgres():
    from tests.support.servers import Postgres

    server = Postgres().start()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    from tests.support.harness import Service

    running = Service(tmp_path_factory.mktemp("embedded"), workers=1).start()
    yield running
    running.stop()


@pytest.fixture(scope="session")
def keyed_service(tmp_path_factory, postgres):
    from tests.support.harness import API_KEYS, Service
    from tests.support.servers import Valkey

    folder = tmp_path_factory.mktemp("keyed")
    valkey = Valkey(folder).start()
    urls = {"database_url": postgres.new_database(), "redis_url": valkey.url}
    running = Service(folder, workers=1, api_keys=API_KEYS, **urls).start()
    yield running
    running.stop()
    valkey.stop()


@pytest.fixture(params=["service", pytest.param("keyed_service", marks=pytest.mark.slow)])
def any_service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def start_service(tmp_path):
    """`start_service(workers=0, max_nodes=10)` sets TIEPOINT_MAX_NODES."""
    from tests.support.harness import Service

    started = []

    def start(workers, **settings):
        started.append(Service(Path(tempfile.mkdtemp(dir=tmp_path)), workers, **settings))
        return started[-1].start()

    yield start
    for running in started:
        running.stop()


@pytest.fixture
def gate(tmp_path):
    """The file for `Service.hold`. It goes at the end, so that a failed test does not block a worker."""
    path = tmp_path / "gate"
    yield path
    path.unlink(missing_ok=True)
