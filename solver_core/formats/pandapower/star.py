"""A three-winding transformer as three two-winding ones that meet at a star point, as pandapower has it."""

import math

from solver_core.formats.draft import Fields
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.transformers import nameplate, tap_step
from solver_core.formats.records import Record
from solver_core.formats.star import WINDINGS, leg_impedances, legs_of


def star_legs(net: Net, trafo: Record, derating: float) -> dict[str, Fields]:
    """For each winding, the study's fields of its leg. The star point is at the high voltage."""
    step, factor = tap_step(net, trafo)
    if factor != 1 and trafo.text("tap_side") not in WINDINGS:
        raise trafo.wrong("tap_side", '"hv", "mv" or "lv"')
    at_star = trafo.flag("tap_at_star_point", False)
    tabled = trafo.flag("tap_dependency_table", False)
    if at_star and factor != 1 and not tabled and trafo.optional("tap_step_degree") is None:
        message = (
            "A tap at a star point has no tap_step_degree. It is applied here, but pandapower ignores it, "
            "so their voltages differ. Set tap_step_degree to 0, and check tap_pos."
        )
        net.draft.note("assumed", message, trafo.id, caveat=True)
    ratings = [trafo.positive(f"sn_{winding}_mva") for winding in WINDINGS]
    # Each short-circuit voltage is between a winding and the next, on the smaller rating of the two.
    hv_mv, mv_lv, hv_lv = (
        _impedance_pct(step, winding) / min(ratings[n], ratings[(n + 1) % 3])
        for n, winding in enumerate(WINDINGS)
    )
    impedances = leg_impedances(net.draft, trafo.id, legs_of(hv_mv, hv_lv, mv_lv), ratings)
    asked = (trafo.text("loss_side"), net.settings.raw("trafo3w_losses"))
    loss_side = next((side for side in asked if side in WINDINGS), "hv")
    legs = {}
    for winding, rating, impedance in zip(WINDINGS, ratings, impedances, strict=True):
        fields = {
            "sn_mva": rating,
            "vn_hv_kv": trafo.number("vn_hv_kv"),
            "vn_lv_kv": trafo.number(f"vn_{winding}_kv"),
            "shift_degree": trafo.number(f"shift_{winding}_degree", 0),
            "tap_dependent_impedance": trafo.raw("tap_dependent_impedance"),
        }
        if winding == loss_side:
            fields |= {column: trafo.number(column, 0) for column in ("pfe_kw", "i0_percent")}
        outer, inner = ("hv", "lv") if winding == "hv" else ("lv", "hv")
        taps = {outer: 1 + 0j, inner: 1 + 0j}
        if winding == trafo.text("tap_side"):
            taps |= {inner: 1 / factor} if at_star else {outer: factor}
        legs[winding] = nameplate(net, Record(f"{trafo.id}/{winding}", fields), impedance, taps, derating)
    return legs


def _impedance_pct(trafo: Record, winding: str) -> complex:
    whole, resistive = trafo.positive(f"vk_{winding}_percent"), trafo.number(f"vkr_{winding}_percent")
    if abs(resistive) > whole:
        raise trafo.wrong(f"vkr_{winding}_percent", f"no more than vk_{winding}_percent")
    return complex(resistive, math.sqrt(whole**2 - resistive**2))
