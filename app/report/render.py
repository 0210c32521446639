"""The reports of a job and of a sweep."""

from datetime import UTC, datetime
from functools import partial

from app.report.diagram import Diagrams
from app.report.figures import key_figures, other_warnings, states_of
from app.report.profiles import fault_charts, voltage_charts
from app.report.restoration import restoration_view
from app.report.sheet import planned_outputs, sheets
from app.report.spreadsheet import csv_address
from app.report.steps_csv import steps_csv
from app.report.sweeps import AXES, sweep_charts, sweep_rows
from app.report.templating import network_context, templates
from solver_core.advice import headlines
from solver_core.advice.costs import Costs
from solver_core.advice.wording import binding_sentence, limited_element
from solver_core.schema import Result, Study
from solver_core.schema.names import Names
from worker.store.sweep_models import Sweep


def job_report(
    study: Study,
    result: Result,
    notice: str | None = None,
    *,
    job_id: str | None = None,
    date: datetime | None = None,
    source: str | None = None,
) -> str:
    """`notice` says that the result is not that of a finished solve. `date` is when it was found: now.

    `source` names the file that the study was read from.
    """
    names, costs, states = Names(study), Costs.of(study), states_of(study, result)
    diagrams, meshed = Diagrams(study, result, names), headlines.meshed_start(study, result)
    return templates.get_template("job_report.html").render(
        **network_context(study, diagrams.drawing),
        result=result,
        notice=notice,
        job_id=job_id,
        source=source,
        date=f"{(date or datetime.now(UTC)).astimezone(UTC):%Y-%m-%d %H:%M} UTC",
        costs=costs,
        assessment=headlines.is_assessment(study),
        outcome=headlines.outcome(study, result),
        saving=headlines.saving(study, result),
        restoration=restoration_view(study, result, names),
        meshed=meshed,
        coverage=headlines.fault_coverage(study, result, names),
        warnings=other_warnings(result, meshed),
        states=states,
        figures=key_figures(study, states),
        sheets=sheets(study, result, names),
        planned_outputs=planned_outputs(study, result),
        binding=[binding_sentence(limit, names, costs) for limit in result.binding_limits],
        diagrams={name: diagrams.draw(state, f"One-line diagram: {name}") for name, state in states.items()},
        voltage_charts=voltage_charts(study, states, diagrams.drawing.node_order(), names),
        fault_charts=fault_charts(study, states, names),
        limited_element=partial(limited_element, names=names),
        csv_address=lambda sheet: csv_address(steps_csv(sheet, names)),
    )


def stored_job_report(
    study: bytes, result: bytes, notice: str | None, job_id: str | None = None, date: datetime | None = None
) -> str:
    parsed = Study.model_validate_json(study), Result.model_validate_json(result)
    return job_report(*parsed, notice, job_id=job_id, date=date)


def sweep_report(sweep: Sweep) -> str:
    return templates.get_template("sweep_report.html").render(
        sweep=sweep, axis=AXES[sweep.swept], charts=sweep_charts(sweep), rows=sweep_rows(sweep)
    )
