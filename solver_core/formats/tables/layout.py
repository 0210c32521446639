"""The sheets and their columns. They are taken from the study's schema, so the two cannot drift apart."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from solver_core.schema import network, study

PROFILE_PREFIX = "profile:"
"""Starts the heading of each of the scenarios' profile columns."""


class Column(NamedTuple):
    path: tuple[str, ...]
    """The objects of the study that hold a setting. Empty for a field of a list's element."""
    type: str
    """`string`, `number`, `integer` or `boolean`."""
    required: bool
    description: str


class Table(NamedTuple):
    path: tuple[str, ...]
    """Where its list is in a study."""
    columns: dict[str, Column]


def _columns(model: type[BaseModel], *path: str) -> dict[str, Column]:
    """A model's fields that hold a single value."""
    schema = model.model_json_schema()
    return {
        name: Column(path, kind, name in schema.get("required", ()), field["description"])
        for name, field in schema["properties"].items()
        if (kind := _type(field)) in ("string", "number", "integer", "boolean")
    }


def _type(field: dict[str, Any]) -> str:
    return _type(field["anyOf"][0]) if "anyOf" in field else field.get("type", "")


SETTINGS = (
    _columns(study.Study)
    | _columns(network.Network, "network")
    | _columns(study.Switching, "switching")
    | _columns(study.ShortCircuit, "short_circuit")
    | _columns(study.SolverOptions, "solver")
)

TABLES = {
    "nodes": Table(("network", "nodes"), _columns(network.Node)),
    "branches": Table(("network", "branches"), _columns(network.Branch)),
    "transformers": Table(("network", "transformers"), _columns(network.Transformer)),
    "substations": Table(("network", "substations"), _columns(network.Substation)),
    "loads": Table(("network", "loads"), _columns(network.Load)),
    "generators": Table(("network", "generators"), _columns(network.Generator)),
    "shunts": Table(("network", "shunts"), _columns(network.Shunt)),
    "scenarios": Table(("scenarios",), _columns(study.Scenario)),
    "fault_nodes": Table(
        ("short_circuit", "fault_nodes"), {"node": Column((), "string", True, "A node to fault.")}
    ),
    "fault_types": Table(
        ("short_circuit", "fault_types"),
        {"type": Column((), "string", True, "three_phase, two_phase or earth.")},
    ),
    "branch_limits": Table(("short_circuit", "branch_limits"), _columns(study.BranchFaultLimit)),
    "caveats": Table(
        ("caveats",),
        {"caveat": Column((), "string", True, "A sentence that every result repeats as a warning.")},
    ),
}
