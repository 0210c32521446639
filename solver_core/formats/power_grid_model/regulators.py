"""Tap regulators."""

from functools import partial

from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.power_grid_model.transformers import TapChanger
from solver_core.formats.records import Record
from solver_core.formats.tap_control import (
    hold_voltage,
    leave_frozen,
    note_fixed_impedance,
    note_third_winding,
)
from solver_core.tabular.log import Unusable


def add_regulators(dataset: Dataset, changers: dict[int, TapChanger | None]) -> None:
    dataset.each("transformer_tap_regulator", partial(_regulate_tap, dataset, changers))


def _regulate_tap(dataset: Dataset, changers: dict[int, TapChanger | None], row: Record) -> None:
    draft, number = dataset.draft, row.whole("regulated_object")
    if number not in changers:
        raise Unusable(f"has regulated_object {number}, which is no transformer. Correct it.")
    if not row.flag("status") or (changer := changers[number]) is None:
        return dataset.leave_out(row)
    if not 0 <= (side := row.whole("control_side")) < len(changer.ends):
        raise row.wrong("control_side", f"a side from 0 to {len(changer.ends) - 1}")
    held = changer.feeding[side]
    if held is None or (changer.side != side and changer.feeding[changer.side] is not None):
        return leave_frozen(draft, changer.id)
    if changer.side != side and len(changer.ends) > 2:
        note_third_winding(draft, changer.id)
    if changer.side == side:
        note_fixed_impedance(draft, changer.id)
    if row.number("line_drop_compensation_r", 0) or row.number("line_drop_compensation_x", 0):
        message = "A tap control's line drop compensation is left out: its set-point is fixed."
        draft.note("left_out", message, changer.id, caveat=True)
    volts = changer.ends[side].kv * 1000
    reach = [1 / factor if changer.side == side else factor for factor in changer.reach]
    hold_voltage(draft, held, row.positive("u_set") / volts, row.number("u_band") / 2 / volts, reach)
