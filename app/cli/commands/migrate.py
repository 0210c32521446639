"""`tiepoint migrate`"""

from contextlib import ExitStack

from app.cli.common import DataDir, configured


def migrate(data_dir: DataDir = None) -> None:
    """Create or upgrade the tables of TIEPOINT_DATABASE_URL, or of the embedded database."""
    from app.launch.embedded import embedded_database
    from worker.store.database import Database

    with configured(data_dir=data_dir) as settings, ExitStack() as stack:
        database = Database(
            settings.database_url or stack.enter_context(embedded_database(settings.data_dir))
        )
        stack.callback(database.engine.dispose)
        database.migrate()
    print("The database is up to date.")
