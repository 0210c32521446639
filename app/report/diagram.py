"""One-line diagrams of a network before and after its plan."""

import math

from markupsafe import Markup

from app.report import svg, symbols
from app.report.drawing import Drawing, Overlay, State
from app.report.layout import spread
from app.report.sheet import sheets
from app.report.svg import INK, Point, stroke
from solver_core.advice.headlines import is_assessment
from solver_core.schema import Configuration, Result, Study
from solver_core.schema.names import Names

_MOST_NUMBERED = 99


def final_state(result: Result) -> Configuration | None:
    """The plan or, without one, the closest configuration."""
    return result.best or (result.diagnosis.closest if result.diagnosis else None)


class Diagrams:
    """Each of them marks the operations, with the numbers of their steps."""

    def __init__(self, study: Study, result: Result, names: Names) -> None:
        final = None if is_assessment(study) else final_state(result)
        self.drawing = drawing = Drawing(study.network, names, final and State(final.open_branches))
        orders = sheets(study, result, names)
        self._second_sheet = len(orders) > 1 and orders[1].verdict.signable
        rows = orders[self._second_sheet].rows if orders else []
        self._numbers = {row.step.branch: str(number) for number, row in enumerate(rows, 1)}
        changed = sorted(drawing.first ^ drawing.last, key=lambda edge: (edge in drawing.last, edge))
        self._numbered = len(changed) <= _MOST_NUMBERED
        self._size = 2.5 if not self._numbered else 9 if drawing.line > 2 else 7.5
        anchors = [drawing.routes[edge][1] for edge in changed]
        places = (
            spread(anchors, 2 * self._size + 2, drawing.substation_places()) if self._numbered else anchors
        )
        self._marks = dict(zip(changed, places, strict=True))

    def draw(self, state: Configuration, description: str) -> Markup:
        drawing = self.drawing
        broken = drawing.limit_places((limit.code, limit.element) for limit in state.violations)
        warnings = drawing.warnings([self._beside_marks(point) for point in broken], "Limit broken")
        return drawing.draw(State(state.open_branches), description, self._operations(), warnings)

    def _beside_marks(self, point: Point) -> Point:
        """A triangle that meets an operation's mark sits on its corner, so that both can be read."""
        size, places = self._size, self._marks.values() if self._numbered else ()
        met = next((place for place in places if math.dist(place, point) < size + 5), None)
        return (met[0] + size + 3, met[1] - size - 1) if met else point

    def _operations(self) -> Overlay:
        drawing, routes = self.drawing, self.drawing.routes
        moved = [(routes[edge][1], place) for edge, place in self._marks.items() if routes[edge][1] != place]
        marks = [stroke((svg.through(*leader) for leader in moved), INK, 1)]
        for edge, place in self._marks.items():
            id, closes = drawing.graph.edge_ids[edge], edge in drawing.last
            mark = symbols.operation(closes, self._size, self._numbers.get(id, "") if self._numbered else "")
            marks.append(
                symbols.placed(
                    mark, place, f"{'Close' if closes else 'Open'} {drawing.names.label('branch', id)}"
                )
            )
        step = " (second sheet)" if self._second_sheet else " (step number)"
        step = step if self._numbers and self._numbered else ""
        key = [
            (symbols.operation(True, 7, ""), f"Closes{step}"),
            (symbols.operation(False, 7, ""), f"Opens{step}"),
        ]
        return Overlay(over=marks, key=key if self._marks else [])
