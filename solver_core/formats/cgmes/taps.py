"""Tap changers whose control is switched on."""

from solver_core.formats import tap_control
from solver_core.formats.cgmes.controls import active_control, voltage_target
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.cgmes.transformers import Transformer
from solver_core.formats.cgmes.windings import Winding, ratio_at

_OFF_LOAD = (
    "A tap control is switched on, but ltcFlag says that its tap cannot move under load. So it stays at "
    "its step. If it does move, voltages will differ: set ltcFlag."
)
_UNCOMPENSATED = (
    "A tap control holds its set-point at the busbar, without its line-drop compensation or its "
    "limitVoltage. The real voltage changes with the load, and may be higher or lower."
)


def add_controls(model: Model, nodes: Nodes, transformers: list[Transformer]) -> None:
    steps: dict[str, float] = {}
    for transformer in transformers:
        for winding in transformer.windings:
            for changer in winding.changers if winding.node in nodes.kept else ():
                with model.reading(changer):
                    if not active_control(model, changer):
                        continue
                    if changer.flag("ltcFlag", True):
                        steps |= _hold(nodes, transformer, winding, changer)
                    else:
                        model.draft.note("left_out", _OFF_LOAD, transformer.equipment.id, caveat=True)
    tap_control.note_unequal_steps(model.draft, steps)


def _hold(nodes: Nodes, transformer: Transformer, tapped: Winding, changer: Object) -> dict[str, float]:
    """Returns the size of a step, by the id of the study's transformer that now holds a voltage."""
    model, draft, (high, *lower) = nodes.model, nodes.model.draft, transformer.windings
    target = voltage_target(nodes, changer) if changer.kind == "RatioTapChanger" else None
    held = next((w for w in lower if target and nodes.busbar[w.node] == nodes.busbar[target.node]), None)
    if target is None or held is None or held.element is None or not (tapped is high or tapped is held):
        tap_control.leave_frozen(draft, transformer.equipment.id)
        return {}
    present, first, last = (changer.number(field) for field in ("step", "lowStep", "highStep"))
    ratios = [
        abs(ratio_at(model, changer, step) / ratio_at(model, changer, present)) for step in (first, last)
    ]
    reach = ratios if tapped is high else [1 / ratio for ratio in ratios]
    tap_control.hold_voltage(draft, held.element, target.voltage_pu, target.band_pu, reach)
    control = active_control(model, changer)
    if control and (control.flag("lineDropCompensation", False) or control.given("limitVoltage")):
        draft.note("approximated", _UNCOMPENSATED, transformer.equipment.id, caveat=True)
    if tapped is held or changer.raw("RatioTapChangerTable"):
        tap_control.note_fixed_impedance(draft, held.element["id"])
    if tapped is high and len(lower) > 1:
        tap_control.note_third_winding(draft, held.element["id"])
    size = abs(ratio_at(model, changer, last) - ratio_at(model, changer, first)) / max(last - first, 1)
    return {held.element["id"]: round(size, 9)}
