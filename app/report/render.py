"""The reports of a job and of a sweep."""

import hashlib
import json
from base64 import b64encode
from datetime import UTC, datetime
from functools import partial
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.report.diagram import Diagrams
from app.report.figures import figure, key_figures, other_warnings, states_of
from app.report.profiles import fault_charts, voltage_charts
from app.report.sheet import Sheet, planned_outputs, sheets
from app.report.steps_csv import steps_csv
from app.report.svg import tag
from app.report.sweeps import AXES, sweep_charts, sweep_rows
from solver_core.advice import headlines
from solver_core.advice.costs import Costs
from solver_core.advice.wording import binding_sentence, capitalised, counted, limited_element, sentence
from solver_core.schema import Result, Study
from solver_core.schema.labels import visible
from solver_core.schema.names import Names
from worker.store.sweep_models import Sweep

_SCRIPT = files("app.report").joinpath("templates/zoom.js").read_text(encoding="utf-8")

SCRIPT_SOURCE = f"'sha256-{b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()}'"
"""Allows the diagram's script in a policy. A report opened from a blob inherits its opener's policy."""

POLICY = f"default-src 'none'; style-src 'unsafe-inline'; script-src {SCRIPT_SOURCE}"
"""A report fetches nothing, and runs only that script."""

templates = Environment(
    loader=PackageLoader("app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters |= {"figure": figure, "counted": counted, "capitalised": capitalised, "visible": visible}
templates.globals["policy"] = POLICY


def _csv_address(sheet: Sheet, names: Names) -> str:
    content = steps_csv(sheet, names).encode("utf-8-sig")
    return "data:text/csv;charset=utf-8;base64," + b64encode(content).decode()


def _with_whole_ids(text: str, names: Names) -> Markup:
    """A browser would break a line at a hyphen or a space inside an id."""
    return Markup(" ").join(
        tag("span", word, **{"class": "word"})
        if names.is_id(word) and not (word.isascii() and word.strip('"().,;:').isalnum())
        else word
        for word in names.words(text)
    )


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
        study=study,
        result=result,
        notice=notice,
        job_id=job_id,
        source=source,
        date=f"{(date or datetime.now(UTC)).astimezone(UTC):%Y-%m-%d %H:%M} UTC",
        names=names,
        node_count=sum(not names.is_inner(node.id) for node in study.network.nodes),
        costs=costs,
        assessment=headlines.is_assessment(study),
        outcome=headlines.outcome(study, result),
        saving=headlines.saving(study, result),
        meshed=meshed,
        coverage=headlines.fault_coverage(study, result, names),
        warnings=other_warnings(result, meshed),
        states=states,
        figures=key_figures(study, states),
        sheets=sheets(study, result, names),
        planned_outputs=planned_outputs(study, result),
        binding=[binding_sentence(limit, names, costs) for limit in result.binding_limits],
        diagrams={name: diagrams.draw(state, f"One-line diagram: {name}") for name, state in states.items()},
        places=json.dumps(diagrams.places(), ensure_ascii=False, separators=(",", ":")),
        script=Markup(_SCRIPT),
        voltage_charts=voltage_charts(study, states, diagrams.node_order(), names),
        fault_charts=fault_charts(study, states, names),
        sentences=lambda limits: [sentence(limit, names) for limit in limits],
        limited_element=partial(limited_element, names=names),
        csv_address=partial(_csv_address, names=names),
        whole=partial(_with_whole_ids, names=names),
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
