"""Whether a file holds the network of a study.

The elements, their connections, states, impedances and powers must agree. Limits, names, profiles, fault data
and what is switchable may differ, because a planner adds those to an imported study.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

from solver_core.schema import Finding
from solver_core.schema.findings import finding, subject
from solver_core.schema.network import Network

_EDGE = ("from_node", "to_node", "closed")
_COMPARED = {
    "branches": (*_EDGE, "r_ohm", "x_ohm", "b_us", "g_us"),
    "transformers": (
        *_EDGE,
        *("rating_kva", "hv_kv", "lv_kv", "vk_pct", "vkr_pct", "tap_ratio", "lv_tap_ratio", "shift_deg"),
    ),
    "nodes": ("base_kv",),
    "substations": ("node", "voltage_pu", "angle_deg"),
    "loads": ("node", "p_kw", "q_kvar"),
    "generators": ("node", "p_max_kw", "q_kvar"),
    "shunts": ("node", "q_kvar"),
}


def differences(in_file: Network, in_study: Network) -> Iterator[Finding]:
    """Pointers lead into the study."""
    for kind, fields in _COMPARED.items():
        unmatched = {element.id: element for element in getattr(in_file, kind)}
        for position, ours in enumerate(getattr(in_study, kind)):
            path, name = ("network", kind, position), subject(kind, ours.id)
            if (theirs := unmatched.pop(ours.id, None)) is None:
                yield finding(path, f"The study has {name}, and the file does not.", ours.id)
                continue
            for field in fields:
                found, expected = _value(in_file, theirs, field), _value(in_study, ours, field)
                if not _same(found, expected):
                    yield finding((*path, field), _difference(name, field, found, expected), ours.id)
        for id in unmatched:
            yield finding(("network", kind), f"The file has {subject(kind, id)}, and the study does not.", id)


def _difference(name: str, field: str, found: Any, expected: Any) -> str:
    if field == "closed":
        in_file, in_study = ("closed" if closed else "open" for closed in (found, expected))
        return f"The file has {name} {in_file}, and the study has it {in_study}."
    in_file, in_study = (json.dumps(value, ensure_ascii=False) for value in (found, expected))
    return f"The {field} of {name} is {in_file} in the file, and {in_study} in the study."


def _value(network: Network, element: Any, field: str) -> Any:
    return (element.base_kv or network.base_kv) if field == "base_kv" else getattr(element, field)


def _same(one: Any, other: Any) -> bool:
    """A client may have rounded the study's numbers to single precision."""
    return (
        math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-12)
        if isinstance(one, float)
        else bool(one == other)
    )
