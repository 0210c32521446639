"""Compiling the kernels on two cores: the dispatch here, and the search in a second process."""

import math
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numba.core import event

from solver_core.examples import example_text
from solver_core.numerics.kernel_cache import KernelCache
from solver_core.physics.controls.regulation import Regulation
from solver_core.physics.dispatch.curvature import Curvature
from solver_core.physics.dispatch.dispatcher import Dispatcher, Effort
from solver_core.physics.dispatch.feeders import split_feeders
from solver_core.physics.dispatch.gradient import follow_prices
from solver_core.physics.dispatch.outcome import OUTCOME
from solver_core.physics.flow.circuit import build_circuit
from solver_core.physics.flow.meters import build_meters
from solver_core.physics.isolation import Isolator
from solver_core.physics.network.grid import Grid
from solver_core.physics.per_unit import build_grid
from solver_core.presolve.reduction import reduce_grid
from solver_core.schema import parse_study
from solver_core.schema.study import SolverOptions
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.flow_trees.tree_bound import Stage, TreeBound
from solver_core.search.incumbent import Incumbent
from solver_core.search.restoration.restorer import Restorer
from solver_core.search.transfers.few_transfers import few_transfers
from solver_core.search.whole_grid import search
from solver_core.time_budget import TimeBudget


class _SecondProcess(event.Listener):
    """Starts with the first compilation, so never where the cache is filled. It hands over by the cache."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.process is None and (os.cpu_count() or 1) > 1 and KernelCache(_grid).is_writable:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):  # then this process compiles everything
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: event.Event) -> None:
        """Nothing is left to do."""


def _grid(example: str) -> Grid:
    return build_grid(parse_study(example_text(example)))


def fill_cache() -> None:
    """Compile the largest kernels, unless they are cached."""
    second = _SecondProcess()
    try:
        with event.install_listener("numba:compile", second):
            _load_dispatch()
            _load_controls()
            _load_restoration()
        if second.process:
            second.process.wait()
        _load_transfers()
        _load_flow_trees()
    finally:
        if second.process:
            second.process.kill()
            second.process.wait()


def _load_dispatch() -> None:
    """With the kernels that only a hard or a very large feeder calls."""
    grid = _grid("generation_held_back")
    circuit, layout = build_circuit(grid.edges, grid.nodes.source, grid.edges.closed)
    feeder = split_feeders(grid, circuit, layout, *build_meters(grid, layout))[0][0]
    Dispatcher(feeder, grid.scenarios, grid.scenarios.available.astype(np.complex128), Effort()).run(
        slice(0, 1), until_invalid=False
    )
    demand, available = grid.scenarios.demand[0], grid.scenarios.available[0]
    follow_prices(feeder, demand, available, feeder.tariff, np.zeros(1, OUTCOME))
    Curvature(feeder, feeder.generators["node"]).gains(1.0)


def _load_controls() -> None:
    grid = _grid("civanlar16")
    layout = build_circuit(grid.edges, grid.nodes.source, grid.edges.closed)[1]
    Regulation(grid, layout).settle(grid.scenarios.demand[0])


def _load_restoration() -> None:
    study = parse_study(example_text("restore33"))
    Restorer(Isolator(study, build_grid(study)).isolate(None), 0).run(TimeBudget(math.inf))


def _load_transfers() -> None:
    """By themselves, because on a small study the tree would end before they begin."""
    grid = _grid("tpc84")
    grid = replace(grid, rules=grid.rules._replace(max_operations=2))
    status, bounds = reduce_grid(grid).status, Bounds(grid, grid.scenarios.weight)
    transfers = few_transfers(grid, status, bounds, Incumbent(grid, 0.0, ()))
    assert transfers is not None
    for _ in transfers.search():
        pass


def _load_flow_trees() -> None:
    """They too begin only in a long search."""
    grid = _grid("baranwu33")
    bounds, incumbent = Bounds(grid, grid.scenarios.weight), Incumbent(grid, 0.0, ())
    incumbent.offer(grid.edges.closed)
    root = plan_status(bounds.net, reduce_grid(grid).status)
    trees = TreeBound(root, bounds, incumbent, [Stage(10, 1, 0.01, 0.01)])
    while not trees.finished:
        trees.step(math.inf)


def _compile_search() -> None:
    """The bound comes first, by when the other process has cached what both need."""
    grid = _grid("civanlar16")
    bounds = Bounds(grid, grid.scenarios.weight)
    bounds.of_subproblem(plan_status(bounds.net, grid.edges.closed), math.inf)
    search(grid, SolverOptions(), TimeBudget(math.inf))
    _load_transfers()
    _load_flow_trees()


if __name__ == "__main__":
    _compile_search()
