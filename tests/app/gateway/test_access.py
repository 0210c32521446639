"""Nobody sees another's network."""

import uuid

import pytest

from tests.support.harness import KEYS, assert_problem, study

pytestmark = pytest.mark.slow

OPEN_PATHS = {"/healthz", "/readyz"}


def operations(service):
    """Every method and path of the spec, so that a new route is tested without being listed here."""
    paths = service.http.get("/openapi.json").json()["paths"]
    return [(method.upper(), path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("key", [None, "wrong-0123456789abcdef", KEYS["north"][:-1], "north"])
def test_every_route_but_the_probes_needs_a_valid_key(keyed_service, key):
    guarded = [(method, path) for method, path in operations(keyed_service) if path not in OPEN_PATHS]
    assert len(guarded) >= 12
    with keyed_service.client(key) as stranger:
        for method, path in guarded:
            reply = stranger.request(method, path)
            assert_problem(reply, 401, "unauthorized")
            assert reply.headers["www-authenticate"] == "Bearer"
        assert all(ask(path).is_success for path in OPEN_PATHS for ask in (stranger.get, stranger.head))


def test_another_keys_job_is_on_every_route_like_one_that_does_not_exist(keyed_service, gate):
    job_id = keyed_service.hold(gate)
    job_routes = [(method, path) for method, path in operations(keyed_service) if "{job_id}" in path]
    assert len(job_routes) >= 6
    with keyed_service.client(KEYS["south"]) as south:
        for method, path in job_routes:
            foreign, absent = (
                assert_problem(south.request(method, path.format(job_id=name)), 404, "not_found")
                for name in (job_id, uuid.uuid4())
            )
            assert foreign["detail"] == absent["detail"]
    assert keyed_service.job(job_id)["state"] == "running"


def test_lists_and_idempotency_keys_are_each_keys_own(keyed_service):
    shared = uuid.uuid4().hex
    with keyed_service.client(KEYS["south"]) as south:
        clients = (keyed_service.http, south)
        request = {"json": study(client_reference=shared), "headers": {"Idempotency-Key": shared}}
        ids = [client.post("/v1/jobs", **request).json()["id"] for client in clients]
        assert ids[0] != ids[1]
        for client, own, other in zip(clients, ids, reversed(ids), strict=True):
            filtered = client.get("/v1/jobs", params={"client_reference": shared}).json()["items"]
            assert [job["id"] for job in filtered] == [own]
            assert other not in client.get("/v1/jobs?limit=500").text


def test_keys_never_reach_the_log(keyed_service):
    key = KEYS["north"]
    with keyed_service.client(key + "x") as mistyped:
        mistyped.get(f"/v1/jobs?key={key}")
        mistyped.get(f"/{key}")
    keyed_service.http.get(f"/v1/jobs/{key}")
    keyed_service.ended(keyed_service.submit())
    assert keyed_service.log("request", status=401)
    assert key not in keyed_service.log_path.read_text()


@pytest.mark.parametrize(
    "host", ["attacker.example", "localhost.attacker.example", "127.0.0.1.attacker.example:80"]
)
def test_without_keys_a_foreign_host_is_refused(service, host):
    assert_problem(service.http.get("/v1/jobs", headers={"Host": host}), 403, "foreign_host")


@pytest.mark.parametrize("origin", ["https://attacker.example", "http://127.0.0.1:1", "null"])
def test_without_keys_a_foreign_origin_is_refused(service, origin):
    assert_problem(
        service.http.post("/v1/jobs", json=study(), headers={"Origin": origin}), 403, "foreign_origin"
    )


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:8000"])
def test_without_keys_the_services_own_pages_are_served(service, host):
    assert service.http.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_with_keys_any_host_name_is_served(keyed_service):
    assert keyed_service.http.get("/v1/jobs", headers={"Host": "tiepoint.utility.example"}).is_success
