"""Transactions and migrations. `postgres` and `sqlite` hold all that differs between the two databases."""

from contextlib import AbstractContextManager
from pathlib import Path

from sqlalchemy import Connection, Double, delete, exc, false, inspect, literal_column, make_url, text

from worker.settings import SetupError
from worker.store.postgres import Postgres
from worker.store.sqlite import Sqlite
from worker.store.tables import VERSION_TABLE, jobs, metadata, turns
from worker.store.troubles import reason


def _migrations_folder() -> Path:
    """A wheel carries the folder inside `worker`; a checkout has it at the top."""
    package = Path(__file__).parents[1]
    return package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"


def _claim_tables(connection: Connection) -> None:
    """Make sure that the tables with Tiepoint's names are its own, and that their version is on record."""
    present = set(inspect(connection).get_table_names())
    if VERSION_TABLE in present:
        return
    if {"alembic_version", "jobs", "sweep_points"} <= present:
        # The first release kept its version in Alembic's default table, which other applications use too.
        connection.execute(text(f"CREATE TABLE {VERSION_TABLE} (version_num VARCHAR(32) PRIMARY KEY)"))
        connection.execute(text(f"INSERT INTO {VERSION_TABLE} VALUES ('0001')"))
        connection.execute(text("DELETE FROM alembic_version WHERE version_num = '0001'"))
        if not connection.scalar(text("SELECT count(*) FROM alembic_version")):
            connection.execute(text("DROP TABLE alembic_version"))
    elif taken := sorted(present & set(metadata.tables)):
        raise SetupError(
            f"Another application in this database has tables that Tiepoint needs: {', '.join(taken)}. "
            "Give Tiepoint a database of its own, or a user whose search_path is a schema of its own. "
            "Leave `public`, and any other schema with those tables, out of that search_path."
        )


class Database:
    def __init__(self, url: str) -> None:
        try:
            address = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise SetupError("TIEPOINT_DATABASE_URL is not a URL. Check its host and port.") from None
        self.backend = Sqlite(address) if address.get_backend_name() == "sqlite" else Postgres(address)
        self.engine = self.backend.engine
        self.clock = literal_column(self.backend.epoch, Double)
        """Seconds by the database's clock, so that hosts need not agree on the time."""

    def read(self) -> AbstractContextManager[Connection]:
        """A connection on which each statement sees what is committed by then."""
        return self.backend.read()

    def write(self, exclusive: str | None = None) -> AbstractContextManager[Connection]:
        """A transaction, durable on return. Those that name the same `exclusive` run one after another.

        Do nothing slow inside it: Postgres takes a pause of a few seconds for a vanished client.
        """
        return self.backend.write(exclusive, patient=False)

    def check(self) -> None:
        """Raises what storing a job would raise now. It changes no row."""
        with self.write() as connection:
            for table in (jobs, turns):
                connection.execute(delete(table).where(false()))
            self.backend.probe_disk(connection)

    def migrate(self, revision: str = "head") -> None:
        """Bring the tables to this version's shape, in one transaction."""
        from alembic import command, config, util

        options = config.Config()
        options.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
        try:
            with self.backend.write("migrate", patient=True) as connection:
                _claim_tables(connection)
                options.attributes["connection"] = connection
                command.upgrade(options, revision)
        except exc.DBAPIError as error:
            raise SetupError(f"Cannot use the database: {reason(error)}") from None
        except util.CommandError as error:
            raise SetupError(f"The database is from a later Tiepoint; upgrade this one. {error}") from None
