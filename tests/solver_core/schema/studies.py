"""A small valid study that uses every kind of element, and ways to spoil it."""

import pytest

from solver_core.schema import StudyError, parse_study

ABSENT = object()


def line(name, start, end, **fields):
    return {"id": name, "from_node": start, "to_node": end, "r_ohm": 0.5, "x_ohm": 0.4} | fields


def small_study():
    windings = {"hv_kv": 33, "lv_kv": 11, "rating_kva": 10000, "vk_pct": 8, "vkr_pct": 0.5}
    return {
        "name": "Växjö",
        "network": {
            "base_kv": 11,
            "nodes": [{"id": "grid", "base_kv": 33}, *({"id": n} for n in ("bar", "mill", "school", "27"))],
            "branches": [
                line("breaker", "bar", "mill", r_ohm=0, x_ohm=0),
                line("cable", "mill", "school", b_us=80, ampacity_a=300),
                line("spur", "school", "27"),
                line("tie", "bar", "school", closed=False),
            ],
            "transformers": [{"id": "T", "from_node": "grid", "to_node": "bar", "shift_deg": 150} | windings],
            "substations": [{"id": "S", "node": "grid", "fault_level_mva": 500}],
            "loads": [
                {"id": "L1", "node": "school", "p_kw": 800, "profile": "homes"},
                {"id": "L2", "node": "27", "p_kw": 500, "q_kvar": 200},
            ],
            "generators": [{"id": "G", "node": "mill", "p_max_kw": 400, "profile": "sun"}],
            "shunts": [{"id": "C", "node": "school", "q_kvar": 300}],
        },
        "scenarios": [
            {"id": "day", "duration_h": 12, "price_per_mwh": 90, "profiles": {"homes": 1, "sun": 0.8}},
            {"id": "night", "duration_h": 12, "price_per_mwh": 40, "profiles": {"homes": 0.4, "sun": 0}},
        ],
        "switching": {"max_loops": 1},
        "short_circuit": {
            "fault_nodes": ["school"],
            "max_increase_pct": 10,
            "branch_limits": [{"branch": "cable", "fault_node": "school", "max_ka": 9}],
        },
    }


def changed(changes, study=None):
    """The study with a value put at each JSON pointer. `-` appends, and `ABSENT` deletes."""
    study = study or small_study()
    for pointer, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
        holder = study
        for step in steps:
            holder = holder[step]
        if value is ABSENT:
            del holder[last]
        elif last == "-":
            holder.append(value)
        else:
            holder[last] = value
    return study


def faults(source):
    with pytest.raises(StudyError) as refusal:
        parse_study(source)
    return refusal.value.errors
