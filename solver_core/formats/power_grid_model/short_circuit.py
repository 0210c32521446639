"""The data of power-grid-model's short-circuit calculation, added to the elements already in the draft."""

import math
from functools import partial

from solver_core.formats.draft import Fields
from solver_core.formats.fault_data import FaultData
from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.records import Record

_WINDINGS = dict(enumerate(("y", "yn", "d", "z", "zn")))
_LEGS = ("hv", "mv", "lv")
_RADIANS_PER_S = math.tau * 50
_ZIGZAG_SHARE = 0.1
"""Of the leakage, what the library takes as an earthed zigzag's zero-sequence impedance."""
_EARTH = "earth faults"


def add_short_circuit_data(dataset: Dataset) -> None:
    """`dataset` has handed out no component yet."""
    dataset.draft.stop_at_errors()
    data = FaultData(dataset.draft)
    dataset.each("source", partial(_source, data))
    dataset.each("line", partial(_line, data))
    dataset.each("transformer", partial(_transformer, data))
    dataset.each("three_winding_transformer", partial(_three_winding, data))
    dataset.each("generic_branch", partial(_generic_branch, data))
    earthing: list[str] = []
    dataset.each("shunt", partial(_shunt, earthing))
    data.caveat(earthing, "a shunt's g0 and b0 return no earth-fault current")
    for generator in dataset.draft.lists["generators"]:
        data.lacks(generator, "fault data of generators", "the largest fault currents")


def _source(data: FaultData, row: Record) -> None:
    if substation := data.find("substations", row.id):
        data.put("substations", substation, z0_z1_ratio=row.number("z01_ratio", 1))
        data.lacks(substation, "weakest fault level", "the smallest fault currents")
        message = (
            "By IEC 60909, a fault at a source draws its sk. The library's own calculation draws 1.1 · sk."
        )
        data.draft.note("assumed", message, row.id)
        if reactance := data.find("transformers", row.id):
            reactance["part_of_infeed"] = True


def _line(data: FaultData, row: Record) -> None:
    if branch := data.find("branches", row.id):
        r0, x0, c0 = row.optional("r0"), row.optional("x0"), row.optional("c0")
        data.lacks(branch, "end temperature", "the smallest fault currents")
        if r0 == x0 == 0:
            r0 = x0 = None
        if r0 is None or x0 is None:
            return data.lacks_some(branch, _EARTH, r0=r0, x0=x0)
        b0_us = None if c0 is None else c0 * _RADIANS_PER_S * 1e6
        data.put("branches", branch, r0_ohm=r0, x0_ohm=x0, b0_us=b0_us)


def _generic_branch(data: FaultData, row: Record) -> None:
    if element := data.find("branches", row.id) or data.find("transformers", row.id):
        data.lacks(element, "zero sequence of a generic branch", _EARTH)


def _shunt(earthing: list[str], row: Record) -> None:
    if row.flag("status") and (row.optional("g0") or row.optional("b0")):
        earthing.append(row.id)


def _winding(row: Record, side: str) -> str | None:
    return _WINDINGS.get(row.whole(f"winding_{side}", -1))


def _set_neutral(data: FaultData, row: Record, transformer: Fields, side: str, end: str) -> None:
    ohms = {f"{end}_neutral_{part}_ohm": row.optional(f"{part}_grounding_{side}") or None for part in "rx"}
    data.put("transformers", transformer, **ohms)


def _transformer(data: FaultData, row: Record) -> None:
    if not (transformer := data.find("transformers", row.id)):
        return
    swapped = transformer["from_node"] in (str(row.whole("to_node")), f"{row.id}/to_end")
    sides = ("to", "from") if swapped else ("from", "to")
    high, low = (_winding(row, side) for side in sides)
    if high is None or low is None:
        windings = {f"winding_{side}": _winding(row, side) for side in ("from", "to")}
        return data.lacks_some(transformer, _EARTH, **windings)
    data.put("transformers", transformer, vector_group=high.upper() + low)
    for side, end in zip(sides, ("hv", "lv"), strict=True):
        _set_neutral(data, row, transformer, side, end)
    if "zn" in (high, low):
        reactive = math.sqrt(max(transformer["vk_pct"] ** 2 - transformer["vkr_pct"] ** 2, 0))
        data.put(
            "transformers",
            transformer,
            r0_pct=_ZIGZAG_SHARE * transformer["vkr_pct"],
            x0_pct=_ZIGZAG_SHARE * reactive,
        )
    if current := row.number("i0_zero_sequence", row.number("i0")):
        loss = row.number("p0_zero_sequence", row.number("p0")) / row.positive("sn")
        core_pct = 100 / complex(loss, -math.sqrt(max(current**2 - loss**2, 0)))
        data.put(
            "transformers",
            transformer,
            magnetising_r0_pct=core_pct.real,
            magnetising_x0_pct=max(core_pct.imag, 1e-6),
        )


def _three_winding(data: FaultData, row: Record) -> None:
    """A leg belongs to the winding at whose node it ends, or else to that of its place in the order."""
    by_node = {str(row.whole(f"node_{side}")): side for side in "123"}
    for name, usual in zip(_LEGS, "123", strict=True):
        if leg := data.find("transformers", f"{row.id}/{name}"):
            end = "hv" if leg["to_node"].endswith("/star") else "lv"
            side = by_node.get(leg["from_node" if end == "hv" else "to_node"], usual)
            data.set_leg(leg, _winding(row, side))
            _set_neutral(data, row, leg, side, end)
