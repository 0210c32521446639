"""A Pyomo model as arrays, which both back ends read."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo.environ import ConcreteModel, Constraint
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from solver_core.numerics.arrays import Ints, Reals

_DEAREST = 1e12
"""No cost is larger in the unit of costs, or the solvers would take it for infinite."""


class Programme(NamedTuple):
    """Minimise cost · x within the bounds, cones and discs, with low ≤ matrix · x ≤ high."""

    variables: list[Any]  # by column; the switches come first
    bounds: Reals  # by column: lower, upper
    cost: Reals
    matrix: csr_array  # each row scaled to a largest entry of 1, so that one tolerance suits them all
    low: Reals
    high: Reals
    cones: Ints  # the columns of p² + q² ≤ l · v
    discs: Ints  # the columns of p² + q² ≤ radius²
    radius: Reals
    cost_unit: float  # in which the optimum lies well above the solvers' absolute tolerances


def read_model(model: ConcreteModel, tick: Callable[[], None] = lambda: None) -> Programme:
    variables: list[Any] = []
    known: dict[int, int] = {}

    def columns_of(members: Iterable[Any]) -> list[int]:
        found = []
        for variable in members:
            found.append(known.setdefault(id(variable), len(variables)))
            if found[-1] == len(variables):
                variables.append(variable)
        return found

    columns_of(model.closed.values())
    starts, columns, values, sides, cones, discs, radius = [0], [], [], [], [], [], []
    for constraint in model.component_data_objects(Constraint, active=True):
        tick()
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body)
        if terms.is_linear():
            columns += columns_of(terms.linear_vars)
            values += terms.linear_coefs
            starts.append(len(columns))
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            sides.append((low - terms.constant, high - terms.constant))
        elif len(members := columns_of(_cone_members(constraint, terms))) == 4:
            cones.append(members)
        else:
            discs.append(members)
            radius.append(math.sqrt(high))
    objective = generate_standard_repn(model.cost.expr)
    costed = columns_of(objective.linear_vars)
    cost = np.zeros(len(variables))
    cost[costed] = objective.linear_coefs

    matrix = csr_array((np.array(values, float), columns, starts), shape=(len(sides), len(variables)))
    row, largest = np.repeat(np.arange(len(sides)), np.diff(starts)), np.zeros(len(sides))
    np.maximum.at(largest, row, np.abs(matrix.data))
    largest[largest == 0] = 1
    matrix.data /= largest[row]
    lows, highs = np.transpose(sides) / largest
    bounds = np.array([variable.bounds for variable in variables], float)
    return Programme(
        variables,
        np.where(np.isnan(bounds), [-math.inf, math.inf], bounds),
        cost,
        matrix,
        lows,
        highs,
        np.array(cones, np.int64).reshape(-1, 4),
        np.array(discs, np.int64).reshape(-1, 2),
        np.array(radius),
        _cost_unit(model, cost),
    )


def _cost_unit(model: ConcreteModel, cost: Reals) -> float:
    """The losses set it, since a plan may have no other cost, however dear operations or curtailment are."""
    losses = sum(generate_standard_repn(model.loss_cost.expr).linear_coefs)
    return float(max((losses or cost.sum()) / 1000, cost.max(initial=0) / _DEAREST)) or 1.0


def _cone_members(constraint: Any, terms: Any) -> list[Any]:
    """p, q, l and v of a cone, or p and q of a disc."""
    pairs = list(zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True))
    squares = [one for (one, other), value in pairs if one is other and value == 1]
    factors = [x for pair, value in pairs if pair[0] is not pair[1] and value == -1 for x in pair]
    plain = terms.is_quadratic() and not (terms.linear_vars or terms.constant or constraint.has_lb())
    is_cone = len(pairs) == 3 and len(factors) == 2 and constraint.ub == 0
    if not (plain and len(squares) == 2 and (len(pairs) == 2 or is_cone)):
        raise ValueError(f"{constraint.name} must be linear, p² + q² ≤ l · v, or p² + q² ≤ a constant.")
    return squares + sorted(factors, key=lambda factor: factor.parent_component().local_name != "l")
