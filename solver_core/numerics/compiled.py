"""How kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, types

from solver_core.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from solver_core\.([\w.]+) import", re.MULTILINE)
# No flag that assumes finite numbers: a missing limit is infinite, and divergence shows as NaN.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_INNER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


@cache
def _imports(file: Path) -> list[Path]:
    modules = (_PACKAGE.joinpath(*name.split(".")) for name in _IMPORT.findall(file.read_text("utf-8")))
    return [path for module in modules if (path := module.with_suffix(".py")).exists()]


@cache
def _digest(file: Path) -> str:
    """A digest of a module and of all the package's modules that it imports, directly or not."""
    files = [file]
    for each in files:
        files += [other for other in _imports(each) if other not in files]
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba notices a change to a kernel's own file only. The digest in the name keeps it from loading
    machine code in which an outdated callee is linked.
    """
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    compiled = njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)  # in place of `cache=True`
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, and so counts no references."""
    compiled = njit(**_INNER_OPTIONS)(function)
    if for_call := getattr(compiled, "get_call_template", None):  # absent while compiling is switched off
        # Numba would otherwise compile it anew for each constant that a caller passes.
        compiled.get_call_template = lambda args, kws: for_call([types.unliteral(arg) for arg in args], kws)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """As `inner`, for a function with one caller. Each level of calls compiles all below it once more."""
    return cast(Function, njit(inline="always", **_INNER_OPTIONS)(function))
