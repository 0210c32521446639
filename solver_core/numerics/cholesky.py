"""Small dense Hermitian systems, which may be singular. The matrices are the leading `size` rows."""

import math

from solver_core.numerics.arrays import Numbers
from solver_core.numerics.compiled import inner

_DEPENDENT = 1e-13


@inner
def factorise(matrix: Numbers, size: int) -> None:
    """Replace the lower triangle by its Cholesky factor, with the diagonal inverted.

    A row that depends on earlier ones gets a zero there, which leaves its unknown at zero.
    """
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k].conjugate()
            if j < i:
                matrix[i, j] = rest * matrix[j, j]
            else:
                independent = rest.real > _DEPENDENT * abs(matrix[i, i].real)
                matrix[i, i] = 1 / math.sqrt(rest.real) if independent else 0.0


@inner
def solve_lower(factor: Numbers, size: int, vector: Numbers) -> None:
    """Replace `vector` by L⁻¹·vector."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]


@inner
def solve_upper(factor: Numbers, size: int, vector: Numbers) -> None:
    """Replace `vector` by L⁻ᴴ·vector."""
    for i in range(size - 1, -1, -1):
        known = vector[i] * factor[i, i]
        vector[i] = known
        for k in range(i):
            vector[k] -= factor[i, k].conjugate() * known


@inner
def solve(factor: Numbers, size: int, vector: Numbers) -> None:
    """Replace `vector` by the solution of the factorised system."""
    solve_lower(factor, size, vector)
    solve_upper(factor, size, vector)
