"""`tiepoint sweep`"""

import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.commands.demo import START_WITHIN_S, own_service
from app.cli.common import NO_PLAN, ReportFile, StudyFiles, printing, refuse
from app.cli.files import check_writable, keep_apart, write_file
from app.cli.flags import StudyFlags
from app.cli.interrupts import abortable, interruptible

if TYPE_CHECKING:
    import httpx

    from worker.store.sweep_models import Sweep


def sweep(
    context: typer.Context,
    study_files: StudyFiles,
    flags: StudyFlags,
    allowances: Annotated[
        str,
        typer.Option(help="Fault allowances in percent: numbers and ranges FIRST:LAST:STEP, with commas."),
    ] = "0:24:1",
    operations: Annotated[
        str | None,
        typer.Option(
            help="Sweep over the most operations instead: whole numbers and ranges, such as 0:10:2."
        ),
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="Workers of the service that is started.")] = 2,
    url: Annotated[
        str | None, typer.Option(help="Use this running service instead, with the key in TIEPOINT_API_KEY.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the sweep, as JSON.")] = False,
    report: ReportFile = None,
) -> None:
    """Solve a study at each of several fault allowances, or budgets of operations.

    Exits 0 if any has a valid plan, 1 if none has.
    """
    if operations is None:
        if flags.settings.allowance is not None:
            refuse("A sweep tries several allowances. List them with --allowances, in place of --allowance.")
    elif (source := context.get_parameter_source("allowances")) and source.name != "DEFAULT":
        refuse("A sweep varies one field. Give --allowances or --operations; --allowance sets a fixed one.")
    elif flags.settings.max_operations is not None:
        refuse("--operations lists the values of --max-operations. Give only --operations.")
    keep_apart(*study_files, flags.series, report)
    check_writable(report, "--report")
    with abortable():
        import httpx

        from app.cli.display import LOADING, live_status, show_sweep
        from app.cli.source import read_source
        from app.gateway.intake.sweeps import parse_allowances, parse_operations
        from app.report.render import sweep_report

        flag, parameter, parse, listed = (
            ("--allowances", "allowances_pct", parse_allowances, allowances)
            if operations is None
            else ("--operations", "max_operations", parse_operations, operations)
        )
        try:
            parse(listed)
        except ValueError as error:
            refuse(f"{flag}: {error}")
        study = read_source(study_files, flags, with_faults=operations is None).study
        body = study.model_dump_json(exclude_unset=True)
    key = os.environ.get("TIEPOINT_API_KEY") if url else None
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    try:
        with (
            nullcontext(url) if url else own_service(workers) as address,
            httpx.Client(base_url=address, headers=headers, timeout=300, trust_env=bool(url)) as client,
            live_status(LOADING) as show,
        ):
            found = _read(client.post("/v1/sweeps", content=body, params={parameter: listed}))
            found = _follow(client, found, show, patience_s=None if url else START_WITHIN_S)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        refuse(f"Cannot reach the service: {error}. Check --url.")
    with printing():
        if as_json:
            print(found.model_dump_json())
        else:
            show_sweep(found)
    if report:
        write_file(report, sweep_report(found).encode())
    if all(point.cost is None for point in found.points):
        raise typer.Exit(NO_PLAN)


def _read(reply: "httpx.Response") -> "Sweep":
    from pydantic import ValidationError

    from app.gateway.problems import Problem
    from worker.store.sweep_models import Sweep

    try:
        if reply.is_success:
            return Sweep.model_validate_json(reply.content)
        problem = Problem.model_validate_json(reply.content)
    except ValidationError:
        refuse(f"The answer ({reply.status_code}) is not Tiepoint's. Check --url.")
    if problem.code == "unauthorized":
        refuse("The service needs a valid key. Put it in TIEPOINT_API_KEY.")
    refuse("\n".join(f"{error.pointer}: {error.message}" for error in problem.errors) or problem.detail)


def _follow(
    client: "httpx.Client", found: "Sweep", show: Callable[[str], None], patience_s: float | None
) -> "Sweep":
    """Ctrl-C cancels the jobs. `patience_s` is how long the first may stay queued."""
    from app.report.sweeps import AXES

    path, began = f"/v1/sweeps/{found.id}", time.monotonic()
    with interruptible() as interrupted:
        while not found.finished:
            found = _read(
                client.post(f"{path}/cancel") if interrupted() else client.get(path, params={"wait": 0.5})
            )
            states = [point.state.value for point in found.points]
            if set(states) != {"queued"}:
                show(f"{states.count('succeeded')} of {len(states)} {AXES[found.swept].plural} solved")
            elif patience_s and time.monotonic() - began > patience_s:
                refuse("The workers did not start. Their errors are printed above.", NO_PLAN)
    return found
