"""The data that a fault study lacks, and the fault data that contradict each other.

Data that the study does not use are not checked. Elements that lack the same field share one error.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from solver_core.schema.base import windings
from solver_core.schema.checks.index import Element, Index
from solver_core.schema.findings import Finding, listed, quoted

_KINDS = ("subtransient_pu", "locked_rotor_pu", "inverter_fault_pu")
_ENDS = ("from_node", "to_node")


def fault_data_errors(index: Index) -> Iterator[Finding]:
    options = index.short_circuit or {}
    by_iec, with_earth = options.get("standard") == "iec60909", "earth" in options.get("fault_types", ())
    if by_iec:
        yield from _machine_errors(index)
        yield from _unit_errors(index)
    if by_iec and options.get("min_current_ka"):
        need = "which min_current_ka needs. Add it, equal to fault_level_mva if the grid never weakens."
        yield from _lacking(index.of("substations"), "min_fault_level_mva", need)
    if by_iec or with_earth:
        yield from _star_errors(index)
        yield from _infeed_part_errors(index)
    if with_earth:
        yield from _zero_sequence_errors(index)


def _lacking(elements: Iterable[Element], field: str, need: str) -> Iterator[Finding]:
    """A field that is absent from the outline is invalid, and has its own error."""
    if found := [each for each in elements if each.fields.get(field, 0) is None]:
        others = [each.fields["id"] for each in found[1:] if "id" in each.fields]
        also = f" The same holds for {listed(others)}." if others else ""
        yield found[0].error(field, f"has no {field}, {need}{also}")


def _machine_errors(index: Index) -> Iterator[Finding]:
    for kind in ("generators", "loads"):
        feeding = [each for each in index.of(kind) if any(each.fields.get(field) for field in _KINDS)]
        yield from _lacking(feeding, "rated_kva", "to which its fault data refer. Add it.")
        for each in feeding:
            if len(given := [field for field in _KINDS if each.fields.get(field)]) > 1:
                yield each.error(given[1], f"has both {given[0]} and {given[1]}. Keep the one for its kind.")
    synchronous = (each for each in index.of("generators") if each.fields.get("subtransient_pu"))
    yield from _lacking(synchronous, "rated_pf", "which IEC 60909's correction needs. Add it.")


def _unit_errors(index: Index) -> Iterator[Finding]:
    transformers = {each.fields.get("id"): each for each in index.of("transformers")}
    units = [each for each in index.of("generators") if each.fields.get("unit_transformer")]
    yield from _lacking(units, "subtransient_pu", "which a power-station unit needs. Add it.")
    taken = set()
    for generator in units:
        name, problem = str(generator.fields["unit_transformer"]), None
        if name not in transformers:
            problem = None if None in transformers else "which is no transformer. Correct the id."
        elif name in taken:
            problem = "as another generator does. Remove it from both, or make them one generator."
        elif any(_is_star(index, transformers[name].fields.get(end)) for end in _ENDS):
            problem = "which is a leg of a three-winding transformer. Remove unit_transformer."
        else:
            own, low = (
                index.base_kv(node)
                for node in (generator.fields.get("node"), transformers[name].fields.get("to_node"))
            )
            if own and low and own != low:
                problem = "but is not on its low-voltage side. Correct the id or the node."
        taken.add(name)
        if problem:
            yield generator.error("unit_transformer", f"forms a unit with {quoted(name)}, {problem}")


def _is_star(index: Index, node: str | None) -> bool:
    return node in index.nodes and bool(index.nodes[node].fields.get("star_point"))


def _star_errors(index: Index) -> Iterator[Finding]:
    legs = Counter(each.fields.get(end) for each in index.of("transformers") for end in _ENDS)
    for name, node in index.nodes.items():
        if _is_star(index, name) and legs[name] > 3:
            yield node.error("star_point", f"is the star point of {legs[name]} legs. Give it at most three.")
    for each in index.of("transformers"):
        if all(_is_star(index, each.fields.get(end)) for end in _ENDS):
            yield each.error("to_node", "joins two star points. Remove star_point from one of its nodes.")


def _infeed_part_errors(index: Index) -> Iterator[Finding]:
    fed = {each.fields.get("node") for each in index.of("substations")}
    edges = Counter(each.fields.get(end) for each in index.of("branches", "transformers") for end in _ENDS)
    for each in index.of("transformers"):
        start, end = (each.fields.get(end) for end in _ENDS)
        fits = start in fed and edges[start] == 1 and index.base_kv(start) == index.base_kv(end)
        if each.fields.get("part_of_infeed") and start and end and not fits:
            yield each.error(
                "part_of_infeed",
                "is not the only link of a substation's node, at one nominal voltage. Remove part_of_infeed.",
            )


def _zero_sequence_errors(index: Index) -> Iterator[Finding]:
    need = 'which earth faults need. Add it, or remove "earth" from fault_types.'
    earthed = (each for each in index.of("substations") if each.fields.get("earthed"))
    yield from _lacking(earthed, "z0_z1_ratio", "which earth faults need. Add it, or set earthed to false.")
    lines = [each for each in index.of("branches") if each.fields.get("r_ohm") or each.fields.get("x_ohm")]
    yield from _lacking(lines, "r0_ohm", need)
    yield from _lacking(lines, "x0_ohm", need)
    transformers = [each for each in index.of("transformers") if not each.fields.get("part_of_infeed")]
    yield from _lacking(transformers, "vector_group", need)
    without_delta = (
        each
        for each in transformers
        if set(windings(each.fields.get("vector_group") or "Dd")) in ({"yn", "y"}, {"yn", "z"})
        and not any(_is_star(index, each.fields.get(end)) for end in _ENDS)
    )
    yield from _lacking(
        without_delta,
        "magnetising_x0_pct",
        "through which alone its star point returns an earth fault. Add it.",
    )
