"""Transactions on Postgres, in which nothing waits without bound.

Every setting is made inside the transaction that needs it, and no statement is prepared. So nothing
depends on a session, and a pooler may share sessions between transactions and with other programs.
"""

import logging
import time
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import psycopg
from sqlalchemy import URL, Connection, Dialect, create_engine, event, exc, func, select, text
from sqlalchemy.engine import ExceptionContext

from worker.store.troubles import Trouble, reason, trouble_of

log = logging.getLogger(__name__)


class Limits(NamedTuple):
    """Seconds. A lock is awaited for longer than a vanished client can hold it."""

    idle: float
    lock: float
    statement: float
    name: str
    """The transaction's `application_name`."""


USUAL = Limits(idle=5, lock=15, statement=30, name="tiepoint")
PATIENT = Limits(idle=60, lock=600, statement=3600, name="tiepoint migrate")
STALLED_S = 10
"""How long a client may take to send one statement or to receive its answer."""
REPLY_MARGIN_S = 5
"""How long past a statement's limit a client waits for the server to say so."""

# A vanished server is noticed in seconds. The URL's own parameters take precedence.
_TCP_TIMEOUTS = {"connect_timeout": "3", "tcp_user_timeout": "10000", "keepalives_idle": "5"}

# Another client of a pooler may have left these changed on the session, as pg_dump and pg_restore do.
# NULL brings back the value of the URL, the user, the database or the server.
_RESTORED = ("role", "search_path", "row_security", "synchronous_commit", "default_tablespace")
_PREPARE = text(
    "SELECT current_setting('transaction_read_only') = 'on' AND NOT pg_is_in_recovery() "
    "AND set_config('default_transaction_read_only', NULL, true) = 'off' AS left_read_only, "
    + "".join(f"set_config('{name}', NULL, true), " for name in _RESTORED)
    + "set_config('idle_in_transaction_session_timeout', :idle, true), "
    "set_config('lock_timeout', :lock, true), set_config('statement_timeout', :statement, true), "
    "set_config('application_name', :name, true)"
)
_STALLED = (
    "FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = session_user AND application_name = :name "
    "AND xact_start IS NOT NULL AND wait_event_type = 'Client' "
    "AND state_change < clock_timestamp() - make_interval(secs => :seconds)"
)
_WRITE_TEMPORARY_FILE = text(
    "SELECT count(*) FROM generate_series(1, CASE "
    "WHEN pg_size_bytes(current_setting('temp_file_limit')) BETWEEN 0 AND 200000 THEN 0 ELSE 10000 END)"
)


class _ImpatientConnection(psycopg.Connection[Any]):
    """Gives up on a server that is silent. TCP does not notice that behind a proxy that still answers."""

    limits = USUAL

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._until_deadline(gen), *args, **kwargs)

    def _until_deadline(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """The driver resumes an exchange several times a second, whether or not its socket is ready."""
        seconds = self.limits.statement + REPLY_MARGIN_S
        deadline = time.monotonic() + seconds
        try:
            awaited = next(exchange)
            while (ready := (yield awaited)) or time.monotonic() < deadline:
                awaited = exchange.send(ready)
        except StopIteration as done:
            return done.value
        self.pgconn.finish()
        raise psycopg.OperationalError(f"the server did not answer within {seconds:g} s")


def _connect(_dialect: Dialect, _record: object, args: Any, options: Any) -> _ImpatientConnection:
    return _ImpatientConnection.connect(*args, **options, prepare_threshold=None)


def _as_outage(context: ExceptionContext) -> Exception | None:
    """The driver does not count a read-only server, a session that timed out or a missing table as one."""
    error = context.original_exception
    if trouble_of(error) in (Trouble.READ_ONLY, Trouble.MISSING_TABLES):
        context.is_disconnect = True  # new connections may reach the new primary, or get a new search_path
    is_misnamed = isinstance(error, psycopg.InternalError | psycopg.ProgrammingError)
    if context.is_disconnect and is_misnamed and not context.is_pre_ping:
        return exc.OperationalError(None, None, error)
    return None


def _prepare(connection: Connection, limits: Limits) -> None:
    """Make the settings of a transaction that has just begun."""
    values = {name: f"{getattr(limits, name)}s" for name in ("idle", "lock", "statement")}
    values["name"] = limits.name
    if connection.execute(_PREPARE, values).one().left_read_only:
        # Only a transaction without a query so far can be made writable. The chain keeps the session.
        connection.execute(text("ROLLBACK AND CHAIN"))
        connection.execute(text("SET TRANSACTION READ WRITE"))
        connection.execute(_PREPARE, values)


class Postgres:
    epoch = "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)"

    def __init__(self, address: URL) -> None:
        defaults = dict(_TCP_TIMEOUTS)
        if len(hosts := address.normalized_query.get("host", ())) > 1 or "," in "".join(hosts):
            defaults["target_session_attrs"] = "read-write"
        self.engine = create_engine(
            address.update_query_dict(defaults).update_query_dict(address.query),
            # A statement must see what was committed while its transaction waited for a lock.
            isolation_level="READ COMMITTED",
            pool_size=10,
            max_overflow=10,
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(self.engine, "do_connect", _connect)
        event.listen(self.engine, "handle_error", _as_outage, retval=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.write(None, patient=False) as connection:
            yield connection

    @contextmanager
    def write(self, exclusive: str | None, *, patient: bool) -> Iterator[Connection]:
        limits = PATIENT if patient else USUAL
        with self.engine.begin() as connection:
            driver: Any = connection.connection.driver_connection
            driver.limits = limits
            try:
                _prepare(connection, limits)
                if exclusive is not None:
                    connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(exclusive.encode()))))
                yield connection
            finally:
                driver.limits = USUAL

    def probe_disk(self, connection: Connection) -> None:
        """Postgres does not tell how much room it has. So it writes a file of 140 kB, if it may."""
        connection.execute(text("SET LOCAL work_mem = '64kB'"))
        connection.execute(text("SET LOCAL temp_tablespaces = ''"))
        connection.execute(_WRITE_TEMPORARY_FILE)

    def require_space(self, connection: Connection) -> None:
        """A write that finds no room fails by itself."""

    def make_room_to_delete(self) -> None:
        """Deleting writes only to the log, whose files Postgres reuses."""

    def end_stalled_transactions(self) -> int:
        """No limit of the server's ends a transaction whose client vanished halfway through a message."""
        which = {"name": USUAL.name, "seconds": STALLED_S}
        try:
            with self.read() as connection:
                if not connection.scalar(text(f"SELECT count(*) {_STALLED}"), which):
                    return 0
                end = text(f"SELECT count(pg_terminate_backend(pid)) {_STALLED}")
                return int(connection.execute(end, which).scalar_one())
        except exc.ProgrammingError as error:
            # The administrator has withheld the right. The other jobs must still be recovered.
            log.warning("cannot end stalled transactions", extra={"cause": reason(error)})
            return 0
