"""A transformer's nameplate at its present tap position."""

import cmath
import math

from solver_core.formats.draft import Fields
from solver_core.formats.pandapower.net import Net
from solver_core.formats.records import Record
from solver_core.tabular.log import Unusable


def tap_step(net: Net, trafo: Record, position: float | None = None) -> tuple[Record, complex]:
    """The row with the impedance at a position, by default the present one, and the tap's factor there."""
    position = trafo.optional("tap_pos") if position is None else position
    if not trafo.flag("tap_dependency_table", False):
        return trafo, _tap_factor(net, trafo, "tap", position)
    if position is None:
        raise Unusable("has a tap table, but no tap_pos. Give it a value.")
    step = net.characteristic("trafo_characteristic_table", trafo.number("id_characteristic_table"), position)
    return step, cmath.rect(step.positive("voltage_ratio"), math.radians(step.number("angle_deg", 0)))


def two_winding(net: Net, trafo: Record, derating: float) -> Fields:
    step, first = tap_step(net, trafo)
    taps = {"tap": first, "tap2": _tap_factor(net, trafo, "tap2", trafo.optional("tap2_pos"))}
    windings = {"hv": 1 + 0j, "lv": 1 + 0j}
    for changer, factor in taps.items():
        if factor != 1:
            if (side := trafo.text(f"{changer}_side")) not in windings:
                raise trafo.wrong(f"{changer}_side", '"hv" or "lv"')
            windings[side] *= factor
    impedance = {"vk_pct": step.number("vk_percent"), "vkr_pct": step.number("vkr_percent")}
    return nameplate(net, trafo, impedance, windings, derating)


def nameplate(
    net: Net, trafo: Record, impedance: Fields, windings: dict[str, complex], derating: float
) -> Fields:
    """The study's fields. Percentages refer to the rating, so a derating restates them.

    `windings` has the factor of the taps on each side.
    """
    if trafo.flag("tap_dependent_impedance", False):
        message = "A transformer's impedance depends on its tap, but is that of the neutral position here."
        net.draft.note("approximated", message, trafo.id, caveat=True)
    parallel, no_load_kw = trafo.positive("parallel", 1), trafo.number("pfe_kw", 0)
    if no_load_kw or trafo.number("i0_percent", 0):
        message = "A transformer is a pi section, where pandapower's default is a T section."
        net.draft.note("approximated", message, trafo.id)
    turn_deg = math.degrees(cmath.phase(windings["hv"] / windings["lv"]))
    return impedance | {
        "rating_kva": trafo.positive("sn_mva") * 1000 * parallel * derating,
        "rated_by": "power" if net.settings.raw("trafo_loading") == "power" else None,
        "hv_kv": trafo.number("vn_hv_kv"),
        "lv_kv": trafo.number("vn_lv_kv"),
        "vk_pct": impedance["vk_pct"] * derating,
        "vkr_pct": impedance["vkr_pct"] * derating,
        "no_load_kw": no_load_kw * parallel,
        "i0_pct": trafo.number("i0_percent", 0) / derating,
        "tap_ratio": abs(windings["hv"]),
        "lv_tap_ratio": None if windings["lv"] == 1 else abs(windings["lv"]),
        "shift_deg": math.fmod(trafo.number("shift_degree", 0) + turn_deg, 360),
    }


def _tap_factor(net: Net, trafo: Record, changer: str, position: float | None) -> complex:
    """The factor by which a tap changer multiplies its winding's voltage."""
    neutral = trafo.optional(f"{changer}_neutral")
    if position is None or position == (neutral or 0):
        return 1
    if trafo.has_column(f"{changer}_changer_type"):
        kind = trafo.text(f"{changer}_changer_type")
    else:
        kind = "Ideal" if trafo.flag(f"{changer}_phase_shifter", False) else "Ratio"
    if kind not in ("Ideal", "Ratio", "Symmetrical") or neutral is None or not trafo.text(f"{changer}_side"):
        message = "As in pandapower, a tap position is ignored without a changer type, side and neutral."
        net.draft.note("left_out", message, trafo.id, caveat=True)
        return 1
    if math.isinf(position):
        raise trafo.wrong(f"{changer}_pos", "a finite number")
    steps = position - trafo.number(f"{changer}_neutral")
    rise = steps * trafo.number(f"{changer}_step_percent", 0) / 100
    angle = math.radians(trafo.number(f"{changer}_step_degree", 0))
    if kind != "Ideal":
        return 1 + cmath.rect(rise, angle)
    if (angle and rise) or abs(rise) > 2 or abs(steps * angle) > math.pi:
        raise Unusable("is an ideal phase shifter with no clear angle. Give one step, in degrees or percent.")
    return cmath.rect(1, steps * angle or 2 * math.asin(rise / 2))
