"""A job stored by the first release must open in every later one.

`stored_job.json` holds its rows as the first migration laid them out, with the gzipped bodies unpacked.
Once released, the file never changes: a later version adds a migration or a default instead.
"""

import gzip
import json
from datetime import datetime
from pathlib import Path

import pytest
from sqlalchemy import MetaData, insert

from solver_core import Result
from tests.support.harness import assert_optimum
from worker.store.database import Database

ROWS = json.loads((Path(__file__).parent / "stored_job.json").read_text())


def stored(column, value):
    if column == "body":
        return gzip.compress(json.dumps(value).encode())
    return datetime.fromisoformat(value) if column.endswith("_at") else value


@pytest.mark.slow
def test_a_job_of_the_first_release_opens_and_its_study_still_solves(start_service, tmp_path):
    url = f"sqlite:///{tmp_path}/old.db"
    database, old = Database(url), MetaData()
    database.migrate("0001")
    with database.write() as connection:
        old.reflect(connection)
        for table, row in ROWS.items():
            connection.execute(insert(old.tables[table]), {name: stored(name, row[name]) for name in row})
    database.engine.dispose()

    service = start_service(workers=1, database_url=url, retention_days=0)
    (job,) = service.http.get("/v1/jobs").json()["items"]
    assert (job["id"], job["state"], job["outcome"]) == (ROWS["jobs"]["id"], "succeeded", "optimal")
    result = Result.model_validate(service.result(job["id"]))
    assert_optimum(result.model_dump(), "three_substations")
    study = service.http.get(f"/v1/jobs/{job['id']}/study").json()
    assert_optimum(service.result(service.submit(study)), "three_substations")
