"""A `RegulatingControl`: which voltage a machine, an infeed or a tap changer holds."""

from typing import NamedTuple

from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object

_KV_PER_UNIT = {"none": 1e-3, "M": 1e3}
_PLAUSIBLE_PU = (0.5, 1.5)


class Target(NamedTuple):
    node: str
    voltage_pu: float
    band_pu: float = 0
    """To either side."""


def active_control(model: Model, owner: Object) -> Object | None:
    """Both the equipment and its control must be switched on."""
    control = model.follow(owner, "TapChangerControl") or model.follow(owner, "RegulatingControl")
    return (
        control if control and owner.flag("controlEnabled", True) and control.flag("enabled", True) else None
    )


def voltage_target(nodes: Nodes, owner: Object) -> Target | None:
    """None if it holds no voltage."""
    model = nodes.model
    own = next(map(nodes.find, model.terminals(owner)), None)
    if own and owner.flag("regulationStatus", False) and owner.flag("regulationCapability", True):
        return Target(own, _per_unit(owner, "regulationTarget", 1, nodes.kv(own)))
    if own and owner.given("voltageMagnitude"):
        return Target(own, _per_unit(owner, "voltageMagnitude", 1e-3, nodes.kv(own)))
    control = active_control(model, owner)
    if control is None or control.choice("mode") != "voltage":
        return None
    if (node := nodes.find(model.follow(control, "Terminal")) or own) is None:
        return None
    unit = _KV_PER_UNIT.get(control.choice("targetValueUnitMultiplier"), 1)
    voltage_pu = _per_unit(control, "targetValue", unit, nodes.kv(node))
    width = abs(control.number("targetDeadband", 0)) / control.number("targetValue")
    return Target(node, voltage_pu, voltage_pu * width / 2)


def _per_unit(owner: Object, field: str, kv_per_unit: float, kv: float) -> float:
    """Exporters write kV whatever the multiplier says, and a factor of 1000 leaves no doubt."""
    for value in (owner.number(field) * kv_per_unit / kv, owner.number(field) / kv):
        if _PLAUSIBLE_PU[0] <= value <= _PLAUSIBLE_PU[1]:
            return value
    raise owner.wrong(field, f"a voltage near {kv:g} kV, or switch the control off")
