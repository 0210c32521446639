"""The tables of a grid that describe its faults."""

from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Ints, Reals, take
from solver_core.physics.faults.context import Context
from solver_core.physics.faults.currents import fault_currents
from solver_core.physics.faults.edges import fault_edges
from solver_core.physics.faults.infeeds import fault_infeeds
from solver_core.physics.network.grid import (
    BranchLimits,
    Edges,
    FaultEdges,
    Faults,
    FaultTypes,
    Grid,
    Infeeds,
    Nodes,
)
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import supplied_nodes
from solver_core.schema.study import ShortCircuit, Study


def fault_tables(
    study: Study, index: dict[str, int], kv: Reals, nodes: Nodes, edges: Edges
) -> tuple[FaultEdges, Infeeds, Faults, BranchLimits, FaultTypes]:
    """In the order of `Grid`. The allowance is still missing: `with_allowance` adds it."""
    context = Context(study, index, kv)
    studied = _studied_nodes(context, nodes, edges) if study.short_circuit else []
    faults = _faults(context, nodes, edges, np.array(studied, np.int64))
    limits = _branch_limits(context.options, nodes, edges, faults)
    types = FaultTypes(*(name in context.options.fault_types for name in FaultTypes._fields))
    infeeds = fault_infeeds(context)
    if study.short_circuit is None:
        infeeds = take(infeeds, faults.node)
    return fault_edges(context, edges), infeeds, faults, limits, types


def with_allowance(grid: Grid, options: ShortCircuit | None) -> Grid:
    """The grid that knows its faults' currents at the start, and how far they may rise."""
    if options is None:
        return grid
    initial, high = fault_currents(grid, grid.edges.closed, with_least=False).total, grid.faults.high
    initial[initial == 0] = np.nan
    if options.max_increase_pct is not None:
        high = np.where(np.isnan(initial), np.inf, initial * (1 + options.max_increase_pct / 100))
    return replace(grid, faults=grid.faults._replace(initial=initial, high=high))


def _studied_nodes(context: Context, nodes: Nodes, edges: Edges) -> list[int]:
    options, index = context.options, context.index
    if options.fault_nodes is not None:
        listed = [index[node] for node in options.fault_nodes]
    elif options.scope == "all_nodes":
        supplied = np.flatnonzero(supplied_nodes(edges, nodes.source != 0, edges.closed)).tolist()
        listed = [node for node in supplied if not context.network.nodes[node].star_point]
    else:
        listed = _feeder_heads(nodes, edges, len(context.network.branches))
    return list(dict.fromkeys(listed + [index[limit.fault_node] for limit in options.branch_limits]))


def _feeder_heads(nodes: Nodes, edges: Edges, first_transformer: int) -> list[int]:
    """The far ends of the lines that leave a busbar, or the substations' nodes if no line does."""
    is_line = (edges.z != 0) & (np.arange(len(edges.id)) < first_transformer)
    busbar = supplied_nodes(edges, nodes.source != 0, edges.closed & ~is_line)
    leaving = edges.closed & is_line & (busbar[edges.tail] != busbar[edges.head])
    heads = np.where(busbar[edges.tail], edges.head, edges.tail)[leaving]
    return (np.unique(heads) if leaving.any() else np.flatnonzero(nodes.source)).tolist()


def _faults(context: Context, nodes: Nodes, edges: Edges, studied: Ints) -> Faults:
    """Within a power-station unit, the source has the generator's rated voltage in place of the nominal."""
    voltage, within = context.c[studied], np.full(len(studied), -1)
    if context.units:
        branches = slice(len(context.network.branches))
        level = components(len(nodes.id), edges.tail[branches], edges.head[branches])
        for unit in context.units.values():
            terminal = context.index[unit.generator.node]
            inside, kv = level[studied] == level[terminal], context.kv[terminal]
            within[inside] = unit.label
            voltage[inside] = context.c[terminal] * (unit.generator.rated_kv or kv) / kv
    unlimited = np.full(len(studied), np.inf)
    low = (context.options.min_current_ka or 0) / nodes.base_ka[studied]
    return Faults(nodes.id[studied], studied, voltage, within, unlimited, unlimited, low)


def _branch_limits(options: ShortCircuit, nodes: Nodes, edges: Edges, faults: Faults) -> BranchLimits:
    edge_index = {name: e for e, name in enumerate(edges.id)}
    fault_index = {name: f for f, name in enumerate(faults.id)}
    limits = sorted(options.branch_limits, key=lambda limit: fault_index[limit.fault_node])
    edge = np.array([edge_index[limit.branch] for limit in limits], np.int64)
    fault = np.array([fault_index[limit.fault_node] for limit in limits], np.int64)
    return BranchLimits(
        edge, fault, np.array([limit.max_ka for limit in limits]) / nodes.base_ka[edges.head[edge]]
    )
