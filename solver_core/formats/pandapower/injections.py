"""Everything that is attached to one bus."""

import math
from collections.abc import Callable
from functools import partial

from solver_core.formats.draft import UNBINDING_BAND, Fields
from solver_core.formats.fault_data import x_over_r
from solver_core.formats.pandapower.net import Net
from solver_core.formats.records import Record
from solver_core.schema.base import UNLIMITED_RATING

_VOLTAGE_DEPENDENCE = [f"const_{kind}{part}_percent" for kind in "zi" for part in ("", "_p", "_q")]


def add_injections(net: Net) -> None:
    adders: dict[str, Callable[[Net, Record, Fields], None]] = {
        "ext_grid": _add_external_grid,
        "load": _add_load,
        "sgen": _add_static_generator,
        "gen": _add_generator,
        "storage": _add_storage,
        "motor": _add_motor,
        "shunt": _add_shunt,
        "ward": _add_ward,
        "xward": _add_extended_ward,
        "asymmetric_load": _add_asymmetric_load,
        "asymmetric_sgen": _add_asymmetric_generator,
    }
    for table, add in adders.items():
        net.each(table, partial(_attach, net, add))
    net.draft.stop_at_errors()
    if not net.draft.lists["substations"]:
        net.draft.error("The network has no ext_grid or slack gen in service. Add one at each infeed.")


def _attach(net: Net, add: Callable[[Net, Record, Fields], None], row: Record) -> None:
    if (node := net.node(row, "bus")) is None:
        net.leave_out(row)
    else:
        add(net, row, node)


def _kilo(row: Record, column: str, default: float | None = None) -> float:
    """A power in MW or Mvar as kW or kvar, with the row's scaling."""
    return row.number(column, default) * row.number("scaling", 1) * 1000


def _output(net: Net, unit: Record, column: str, default: float | None = None) -> float:
    """A generator's power in kW or kvar before its scaling, within any limits that the file enforces."""
    power = unit.number(column, default)
    if net.asks(f"enforce_{column[0]}_lims"):
        low, high = unit.optional(f"min_{column}"), unit.optional(f"max_{column}")
        power = min(max(power, -math.inf if low is None else low), math.inf if high is None else high)
        _note_capability_curve(net, unit)
    return power * 1000


def _note_capability_curve(net: Net, unit: Record) -> None:
    if unit.flag("reactive_capability_curve", False):
        message = "A generator's capability curve is not read. Only min_q_mvar and max_q_mvar can limit it."
        net.draft.note("left_out", message, unit.id, caveat=True)


def _add_external_grid(net: Net, grid: Record, node: Fields) -> None:
    level, r_over_x = grid.optional("s_sc_max_mva"), grid.optional("rx_max")
    if not level:
        message = "An infeed has no s_sc_max_mva. A fault study needs its fault_level_mva."
        net.draft.note("assumed", message, grid.id)
    elif r_over_x is None:
        net.draft.note("assumed", "An infeed without rx_max has X/R = 10.", grid.id)
    _note_infeed_limits(net, grid)
    net.draft.add(
        "substations",
        grid.id,
        node=node["id"],
        voltage_pu=grid.number("vm_pu"),
        angle_deg=grid.number("va_degree", 0),
        fault_level_mva=level or None,
        x_r_ratio=x_over_r(r_over_x),
    )


def _note_infeed_limits(net: Net, infeed: Record) -> None:
    """A limit of 0 is a real one here: it forbids an export."""
    limits = (infeed.optional(f"{end}_{power}") for end in ("min", "max") for power in ("p_mw", "q_mvar"))
    if any(value is not None and abs(value) < UNLIMITED_RATING for value in limits):
        net.draft.note_infeed_limits(infeed.id)


def _add_load(net: Net, load: Record, node: Fields) -> None:
    if any(load.number(column, 0) for column in _VOLTAGE_DEPENDENCE) and net.settings.flag(
        "voltage_depend_loads", True
    ):
        net.draft.note_voltage_dependence(load.id)
    net.draft.add("loads", load.id, node=node["id"], p_kw=_kilo(load, "p_mw"), q_kvar=_kilo(load, "q_mvar"))


def _add_static_generator(net: Net, unit: Record, node: Fields) -> None:
    net.draft.note("assumed", "A static generator keeps its output.", unit.id)
    p_kw, q_kvar = _output(net, unit, "p_mw"), _output(net, unit, "q_mvar", 0)
    net.draft.add_fixed_generator(unit.id, node["id"], p_kw, q_kvar)


