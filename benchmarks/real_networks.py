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


def _simbench(code: str) -> Any:
    from simbench import get_simbench_net

    return get_simbench_net(code)


PANDAPOWER_NETWORKS: dict[str, Callable[[], Any]] = {
    "oberrhein_load": partial(_oberrhein, "load"),
    "oberrhein_generation": partial(_oberrhein, "generation"),
    "cigre_mv": _cigre,
    "simbench_urban": partial(_simbench, "1-MV-urban--0-sw"),
    "simbench_semiurban": partial(_simbench, "1-MV-semiurb--0-sw"),
    "simbench_rural": partial(_simbench, "1-MV-rural--0-sw"),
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
    from pandapower import to_json

    return import_network(to_json(PANDAPOWER_NETWORKS[name]()).encode()).study


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in NAMES:
        sys.exit(f"Name one of {', '.join(NAMES)}.")
    print(real_study(sys.argv[1]).model_dump_json(exclude_unset=True))
