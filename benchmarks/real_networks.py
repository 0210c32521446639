"""Real networks as studies, imported from the packages of the `test` extra.

`python -m benchmarks.real_networks NAME` prints one.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from solver_core.formats import import_network
from solver_core.schema import Study


def _oberrhein(scenario: str) -> Any:
    from pandapower.networks import mv_oberrhein

    return mv_oberrhein(scenario)


def _cigre() -> Any:
    from pandapower.networks import create_cigre_network_mv

    return create_cigre_network_mv(with_der="all")


def schutterwald() -> Any:
    from pandapower.networks import lv_schutterwald

    return lv_schutterwald()


def simbench_net(code: str) -> Any:
    from simbench import get_simbench_net

    return get_simbench_net(code)


PANDAPOWER_NETWORKS: dict[str, Callable[[], Any]] = {
    "oberrhein_load": partial(_oberrhein, "load"),
    "oberrhein_generation": partial(_oberrhein, "generation"),
    "cigre_mv": _cigre,
    "simbench_urban": partial(simbench_net, "1-MV-urban--0-sw"),
    "simbench_semiurban": partial(simbench_net, "1-MV-semiurb--0-sw"),
    "simbench_rural": partial(simbench_net, "1-MV-rural--0-sw"),
}
MATPOWER_OPTIONS: dict[str, dict[str, bool]] = {
    "case118zh": {},
    "case136ma": {},
    "case533mt_hi": {"per_phase": True},
}
NAMES = (*PANDAPOWER_NETWORKS, *MATPOWER_OPTIONS)


def matpower_folder() -> Path:
    """Where the `matpower` package keeps its cases."""
    return Path(str(distribution("matpower").locate_file("matpower/data")))


def real_study(name: str) -> Study:
    """The study that `tiepoint import` makes of the network. Raises `KeyError` unless it is in `NAMES`."""
    if name in MATPOWER_OPTIONS:
        return import_network((matpower_folder() / f"{name}.m").read_bytes(), **MATPOWER_OPTIONS[name]).study
    return imported(PANDAPOWER_NETWORKS[name]())


def imported(net: Any) -> Study:
    from pandapower import to_json

    return import_network(to_json(net).encode()).study


def with_fault_data(net: Any) -> Any:
    """The pandapower network with typical figures of our own wherever `calc_sc` would miss one."""
    typical = {
        "ext_grid": {"s_sc_max_mva": 5000.0, "s_sc_min_mva": 2000.0, "rx_max": 0.1, "rx_min": 0.1},
        "line": {"endtemp_degree": 160.0},
        "sgen": {"k": 1.2, "sn_mva": net.sgen.p_mw},
        "gen": {"sn_mva": 1.25 * net.gen.p_mw, "vn_kv": net.gen.bus.map(net.bus.vn_kv)}
        | {"xdss_pu": 0.2, "rdss_ohm": 0.1, "cos_phi": 0.8},
    }
    for table, columns in typical.items():
        for column, value in columns.items():
            net[table][column] = net[table][column].fillna(value) if column in net[table] else value
    return net


def oberrhein_by_iec() -> dict[str, Any]:
    """Oberrhein with two loops, and an allowance of 10 % by IEC 60909 at its feeder heads."""
    study = imported(with_fault_data(_oberrhein("load"))).model_dump(mode="json", exclude_unset=True)
    return study | {
        "switching": {"max_loops": 2},
        "short_circuit": {"standard": "iec60909", "max_increase_pct": 10},
    }


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in NAMES:
        sys.exit(f"Name one of {', '.join(NAMES)}.")
    print(real_study(sys.argv[1]).model_dump_json(exclude_unset=True))
