"""Receiving a request's body: how large it may be, how long it may take, and how much a key may hold."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import Message, Receive

from app.gateway.caller import current_caller
from app.gateway.problems import Refusal
from worker.settings import Settings

SMALL_BODY_BYTES = 64 * 1024
_MB = 2**20


def limit_body(headers: Headers, receive: Receive, settings: Settings) -> Receive:
    """Refuse by the declared length, or else as soon as too much has arrived or too much time has passed."""
    too_large = f"The body is larger than {settings.max_body_mb:g} MB. Send less."
    room, seconds = settings.max_body_mb * _MB, settings.body_timeout_s
    if int(headers.get("content-length", 0)) > room:
        raise Refusal("body_too_large", too_large)
    deadline: float | None = None
    is_whole = False

    async def receive_within_limits() -> Message:
        nonlocal room, deadline, is_whole
        if is_whole:  # only a hang-up can follow, at any time
            return await receive()
        deadline = deadline or asyncio.get_running_loop().time() + seconds
        try:
            async with asyncio.timeout_at(deadline):
                message = await receive()
        except TimeoutError:
            detail = f"The body did not arrive within {seconds:g} s. Send it again, or send less."
            raise Refusal("body_too_slow", detail) from None
        is_whole = not message.get("more_body")
        room -= len(message.get("body", b""))
        if room < 0:
            raise Refusal("body_too_large", too_large)
        return message

    return receive_within_limits


class Bodies:
    """The bodies in memory, by key. Small ones do not count, so that stalled uploads never keep them out."""

    def __init__(self, settings: Settings) -> None:
        self._most_mb = max(settings.max_buffered_mb, settings.max_body_mb)
        self._held: Counter[str] = Counter()

    @asynccontextmanager
    async def received(self, request: Request) -> AsyncIterator[bytes]:
        """The whole body. It counts against its key from its arrival until the block ends."""
        owner, buffer, counted = current_caller.get().owner, bytearray(), 0
        try:
            async for chunk in request.stream():
                buffer += chunk
                if len(buffer) > SMALL_BODY_BYTES:
                    self._held[owner] += len(buffer) - counted
                    counted = len(buffer)
                    if self._held[owner] > self._most_mb * _MB:
                        raise Refusal(
                            "too_many_uploads",
                            f"Your unanswered uploads are larger than {self._most_mb:g} MB together. "
                            "Try again when the earlier ones are done.",
                        )
            body = bytes(buffer)
            buffer.clear()
            yield body
        finally:
            buffer.clear()  # a traceback may keep this frame alive
            self._held[owner] -= counted
