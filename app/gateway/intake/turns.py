"""Whose upload is read next."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.gateway.problems import Refusal
from app.gateway.shares import Shares

_PATIENCE_S = 3


class Turns:
    """An upload waits for as long as its key's line keeps moving, so a burst of quick ones is all read."""

    def __init__(self, at_once: int) -> None:
        self._shares = Shares(at_once)
        self._line: dict[asyncio.Future[None], str] = {}
        self._moved_at: dict[str, float] = {}

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        called, came_at = loop.create_future(), loop.time()
        self._line[called] = owner
        self._call_next()
        try:
            while not called.done():
                left_s = max(came_at, self._moved_at.get(owner, came_at)) + _PATIENCE_S - loop.time()
                if left_s <= 0:
                    raise self._refusal(owner)
                await asyncio.wait([called], timeout=left_s)
            yield
        finally:
            if called.done():
                self._shares.give_back(owner)
                self._moved_at[owner] = loop.time()
                self._call_next()
            else:
                del self._line[called]

    def _call_next(self) -> None:
        """Keys that hold the fewest go first, and among those the one that was served longest ago."""

        def rank(called: asyncio.Future[None]) -> tuple[int, float]:
            owner = self._line[called]
            return self._shares.held[owner], self._moved_at.get(owner, 0)

        while self._line and self._shares.take(self._line[called := min(self._line, key=rank)]):
            del self._line[called]
            called.set_result(None)

    def _refusal(self, owner: str) -> Refusal:
        if self._shares.held[owner]:
            detail = (
                "Your earlier uploads or reports are still being worked on. Try again when they are done."
            )
            return Refusal("too_many_uploads", detail)
        return Refusal("gateway_busy", "The service is busy with other callers' uploads. Try again.")
