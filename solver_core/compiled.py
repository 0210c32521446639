"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
# No flag that assumes finite numbers: a missing limit is infinite, and divergence shows as NaN.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


@cache
def _digest(folder: Path) -> str:
    """A digest of all the kernel sources that a kernel in `folder` can call."""
    files = sorted(
        {file for place in (_PACKAGE, _PACKAGE / "physics", folder) for file in place.glob("*.py")}
    )
    sources = (file.read_bytes() for file in files)
    return hashlib.sha256(b"".join(s for s in sources if b"solver_core.compiled" in s)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba notices a change to a kernel's own file only. The digest in the name keeps it from loading
    machine code in which an outdated callee is linked.
    """
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, and so counts no references."""
    return cast(Function, njit(**_INNER_OPTIONS)(function))
