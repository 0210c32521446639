"""The states in which the database cannot do its work for now, and how each shows in an error."""

from enum import StrEnum

from sqlalchemy import exc

DATABASE_DOWN = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What the store raises in each of these states. Trying again later may succeed."""


class Trouble(StrEnum):
    UNREACHABLE = "unreachable"
    BUSY = "busy"
    READ_ONLY = "read_only"
    FULL = "full"
    MISSING_TABLES = "missing_tables"

    @property
    def sentence(self) -> str:
        return _SENTENCES[self]

    @property
    def log_message(self) -> str:
        return f"database {self.replace('_', '-')}"


_SENTENCES = {
    Trouble.UNREACHABLE: "The database is unreachable.",
    Trouble.BUSY: "The database is locked or too busy to answer in time.",
    Trouble.READ_ONLY: "The database is read-only, as it is during a failover.",
    Trouble.FULL: "The database's disk is full. Delete jobs, or ask the operator to make room.",
    Trouble.MISSING_TABLES: (
        "Tiepoint's tables are missing from the database. The operator must check its URL and its user's "
        "search_path, and then restore a backup or run `tiepoint migrate`."
    ),
}

# Postgres's SQLSTATEs, and the names of SQLite's result codes.
_BY_CODE = {
    "25006": Trouble.READ_ONLY,
    "40P01": Trouble.BUSY,
    "42P01": Trouble.MISSING_TABLES,
    "53100": Trouble.FULL,
    "53300": Trouble.BUSY,
    "55P03": Trouble.BUSY,
    "57014": Trouble.BUSY,
    "SQLITE_BUSY": Trouble.BUSY,
    "SQLITE_FULL": Trouble.FULL,
    "SQLITE_IOERR_SHMSIZE": Trouble.FULL,
    "SQLITE_READONLY": Trouble.READ_ONLY,
}


def trouble_of(error: BaseException) -> Trouble:
    """`error` is SQLAlchemy's or the driver's."""
    if isinstance(error, exc.TimeoutError):
        return Trouble.BUSY
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorname", "")
    if code == "SQLITE_ERROR" and str(cause).startswith("no such table"):
        return Trouble.MISSING_TABLES
    return _BY_CODE.get(str(code), Trouble.UNREACHABLE)


def reason(error: Exception) -> str:
    """The driver's own first line, without the statement and its parameters."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]
