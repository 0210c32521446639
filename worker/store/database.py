"""Connections, transactions and migrations: all that differs between SQLite and Postgres."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from sqlite3 import Connection as SqliteConnection

from sqlalchemy import Connection, Double, create_engine, event, exc, func, literal_column, make_url, select

from worker.settings import SetupError

DATABASE_DOWN = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What SQLAlchemy raises when the database cannot be reached or is too busy."""

# A vanished server is noticed in seconds. The URL's own parameters take precedence.
_POSTGRES_TIMEOUTS = {"connect_timeout": "3", "tcp_user_timeout": "10000", "keepalives_idle": "5"}


def _prepare_sqlite(connection: SqliteConnection, _record: object) -> None:
    connection.isolation_level = None  # `Database.write` begins transactions itself
    for pragma in ("busy_timeout=20000", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _migrations_folder() -> Path:
    """A wheel carries the folder inside `worker`; a checkout has it at the top."""
    package = Path(__file__).parents[1]
    return package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"


def reason(error: Exception) -> str:
    """The driver's own first line, without the statement and its parameters."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]


class Database:
    def __init__(self, url: str) -> None:
        try:
            address = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise SetupError("TIEPOINT_DATABASE_URL is not a URL. Check its host and port.") from None
        self._sqlite = address.get_backend_name() == "sqlite"
        if not self._sqlite:
            address = address.update_query_dict(_POSTGRES_TIMEOUTS).update_query_dict(address.query)
        self.engine = create_engine(
            address, pool_size=10, max_overflow=10, pool_pre_ping=not self._sqlite, hide_parameters=True
        )
        if self._sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        self._sqlite_writer = threading.Lock()
        epoch = (
            "((julianday('now') - 2440587.5) * 86400)"
            if self._sqlite
            else "CAST(EXTRACT(EPOCH FROM clock_timestamp()) AS double precision)"
        )
        self.clock = literal_column(epoch, Double)
        """Seconds by the database's clock, so that hosts need not agree on the time."""

    def read(self) -> Connection:
        """A connection for single statements."""
        connection = self.engine.connect()
        return connection if self._sqlite else connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def write(self, exclusive: str | None = None) -> Iterator[Connection]:
        """A transaction, durable on return. Those that name the same `exclusive` run one after another."""
        if self._sqlite:
            # Threads queue on the lock, because SQLite's own wait is a sleep that grows to 100 ms.
            with self._sqlite_writer, self.engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        else:
            with self.engine.begin() as connection:
                if exclusive is not None:
                    connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(exclusive.encode()))))
                yield connection

    def ping(self) -> None:
        with self.read() as connection:
            connection.execute(select(1))

    def migrate(self, revision: str = "head") -> None:
        """Bring the tables to this version's shape, in one transaction."""
        from alembic import command, config, util

        options = config.Config()
        options.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
        try:
            with self.write(exclusive="migrate") as connection:
                options.attributes["connection"] = connection
                command.upgrade(options, revision)
        except exc.DBAPIError as error:
            raise SetupError(f"Cannot use the database: {reason(error)}") from None
        except util.CommandError as error:
            raise SetupError(f"The database is from a later Tiepoint; upgrade this one. {error}") from None
