"""Names for the array types that the solver passes around."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Numbers = NDArray[Any]  # real or complex
Texts = NDArray[np.object_]
Records = Any  # a structured array, or one of its rows, whose fields kernels read as attributes

Table = TypeVar("Table", bound=tuple[Any, ...])


def take(table: Table, rows: Ints | Bools) -> Table:
    """The given rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def stack(table: Table, other: Table) -> Table:
    """The rows of one named tuple of columns, and then those of another."""
    return type(table)(*(np.concatenate(columns) for columns in zip(table, other, strict=True)))


def record(**fields: type) -> np.dtype[np.void]:
    """The type of a structured array."""
    return np.dtype(list(fields.items()), align=True)
