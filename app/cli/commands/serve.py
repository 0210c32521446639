"""`tiepoint serve`"""

from typing import Annotated

import typer

from app.cli.common import DataDir, configured


def serve(
    host: Annotated[
        str, typer.Option(help="Address to listen on. Beyond loopback needs API keys.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Port to listen on. 0 picks a free one.")
    ] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=0, help="Workers to run. 0 is the gateway alone.")] = 2,
    restoration_workers: Annotated[
        int, typer.Option(min=0, help="Further workers that take only restorations.")
    ] = 0,
) -> None:
    """Run the service, with an embedded database and queue unless their URLs are set."""
    from app.launch.launcher import launch

    with (
        configured(data_dir=data_dir) as settings,
        launch(settings, host, port, workers, restoration_workers) as gateway,
    ):
        gateway.serve_until_stopped()
