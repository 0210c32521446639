"""A queue that answers but can take no job is not ready."""

import pytest
import redis

from tests.support.harness import assert_problem, metrics
from tests.support.servers import Valkey


@pytest.mark.slow
def test_a_queue_that_refuses_writes_is_not_ready(start_service, tmp_path, request):
    valkey = Valkey(tmp_path).start()
    request.addfinalizer(valkey.stop)
    service = start_service(workers=0, redis_url=valkey.url)
    with redis.Redis.from_url(valkey.url) as client:
        for cause, cure in [
            ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0"),
            (f"REPLICAOF 127.0.0.1 {client.get_connection_kwargs()['port']}", "REPLICAOF NO ONE"),
        ]:
            client.execute_command(*cause.split())
            problem = assert_problem(service.http.get("/readyz"), 503, "queue_unavailable")
            assert "refuses writes" in problem["detail"]
            assert metrics(service)["tiepoint_up", "queue"] == 0
            client.execute_command(*cure.split())
            assert service.http.get("/readyz").is_success
            assert metrics(service)["tiepoint_up", "queue"] == 1
