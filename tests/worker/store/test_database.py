"""Migrations, on a database that Tiepoint has to itself or shares."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect, text

from tests.worker.store.test_stored_job import released_database
from worker.settings import SetupError
from worker.store import tables
from worker.store.database import Database
from worker.store.troubles import DATABASE_DOWN, Trouble, trouble_of


@pytest.fixture
def empty(database_url):
    database = Database(database_url)
    yield database
    database.engine.dispose()


def run(database, *statements):
    with database.write() as connection:
        for statement in statements:
            connection.execute(text(statement))


def assert_up_to_date(database):
    with database.read() as connection:
        options = {"compare_type": True, "version_table": tables.VERSION_TABLE}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), tables.metadata) == []


def test_migrations_from_empty_give_the_tables_of_the_code(database):
    assert_up_to_date(database)


def test_migrations_from_the_first_release_give_the_same(database_url, empty):
    released_database(database_url, {})
    empty.migrate()
    assert_up_to_date(empty)


def test_a_database_without_the_tables_says_so(empty):
    with pytest.raises(DATABASE_DOWN) as caught:
        empty.check()
    assert trouble_of(caught.value) == Trouble.MISSING_TABLES


def test_a_database_of_a_later_version_is_refused(database):
    run(database, "UPDATE tiepoint_version SET version_num = '9999'")
    with pytest.raises(SetupError, match="later Tiepoint"):
        database.migrate()


@pytest.mark.parametrize("theirs", ["ae1027a6acf", "0001"])
def test_another_applications_alembic_version_is_left_alone(empty, theirs):
    run(
        empty,
        "CREATE TABLE alembic_version (version_num TEXT)",
        f"INSERT INTO alembic_version VALUES ('{theirs}')",
    )
    for _ in range(2):
        empty.migrate()
    empty.check()
    with empty.read() as connection:
        assert connection.scalars(text("SELECT * FROM alembic_version")).all() == [theirs]


def test_another_applications_table_of_jobs_is_refused_with_the_cure(empty):
    run(empty, "CREATE TABLE jobs (title TEXT)")
    with pytest.raises(
        SetupError,
        match=r"Another application .*: jobs\. Give Tiepoint a database of its own.*Leave `public`",
    ):
        empty.migrate()
    assert inspect(empty.engine).get_table_names() == ["jobs"]
