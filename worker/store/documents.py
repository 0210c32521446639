"""Studies and results packed for storage, with the few facts that the store needs to know about them."""

import gzip
import hashlib
import json
from typing import Any, NamedTuple, Self

from solver_core.advice.contingencies import is_unsafe
from solver_core.schema import Result, Study
from solver_core.schema.contingencies import ContingencyRow
from worker.store.job_models import JobError, JobRestoration


def pack(text: str) -> bytes:
    return gzip.compress(text.encode(), compresslevel=1, mtime=0)


def unpack(body: bytes) -> bytes:
    return gzip.decompress(body)


class PackedStudy(NamedTuple):
    body: bytes
    fingerprint: str
    """Equal for studies that differ only in layout and in the order of fields."""
    name: str | None
    client_reference: str | None
    time_limit_s: float
    urgent: bool
    """Whether customers are waiting for its answer."""

    @classmethod
    def of(cls, study: Study) -> Self:
        text = study.model_dump_json(exclude_unset=True)
        fingerprint = hashlib.sha256(json.dumps(json.loads(text), sort_keys=True).encode()).hexdigest()
        urgent = study.objective == "restoration"
        return cls(
            pack(text), fingerprint, study.name, study.client_reference, study.solver.time_limit_s, urgent
        )


class PackedResult(NamedTuple):
    body: bytes
    outcome: str
    cost: float | None
    total_cost: float | None = None
    loops: int | None = None
    operations: int | None = None
    restored_weighted_kw: float | None = None
    weighted_operations: float | None = None
    restoration: JobRestoration | None = None

    @classmethod
    def of(cls, result: Result) -> Self:
        body, best = pack(result.model_dump_json()), result.best
        packed = cls(body, result.outcome, None)
        if best is not None:
            packed = cls(body, result.outcome, best.cost, best.total_cost, best.loops, best.operations)
        if (restoration := result.restoration) is None:
            return packed
        return packed._replace(
            restored_weighted_kw=restoration.restored_weighted_kw,
            weighted_operations=restoration.weighted_operations,
            restoration=JobRestoration.model_validate(restoration, from_attributes=True),
        )


class PackedTable(NamedTuple):
    """A request for a table of contingencies."""

    study: PackedStudy
    switches: bool
    row_limit_s: float
    outages: list[dict[str, Any]]
    zones: list[int]
    """A number for each outage. It is the same for those that share their work."""


class PackedRow(NamedTuple):
    """A row of a table of contingencies, or the error that stands in its place."""

    position: int
    body: bytes | None = None
    outcome: str | None = None
    unserved_kw: float | None = None
    unsafe: bool = False
    error: JobError | None = None

    @classmethod
    def of(cls, position: int, row: ContingencyRow) -> Self:
        return cls(
            position, pack(row.model_dump_json()), row.outcome, row.restoration.unserved_kw, is_unsafe(row)
        )


class PackedRows(NamedTuple):
    """What a batch has found since it last saved."""

    base: bytes | None = None
    rows: tuple[PackedRow, ...] = ()


Findings = PackedResult | PackedRows


def merged(earlier: Findings | None, later: Findings) -> Findings:
    """Rows add up, and a plan replaces the one before it."""
    if isinstance(earlier, PackedRows) and isinstance(later, PackedRows):
        return PackedRows(earlier.base or later.base, earlier.rows + later.rows)
    return later
