"""Fewer scenarios for a model that would be too large.

With the switches fixed, the model's constraints are convex in the demands, the available outputs and the
flows together. So the mean of some scenarios' flows serves their mean demand at their mean losses, and the
model of the means still gives a true bound.
"""

from dataclasses import replace

import numpy as np

from solver_core.misocp.model.case import Case
from solver_core.numerics.arrays import Ints, Reals
from solver_core.physics.network.grid import Scenarios


def merge_scenarios(case: Case, most: int, singled: list[int]) -> tuple[Case, set[int]]:
    """The case with `most` means and the `singled` scenarios, and which scenarios it holds exactly.

    Scenarios that cost nothing are left out if they do not all fit. The case's big-Ms hold for the means too.
    """
    scenarios = case.grid.scenarios
    if len(scenarios.id) <= most:
        return case, set(range(most))
    demand, available = scenarios.demand.sum(axis=1), scenarios.available.sum(axis=1)
    priced = np.setdiff1d(scenarios.weight.nonzero()[0], singled)
    groups = _alike(priced, np.column_stack((demand.real, demand.imag, available)), scenarios.weight, most)
    groups += [np.array([row]) for row in singled]
    groups = groups or [np.abs(demand).argmax(keepdims=True)]
    share, weight = np.zeros((len(groups), len(demand))), np.zeros(len(groups))
    for row, group in enumerate(groups):
        weight[row] = scenarios.weight[group].sum()
        share[row, group] = scenarios.weight[group] / weight[row] if weight[row] else 1
    first = share.argmax(axis=1)
    merged = Scenarios(
        scenarios.id[first],
        scenarios.duration[first],
        weight,
        share @ scenarios.demand,
        share @ scenarios.available,
        share @ scenarios.fixed_q,
    )
    exact = {int(group[0]) for group in groups if len(group) == 1}
    return replace(case, grid=replace(case.grid, scenarios=merged)), exact


def _alike(rows: Ints, features: Reals, weight: Reals, most: int) -> list[Ints]:
    """Groups of rows, by halving the most scattered group along its widest feature."""

    def offsets(group: Ints) -> Reals:
        return features[group] - np.average(features[group], axis=0, weights=weight[group])

    def scatter(group: Ints) -> Reals:
        return weight[group] @ offsets(group) ** 2

    groups = [rows] if len(rows) else []
    while 0 < len(groups) < most:
        groups.sort(key=lambda group: scatter(group).sum())
        above = offsets(groups[-1])[:, scatter(groups[-1]).argmax()] > 0
        if above.all() or not above.any():
            break
        groups[-1:] = groups[-1][above], groups[-1][~above]
    return groups
