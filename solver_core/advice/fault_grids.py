"""The grid whose faults go beyond the studied nodes. A solve builds it once, for all that looks there."""

from dataclasses import replace

from solver_core.numerics.arrays import Bools, take
from solver_core.physics.network.grid import Grid
from solver_core.physics.per_unit import build_grid
from solver_core.schema.study import Study


def faulted_everywhere(study: Study, grid: Grid) -> Grid:
    """With a fault at every node, even one that starts dead. Faults need no scenarios."""
    options = study.short_circuit
    nodes = [each.id for each in study.network.nodes if not each.star_point]
    if options is None or set(grid.faults.id.tolist()).issuperset(nodes):
        return grid
    everywhere = options.model_copy(update={"fault_nodes": nodes, "branch_limits": []})
    return build_grid(
        study.model_copy(update={"short_circuit": everywhere, "scenarios": study.scenarios[:1]})
    )


def with_faults(grid: Grid, chosen: Bools) -> Grid:
    """`chosen` is by fault. The branch limits are dropped, because they refer to the faults by position."""
    limits = grid.branch_limits
    return replace(grid, faults=take(grid.faults, chosen), branch_limits=take(limits, limits.edge[:0]))
