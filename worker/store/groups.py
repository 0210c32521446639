"""Groups: jobs that one request made, as for a sweep or a table of contingencies.

A group holds the request's idempotency key and callback. It has ended when all its jobs have, and goes
when the last of them is deleted. Each kind of group keeps what its jobs stand for in a table of its own.
A job of a group is never urgent, so that a group cannot take the workers that are kept for restorations.
"""

import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, insert

from worker.store.jobs import Store, earlier_request
from worker.store.tables import callbacks, job_groups, jobs


class GroupKind(StrEnum):
    SWEEP = "sweep"
    CONTINGENCIES = "contingencies"


class GroupRequest(NamedTuple):
    owner: str
    kind: GroupKind
    name: str | None
    size: int
    """How many jobs it makes."""
    fingerprint: str
    """Equal for requests that ask for the same thing, and for no request of another kind."""
    idempotency_key: str | None
    callback_url: str | None


def submit_group(
    store: Store, request: GroupRequest, add_jobs: Callable[[Connection, str], list[str]]
) -> tuple[str, list[str]]:
    """Commit a group with all its jobs, or nothing. Returns its id, and the ids of the jobs that are new.

    `add_jobs` gets the transaction and the group's id, and returns the ids of the jobs that it added.
    It is not called if the idempotency key already names the group.
    """
    owner, key = request.owner, request.idempotency_key
    with store.submission(owner) as connection:
        if (earlier := earlier_request(connection, owner, key, request.fingerprint)) is not None:
            return earlier, []
        store.require_room(connection, owner, request.size, jobs.c.group_id.is_not(None))
        group_id = str(uuid.uuid4())
        row = {field: getattr(request, field) for field in ("owner", "kind", "name", "fingerprint")}
        connection.execute(
            insert(job_groups),
            row | {"id": group_id, "idempotency_key": key, "created_at": datetime.now(UTC)},
        )
        if request.callback_url is not None:
            callback = {"id": group_id, "group_id": group_id, "url": request.callback_url}
            connection.execute(insert(callbacks), callback)
        return group_id, add_jobs(connection, group_id)
