"""A Pyomo model as arrays, which both back ends read. It can grow by a block at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import ConcreteModel, Constraint
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array, vstack


class Programme:
    """Minimise cost · x within `bounds`, with low ≤ matrix · x ≤ high, and within the cones and discs.

    The first columns are the switches. A cone holds the columns of p² + q² ≤ l · v, and a disc those of
    p² + q² ≤ radius².
    """

    def __init__(self, model: ConcreteModel, tick: Callable[[], None]) -> None:
        self._tick = tick
        self._columns: dict[int, int] = {}
        self.variables: list[Any] = []
        self.matrix = csr_array((0, 0))
        self.low, self.high, self.radius = np.zeros(0), np.zeros(0), np.zeros(0)
        self.cones, self.discs = np.zeros((0, 4), np.int64), np.zeros((0, 2), np.int64)
        for switch in model.closed.values():
            self.column(switch)
        objective = generate_standard_repn(model.cost.expr)
        costed = [self.column(variable) for variable in objective.linear_vars]
        self.cost = np.zeros(len(self.variables))
        self.cost[costed] = objective.linear_coefs
        self.extend(model)

    def column(self, variable: Any) -> int:
        column = self._columns.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def extend(self, block: BlockData) -> None:
        """Append a block's constraints, and the variables that are new in them."""
        starts, columns, values, sides = [0], [], [], []
        cones: list[list[int]] = []
        discs: list[list[int]] = []
        radii = []
        for count, constraint in enumerate(block.component_data_objects(Constraint, active=True)):
            if count % 256 == 0:
                self._tick()
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = generate_standard_repn(body)
            if terms.is_linear():
                columns += [self.column(variable) for variable in terms.linear_vars]
                values += terms.linear_coefs
                starts.append(len(columns))
                low, high = -math.inf if low is None else low, math.inf if high is None else high
                sides.append((low - terms.constant, high - terms.constant))
            elif len(members := self._quadratic(constraint, terms)) == 4:
                cones.append(members)
            else:
                discs.append(members)
                radii.append(math.sqrt(high))
        size = len(self.variables)
        rows = csr_array((np.array(values, float), columns, starts), shape=(len(sides), size))
        # Rows are scaled to a largest entry of 1, so that one tolerance suits them all.
        largest = abs(rows).max(axis=1).toarray().ravel() if rows.nnz else np.zeros(len(sides))
        scale = 1 / np.where(largest > 0, largest, 1)
        rows.data *= np.repeat(scale, np.diff(rows.indptr))
        self.matrix.resize((len(self.low), size))
        self.matrix = vstack((self.matrix, rows), format="csr")
        lows, highs = np.reshape(sides, (-1, 2)).T * scale
        self.low, self.high = np.append(self.low, lows), np.append(self.high, highs)
        self.cones = np.vstack((self.cones, np.array(cones, np.int64).reshape(-1, 4)))
        self.discs = np.vstack((self.discs, np.array(discs, np.int64).reshape(-1, 2)))
        self.radius = np.append(self.radius, radii)
        self.cost = np.pad(self.cost, (0, size - len(self.cost)))
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        self.bounds = np.where(np.isnan(bounds), [-math.inf, math.inf], bounds)

    def _quadratic(self, constraint: Any, terms: Any) -> list[int]:
        pairs = list(zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True))
        squares = [one for (one, other), value in pairs if one is other and value == 1]
        products = [pair for pair, value in pairs if pair[0] is not pair[1] and value == -1]
        plain = terms.is_quadratic() and not (terms.linear_vars or terms.constant or constraint.has_lb())
        shaped = len(squares) == 2 and len(pairs) == 2 + len(products)
        if not (plain and shaped and (not products or (len(products) == 1 and constraint.ub == 0))):
            raise ValueError(f"{constraint.name} must be linear, p² + q² ≤ l · v or p² + q² ≤ a constant.")
        factors = sorted(sum(products, ()), key=lambda factor: factor.parent_component().local_name != "l")
        return [self.column(variable) for variable in squares + factors]
