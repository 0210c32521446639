"""Transactions on SQLite, and the room on its disk.

SQLite needs room even to delete. So a reserve file lies beside the database, and gives way to the first
deletion on a disk that is nearly full.
"""

import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event, exc

from worker.settings import SetupError

OLDEST_VERSION = (3, 24)
"""The first with `ON CONFLICT DO UPDATE`. No statement of the store or its migrations may need a later."""
LOCK_WAIT_S = 20

_MB = 2**20
_RESERVE_BYTES = 16 * _MB
_MARGIN_BYTES = 8 * _MB
"""Kept for the write-ahead log and for the results of the jobs that are already accepted."""


def _prepare(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # `write` begins transactions itself
    busy = f"busy_timeout={1000 * LOCK_WAIT_S:.0f}"
    for pragma in (busy, "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


class Sqlite:
    epoch = "((julianday('now') - 2440587.5) * 86400)"

    def __init__(self, address: URL) -> None:
        if sqlite3.sqlite_version_info < OLDEST_VERSION:
            raise SetupError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and Tiepoint needs "
                f"{OLDEST_VERSION[0]}.{OLDEST_VERSION[1]} or later. "
                "Use a newer Python, or set TIEPOINT_DATABASE_URL to a Postgres."
            )
        self.engine = create_engine(address, pool_size=10, max_overflow=10, hide_parameters=True)
        event.listen(self.engine, "connect", _prepare)
        self._reserve = Path(f"{address.database}-reserve").absolute()
        self._writer = threading.Lock()

    def read(self) -> Connection:
        return self.engine.connect()

    @contextmanager
    def write(self, exclusive: str | None, *, patient: bool) -> Iterator[Connection]:
        """Every transaction is exclusive, and none has a limit on its statements."""
        # Threads queue on the lock, because SQLite's own wait is a sleep that grows to 100 ms.
        if not self._writer.acquire(timeout=LOCK_WAIT_S):
            raise exc.TimeoutError("database is locked")
        try:
            with self.engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            self._writer.release()

    def probe_disk(self, connection: Connection) -> None:
        if not self._reserve.exists() and self._free_bytes() >= 2 * _RESERVE_BYTES:
            with suppress(OSError), self._reserve.open("xb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)
                else:
                    file.write(bytes(_RESERVE_BYTES))
        self.require_space(connection)

    def require_space(self, connection: Connection) -> None:
        """The pages of deleted jobs count as room, though the file does not shrink."""
        if (free := self._free_bytes()) >= _MARGIN_BYTES:
            return
        pages, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("freelist_count", "page_size")
        )
        if free < _MB or free + pages * size < _MARGIN_BYTES:
            error = sqlite3.OperationalError(f"only {free / _MB:.1f} MB are free in {self._reserve.parent}")
            error.sqlite_errorname = "SQLITE_FULL"
            raise exc.OperationalError(None, None, error)

    def make_room_to_delete(self) -> None:
        if self._free_bytes() < _MARGIN_BYTES:
            self._reserve.unlink(missing_ok=True)

    def end_stalled_transactions(self) -> int:
        """There are none: the kernel frees a process's locks when it dies."""
        return 0

    def _free_bytes(self) -> int:
        return shutil.disk_usage(self._reserve.parent).free


def back_up(source: Path, target: Path) -> None:
    """Copy one moment of a database that may be in use. `target` appears whole or not at all."""
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        partial.touch(mode=0o600, exist_ok=False)
        with (
            closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=rw", LOCK_WAIT_S, uri=True)) as live,
            closing(sqlite3.connect(partial)) as copy,
        ):
            # In one step, which blocks no writer. A copy in several steps starts again after each write.
            live.backup(copy, pages=-1)
            copy.execute("PRAGMA journal_mode=DELETE")
            if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise SetupError(f"{source} is damaged, so no backup was written: {verdict}")
        partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise SetupError(f"Cannot back up {source} to {target}: {cause}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()
