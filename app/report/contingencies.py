"""The report of a table of contingencies (N-1)."""

from markupsafe import Markup

from app.report import svg, symbols
from app.report.contingencies_csv import contingencies_csv
from app.report.contingency_rows import Line, common_obstacles, general_warnings, ranked_lines
from app.report.drawing import Drawing, Overlay
from app.report.layout import spread
from app.report.spreadsheet import csv_address
from app.report.svg import stroke
from app.report.templating import network_context, templates
from solver_core.advice.contingencies import common_limits
from solver_core.schema import Study
from solver_core.schema.contingencies import ContingencyTable
from solver_core.schema.names import Names
from solver_core.schema.outages import elements_of

_MOST_NUMBERED = 30
_MOST_LIMITS = 10
_BAND = "#f3c1c1"


def render_contingency_report(study: Study, table: ContingencyTable, table_id: str | None = None) -> str:
    """One printable file, which holds its own CSV."""
    names = Names(study)
    drawing, lines = Drawing(study.network, names), ranked_lines(table, names)
    harmful = [line for line in lines if not line.planned or line.unsafe or line.row.restoration.unserved_kw]
    return templates.get_template("contingency_report.html").render(
        **network_context(study, drawing),
        table=table,
        table_id=table_id,
        warnings=general_warnings(table),
        lines=lines,
        harmful=harmful,
        obstacles=common_obstacles(table, names),
        most_limits=_MOST_LIMITS,
        diagram=_diagram(drawing, table, harmful),
        csv_address=csv_address(contingencies_csv(study, table)),
    )


def _diagram(drawing: Drawing, table: ContingencyTable, harmful: list[Line]) -> Markup:
    limits = drawing.limit_places(limit for limit, _ in common_limits(table.rows)[:_MOST_LIMITS])
    warnings = drawing.warnings(limits, "Limit often in the way")
    return drawing.draw(
        drawing.start, "One-line diagram with the worst outages", warnings, _marks(drawing, harmful, limits)
    )


def _marks(drawing: Drawing, harmful: list[Line], taken: list[svg.Point]) -> Overlay:
    """A band on every element whose outage does harm, and their ranks on the worst."""
    size, worst = 9 if drawing.line > 2 else 7.5, harmful[:_MOST_NUMBERED]
    anchors = [drawing.place(*elements_of(line.row.outage)[0]) for line in worst]
    places = spread(anchors, 2 * size + 2, [*taken, *drawing.substation_places()])
    marks = [svg.leaders(anchors, places)]
    planned = [line.planned and not line.unsafe for line in worst]
    for line, place, safe in zip(worst, places, planned, strict=True):
        mark = symbols.rank(size, str(line.rank), planned=safe)
        marks.append(symbols.placed(mark, place, f"{line.element}: {line.obstacle}"))
    edges = [drawing.graph.edge_index[id] for line in harmful for id in line.row.outage.branches]
    key = [
        (svg.sample_line(_BAND, 11), "Its outage leaves load off, or has no safe plan", harmful),
        (symbols.rank(7, "", planned=True), "Load stays off (rank)", any(planned)),
        (symbols.rank(7, "", planned=False), "No valid or safe plan (rank)", not all(planned)),
    ]
    return Overlay(
        under=[stroke((drawing.routes[edge][0] for edge in edges), _BAND, 3 * drawing.line + 7)],
        over=marks,
        key=[(sample, name) for sample, name, wanted in key if wanted],
    )
