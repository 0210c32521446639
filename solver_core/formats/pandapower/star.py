"""A three-winding transformer as three two-winding ones that meet at a star point, as pandapower has it."""

import math

from solver_core.formats.records import Record
from solver_core.tabular.log import Unusable

WINDINGS = ("hv", "mv", "lv")

_TAP_COLUMNS = ("pos", "neutral", "step_percent", "step_degree", "changer_type", "phase_shifter")
_CURE = "Replace it by two-winding transformers."


def star_legs(trafo: Record) -> dict[str, Record]:
    """For each winding, a row as of the `trafo` table. The star point is at the high voltage."""
    off_neutral = trafo.optional("tap_pos") not in (None, trafo.optional("tap_neutral"))
    if trafo.flag("tap_dependency_table", False) or (off_neutral and trafo.flag("tap_at_star_point", False)):
        raise Unusable(f"has a tap table, or its tap at the star point, which is not read. {_CURE}")
    ratings = {winding: trafo.positive(f"sn_{winding}_mva") for winding in WINDINGS}
    # Each short-circuit voltage is between a winding and the next, on the smaller rating of the two.
    pairs = [
        _impedance_pct(trafo, winding) / min(ratings[winding], ratings[following])
        for winding, following in zip(WINDINGS, (*WINDINGS[1:], WINDINGS[0]), strict=True)
    ]
    loss_side = trafo.text("loss_side") if trafo.text("loss_side") in WINDINGS else "hv"
    legs = {}
    for position, winding in enumerate(WINDINGS):
        z_pct = (sum(pairs) / 2 - pairs[(position + 1) % 3]) * ratings[winding]
        if min(z_pct.real, z_pct.imag) < -1e-9 or abs(z_pct) < 1e-6:
            raise Unusable(f"has a star equivalent whose {winding} leg is negative or zero. {_CURE}")
        fields = {
            "sn_mva": ratings[winding],
            "vn_hv_kv": trafo.number("vn_hv_kv"),
            "vn_lv_kv": trafo.number(f"vn_{winding}_kv"),
            "vk_percent": abs(z_pct),
            "vkr_percent": max(z_pct.real, 0),
            "shift_degree": trafo.number(f"shift_{winding}_degree", 0),
        }
        tap = {}
        if winding == trafo.text("tap_side"):
            tap = {f"tap_{c}": trafo.raw(f"tap_{c}") for c in _TAP_COLUMNS if trafo.has_column(f"tap_{c}")}
            tap["tap_side"] = "hv" if winding == "hv" else "lv"
        if winding == loss_side:
            fields |= {column: trafo.number(column, 0) for column in ("pfe_kw", "i0_percent")}
        legs[winding] = Record(f"{trafo.id}/{winding}", fields | tap)
    return legs


def _impedance_pct(trafo: Record, winding: str) -> complex:
    whole, resistive = trafo.positive(f"vk_{winding}_percent"), trafo.number(f"vkr_{winding}_percent")
    if abs(resistive) > whole:
        raise trafo.wrong(f"vkr_{winding}_percent", f"no more than vk_{winding}_percent")
    return complex(resistive, math.sqrt(whole**2 - resistive**2))
