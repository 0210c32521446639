"""A tap changer that holds a voltage, whichever format describes it."""

from collections.abc import Hashable, Iterable, Mapping

from solver_core.formats.draft import Draft, Fields


def hold_voltage(
    draft: Draft, transformer: Fields, voltage_pu: float, band_pu: float, reach: Iterable[float]
) -> None:
    """`reach` is the ratio, high over low voltage, at each end of the tap's range over the present one."""
    ratios = [transformer.get("tap_ratio", 1) * factor for factor in (1, *reach)]
    if min(ratios) == max(ratios) or "hold_voltage_pu" in transformer:
        return leave_frozen(draft, transformer["id"])
    transformer.update(
        hold_voltage_pu=voltage_pu, hold_band_pu=band_pu, min_tap_ratio=min(ratios), max_tap_ratio=max(ratios)
    )
    message = (
        "A tap changer holds its set-point, or the middle of its band, without steps. The impedance and "
        "the phase shift stay those of the file's tap position."
    )
    draft.note("approximated", message, transformer["id"])


def leave_frozen(draft: Draft, id: str) -> None:
    message = (
        "A tap control is not modelled, so it moves no tap and voltages may differ. To be modelled, it must "
        "be the transformer's only one, hold a low-voltage side, and have a range of ratios."
    )
    draft.note("left_out", message, id, caveat=True)


def note_third_winding(draft: Draft, id: str) -> None:
    """For a tap on another winding than the one whose voltage it holds."""
    message = (
        "A three-winding transformer's tap control acts only on the winding that it holds. The voltage of "
        "the other lower winding does not follow the tap, as it really would."
    )
    draft.note("approximated", message, id, caveat=True)


def note_fixed_impedance(draft: Draft, id: str) -> None:
    """For a tap on the side to which the impedance refers."""
    message = (
        "A controlled tap on a low-voltage winding or at a star point changes the impedance as it moves. "
        "Here the impedance stays that of the file's position, so voltages and currents may differ."
    )
    draft.note("approximated", message, id, caveat=True)


def note_unequal_steps(draft: Draft, steps: Mapping[str, Hashable]) -> None:
    """`steps` has the size of a tap step, in any terms, by the id of each controlled transformer."""
    if len(set(steps.values())) < 2:
        return
    busbar = _busbars(draft)
    groups: dict[str, list[str]] = {}
    for transformer in draft.lists["transformers"]:
        if transformer["id"] in steps:
            node: str = transformer["to_node"]
            groups.setdefault(busbar.get(node, node), []).append(transformer["id"])
    message = (
        "Controlled transformers that can run in parallel have different tap steps. Here their ratios move "
        "together. Real ones can drift apart, and the current that then circulates can overload them."
    )
    for group in groups.values():
        if len({steps[id] for id in group}) > 1:
            draft.note("approximated", message, *group, caveat=True)


def _busbars(draft: Draft) -> dict[str, str]:
    """One name for all the nodes that switches, open or closed, can join."""
    around: dict[str, list[str]] = {}
    for branch in draft.lists["branches"]:
        if branch["id"].startswith("switch:") or not (branch["r_ohm"] or branch["x_ohm"]):
            around.setdefault(branch["from_node"], []).append(branch["to_node"])
            around.setdefault(branch["to_node"], []).append(branch["from_node"])
    busbar: dict[str, str] = {}
    for first in around:
        waiting = [first]
        while waiting:
            if (node := waiting.pop()) not in busbar:
                busbar[node] = first
                waiting += around[node]
    return busbar