def _add_generator(net: Net, unit: Record, node: Fields) -> None:
    if unit.flag("slack", False):
        net.draft.note("assumed", "A slack generator is a substation.", unit.id)
        net.draft.add("substations", unit.id, node=node["id"], voltage_pu=unit.number("vm_pu"))
        return _note_infeed_limits(net, unit)
    _note_capability_curve(net, unit)
    low, high = (mvar and mvar * 1000 for mvar in map(unit.optional, ("min_q_mvar", "max_q_mvar")))
    enforce = net.options.enforce_q_limits or net.asks("enforce_q_lims")
    held = {"hold_voltage_pu": unit.positive("vm_pu")} | net.draft.reactive_range(unit.id, low, high, enforce)
    net.draft.add_fixed_generator(unit.id, node["id"], _output(net, unit, "p_mw"), 0, **held)


def _add_storage(net: Net, unit: Record, node: Fields) -> None:
    message = (
        "Storage is a load at the file's power, negative if discharging. No other state of it is checked, "
        "such as empty or charging at full power."
    )
    net.draft.note("approximated", message, unit.id, caveat=True)
    net.draft.add(
        "loads", unit.id, node=node["id"], p_kw=_kilo(unit, "p_mw"), q_kvar=_kilo(unit, "q_mvar", 0)
    )


def _add_motor(net: Net, motor: Record, node: Fields) -> None:
    if (power_factor := motor.positive("cos_phi")) > 1:
        raise motor.wrong("cos_phi", "at most 1")
    share = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
    p_kw = _kilo(motor, "pn_mech_mw") * share
    net.draft.note("approximated", "A motor is a constant load.", motor.id)
    net.draft.add(
        "loads", motor.id, node=node["id"], p_kw=p_kw, q_kvar=p_kw * math.tan(math.acos(power_factor))
    )


def _add_shunt(net: Net, shunt: Record, node: Fields) -> None:
    powers, steps = shunt, shunt.number("step", 1)
    if shunt.flag("step_dependency_table", False):
        curve = shunt.number("id_characteristic_table")
        powers, steps = net.characteristic("shunt_characteristic_table", curve, steps), 1
    scale = 1000 * steps * (node["base_kv"] / shunt.positive("vn_kv", node["base_kv"])) ** 2
    drawn_kw, drawn_kvar = powers.number("p_mw", 0) * scale, powers.number("q_mvar") * scale
    if not drawn_kw and not drawn_kvar:
        net.draft.note("left_out", "A shunt that draws nothing at its present step.", shunt.id)
    net.draft.add_admittance(shunt.id, node["id"], drawn_kw, -drawn_kvar)


def _add_ward(net: Net, ward: Record, node: Fields) -> None:
    net.draft.note("approximated", "A ward is a load and a shunt.", ward.id)
    net.draft.add("loads", ward.id, node=node["id"], p_kw=_kilo(ward, "ps_mw"), q_kvar=_kilo(ward, "qs_mvar"))
    net.draft.add_admittance(ward.id, node["id"], _kilo(ward, "pz_mw"), -_kilo(ward, "qz_mvar"))


def _add_extended_ward(net: Net, ward: Record, node: Fields) -> None:
    """A ward, and behind an impedance a voltage that is held without active power."""
    draft, source, voltage_pu = net.draft, f"{ward.id}/source", ward.positive("vm_pu")
    message = (
        "An extended ward is a load, a shunt, and a generator that holds its voltage behind a branch. The "
        "shunt's active power is taken at that voltage, and the branch's loss counts among the losses."
    )
    draft.note("approximated", message, ward.id)
    draft.add("loads", ward.id, node=node["id"], p_kw=_kilo(ward, "ps_mw"), q_kvar=_kilo(ward, "qs_mvar"))
    draft.add_admittance(ward.id, node["id"], _kilo(ward, "pz_mw") * voltage_pu**2, -_kilo(ward, "qz_mvar"))
    draft.add("nodes", source, base_kv=node["base_kv"], **UNBINDING_BAND)
    impedance = {column: ward.number(column) for column in ("r_ohm", "x_ohm")}
    draft.add("branches", ward.id, from_node=node["id"], to_node=source, switchable=False, **impedance)
    draft.add_fixed_generator(ward.id, source, 0, 0, hold_voltage_pu=voltage_pu)


def _balanced(net: Net, row: Record) -> tuple[float, float]:
    """In kW and kvar, before the scaling."""
    net.draft.note_unbalance(row.id)
    return (
        sum(row.number(f"p_{phase}_mw") for phase in "abc") * 1000,
        sum(row.number(f"q_{phase}_mvar") for phase in "abc") * 1000,
    )


def _add_asymmetric_load(net: Net, load: Record, node: Fields) -> None:
    p_kw, q_kvar = (power * load.number("scaling", 1) for power in _balanced(net, load))
    net.draft.add("loads", load.id, node=node["id"], p_kw=p_kw, q_kvar=q_kvar)


def _add_asymmetric_generator(net: Net, unit: Record, node: Fields) -> None:
    p_kw, q_kvar = _balanced(net, unit)
    net.draft.add_fixed_generator(unit.id, node["id"], p_kw, q_kvar)
