"""Sources, loads, generators and shunts."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from solver_core.formats.draft import DEFAULT_BAND, Draft
from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.ratios import End, add_two_winding
from solver_core.formats.records import Record
from solver_core.schema.base import LARGEST
from solver_core.schema.checks.graph import islands

_DEFAULT_SK_VA, _DEFAULT_RX = 1e10, 0.1
_STIFF_VA = 1e13
"""Behind a stronger source than this, 100 MVA moves the voltage by less than 1e-5 pu."""
_NOTICEABLE_PU = 1e-3


def add_appliances(dataset: Dataset) -> None:
    sources: list[tuple[Record, End]] = []
    adders: dict[str, Callable[[Draft, Record, End], None]] = {
        "sym_load": _add_load,
        "asym_load": _add_load,
        "sym_gen": _add_generator,
        "asym_gen": _add_generator,
        "shunt": _add_shunt,
        "source": lambda _, source, node: sources.append((source, node)),
    }
    for component, add in adders.items():
        dataset.each(component, partial(_attach, dataset, add))
    draft = dataset.draft
    draft.stop_at_errors()
    if not sources:
        draft.error("The network has no source that is switched on. Add one at each infeed.")
    shares = _demand_per_source(draft, [node.node for _, node in sources])
    for source, node in sources:
        with draft.reading(source.id):
            _add_source(draft, source, node, shares[node.node])


def _attach(dataset: Dataset, add: Callable[[Draft, Record, End], None], row: Record) -> None:
    if row.flag("status"):
        add(dataset.draft, row, dataset.node(row, "node"))
    else:
        dataset.leave_out(row)


def _powers(draft: Draft, row: Record) -> tuple[float, float]:
    """In kW and kvar."""
    if row.whole("type", 0):
        draft.note_voltage_dependence(row.id)
    if not row.id.startswith("asym"):
        return row.number("p_specified") / 1000, row.number("q_specified") / 1000
    draft.note_unbalance(row.id)

    def total(field: str) -> float:
        if not isinstance(phases := row.raw(field), list) or len(phases) != 3:
            raise row.wrong(field, "three numbers")
        return sum(Record(row.id, {field: phase}).number(field) for phase in phases) / 1000

    return total("p_specified"), total("q_specified")


def _add_load(draft: Draft, load: Record, node: End) -> None:
    p_kw, q_kvar = _powers(draft, load)
    draft.add("loads", load.id, node=node.node, p_kw=p_kw, q_kvar=q_kvar)


def _add_generator(draft: Draft, unit: Record, node: End) -> None:
    draft.add_fixed_generator(unit.id, node.node, *_powers(draft, unit))


def _add_shunt(draft: Draft, shunt: Record, node: End) -> None:
    scale = node.kv**2 * 1000
    draft.add_admittance(shunt.id, node.node, shunt.number("g1") * scale, shunt.number("b1") * scale)


def _demand_per_source(draft: Draft, fed_nodes: list[str]) -> dict[str, float]:
    """For each node, the net kW of its part of the network at the start, over that part's sources."""
    net_kw: dict[str, float] = defaultdict(float)
    source_count: dict[str, int] = defaultdict(int)
    for load in draft.lists["loads"]:
        net_kw[load["node"]] += load["p_kw"]
    for unit in draft.lists["generators"]:
        net_kw[unit["node"]] -= unit["p_max_kw"]
    for node in fed_nodes:
        source_count[node] += 1
    edges = draft.lists["branches"] + draft.lists["transformers"]
    links = [(edge["from_node"], edge["to_node"]) for edge in edges if edge.get("closed", True)]
    shares: dict[str, float] = {}
    for part in islands(fed_nodes, links, sources=()):
        share = sum(net_kw[node] for node in part) / sum(source_count[node] for node in part)
        shares |= dict.fromkeys(part, share)
    return shares


def _swing_kw(draft: Draft) -> float:
    """By how much a source's load could differ from the file's."""
    loads, generators = draft.lists["loads"], draft.lists["generators"]
    return float(sum(abs(load["p_kw"]) for load in loads) + sum(unit["p_max_kw"] for unit in generators))


def _add_source(draft: Draft, source: Record, node: End, demand_kw: float) -> None:
    """The library's source lies behind its impedance in a power flow too, but has no part in the losses.

    So its reactance is a 1:1 transformer, and its resistance acts only on the set-point and in faults.
    """
    level_va = source.optional("sk") or _DEFAULT_SK_VA
    if source.optional("sk") is None:
        draft.note("assumed", "A source without sk has the library's default of 10 GVA.", source.id)
    if level_va < 0:
        raise source.wrong("sk", "above 0")
    if (r_over_x := source.number("rx_ratio", _DEFAULT_RX)) < 0:
        raise source.wrong("rx_ratio", "at least 0")
    voltage_pu = source.positive("u_ref")
    angle_deg = math.degrees(math.remainder(source.number("u_ref_angle", 0), math.tau))
    if level_va >= _STIFF_VA:
        fed, level_mva, x_r_ratio = node.node, level_va / 1e6, 1 / max(r_over_x, 1e-9)
    else:
        z_pu = cmath.rect(1, math.atan2(1, r_over_x))
        voltage_pu -= z_pu.real * demand_kw * 1000 / level_va / voltage_pu
        fed, level_mva, x_r_ratio = source.id, level_va / 1e6 / z_pu.real, 0
        low, high = DEFAULT_BAND.values()
        draft.add(
            "nodes", fed, base_kv=node.kv, v_min_pu=min(low, voltage_pu), v_max_pu=max(high, voltage_pu)
        )
        nameplate = {"rating_kva": level_va / 1000, "vk_pct": 100 * z_pu.imag, "vkr_pct": 0}
        add_two_winding(draft, source.id, End(fed, node.kv), node, 0, **nameplate)
        draft.note(
            "approximated",
            "A source's reactance is a 1:1 transformer. Its resistance adds no loss: the set-point is "
            "lowered by the drop across it at the file's net load, and it acts in faults.",
            source.id,
            caveat=z_pu.real * _swing_kw(draft) * 1000 / level_va > _NOTICEABLE_PU,
        )
    draft.add(
        "substations",
        source.id,
        node=fed,
        voltage_pu=voltage_pu,
        angle_deg=angle_deg,
        fault_level_mva=min(level_mva, LARGEST),
        x_r_ratio=x_r_ratio,
    )
