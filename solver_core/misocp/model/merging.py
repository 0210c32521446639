"""Fewer scenarios for a model that would be too large.

With the switches fixed, the model's constraints are convex in the demands, the available outputs and the
flows together. So the mean of some scenarios' flows serves their mean demand at their mean losses, and the
model of the means still gives a true bound. A mean's curtailment is charged at the least ratio of hours to
weight among its scenarios.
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
    features, priced = np.column_stack((demand.real, demand.imag, available)), scenarios.weight > 0
    # Where only curtailment costs money, scenarios are merged apart, by their hours.
    size = np.where(
        priced, scenarios.weight, scenarios.duration * case.grid.generators.curtailment_price.any()
    )
    kinds = [np.setdiff1d((kind & (size > 0)).nonzero()[0], singled) for kind in (priced, ~priced)]
    each = most // 2 if all(map(len, kinds)) else most
    groups = [group for rows in kinds for group in _alike(rows, features, size, each)]
    groups += [np.array([row]) for row in singled]
    groups = groups or [np.abs(demand).argmax(keepdims=True)]
    share, (weight, duration) = np.zeros((len(groups), len(demand))), np.zeros((2, len(groups)))
    for row, group in enumerate(groups):
        weight[row] = scenarios.weight[group].sum()
        share[row, group] = size[group] / size[group].sum() if size[group].any() else 1
        duration[row] = (scenarios.duration[group] / share[row, group]).min()
    first = share.argmax(axis=1)
    merged = Scenarios(
        scenarios.id[first],
        duration,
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
