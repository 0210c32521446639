"""What the first release stored must open in every later one.

The two JSON files hold rows that it wrote, as the first migration laid them out, with the gzipped bodies
unpacked. They never change: a later version adds a migration or a default instead.
"""

import gzip
import json
from datetime import datetime
from pathlib import Path

import pytest
from sqlalchemy import MetaData, insert

from solver_core import Result
from tests.app.gateway.test_sweeps import meshable
from tests.oracle import enumerate_study
from tests.support.harness import assert_optimum
from tests.support.tables import assert_whole, post_table
from worker.settings import Settings
from worker.store.callbacks import Callbacks
from worker.store.database import Database
from worker.store.jobs import Store

ROWS = json.loads((Path(__file__).parent / "stored_job.json").read_text())
SWEEP_ROWS = json.loads((Path(__file__).parent / "stored_sweeps.json").read_text())
"""A sweep that has ended, a queued one without its first job, and a queued job with a callback."""


def stored(column, value):
    if column == "body":
        return gzip.compress(json.dumps(value).encode())
    return datetime.fromisoformat(value) if column.endswith("_at") and value else value


def released_database(url, tables):
    database, old = Database(Settings(database_url=url).database_url), MetaData()
    database.migrate("0001")
    with database.write() as connection:
        connection.exec_driver_sql("ALTER TABLE tiepoint_version RENAME TO alembic_version")
        old.reflect(connection)
        for table, rows in tables.items():
            for row in rows:
                values = {name: stored(name, value) for name, value in row.items() if value is not None}
                connection.execute(insert(old.tables[table]), values)
    database.engine.dispose()
    return url


@pytest.mark.slow
def test_sweeps_keys_and_callbacks_of_the_first_release_carry_on(start_service, database_url):
    url = released_database(database_url, SWEEP_ROWS)
    service = start_service(workers=1, database_url=url, retention_days=0)
    ended, beheaded = dict.fromkeys(row["sweep_id"] for row in SWEEP_ROWS["sweep_points"])
    body, key = meshable() | {"name": "two feeders"}, {"Idempotency-Key": "ended"}

    sweep = service.http.post("/v1/sweeps?allowances_pct=0,60", json=body, headers=key).json()
    assert (sweep["id"], sweep["name"], sweep["swept"]) == (ended, "two feeders", "allowance_pct")
    for point, allowance in zip(sweep["points"], (0, 60), strict=True):
        best = enumerate_study(meshable(allowance)).best
        assert (point["allowance_pct"], point["operations"]) == (allowance, best.operations)
        assert point["total_cost"] == point["cost"] == pytest.approx(best.cost, rel=1e-4)
    service.http.delete(f"/v1/jobs/{sweep['points'][0]['job_id']}")
    assert service.http.post("/v1/sweeps?allowances_pct=0,60", json=body, headers=key).json()["id"] == ended

    (point,) = service.http.get(f"/v1/sweeps/{beheaded}?wait=150").json()["points"]
    assert (point["allowance_pct"], point["outcome"]) == (10, "optimal")

    assert_whole(post_table(service.http, wait=150).json())
    listed = {job["id"]: job for job in service.http.get("/v1/jobs").json()["items"]}
    kept = [row for row in SWEEP_ROWS["jobs"] if row["id"] != sweep["points"][0]["job_id"]]
    assert set(listed) == {row["id"] for row in kept}
    assert [job["restoration"] for job in listed.values()] == [None] * len(kept)
    for table, route in (("studies", "study"), ("results", "result")):
        for row in (row for row in SWEEP_ROWS[table] if row["job_id"] in listed):
            assert service.http.get(f"/v1/jobs/{row['job_id']}/{route}").json() == row["body"]

    (owed,) = SWEEP_ROWS["callbacks"]
    service.ended(owed["job_id"])
    database = Database(Settings(database_url=url).database_url)
    (due,) = Callbacks(Store(database, 1)).due(10)
    database.engine.dispose()
    assert (due.id, due.url) == (owed["job_id"], owed["url"])


@pytest.mark.slow
def test_a_job_of_the_first_release_opens_and_its_study_still_solves(start_service, tmp_path):
    url = released_database(f"sqlite:///{tmp_path}/old.db", {table: [row] for table, row in ROWS.items()})
    service = start_service(workers=1, database_url=url, retention_days=0)
    (job,) = service.http.get("/v1/jobs").json()["items"]
    assert (job["id"], job["state"], job["outcome"]) == (ROWS["jobs"]["id"], "succeeded", "optimal")
    result = Result.model_validate(service.result(job["id"]))
    assert_optimum(result.model_dump(), "three_substations")
    study = service.http.get(f"/v1/jobs/{job['id']}/study").json()
    assert_optimum(service.result(service.submit(study)), "three_substations")
