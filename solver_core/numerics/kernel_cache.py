"""Where compiled kernels are kept. Numba's own cache refuses even to read a folder that it cannot write."""

import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba import config
from numba.core import caching

log = logging.getLogger(__name__)


@cache
def _cache_in(locator: Any) -> Any:
    """The class of Numba's cache in the folder of one locator, writable or not."""
    unchecked = type("Locator", (locator,), {"from_function": classmethod(lambda cls, *place: cls(*place))})
    storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": storage})


@cache
def _warn_unsaved() -> None:
    log.warning(
        "The compiled solver cannot be saved, so every start compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that this user can write."
    )


class KernelCache(caching.NullCache):
    """Tries Numba's folders in Numba's order. Saves in the first writable one, and reads those before it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        locators: list[Any] = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if config.CACHE_DIR:  # type: ignore[attr-defined]
            locators.insert(0, caching.UserProvidedCacheLocator)
        self._folders: list[Any] = []
        self.is_writable = False
        for locator in locators:
            self._folders.append(_cache_in(locator)(function))
            if locator.from_function(function, inspect.getfile(function)):
                self.is_writable = True
                break

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in self._folders:
            with suppress(OSError):
                if (compiled := folder.load_overload(sig, target_context)) is not None:
                    return compiled
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            self._folders[-1].save_overload(sig, cres)
        except OSError:  # also a full disk
            _warn_unsaved()
