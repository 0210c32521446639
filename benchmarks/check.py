"""An answer replayed in pandapower, and the time that pandapower takes for it."""

import copy
import math
import time
from typing import Any, NamedTuple

import pandapower
from pandapower.shortcircuit import calc_sc

from solver_core import solve
from solver_core.schema import Configuration
from tests.oracle import pandapower_faults, to_pandapower
from tests.oracle.defaults import with_defaults

_MOST_SCENARIOS = 24
_MOST_ERRORS = 3


class Check(NamedTuple):
    agrees: bool
    seconds: float  # of the power flows and one fault study, without building the networks


def check(study: dict[str, Any], best: Configuration) -> Check:
    """Compare cost, voltages and some fault currents. Of many scenarios an even sample is taken."""
    full = with_defaults(study)
    count = len(full["scenarios"])
    if count > _MOST_SCENARIOS:
        sample = _as_built(study, best) | {"scenarios": study["scenarios"][:: count // 17]}
        agrees, seconds = check(sample, solve(sample).initial)
        return Check(agrees, seconds * count / len(sample["scenarios"]))

    dispatch = {(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in best.dispatch}
    cost, lowest, highest, seconds = 0.0, math.inf, 0.0, 0.0
    for s, scenario in enumerate(full["scenarios"]):
        net = to_pandapower(study, best.open_branches, s, dispatch)
        options = {"trafo_model": "pi", "init": "dc" if len(net.trafo) else "flat", "tolerance_mva": 1e-6}
        pandapower.runpp(net, **options)  # its kernels are compiled on first use
        began = time.perf_counter()
        pandapower.runpp(net, **options)
        seconds += time.perf_counter() - began
        loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + net.res_shunt.p_mw.sum()
        cost += loss_mw * scenario["duration_h"] * max(scenario["price_per_mwh"], 0)
        lowest, highest = min(lowest, net.res_bus.vm_pu.min()), max(highest, net.res_bus.vm_pu.max())
    pairs = [(best.cost, cost), (best.min_voltage_pu, lowest), (best.max_voltage_pu, highest)]

    # The tests compare IEC 60909 with pandapower on the original files, which hold the data for it.
    if best.faults and full["short_circuit"].get("standard") != "iec60909":
        worst = sorted(best.faults, key=lambda fault: -(fault.increase_pct or 0))[:_MOST_ERRORS]
        theirs = pandapower_faults(study, best.open_branches, [fault.node for fault in worst])
        pairs += [(fault.current_ka, theirs[fault.node].total_ka) for fault in worst]
        net.ext_grid["s_sc_max_mva"] = [
            source["fault_level_mva"] for source in full["network"]["substations"]
        ]
        net.ext_grid["rx_max"], net.sgen["in_service"] = 0.1, False
        began = time.perf_counter()
        calc_sc(net, bus=net.bus.index[net.bus.name.isin([fault.node for fault in best.faults])])
        seconds += time.perf_counter() - began
    return Check(all(math.isclose(ours or 0, other, rel_tol=1e-5) for ours, other in pairs), seconds)


def _as_built(study: dict[str, Any], best: Configuration) -> dict[str, Any]:
    built = copy.deepcopy(study) | {"switching": {"max_operations": 0, "max_loops": best.loops}}
    for edge in built["network"]["branches"] + built["network"].get("transformers", []):
        edge["closed"] = edge["id"] not in best.open_branches
    return built
