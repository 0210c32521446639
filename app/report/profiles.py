"""Voltages and fault currents, before and after, against their limits."""

from markupsafe import Markup

from app.report.chart import Series, chart
from app.report.figures import States
from app.report.svg import BLUE, INK, ORANGE
from solver_core.schema import Study
from solver_core.schema.base import UNLIMITED_RATING
from solver_core.schema.names import Names

_COLOURS = (ORANGE, BLUE)
_MOST_RATED = 30


def voltage_charts(study: Study, states: States, order: list[str], names: Names) -> list[Markup]:
    """The lowest voltages and, unless they are the same or stay at the substations' level, the highest."""
    network = study.network
    nodes = {node.id: node for node in network.nodes}
    found = [{node.id: node for node in state.nodes} for state in states.values()]

    def drawn(title: str, figure: str, limit: str) -> Markup:
        lowest = limit == "v_min_pu"
        series = [
            Series(name, [getattr(each.get(node), figure, None) for node in order], colour, "line", lowest)
            for name, each, colour in zip(states, found, _COLOURS, strict=False)
        ]
        limits = [getattr(nodes[node], limit) or getattr(network, limit) for node in order]
        return chart(
            "Node, feeder by feeder",
            title,
            [names.short("node", node) for node in order],
            [*series, Series("Limit", limits, INK, "limit", not lowest)],
        )

    if not any(found):
        return []
    charts = [drawn("Lowest voltage (pu)", "min_voltage_pu", "v_min_pu")]
    highest_source = max(substation.voltage_pu for substation in network.substations)
    if any(
        (state.max_voltage_pu or 0) > highest_source + 1e-6
        or any(limit.code == "voltage_high" for limit in state.violations)
        for state in states.values()
    ):
        charts.append(drawn("Highest voltage (pu)", "max_voltage_pu", "v_max_pu"))
    return charts


def _dotted(states: States, values: list[list[float | None]]) -> list[Series]:
    """Rings for the start, so that an unchanged value shows as a dot within its ring."""
    return [
        Series(name, each, _COLOURS[at], "dots" if at else "rings")
        for at, (name, each) in enumerate(zip(states, values, strict=True))
    ]


def fault_charts(study: Study, states: States, names: Names) -> list[Markup]:
    options, faults = study.short_circuit, [state.faults for state in states.values()]
    if options is None or not faults[0]:
        return []
    nodes, allowance = [names.short("node", fault.node) for fault in faults[0]], options.max_increase_pct
    highest = [
        None if allowance is None or not fault.current_ka else fault.current_ka * (1 + allowance / 100)
        for fault in faults[0]
    ]
    series = _dotted(states, [[fault.current_ka or None for fault in each] for each in faults])
    series.append(Series("Allowance", highest, INK, "limit"))
    minimum = Series("Minimum", [options.min_current_ka or None] * len(nodes), INK, "limit")
    if all(fault.least_ka == fault.current_ka for each in faults for fault in each):
        charts = [chart("Studied node", "Fault current (kA)", nodes, [*series, minimum])]
    else:
        least = _dotted(states, [[f.least_ka if f.current_ka else None for f in each] for each in faults])
        charts = [
            chart("Studied node", "Largest fault current (kA)", nodes, series),
            chart("Studied node", "Smallest fault current (kA)", nodes, [*least, minimum]),
        ]
    if allowance is not None and len(states) > 1:
        rise = Series(list(states)[1], [fault.increase_pct for fault in faults[1]], BLUE, "dots")
        limit = Series("Allowance", [float(allowance)] * len(nodes), INK, "limit")
        charts.append(chart("Studied node", "Rise in fault current (%)", nodes, [rise, limit], height=230))
    return [*charts, _rating_chart(study, states, names)]


def _rating_chart(study: Study, states: States, names: Names) -> Markup:
    """The branches whose fault current comes closest to their rating."""
    ratings = {
        branch.id: branch.fault_rating_ka
        for branch in study.network.branches
        if branch.fault_rating_ka and branch.fault_rating_ka < UNLIMITED_RATING
    }
    currents = [{each.id: each.max_fault_current_ka for each in state.branches} for state in states.values()]
    ids = sorted(ratings, key=lambda id: -max(each.get(id) or 0 for each in currents) / ratings[id])
    ids = ids[:_MOST_RATED]
    series = _dotted(states, [[each.get(id) for id in ids] for each in currents])
    series.append(Series("Rating", [ratings[id] for id in ids], INK, "limit"))
    labels = [names.short("branch", id) for id in ids]
    return chart("Rated branch, nearest to its rating first", "Branch fault current (kA)", labels, series)
