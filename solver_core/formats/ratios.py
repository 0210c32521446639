"""Transformers for the formats that give them as a pi section behind a ratio, in either direction."""

import math
from typing import Any, NamedTuple

from solver_core.formats.draft import Draft, Fields
from solver_core.schema.base import UNLIMITED_RATING
from solver_core.tabular.log import Unusable


class End(NamedTuple):
    node: str
    kv: float
    """The winding's rated voltage."""
    tap: float = 1
    """The factor on it at the present tap position."""


def add_two_winding(draft: Draft, id: str, start: End, end: End, shift_deg: float, **fields: Any) -> Fields:
    """Percentages are the same from either side, so only the shift changes when the ends swap."""
    if start.kv < end.kv:
        start, end, shift_deg = end, start, 0.0 - shift_deg
    return draft.add(
        "transformers",
        id,
        from_node=start.node,
        to_node=end.node,
        hv_kv=start.kv,
        lv_kv=end.kv,
        tap_ratio=None if start.tap == 1 else start.tap,
        lv_tap_ratio=None if end.tap == 1 else end.tap,
        shift_deg=math.remainder(shift_deg, 360) if 360 < abs(shift_deg) < math.inf else shift_deg,
        **fields,
    )


def stated_mva(draft: Draft, id: str, mva: float | None) -> float:
    """The power on which a transformer's impedance is stated: its rating, if it has one."""
    if mva is None:
        mva = UNLIMITED_RATING
        message = (
            f"A transformer without a rating has its impedance stated on {mva} MVA, which sets no limit."
        )
        draft.note("assumed", message, id)
    return mva


def add_ratio_branch(
    draft: Draft, id: str, start: End, end: End, shift_deg: float, z_ohm: complex, mva: float | None
) -> Fields:
    """`z_ohm` is on the side of `end`, and `mva` the rating if there is one."""
    if z_ohm.imag < 0 or z_ohm.real < 0 or not z_ohm:
        raise Unusable("is a transformer with a negative or zero impedance. Give it a positive one.")
    rated_by = None if mva is None else "power"
    mva = stated_mva(draft, id, mva)
    z_pct = 100 * z_ohm * mva / end.kv**2
    plate = {"rating_kva": mva * 1000, "rated_by": rated_by, "vk_pct": abs(z_pct), "vkr_pct": z_pct.real}
    return add_two_winding(draft, id, start, end, shift_deg, **plate)
