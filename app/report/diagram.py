"""One-line diagrams of a network before and after its plan."""

import math

from markupsafe import Markup

from app.report import svg, symbols
from app.report.drawing import Drawing, Overlay, State
from app.report.isolation import locked_branches
from app.report.layout import spread
from app.report.outage_marks import outage_areas
from app.report.sheet import sheets
from app.report.svg import Point
from solver_core.advice.headlines import is_assessment
from solver_core.schema import Configuration, Result, Study
from solver_core.schema.names import Names
from solver_core.schema.outages import elements_of, lost_substations

_MOST_NUMBERED = 99


def final_state(result: Result) -> Configuration | None:
    """The plan or, without one, the closest configuration."""
    return result.best or (result.diagnosis.closest if result.diagnosis else None)


class Diagrams:
    """Each of them marks the outage and the operations, with the numbers of their steps."""

    def __init__(self, study: Study, result: Result, names: Names) -> None:
        self._result, restoration = result, result.restoration
        final = None if is_assessment(study) else final_state(result)
        self._planned = study.outage is not None and study.outage.planned
        self._lost = lost_substations(study, restoration) if restoration else []
        self.drawing = drawing = Drawing(
            study.network, names, State(final.open_branches, self._lost) if final else None
        )
        orders = [sheet for sheet in sheets(study, result, names) if not sheet.leads_back]
        self._second_sheet = len(orders) > 1 and orders[1].verdict.signable
        rows = orders[self._second_sheet].rows if orders else []
        self._numbers = {
            row.step.branch: str(at) for at, row in enumerate(rows, 1) if not row.step.substation
        }
        self._locked = {
            drawing.graph.edge_index[id] for id in (locked_branches(restoration) if restoration else ())
        }
        changed = sorted(
            (drawing.first ^ drawing.last) | self._locked, key=lambda edge: (edge in drawing.last, edge)
        )
        self._numbered = len(changed) <= _MOST_NUMBERED
        self._size = 2.5 if not self._numbered else 9 if drawing.line > 2 else 7.5
        self._failed = elements_of(study.outage) if study.outage else []
        anchors, taken = [drawing.routes[edge][1] for edge in changed], drawing.substation_places()
        failures, apart = [drawing.place(*each) for each in self._failed], 2 * self._size + 2
        # Beside another symbol, a bolt would seem to mark the next element along the line. So it goes below.
        wanted = anchors + [
            (x, y + apart + 4 if any(math.dist((x, y), other) < apart for other in (*anchors, *taken)) else y)
            for x, y in failures
        ]
        places = spread(wanted, apart, taken) if self._numbered else wanted
        self._leaders = svg.leaders(anchors + failures, places)
        self._marks = dict(zip(changed, places, strict=False))
        self._bolts = places[len(changed) :]

    def draw(self, state: Configuration, description: str) -> Markup:
        drawing, result = self.drawing, self._result
        shown = State(state.open_branches, () if state is result.initial else self._lost)
        broken = drawing.limit_places((limit.code, limit.element) for limit in state.violations)
        overlays = [
            self._operations(),
            self._outage(),
            drawing.warnings([self._beside_marks(point) for point in broken], "Limit broken"),
        ]
        if result.restoration and state is not result.initial:
            overlays.insert(0, outage_areas(drawing, result.restoration, state, planned=self._planned))
        return drawing.draw(shown, description, *overlays)

    def _beside_marks(self, point: Point) -> Point:
        """A triangle that meets an operation's mark sits on its corner, so that both can be read."""
        size, places = self._size, self._marks.values() if self._numbered else ()
        met = next((place for place in places if math.dist(place, point) < size + 5), None)
        return (met[0] + size + 3, met[1] - size - 1) if met else point

    def _outage(self) -> Overlay:
        meaning = "Taken out" if self._planned else "Failed"
        bolts = [
            symbols.placed(symbols.bolt(12), place, f"{meaning}: {self.drawing.names.phrase(*element)}")
            for element, place in zip(self._failed, self._bolts, strict=True)
        ]
        return Overlay(over=bolts, key=[(symbols.bolt(9), meaning)] if bolts else [])

    def _operations(self) -> Overlay:
        drawing, marks, key = self.drawing, [self._leaders], {}
        step = " (second sheet)" if self._second_sheet else " (step number)"
        step = step if self._numbers and self._numbered else ""
        for edge, place in self._marks.items():
            id, closes = drawing.graph.edge_ids[edge], edge in drawing.last
            number = self._numbers.get(id, "") if self._numbered else ""
            if edge in self._locked:
                action, mark = "Open and lock", symbols.lock(self._size, number)
                key[0] = (symbols.lock(6, ""), "Isolates: open and lock")
            else:
                action, mark = "Close" if closes else "Open", symbols.operation(closes, self._size, number)
                key[2 - closes] = (symbols.operation(closes, 7, ""), f"{action}s{step}")
            marks.append(symbols.placed(mark, place, f"{action} {drawing.names.label('branch', id)}"))
        return Overlay(over=marks, key=[key[at] for at in sorted(key)])
