"""`tiepoint backup`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import DataDir, configured, printable, refuse


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write. It must not exist yet.")],
    data_dir: DataDir = None,
) -> None:
    """Copy the embedded database to one file, whether or not the service is running."""
    from sqlalchemy import make_url

    from app.launch.embedded import DATABASE_FILE
    from worker.store.sqlite import back_up

    with configured(data_dir=data_dir) as settings:
        url = settings.database_url
        if url is not None and not url.startswith("sqlite"):
            refuse("TIEPOINT_DATABASE_URL names a Postgres. Back it up with `pg_dump --format=custom`.")
        source = Path(make_url(url).database or "") if url else settings.data_dir / DATABASE_FILE
        if not os.path.isfile(source):
            refuse(f"There is no database at {source}. Name the service's folder with --data-dir.")
        if os.path.lexists(file):
            refuse(f"{file} exists. Choose a new name, or remove it first.")
        back_up(source, file)
    print(printable(f"Wrote {file}. To restore it, copy it into an empty folder as {DATABASE_FILE}."))
