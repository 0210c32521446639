"""Real workers take jobs in their turn, and restorations first."""

import pytest

from tests.support.harness import API_KEYS, KEYS, metrics, study
from tests.support.servers import eventually


def restoration():
    return study(outage={"branches": [study()["network"]["branches"][0]["id"]]})


@pytest.mark.slow
def test_a_restoration_and_another_keys_job_overtake_a_backlog(start_service, gate):
    service = start_service(workers=1, api_keys=API_KEYS)
    held = service.hold(gate)
    sweep = service.http.post("/v1/sweeps?max_operations=2,4", json=study()).json()
    first, second = (point["job_id"] for point in sweep["points"])
    single = service.submit()
    with service.client(KEYS["south"]) as south:
        other_key = south.post("/v1/jobs", json=study()).json()["id"]
    urgent = service.submit(restoration())
    ages = {
        kind: metrics(service)["tiepoint_oldest_queued_job_seconds", kind]
        for kind in ("restoration", "other")
    }
    assert 0 < ages["restoration"] < ages["other"] < service.http.get("/readyz").json()["oldest_queued_s"]
    gate.unlink()
    service.ended(second)
    started = [line["job_id"] for line in service.log("job started")]
    assert started == [held, urgent, other_key, first, single, second]
    assert service.http.get("/readyz").json()["oldest_queued_s"] == 0


@pytest.mark.slow
def test_a_worker_kept_for_restorations_takes_nothing_else(start_service):
    service = start_service(workers=0, restoration_workers=1)
    ordinary = service.submit()
    eventually(lambda: service.http.get("/readyz").json()["restoration_workers"])
    for _ in range(2):
        assert service.ended(service.submit(restoration()))["attempts"] == 1
    assert service.job(ordinary)["state"] == "queued"
    assert (metrics(service)["tiepoint_workers",], metrics(service)["tiepoint_restoration_workers",]) == (
        0,
        1,
    )
