"""Child processes that are restarted when they die, and that never outlive this process."""

import logging
import os
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

log = logging.getLogger(__name__)

_STOP_WITHIN_S = 10
_LONGEST_PAUSE_S = 10

# The keeper leads the children's process group. Its input ends when this process does, even by SIGKILL.
_KEEPER = 'read -r _; rm -rf -- "$1"; kill -TERM 0'


@dataclass
class _Child:
    name: str
    command: list[str]
    environment: dict[str, str]
    process: subprocess.Popen[bytes] | None = None
    started_at: float = 0
    pause_s: float = 0.25


class Supervisor:
    def __enter__(self) -> Self:
        self.scratch = Path(tempfile.mkdtemp(prefix="tiepoint-"))
        """A private folder that goes with the children."""
        self._children: list[_Child] = []
        self._keeper = subprocess.Popen(
            ["/bin/sh", "-c", _KEEPER, "tiepoint-keeper", self.scratch],
            stdin=subprocess.PIPE,
            process_group=0,
        )
        self._stop = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def start(self, name: str, command: list[str], environment: dict[str, str] | None = None) -> None:
        child = _Child(name, command, {**os.environ, **(environment or {})})
        self._spawn(child)
        self._children.append(child)

    def _spawn(self, child: _Child) -> None:
        child.started_at = time.monotonic()
        child.process = subprocess.Popen(
            child.command, env=child.environment, stdin=subprocess.DEVNULL, process_group=self._keeper.pid
        )

    def _watch(self) -> None:
        while not self._stop.wait(0.1):
            for child in self._children:
                lived_s = time.monotonic() - child.started_at
                if child.process is None or child.process.poll() is None or lived_s < child.pause_s:
                    continue
                log.warning("restarting %s", child.name, extra={"exit_code": child.process.returncode})
                # One that keeps dying is started less and less often.
                child.pause_s = 0.25 if lived_s > 60 else min(2 * child.pause_s, _LONGEST_PAUSE_S)
                try:
                    self._spawn(child)
                except OSError:
                    log.exception("cannot start %s", child.name)

    def __exit__(self, *_error: object) -> None:
        self._stop.set()
        self._watcher.join()
        # Last started, first stopped: workers hand their jobs back while the queue is still there.
        for name in reversed(dict.fromkeys(child.name for child in self._children)):
            _stop([child.process for child in self._children if child.name == name and child.process])
        self._keeper.communicate()


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(_STOP_WITHIN_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
