"""Small dense quadratic programmes, by the dual active-set method of Goldfarb and Idnani (1983)."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.numerics.cholesky import factorise, solve, solve_lower, solve_upper
from solver_core.numerics.compiled import inner

_FEASIBLE = 1e-11
_DRIFT = 1e-6


class Programme(NamedTuple):
    """Minimise ½·xᵀ·hessian·x + gradientᵀ·x subject to rows·x ≤ room."""

    hessian: Reals  # its lower triangle
    gradient: Reals
    rows: Reals
    room: Reals
    x: Reals
    multiplier: Reals  # by row
    active: Ints
    basis: Reals  # orthonormal rows that span the active rows, in the metric of the Hessian
    triangle: Reals  # row k: active row k in that basis
    spare: Reals


def make_programme(size: int, rows: int) -> Programme:
    return Programme(
        hessian=np.zeros((size, size)),
        gradient=np.zeros(size),
        rows=np.zeros((rows, size)),
        room=np.zeros(rows),
        x=np.zeros(size),
        multiplier=np.zeros(rows),
        active=np.zeros(size + 1, np.int64),
        basis=np.zeros((size + 1, size)),
        triangle=np.zeros((size + 1, size + 1)),
        spare=np.zeros((2, size + 1)),
    )


@inner
def _excess(qp: Programme, row: int) -> float:
    total = -qp.room[row]
    for i in range(len(qp.x)):
        total += qp.rows[row, i] * qp.x[i]
    return total


@inner
def _holds(qp: Programme, count: int) -> bool:
    """Whether the active rows still hold. A long step along a nearly dependent row can spoil them."""
    drift = 0.0
    for k in range(count):
        drift += abs(_excess(qp, qp.active[k]))
    return drift < _DRIFT


@inner
def _orthogonalise(qp: Programme, k: int) -> float:
    """Extend the basis by active row k. Returns the length of what is new in it, or 0 if nothing is."""
    size, new = len(qp.x), qp.basis[k]
    for i in range(size):
        new[i] = qp.rows[qp.active[k], i]
    solve_lower(qp.hessian, size, new)
    known = length = 0.0
    for j in range(k):
        qp.triangle[k, j] = 0
    for _ in range(2):  # a second pass restores the orthogonality that rounding takes
        for j in range(k):
            along = 0.0
            for i in range(size):
                along += qp.basis[j, i] * new[i]
            for i in range(size):
                new[i] -= along * qp.basis[j, i]
            qp.triangle[k, j] += along
            known += along * along
    for i in range(size):
        length += new[i] * new[i]
    length = math.sqrt(length) if k < size and length > 1e-26 * known else 0.0
    qp.triangle[k, k] = 1 / length if length > 0 else 0.0
    for i in range(size):
        new[i] *= qp.triangle[k, k]
    return length


@inner
def minimise(qp: Programme) -> bool:
    """Set `x` and `multiplier`, and spend the Hessian. False if it is not convex or has no solution."""
    size, x, move, trade = len(qp.x), qp.x, qp.spare[0], qp.spare[1]
    factorise(qp.hessian, size)
    for i in range(size):
        if qp.hessian[i, i] == 0:
            return False
        x[i] = -qp.gradient[i]
    solve(qp.hessian, size, x)
    for row in range(len(qp.room)):
        qp.multiplier[row] = 0
    count, entering = 0, -1
    for _ in range(50 + 20 * size):
        if entering < 0:
            worst = _FEASIBLE
            for row in range(len(qp.room)):
                if qp.multiplier[row] == 0 and qp.room[row] < math.inf and _excess(qp, row) > worst:
                    worst, entering = _excess(qp, row), row
            if entering < 0:
                return _holds(qp, count)
        qp.active[count] = entering
        length = _orthogonalise(qp, count)
        for j in range(count):
            trade[j] = qp.triangle[count, j]
        solve_upper(qp.triangle, count, trade)

        # Raise the entering multiplier until its row holds, or until an active row's multiplier is spent.
        step, leaving = max(_excess(qp, entering), 0.0) / length**2 if length > 0 else math.inf, -1
        for j in range(count):
            if trade[j] > 0 and qp.multiplier[qp.active[j]] < step * trade[j]:
                step, leaving = qp.multiplier[qp.active[j]] / trade[j], j
        if not step < math.inf:
            return False
        for i in range(size):
            move[i] = step * length * qp.basis[count, i]
        solve_upper(qp.hessian, size, move)
        for i in range(size):
            x[i] -= move[i]
        for j in range(count):
            qp.multiplier[qp.active[j]] -= step * trade[j]
        qp.multiplier[entering] += step
        if leaving < 0:
            count, entering = count + 1, -1
        else:
            qp.multiplier[qp.active[leaving]] = 0
            count -= 1
            for j in range(leaving, count):
                qp.active[j] = qp.active[j + 1]
                _orthogonalise(qp, j)
    return False
