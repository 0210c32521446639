"""Alembic's entry point. `tiepoint migrate` supplies the connection and its transaction."""

from alembic import context

from worker.store.tables import VERSION_TABLE, metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, version_table=VERSION_TABLE
)
context.run_migrations()
