"""The errors that lie between fields and between elements.

The checks read an outline, from which invalid fields are absent, and pass over whatever depends on one. So
they run beside the errors of single fields, and one mistake is not reported again as its consequences.
"""

import math
from collections.abc import Iterator

from solver_core.schema.checks.fault_errors import fault_data_errors
from solver_core.schema.checks.graph import islands
from solver_core.schema.checks.index import ATTACHED, EDGES, Element, Index
from solver_core.schema.checks.outage_errors import outage_errors
from solver_core.schema.checks.outline import Outline
from solver_core.schema.findings import Finding, finding, listed, pointer, quoted, subject
from solver_core.schema.spelling import Speller

_LEAST_OHM = 1e-12
_WINDING_MISMATCH = 2


def cross_errors(study: Outline) -> list[Finding]:
    """Every error across fields and elements that the outline lets one judge."""
    index = Index(study)
    checks = (
        _repeated_ids,
        _unknown_nodes,
        _shared_substation_nodes,
        _empty_voltage_bands,
        _branch_errors,
        _transformer_errors,
        _tap_errors,
        _generator_errors,
        _profile_errors,
        _fault_study_errors,
        fault_data_errors,
        outage_errors,
        _beyond_supply,
    )
    return [error for check in checks for error in check(index)]


def _repeats(elements: Iterator[Element], field: str) -> Iterator[tuple[Element, Element]]:
    """Each element whose field has the value of an earlier one's, with that earlier one."""
    first: dict[str, Element] = {}
    for element in elements:
        if field in element.fields and first.setdefault(element.fields[field], element) is not element:
            yield element, first[element.fields[field]]


def _repeated_ids(index: Index) -> Iterator[Finding]:
    for kinds in (("nodes",), EDGES, *((kind,) for kind in ATTACHED), ("scenarios",)):
        for element, first in _repeats(index.of(*kinds), "id"):
            yield element.error("id", f"repeats the id of {pointer(first.path)}. Give each its own id.")


def _unknown_nodes(index: Index) -> Iterator[Finding]:
    for edge in index.of(*EDGES):
        start, end = edge.fields.get("from_node"), edge.fields.get("to_node")
        for field, verb, name in (("from_node", "starts", start), ("to_node", "ends", end)):
            if index.lacks_node(name):
                yield edge.error(field, f"{verb} at {index.no_such_node(edge.fields[field])}")
        if start is not None and start == end:
            yield edge.error("to_node", f"starts and ends at node {quoted(start)}. Correct one of its ends.")
    for element in index.of(*ATTACHED):
        if index.lacks_node(element.fields.get("node")):
            yield element.error("node", f"is at {index.no_such_node(element.fields['node'])}")
    for path, name in index.fault_nodes():
        if index.lacks_node(name):
            yield finding(path, f"a fault is studied at {index.no_such_node(name)}", name)


def _shared_substation_nodes(index: Index) -> Iterator[Finding]:
    for substation, first in _repeats(index.of("substations"), "node"):
        yield substation.error(
            "node",
            f"shares node {quoted(first.fields['node'])} with {subject(first.kind, first.fields.get('id'))}. "
            "Merge the two, or give each its own node.",
        )


def _empty_voltage_bands(index: Index) -> Iterator[Finding]:
    def problem(low: float | None, high: float | None) -> str | None:
        if low is None or high is None or low < high:
            return None
        return f"has v_min_pu {low:g} and v_max_pu {high:g}. Make the first lower than the second."

    if text := problem(index.network.get("v_min_pu"), index.network.get("v_max_pu")):
        yield finding(("network", "v_min_pu"), f"the network {text}")
    for node in index.of("nodes"):
        own = [field for field in ("v_min_pu", "v_max_pu") if node.fields.get(field) is not None]
        if own and (text := problem(index.setting(node, "v_min_pu"), index.setting(node, "v_max_pu"))):
            yield node.error(own[0], text)


