"""The caller of the current request: whose key it holds, and whether it is still there."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive


class Caller:
    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._has_hung_up = False
        self.owner = ""
        """The key's name, once the key is checked."""

    @contextmanager
    def watched(self, on_hang_up: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Notice a hang-up during the block. This discards whatever is still unread of the body."""

        async def watch() -> None:
            while (await self._receive())["type"] != "http.disconnect":
                pass
            self._has_hung_up = True
            on_hang_up()

        watcher = asyncio.create_task(watch())
        try:
            yield
        finally:
            watcher.cancel()

    def stop_if_gone(self) -> None:
        """End the request if `watched` has noticed a hang-up."""
        if self._has_hung_up:
            raise ClientDisconnect


current_caller: ContextVar[Caller] = ContextVar("caller")
