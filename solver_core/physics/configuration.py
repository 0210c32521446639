"""An assessment in the units and shape of the result."""

import math
from itertools import compress
from typing import Any

import numpy as np

from solver_core.physics.assessment import Assessment, Limit, curtailed_energy, edge_loadings
from solver_core.physics.flow.meters import end_rows
from solver_core.physics.network.grid import Grid
from solver_core.physics.normal_operation import Operation
from solver_core.schema.result import Configuration
from solver_core.schema.verdicts import Violation


def describe(grid: Grid, found: Assessment) -> Configuration:
    """The configuration of a complete assessment."""
    return Configuration.model_validate(
        {
            "open_branches": grid.edges.id[~found.closed].tolist(),
            "loops": found.loops,
            "operations": found.operations,
            "operation_cost": found.operation_cost,
            "faults": _faults(grid, found),
            "violations": [as_violation(limit) for limit in found.violations],
            **_WITHOUT_FLOW,
            **(_flow_figures(grid, found, found.operation) if found.operation else {}),
        }
    )


def flow_extremes(grid: Grid, found: Assessment) -> dict[str, Any]:
    """Those of the voltages and the loading that apply. None does without a power flow or any supply."""
    figures, size = {}, len(grid.nodes.id)
    supplied = found.supplied & (grid.nodes.v_max < np.inf)  # not the one behind a substation's breaker
    if (operation := found.operation) and supplied.any():
        figures["min_voltage_pu"] = operation.least[:size][supplied].min()
        figures["max_voltage_pu"] = operation.most[:size][supplied].max()
        rated = (found.layout.slot >= 0) & (grid.edges.ampacity < np.inf)
        if rated.any():
            figures["max_loading_pct"] = 100 * edge_loadings(grid, operation)[rated].max()
    return figures


def as_violation(limit: Limit) -> Violation:
    return Violation(
        code=limit.code,
        element=limit.element,
        scenario=limit.scenario,
        fault_node=limit.fault_node,
        value=limit.value,
        limit=limit.limit,
    )


_WITHOUT_FLOW: dict[str, Any] = {
    **dict.fromkeys(("cost", "loss_mwh", "mean_loss_kw", "curtailed_mwh")),
    **dict.fromkeys(("min_voltage_pu", "max_voltage_pu", "max_loading_pct")),
    **{"dispatch": [], "nodes": [], "branches": []},
}


def _records(**columns: Any) -> list[dict[str, Any]]:
    """Rows from columns. NaN, which marks a figure that does not apply, becomes None."""
    lists = [
        [None if math.isnan(v) else v for v in column.tolist()] if column.dtype == float else column.tolist()
        for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _faults(grid: Grid, found: Assessment) -> list[dict[str, Any]]:
    if not found.faults:
        return []
    faults, total = grid.faults, found.faults.total
    current_ka, least_ka = (each * grid.nodes.base_ka[faults.node] for each in (total, found.faults.least))
    increase_pct = np.round(100 * (total / faults.initial - 1), 10) + 0.0
    rows = _records(node=faults.id, current_ka=current_ka, least_ka=least_ka, increase_pct=increase_pct)
    return list(compress(rows, (found.supplied | grid.nodes.required)[faults.node]))


def _flow_figures(grid: Grid, found: Assessment, operation: Operation) -> dict[str, Any]:
    nodes, edges, scenarios = grid.nodes, grid.edges, grid.scenarios
    size, supplied, live = len(nodes.id), found.supplied, found.layout.slot >= 0
    least, most = operation.least[:size][supplied], operation.most[:size][supplied]
    current = operation.most[end_rows(grid)].max(axis=0)
    rated = live & (edges.ampacity < np.inf)
    loading_pct = np.where(rated, 100 * edge_loadings(grid, operation), np.nan)
    base_ka = nodes.base_ka[edges.head]
    fault_current = found.faults.edge_peak if found.faults else np.full(len(live), np.nan)
    output = (operation.output + 1j * scenarios.fixed_q) * supplied[grid.generators.node]
    loss_mwh, hours = float(scenarios.duration @ operation.loss), float(scenarios.duration.sum())
    return {
        "cost": found.loss_cost,
        "curtailment_cost": found.curtailment_cost,
        "total_cost": found.cost,
        "loss_mwh": loss_mwh,
        "mean_loss_kw": 1000 * loss_mwh / hours if hours else 0.0,
        "curtailed_mwh": float(curtailed_energy(grid, found).sum()),
        **flow_extremes(grid, found),
        "dispatch": _records(
            scenario=np.repeat(scenarios.id, output.shape[1]),
            generator=np.tile(grid.generators.id, len(output)),
            p_kw=1000 * output.real.ravel(),
            q_kvar=1000 * output.imag.ravel(),
        ),
        "nodes": _records(id=nodes.id[supplied], min_voltage_pu=least, max_voltage_pu=most),
        "branches": _records(
            id=edges.id[live],
            max_current_a=(1000 * current * base_ka)[live],
            max_loading_pct=loading_pct[live],
            loss_mwh=operation.edge_loss[live],
            max_fault_current_ka=(fault_current * base_ka)[live],
        ),
    }
