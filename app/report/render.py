"""The reports of a job and of a sweep."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from app.report.chart import Series, chart
from app.report.diagram import Diagrams, final_state
from app.report.figures import VERDICTS, cost, figure, key_figures
from app.report.profiles import fault_charts, voltage_charts
from app.report.steps_csv import steps_csv
from app.report.svg import BLUE, GREEN, ORANGE
from solver_core.advice.wording import counted, sentence
from solver_core.schema import Result, Study
from solver_core.schema.result import SwitchingStep
from worker.store.sweep_models import Sweep

POLICY = "default-src 'none'; style-src 'unsafe-inline'"
"""A report runs no script and fetches nothing."""


def _csv_address(steps: list[SwitchingStep]) -> str:
    return "data:text/csv;charset=utf-8;base64," + b64encode(steps_csv(steps).encode("utf-8-sig")).decode()


templates = Environment(
    loader=PackageLoader("app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters |= {"cost": cost, "figure": figure, "sentence": sentence, "counted": counted}
templates.filters["csv_address"] = _csv_address
templates.globals["policy"] = POLICY


def job_report(study: Study, result: Result, notice: str | None = None) -> str:
    """`notice` says that the result is not that of a finished solve."""
    states = {"Before": result.initial}
    if final := final_state(result):
        states["After" if result.best else "Closest"] = final
    diagrams = Diagrams(study, result)
    return templates.get_template("job_report.html").render(
        study=study,
        result=result,
        notice=notice,
        verdict=VERDICTS[result.outcome],
        states=states,
        figures={name: key_figures(state) for name, state in states.items()},
        diagrams={name: diagrams.draw(state, f"One-line diagram: {name}") for name, state in states.items()},
        voltage_charts=voltage_charts(study, states, diagrams.node_order()),
        fault_charts=fault_charts(study, states),
    )


def stored_job_report(study: bytes, result: bytes, notice: str | None) -> str:
    return job_report(Study.model_validate_json(study), Result.model_validate_json(result), notice)


def sweep_report(sweep: Sweep) -> str:
    points, axis = sweep.points, "Fault allowance (%)"
    allowances = [point.allowance_pct for point in points]
    unproved = [None if point.outcome == "optimal" else point.cost for point in points]
    costs = [
        Series("Best plan", [point.cost for point in points], BLUE, "dotted_line"),
        Series("Not proved optimal", unproved, ORANGE, "rings"),
    ]
    loops = [Series("", [point.loops for point in points], GREEN, "dotted_line")]
    charts = [
        chart(axis, "Cost of losses", allowances, costs, 360),
        chart(axis, "Loops", allowances, loops, 220),
    ]
    return templates.get_template("sweep_report.html").render(sweep=sweep, charts=charts)