def _branch_errors(index: Index) -> Iterator[Finding]:
    for branch in index.of("branches"):
        fields = branch.fields
        start_kv, end_kv = index.base_kv(fields.get("from_node")), index.base_kv(fields.get("to_node"))
        if start_kv and end_kv and not math.isclose(start_kv, end_kv, rel_tol=1e-9):
            yield branch.error(
                "to_node",
                f"joins node {quoted(fields['from_node'])} at {start_kv:.12g} kV to node "
                f"{quoted(fields['to_node'])} at {end_kv:.12g} kV. "
                "Correct a base_kv, or make it a transformer.",
            )
        if 0 < (ohm := math.hypot(fields.get("r_ohm", 1), fields.get("x_ohm", 1))) < _LEAST_OHM:
            yield branch.error(
                "r_ohm" if fields["r_ohm"] else "x_ohm",
                f"has an impedance of {ohm:g} ohm, too small to compute with. "
                "Set r_ohm and x_ohm to 0 for an ideal switch.",
            )


def _transformer_errors(index: Index) -> Iterator[Finding]:
    for transformer in index.of("transformers"):
        fields = transformer.fields
        if fields.get("vkr_pct", 0) > fields.get("vk_pct", math.inf):
            yield transformer.error(
                "vkr_pct",
                f"has vkr_pct {fields['vkr_pct']:g}, above its vk_pct of {fields['vk_pct']:g}. "
                "The resistive part cannot exceed the whole: correct one of them.",
            )
        for winding, end in (("hv_kv", "from_node"), ("lv_kv", "to_node")):
            rated_kv, node_kv = fields.get(winding), index.base_kv(fields.get(end))
            if rated_kv and node_kv and max(rated_kv / node_kv, node_kv / rated_kv) > _WINDING_MISMATCH:
                yield transformer.error(
                    winding,
                    f"has {winding} {rated_kv:g}, but its {end} {quoted(fields[end])} is at {node_kv:g} kV. "
                    "Set that node's base_kv, and check that from_node is the high-voltage side.",
                )


def _tap_errors(index: Index) -> Iterator[Finding]:
    for transformer in index.of("transformers"):
        fields, present = transformer.fields, transformer.fields.get("tap_ratio")
        for end, sign in (("min_tap_ratio", -1), ("max_tap_ratio", 1)):
            if fields.get("hold_voltage_pu") is None or end not in fields:
                continue
            if fields[end] is None:
                yield transformer.error(
                    end, f"holds a voltage, but has no {end}. Give its tap changer's range."
                )
            elif present is not None and sign * (present - fields[end]) > 1e-9:
                yield transformer.error(
                    end,
                    f"has tap_ratio {present:g}, beyond its {end} of {fields[end]:g}. Correct one of them.",
                )


def _generator_errors(index: Index) -> Iterator[Finding]:
    """Its reactive power is fixed, holds a voltage, or is dispatched: only one of these."""
    for generator in index.of("generators"):
        fields = generator.fields
        own = [name for name in ("hold_voltage_pu", "q_kvar") if fields.get(name)]
        dispatched = [name for name in ("min_pf_injecting", "min_pf_absorbing") if fields.get(name, 1) < 1]
        if own and (other := own[1:] + dispatched):
            yield generator.error(own[0], f"has both {own[0]} and {other[0]}. Keep one of them.")
        elif own and fields.get("curtailable"):
            yield generator.error(
                own[0],
                f"has {own[0]}, so its output is not dispatched. Set curtailable to false, or remove it.",
            )
        low, high = fields.get("q_min_kvar"), fields.get("q_max_kvar")
        if low is not None and high is not None and low > high:
            yield generator.error(
                "q_min_kvar", f"has q_min_kvar {low:g}, above its q_max_kvar of {high:g}. Swap them."
            )
        if (low, high) != (None, None) and fields.get("hold_voltage_pu", 1) is None:
            name = "q_max_kvar" if low is None else "q_min_kvar"
            yield generator.error(
                name,
                f"has {name}, which acts only with hold_voltage_pu. Add that, or give the range for a "
                "dispatch as min_pf_injecting and min_pf_absorbing.",
            )


