"""Fewer scenarios for a model that would be too large.

With the switches fixed, the model's constraints are convex in the demands, the available outputs and the
flows together. So the mean of some scenarios' flows serves their mean demand at their mean losses, and the
model of the means still gives a true bound.
"""

from dataclasses import replace

import numpy as np

from solver_core.misocp.case import Case
from solver_core.physics.grid import Scenarios

_MOST_EDGE_SCENARIOS = 4000
_MOST_SCENARIOS = 32


def within_size(case: Case) -> Case:
    """The case itself, or one with neighbouring scenarios merged. Its big-Ms hold for the means too."""
    scenarios = case.grid.scenarios
    most = min(max(_MOST_EDGE_SCENARIOS // max(len(case.status), 1), 1), _MOST_SCENARIOS)
    if len(scenarios.id) <= most:
        return case
    net = scenarios.demand.real.sum(axis=1) - scenarios.available.sum(axis=1)
    order = np.argsort(net, kind="stable")
    priced = order[scenarios.weight[order] > 0]
    extremes = [order[-1:], order[:1]][: most // 3 if len(priced) else most]  # they hold the limits
    means = [group for group in np.array_split(priced, max(most - len(extremes), 1)) if len(group)]
    share, weight = np.zeros((len(means) + len(extremes), len(net))), np.zeros(len(means) + len(extremes))
    for row, group in enumerate(means):
        weight[row] = scenarios.weight[group].sum()
        share[row, group] = scenarios.weight[group] / weight[row]
    for row, group in enumerate(extremes, len(means)):
        share[row, group] = 1
    first = share.argmax(axis=1)
    merged = Scenarios(
        scenarios.id[first],
        scenarios.duration[first],
        weight,
        share @ scenarios.demand,
        share @ scenarios.available,
    )
    return replace(case, grid=replace(case.grid, scenarios=merged))
