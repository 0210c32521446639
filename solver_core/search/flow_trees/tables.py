"""The cheapest trees, by dynamic programming over the flow.

`value[table, level, q]` is a floor under the priced cost of what hangs from a table's arcs while they carry q
steps, and while losses have the level's weight. Values are integers, rounded down, so that the sums are exact
and the loops vectorise. An *option* is the way through an arc, numbered as the arc, or a stop.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Ints, Reals, Records, record
from solver_core.numerics.compiled import inner, kernel
from solver_core.search.flow_trees.layout import Layout

HUGE = 2**29
Values = NDArray[np.int32]
OPTION = record(
    steps=int,  # its draw along, rounded down
    step_price=float,
    first_stop=int,  # an arc's range of options
    last_stop=int,
    near_gap=float,  # between the weights of two levels, at an arc's junctions
    far_gap=float,
)


class Costs(NamedTuple):
    options: Records
    fixed: Reals  # by option and level: what does not depend on the flow, if the draw is rounded down
    scale: float  # the integer of a cost of 1. The fields above have it applied
    losses: Reals  # by arc and flow, at weight 1
    refund: Reals  # by arc and flow: the most that rounding can add to them
    onward: Reals  # by arc and flow: the factor on the weight from the near junction to the far


@inner
def _far_level(costs: Costs, arc: int, level: int, q: int) -> tuple[int, float]:
    """The level at or below the weight that reaches the far junction, and the share of the next."""
    option, last = costs.options[arc], costs.fixed.shape[1] - 1
    exact = min(((1 + level * option.near_gap) * costs.onward[arc, q] - 1) / option.far_gap, float(last))
    below = min(int(exact), last - 1)
    return below, exact - below


@inner
def _through(costs: Costs, value: Values, table: Records, level: int, q: int, up: int) -> float:
    """The cost of feeding an arc's far junction, with the arc's draw rounded down or up."""
    arc = table.arc
    option = costs.options[arc]
    left = q - option.steps - up
    if table.left < 0 or left < 0:
        return math.inf
    below, share = _far_level(costs, arc, level, q)
    behind = (1 - share) * value[table.left, below, left] + share * value[table.left, below + 1, left]
    own = (1 + level * option.near_gap) * costs.losses[arc, q] - costs.refund[arc, q]
    return float(behind + own * costs.scale + costs.fixed[arc, level] - up * option.step_price)


@inner
def _stopping(costs: Costs, stop: int, level: int, q: int) -> float:
    """What a chain costs up to an open edge, if its demand rounds to `q` steps."""
    return float(costs.fixed[stop, level] - (q - costs.options[stop].steps) * costs.options[stop].step_price)


@inner
def _add_to(target: Values, first: int, amount: int, other: Values, count: int) -> None:
    """Lower `target[first + i]` to `amount + other[i]`."""
    if amount < HUGE // 2:
        part = target[first:]
        for i in range(min(count, len(part))):
            part[i] = min(part[i], np.int32(amount + other[i]))


@kernel
def fill(layout: Layout, costs: Costs, value: Values) -> bool:
    """`value` starts at HUGE. A tree that costs half of that is no tree. False if a value overflowed."""
    tables, order, levels, least = layout.tables, layout.order, value.shape[1], 0.0
    for t in range(len(tables)):
        arc = costs.options[tables[t].arc]
        for stop in range(arc.first_stop, arc.last_stop if tables[t].arc >= 0 else 0):
            option = costs.options[stop]
            for q in range(option.steps, min(option.steps + 2, tables[t].size)):
                for level in range(levels):
                    cost = _stopping(costs, stop, level, q)
                    if cost < value[t, level, q]:
                        value[t, level, q], least = math.floor(cost), min(least, cost)
    for row in range(len(order)):
        t = order[row, 0]
        table = tables[t]
        for level in range(levels):
            if table.arc >= 0:
                for q in range(order[row, 1], order[row, 2]):
                    cost = min(
                        _through(costs, value, table, level, q, 0), _through(costs, value, table, level, q, 1)
                    )
                    if cost < value[t, level, q]:
                        value[t, level, q], least = math.floor(cost), min(least, cost)
                continue
            own, left, right = (
                value[t, level, : table.size],
                value[table.left, level],
                value[table.right, level],
            )
            for q in range(order[row, 1], order[row, 2]):
                _add_to(own, q, left[q], right, min(q + 1, tables[table.right].size))
                _add_to(own, q, right[q], left, min(q, tables[table.left].size))
                least = min(least, own[q])
    return least > -HUGE // 4


@kernel
def trace(layout: Layout, costs: Costs, value: Values, chance: Reals, stack: Ints, uses: Reals) -> None:
    """Add to `uses[option, up]` how often the cheapest trees take it, and to `uses[option, 2]` its flows.

    `chance` picks between levels. `stack` starts with a row of table, level and flow for each root.
    """
    height = len(layout.roots)
    for turn in range(len(chance)):
        if not 0 < height < len(stack):
            return
        height -= 1
        t, level, q = stack[height, 0], stack[height, 1], stack[height, 2]
        table = layout.tables[t]
        if table.arc < 0:
            part = 0
            while part < q and (
                value[table.left, level, part] + value[table.right, level, q - part] > value[t, level, q]
            ):
                part += 1
            stack[height, 0], stack[height, 2] = table.left, part
            stack[height + 1, 0], stack[height + 1, 1], stack[height + 1, 2] = table.right, level, q - part
            height += 2
            continue
        arc, least, best, rounded = costs.options[table.arc], math.inf, -1, 0
        for up in range(2):
            cost = _through(costs, value, table, level, q, up)
            if cost < least:
                least, best, rounded = cost, table.arc, up
        for stop in range(arc.first_stop, arc.last_stop):
            up = q - costs.options[stop].steps
            cost = costs.fixed[stop, level] - up * costs.options[stop].step_price
            if 0 <= up <= 1 and cost < least:
                least, best, rounded = cost, stop, up
        if best >= 0:
            uses[best, rounded] += 1
            uses[best, 2] += q
        if best == table.arc:
            below, share = _far_level(costs, best, level, q)
            stack[height, 0], stack[height, 1] = table.left, below + (chance[turn] < share)
            stack[height, 2] = q - arc.steps - rounded
            height += 1


@kernel
def spread_excess(layout: Layout, costs: Costs, value: Values, excess: Values, of_option: Reals) -> None:
    """From the roots' `excess`, how much dearer the trees that use an entry or an option must be."""
    tables, order, levels = layout.tables, layout.order, value.shape[1]
    for row in range(len(order) - 1, -1, -1):
        t = order[row, 0]
        table = tables[t]
        for level in range(levels):
            for q in range(order[row, 1], order[row, 2]):
                if excess[t, level, q] >= HUGE // 4:
                    continue
                outside = excess[t, level, q] - value[t, level, q]
                if table.arc < 0:
                    for part in range(q + 1):
                        total = outside + value[table.left, level, part] + value[table.right, level, q - part]
                        excess[table.left, level, part] = min(excess[table.left, level, part], total)
                        excess[table.right, level, q - part] = min(
                            excess[table.right, level, q - part], total
                        )
                    continue
                below = _far_level(costs, table.arc, level, q)[0]
                for up in range(2):
                    cost = outside + _through(costs, value, table, level, q, up)
                    if cost < HUGE:
                        of_option[table.arc] = min(of_option[table.arc], cost)
                        left = q - costs.options[table.arc].steps - up
                        for far in range(below, below + 2):
                            excess[table.left, far, left] = min(excess[table.left, far, left], int(cost))
    for t in range(len(tables)):
        arc = costs.options[tables[t].arc]
        for stop in range(arc.first_stop, arc.last_stop if tables[t].arc >= 0 else 0):
            option = costs.options[stop]
            for q in range(option.steps, min(option.steps + 2, tables[t].size)):
                for level in range(levels):
                    cost = _stopping(costs, stop, level, q)
                    of_option[stop] = min(of_option[stop], excess[t, level, q] + cost - value[t, level, q])
