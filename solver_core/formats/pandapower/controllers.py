"""Tap controllers, read as plain settings. Every other controller becomes a caveat."""

from collections.abc import Hashable
from functools import partial

from solver_core.formats.draft import Fields
from solver_core.formats.pandapower.encoding import plain_record, unpacked
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.transformers import tap_step
from solver_core.formats.records import Record
from solver_core.formats.tap_control import (
    hold_voltage,
    leave_frozen,
    note_fixed_impedance,
    note_third_winding,
    note_unequal_steps,
)
from solver_core.tabular.log import Unusable

_TABLES = ("trafo", "trafo3w")
_RANGE = ("tap_min", "tap_max")


def add_controllers(net: Net) -> None:
    taps = _Taps(net)
    net.each("controller", partial(_add_controller, net, taps))
    for table in _TABLES:
        for trafo in net.table(table).values():
            with net.draft.reading(trafo.id):
                taps.add_automatic(trafo)
    note_unequal_steps(net.draft, taps.steps)


def _add_controller(net: Net, taps: "_Taps", row: Record) -> None:
    saved = unpacked(row.raw("object"))
    kind = saved.get("_class") if isinstance(saved, dict) else None
    if kind not in ("DiscreteTapControl", "ContinuousTapControl"):
        message = "A controller is not modelled: the outputs, taps and steps that it would set stay as saved."
        return net.draft.note("left_out", message, row.id, caveat=True)
    control = plain_record(row.id, unpacked(saved.get("_object")))
    if kind == "ContinuousTapControl":
        low = high = control.positive("vm_set_pu")
    else:
        low, high = control.positive("vm_lower_pu"), control.positive("vm_upper_pu")
    if low > high:
        raise control.wrong("vm_lower_pu", "no more than vm_upper_pu")
    if not control.flag("check_tap_bounds", True):
        message = (
            "A controller has check_tap_bounds off, so pandapower moves its tap beyond tap_min and tap_max. "
            "Here the tap stops there, so voltages may differ. Give the transformer its real range."
        )
        net.draft.note("approximated", message, row.id, caveat=True)
    # pandapower 2 has other names for the same settings.
    column = "element_index" if control.has_column("element_index") else "tid"
    table = control.text("element") or control.text("trafotable")
    if table not in _TABLES:
        raise control.wrong("element", '"trafo" or "trafo3w"')
    indices = control.raw(column)
    for each in indices if isinstance(indices, list) else [indices]:
        index = Record(row.id, {column: each}).whole(column)
        if (trafo := net.table(table).get(index)) is None:
            raise Unusable(
                f"controls {table} {index}, which does not exist. Correct or remove the controller."
            )
        taps.hold(trafo, control.text("side"), (low + high) / 2, (high - low) / 2, taps.reach(trafo))


class _Taps:
    def __init__(self, net: Net) -> None:
        self._net, self._draft = net, net.draft
        self._added: dict[str, Fields] = {each["id"]: each for each in net.draft.lists["transformers"]}
        self._controlled: set[str] = set()
        self.steps: dict[str, Hashable] = {}

    def reach(self, trafo: Record) -> list[float]:
        """The tapped winding's voltage at each end of the range, over the present one."""
        if not self._is_added(trafo):
            return []
        present = tap_step(self._net, trafo)[1]
        ends = [trafo.number(end) for end in _RANGE if trafo.optional(end) is not None]
        return [abs(tap_step(self._net, trafo, end)[1] / present) for end in ends]

    def hold(self, trafo: Record, side: str, voltage_pu: float, band_pu: float, reach: list[float]) -> None:
        if not self._is_added(trafo):
            return
        self._controlled.add(trafo.id)
        tap_side, three_winding = trafo.text("tap_side"), trafo.id not in self._added
        held = self._added.get(f"{trafo.id}/{side}" if three_winding else trafo.id)
        if held is None or side not in ("mv", "lv") or tap_side not in ("hv", side):
            return leave_frozen(self._draft, trafo.id)
        if three_winding and tap_side == "hv":
            note_third_winding(self._draft, trafo.id)
        if tap_side != "hv" or (three_winding and trafo.flag("tap_at_star_point", False)):
            note_fixed_impedance(self._draft, trafo.id)
        tabled = trafo.flag("tap_dependency_table", False)
        step = trafo.optional("id_characteristic_table" if tabled else "tap_step_percent")
        self.steps[held["id"]] = (tap_side, tabled, step)
        hold_voltage(
            self._draft, held, voltage_pu, band_pu, (r if tap_side == "hv" else 1 / r for r in reach)
        )

    def add_automatic(self, trafo: Record) -> None:
        """SimBench describes its tap controls in columns, which pandapower's power flow ignores."""
        if not self._is_added(trafo) or trafo.id in self._controlled or not trafo.flag("autoTap", False):
            return
        if not self._net.options.auto_taps:
            message = (
                "As in pandapower, a tap that is marked autoTap does not move, so voltages may differ in "
                "operation. To let it hold its set-point, import with auto_taps."
            )
            return self._draft.note("left_out", message, trafo.id, caveat=True)
        # These files name no type of tap changer, so the range is taken from the steps alone.
        step, neutral = trafo.number("tap_step_percent") / 100, trafo.number("tap_neutral", 0)
        present = abs(tap_step(self._net, trafo)[1])
        reach = [(1 + (trafo.number(end) - neutral) * step) / present for end in _RANGE]
        self.hold(trafo, trafo.text("autoTapSide"), trafo.positive("autoTapSetp"), abs(step) / 2, reach)

    def _is_added(self, trafo: Record) -> bool:
        return trafo.id in self._added or f"{trafo.id}/hv" in self._added
