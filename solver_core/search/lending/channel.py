"""Messages between two processes of one solve, over a pair of sockets."""

import pickle
import select
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

_HEADER, _CHUNK = 8, 1 << 20


class Channel:
    """Only `wait` ever blocks, so a process that hangs cannot hold up the other.

    `send` and `receive` raise `OSError` once the other end is gone. A message that it cut short is lost.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.end = end
        self._incoming, self.unsent = bytearray(), bytearray()

    def send(self, message: Any) -> None:
        """What does not fit into the socket now goes with later calls of `receive`."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.unsent += len(data).to_bytes(_HEADER) + data
        self._flush()

    def receive(self) -> Any:
        """The next message, or None if no whole one has come."""
        self._flush()
        while len(self._incoming) < (size := _HEADER + int.from_bytes(self._incoming[:_HEADER])):
            try:
                data = self.end.recv(_CHUNK)
            except BlockingIOError:
                return None
            if not data:
                raise ConnectionResetError("the process has ended")
            self._incoming += data
        message = pickle.loads(self._incoming[_HEADER:size])
        del self._incoming[:size]
        return message

    def _flush(self) -> None:
        with suppress(BlockingIOError):
            while self.unsent:  # without the flag, a caller that has restored SIGPIPE would be killed
                del self.unsent[: self.end.send(self.unsent, getattr(socket, "MSG_NOSIGNAL", 0))]


def wait(channels: Sequence[Channel], seconds: float) -> None:
    """Sleep until `receive` has something to do on one of the channels, but no longer than this."""
    poll = select.poll()
    for channel in channels:
        poll.register(channel.end, select.POLLIN | (select.POLLOUT if channel.unsent else 0))
    poll.poll(1000 * seconds)
