"""Everything that is attached to one bus."""

import math
from collections.abc import Callable
from functools import partial

from solver_core.formats.draft import Fields, limit
from solver_core.formats.fault_data import x_over_r
from solver_core.formats.pandapower.net import Net
from solver_core.formats.records import Record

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


def _add_external_grid(net: Net, grid: Record, node: Fields) -> None:
    level, r_over_x = grid.optional("s_sc_max_mva"), grid.optional("rx_max")
    if not level:
        message = "An infeed has no s_sc_max_mva. A fault study needs its fault_level_mva."
        net.draft.note("assumed", message, grid.id)
    elif r_over_x is None:
        net.draft.note("assumed", "An infeed without rx_max has X/R = 10.", grid.id)
    if any(
        limit(abs(grid.optional(f"{end}_{power}") or 0), 1)
        for end in ("min", "max")
        for power in ("p_mw", "q_mvar")
    ):
        message = "An infeed's limits on active and reactive power. Set capacity_mva in their place."
        net.draft.note("left_out", message, grid.id)
    net.draft.add(
        "substations",
        grid.id,
        node=node["id"],
        voltage_pu=grid.number("vm_pu"),
        angle_deg=grid.number("va_degree", 0),
        fault_level_mva=level or None,
        x_r_ratio=x_over_r(r_over_x),
    )


def _add_load(net: Net, load: Record, node: Fields) -> None:
    if any(load.number(column, 0) for column in _VOLTAGE_DEPENDENCE):
        net.draft.note("approximated", "A voltage-dependent load is constant power, taken at 1 pu.", load.id)
    net.draft.add("loads", load.id, node=node["id"], p_kw=_kilo(load, "p_mw"), q_kvar=_kilo(load, "q_mvar"))


def _add_static_generator(net: Net, unit: Record, node: Fields) -> None:
    net.draft.note("assumed", "A static generator keeps its output.", unit.id)
    net.draft.add_fixed_generator(unit.id, node["id"], _kilo(unit, "p_mw"), _kilo(unit, "q_mvar", 0))


def _add_generator(net: Net, unit: Record, node: Fields) -> None:
    if unit.flag("slack", False):
        net.draft.note("assumed", "A slack generator is a substation.", unit.id)
        net.draft.add("substations", unit.id, node=node["id"], voltage_pu=unit.number("vm_pu"))
        return
    saved = net.table("res_gen").get(int(unit.id.partition(":")[2]))
    q_mvar = saved.optional("q_mvar") if saved else None
    reactive = "no reactive power" if q_mvar is None else "the reactive power of the saved power flow"
    message = f"A generator does not control its voltage. It keeps its active power, with {reactive}."
    net.draft.note("approximated", message, unit.id)
    net.draft.add_fixed_generator(unit.id, node["id"], _kilo(unit, "p_mw"), (q_mvar or 0) * 1000)


def _add_storage(net: Net, unit: Record, node: Fields) -> None:
    net.draft.note(
        "approximated", "Storage is a load at its present power, negative if discharging.", unit.id
    )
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


def _balanced(net: Net, row: Record) -> tuple[float, float]:
    net.draft.note("approximated", "An asymmetric element is balanced, with the sum of its phases.", row.id)
    return (
        sum(_kilo(row, f"p_{phase}_mw") for phase in "abc"),
        sum(_kilo(row, f"q_{phase}_mvar") for phase in "abc"),
    )


def _add_asymmetric_load(net: Net, load: Record, node: Fields) -> None:
    p_kw, q_kvar = _balanced(net, load)
    net.draft.add("loads", load.id, node=node["id"], p_kw=p_kw, q_kvar=q_kvar)


def _add_asymmetric_generator(net: Net, unit: Record, node: Fields) -> None:
    net.draft.add_fixed_generator(unit.id, node["id"], *_balanced(net, unit))
