"""`tiepoint demo`"""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from app.cli.common import NO_PLAN, configured, refuse

if TYPE_CHECKING:
    from solver_core import Result, Study

_EXAMPLE = "paper84"
START_WITHIN_S = 300


@contextmanager
def own_service(workers: int) -> Iterator[str]:
    """Yield the URL of a temporary service, whatever database or keys the shell is set up for."""
    from app.launch.launcher import launch

    for name in [name for name in os.environ if name.upper().startswith("TIEPOINT_")]:
        del os.environ[name]
    with (
        tempfile.TemporaryDirectory(prefix="tiepoint-") as folder,
        configured(data_dir=folder, log_level="warning") as settings,
        launch(settings, "127.0.0.1", port=0, workers=workers) as gateway,
    ):
        server = threading.Thread(target=gateway.serve_until_stopped)
        server.start()
        try:
            yield gateway.url
        finally:
            gateway.stop()
            server.join()


def demo() -> None:
    """Start the service, post the paper's study, show the answer, and stop."""
    from app.cli.display import LOADING, live_status, show_result
    from solver_core import parse_study
    from solver_core.examples import example_text

    study = parse_study(example_text(_EXAMPLE))
    with own_service(workers=1) as url:
        print(f"Posting {_EXAMPLE} to {url}/v1/jobs", flush=True)
        with live_status(LOADING) as show:
            result = _post_and_follow(url, study, show)
    show_result(study, result)
    if result.best is None:
        raise typer.Exit(NO_PLAN)


def _post_and_follow(url: str, study: "Study", show: Callable[[str], None]) -> "Result":
    import httpx

    from app.cli.display import progress_line
    from solver_core import Result
    from worker.store.job_models import Job

    with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
        body = study.model_dump_json(exclude_unset=True)
        accepted = client.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"})
        job = Job.model_validate_json(accepted.raise_for_status().content)
        deadline = time.monotonic() + START_WITHIN_S
        while not job.ended:
            if job.attempts == 0 and time.monotonic() > deadline:
                refuse("The worker did not start. Its errors are printed above.", NO_PLAN)
            reply = client.get(f"/v1/jobs/{job.id}", params={"wait": 0.2})
            job = Job.model_validate_json(reply.raise_for_status().content)
            if job.progress is not None:
                show(progress_line(study, job.progress))
        if job.error is not None:
            refuse(f"The job failed. {job.error.message}", NO_PLAN)
        return Result.model_validate_json(client.get(f"/v1/jobs/{job.id}/result").raise_for_status().content)
