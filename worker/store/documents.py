"""Studies and results packed for storage, with the few facts that the store needs to know about them."""

import gzip
import hashlib
import json
from typing import NamedTuple, Self

from solver_core.schema import Result, Study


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

    @classmethod
    def of(cls, result: Result) -> Self:
        body, best = pack(result.model_dump_json()), result.best
        if best is None:
            return cls(body, result.outcome, None)
        return cls(body, result.outcome, best.cost, best.total_cost, best.loops, best.operations)
