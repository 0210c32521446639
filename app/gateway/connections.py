"""Accepting no more connections than the process has file descriptors for. Past them it would reset some."""

import asyncio
import resource
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_WANTED_DESCRIPTORS = 16_384
_PAUSE_S = 0.02
_IDLE_S = 1


def claim_descriptors() -> int:
    """Raise the limit on open files as far as is useful and allowed. Returns the room for connections.

    The rest is for the database, the queue, webhooks and the processes that read uploads.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed, limit = (
        _WANTED_DESCRIPTORS if each == resource.RLIM_INFINITY else each for each in (hard, soft)
    )
    if limit < (wanted := min(allowed, _WANTED_DESCRIPTORS)):
        with suppress(ValueError, OSError):  # macOS has a ceiling below its hard limit
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            limit = wanted
    return max(limit - max(128, limit // 8), limit // 4)


async def accept(
    listener: socket.socket, new_protocol: Callable[[], asyncio.Protocol], connected: set[Any], most: int
) -> None:
    """Past `most` connections, callers wait in the kernel's backlog. `connected` has uvicorn's protocols."""
    loop = asyncio.get_running_loop()
    listener.setblocking(False)
    while True:
        await _make_room(connected, most)
        try:
            connection, _ = await loop.sock_accept(listener)
            await loop.connect_accepted_socket(new_protocol, connection)
        except OSError:
            await asyncio.sleep(_PAUSE_S)


async def _make_room(connected: set[Any], most: int) -> None:
    """If no connection ends by itself, close those that were kept alive for a request that did not come."""
    while len(connected) >= most:
        idle = {each: each.cycle for each in connected if each.cycle and each.cycle.response_complete}
        for _ in range(round(_IDLE_S / _PAUSE_S)):
            await asyncio.sleep(_PAUSE_S)
            if len(connected) < most:
                return
        for protocol, last_request in idle.items():
            if protocol.cycle is last_request and not protocol.transport.is_closing():
                protocol.shutdown()
