"""From a request's bytes to a study that is valid, within the service's limits, and packed for the store."""

import re
from array import array
from itertools import accumulate

from app.gateway.problems import Refusal
from solver_core.schema import Finding, Study, StudyError, parse_study, study_warnings
from worker.settings import Settings
from worker.store.documents import PackedStudy

MAX_NESTING = 32
MAX_OBJECTS = 1_000_000
MAX_LISTED_ERRORS = 10_000

_STRING = re.compile(rb'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_DEPTH_STEP = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


def check_shape(body: bytes) -> None:
    """Refuse, before any parser sees it, JSON that would exhaust the stack or the memory."""
    steps = _STRING.sub(b"", body).translate(_DEPTH_STEP, _NOT_BRACKETS)
    if any(depth > MAX_NESTING for depth in accumulate(array("b", steps[: 2 * MAX_OBJECTS]))):
        detail = f"The JSON is nested more than {MAX_NESTING} levels deep. A study needs five at most."
    elif len(steps) > 2 * MAX_OBJECTS:
        detail = f"The JSON holds more than {MAX_OBJECTS} objects and lists. Send fewer elements."
    else:
        return
    raise Refusal("limit_exceeded", detail, [Finding(pointer="", message=detail)])


def check_limits(study: Study, settings: Settings) -> None:
    nodes, scenarios = len(study.network.nodes), len(study.scenarios)
    excesses = {}
    if nodes > settings.max_nodes:
        excesses["/network/nodes"] = (
            f"The network has {nodes} nodes; this service takes {settings.max_nodes}. Split it by substation."
        )
    if nodes * scenarios > settings.max_node_scenarios:
        excesses["/scenarios"] = (
            f"{nodes} nodes times {scenarios} scenarios is more than the {settings.max_node_scenarios} "
            f"that this service takes. Use at most {settings.max_node_scenarios // nodes} scenarios."
        )
    if study.solver.time_limit_s > settings.max_time_limit_s:
        excesses["/solver/time_limit_s"] = (
            f"The time limit is {study.solver.time_limit_s:g} s. "
            f"Set it to {settings.max_time_limit_s:g} s or less, which is what this service allows."
        )
    if excesses:
        findings = [Finding(pointer=pointer, message=message) for pointer, message in excesses.items()]
        raise Refusal("limit_exceeded", "The study is past this service's limits; see `errors`.", findings)


def invalid_study(errors: list[Finding]) -> Refusal:
    count = len(errors)
    listed = f"the first {MAX_LISTED_ERRORS} in " if count > MAX_LISTED_ERRORS else ""
    detail = f"The study has {count} error{'s' * (count > 1)}; see {listed}`errors`."
    return Refusal("invalid_study", detail, errors[:MAX_LISTED_ERRORS])


def read_study(body: bytes, settings: Settings) -> Study:
    check_shape(body)
    try:
        study = parse_study(body)
    except StudyError as error:
        raise invalid_study(error.errors) from None
    check_limits(study, settings)
    return study


def pack_study(body: bytes, settings: Settings) -> PackedStudy:
    return PackedStudy.of(read_study(body, settings))


def find_warnings(body: bytes, settings: Settings) -> list[Finding]:
    return study_warnings(read_study(body, settings))
