"""The star equivalent of a three-winding transformer: three two-winding legs that meet at a star point."""

from solver_core.formats.draft import UNBINDING_BAND, Draft, Fields

WINDINGS = ("hv", "mv", "lv")

_LEAST_PCT = 1e-4
"""A transformer needs an impedance. This one drops a millionth of the voltage at full load."""
_ROUNDING = 1e-12


def add_star_point(draft: Draft, id: str, base_kv: float) -> str:
    draft.note(
        "approximated", "A three-winding transformer is three two-winding ones that meet at a star point.", id
    )
    draft.add("nodes", f"{id}/star", base_kv=base_kv, **UNBINDING_BAND)
    return f"{id}/star"


def legs_of(hv_mv: complex, hv_lv: complex, mv_lv: complex) -> list[complex]:
    """Each leg's share of what is measured between the pairs of windings, all on one base."""
    return [(hv_mv + hv_lv + mv_lv) / 2 - opposite for opposite in (mv_lv, hv_lv, hv_mv)]


def leg_impedances(draft: Draft, id: str, legs: list[complex], ratings_mva: list[float]) -> list[Fields]:
    """The study's fields for legs that are given in percent on 1 MVA.

    A negative resistance would void the lower bound. So the high-voltage leg gives or takes just enough to
    leave none, which keeps the impedance from that winding to each of the others.
    """
    high, *others = legs
    moved = high.real - max(0.0, min(high.real, *((high + leg).real for leg in others)))
    if abs(moved) > _ROUNDING:
        message = (
            "A three-winding transformer has a negative resistance in its star equivalent, which is moved "
            "to the other legs. With load on both lower windings, its losses and voltages differ slightly."
        )
        draft.note("approximated", message, id, caveat=True)
    shifted = [high - moved, *(leg + moved for leg in others)]
    return [_fields(leg * mva) for leg, mva in zip(shifted, ratings_mva, strict=True)]


def _fields(z_pct: complex) -> Fields:
    return {
        "vk_pct": max(abs(z_pct), _LEAST_PCT),
        "vkr_pct": max(z_pct.real, 0.0),
        "negative_reactance": z_pct.imag < -_LEAST_PCT or None,
    }


def rate_at_terminals(legs: list[Fields]) -> None:
    """Raise the star point's voltage until no leg is loaded more at that end than at its real terminal.

    Every leg's inner tap gets the same factor, so nothing changes outside. The first leg is the hv one.
    """
    sides = [("lv_tap_ratio", "tap_ratio")] + [("tap_ratio", "lv_tap_ratio")] * (len(legs) - 1)
    ends = list(zip(legs, sides, strict=True))
    factor = max(leg.get(outer, 1) / leg.get(inner, 1) for leg, (inner, outer) in ends)
    if factor > 1:
        for leg, (inner, _) in ends:
            leg[inner] = leg.get(inner, 1) * factor