def _profile_errors(index: Index) -> Iterator[Finding]:
    scenarios = index.lists["scenarios"]
    generating = {generator.fields.get("profile") for generator in index.of("generators")}
    defined: dict[str, None] = {}
    for scenario in scenarios:
        for name, factor in scenario.fields.get("profiles", {}).items():
            defined[name] = None
            if name in generating and factor is not None and factor < 0:
                profiles = scenario._replace(path=(*scenario.path, "profiles"))
                yield profiles.error(
                    name,
                    f"sets profile {quoted(name)} to {factor:g}, but a generator uses it. "
                    "Make it at least 0.",
                )
    if not scenarios or not all("profiles" in scenario.fields for scenario in scenarios):
        return
    speller = Speller(defined)
    for element in index.of("loads", "generators"):
        for field in ("profile", "q_profile"):
            if (name := element.fields.get(field)) is not None and name not in defined:
                advice = speller.advice(name, "Add it to the scenarios' profiles, or remove it here.")
                yield element.error(
                    field, f"uses profile {quoted(name)}, which no scenario defines. {advice}"
                )


def _fault_study_errors(index: Index) -> Iterator[Finding]:
    if (options := index.short_circuit) is None:
        return
    for substation in index.of("substations"):
        if substation.fields.get("fault_level_mva", math.nan) is None:
            yield substation.error(
                "fault_level_mva",
                "has no fault_level_mva, which a fault study needs. Add it, or remove short_circuit.",
            )
    if options.get("fault_nodes") == [] and options.get("branch_limits") == []:
        yield finding(
            ("short_circuit", "fault_nodes"),
            "fault_nodes is empty, so no fault limit would be checked. "
            "Name a node, or leave it out to use scope.",
        )
    if not all(kind in index.network for kind in EDGES):
        return
    edges = dict.fromkeys(edge.fields["id"] for edge in index.of(*EDGES) if "id" in edge.fields)
    speller = Speller(edges)
    for position, limit in enumerate(options.get("branch_limits", ())):
        if (name := (limit or {}).get("branch")) is not None and name not in edges:
            advice = speller.advice(name, "Name a branch or a transformer.")
            message = f"a fault limit is set on branch {quoted(name)}, which does not exist. {advice}"
            yield finding(("short_circuit", "branch_limits", position, "branch"), message, name)


def _beyond_supply(index: Index) -> Iterator[Finding]:
    """One finding for each island that must be supplied and that closing every switch would not reach."""
    sources: list[str] = [substation.fields.get("node", "") for substation in index.of("substations")]
    known = sources and all(source in index.nodes for source in sources)
    if not known or not all(kind in index.network for kind in EDGES) or index.is_restoration:
        return  # a restoration may leave nodes dead
    links = []
    locked_at: dict[str, Element] = {}
    for edge in index.of(*EDGES):
        named = [edge.fields[end] for end in ("from_node", "to_node") if end in edge.fields]
        ends = [name for name in named if name in index.nodes]
        if edge.fields.get("closed") is False and edge.fields.get("switchable") is False:
            locked_at |= dict.fromkeys(ends, edge)
        elif not ends:
            return  # it might join anything
        elif len(set(ends)) == 1:
            # Its other end might be anywhere, and most likely at the node that was suggested for it.
            meant = (index.node_speller.nearest(name) for name in named if name not in index.nodes)
            sources += [ends[0], *filter(None, meant)]
        else:
            links.append((ends[0], ends[1]))
    needs: dict[str | None, str] = {name: "a studied fault" for _, name in index.fault_nodes()}
    for element in index.of("generators", "loads"):
        needs[element.fields.get("node")] = subject(element.kind, element.fields.get("id"))
    for island in islands(index.nodes, links, sources):
        if (node := next((name for name in island if name in needs), None)) is None:
            continue
        advice = "Add a branch that leads there"
        if barrier := _barrier(island, locked_at):
            advice = f"Make {subject(barrier.kind, barrier.fields.get('id'))} switchable or closed"
        extent = f" Its island is nodes {listed(island)}." if len(island) > 1 else ""
        message = (
            f"node {quoted(node)} has {needs[node]}, but no switching can supply it.{extent} "
            f"{advice}, or remove what needs supply."
        )
        yield finding(index.nodes[node].path, message, node)


def _barrier(island: list[str], locked_at: dict[str, Element]) -> Element | None:
    """An edge that is locked open and leads out of the island."""
    inside = set(island)
    edges = (locked_at[node] for node in island if node in locked_at)
    return next(
        (e for e in edges if not {e.fields.get("from_node"), e.fields.get("to_node")} <= inside), None
    )
