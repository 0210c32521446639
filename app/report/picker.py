"""The diagram on which the front page lets an outage be picked."""

from typing import Any

from app.report.drawing import Drawing, Overlay
from app.report.svg import tag, through
from solver_core.schema import Study
from solver_core.schema.names import Names

_WIDTHS = {"branch": 10, "node": 14, "substation": 24}


def picker(study: Study) -> dict[str, Any]:
    """The `svg`, and the `places` that can fail. Each has a hidden target, with its index in `data-at`."""
    drawing = Drawing(study.network, Names(study))
    places = [place for place in drawing.places() if place[2] in _WIDTHS]
    targets = [
        tag(
            "path",
            tag("title", f"{kind} {label}"),
            d=drawing.routes[drawing.graph.edge_index[id]][0] if kind == "branch" else f"{through((x, y))}h0",
            stroke_width=_WIDTHS[kind],
            data_at=at,
        )
        for at, (x, y, kind, _, id, label) in enumerate(places)
    ]
    overlay = Overlay(over=[tag("g", *targets, **{"class": "targets"})])
    return {
        "svg": drawing.draw(drawing.start, "The network, to pick an outage from", overlay),
        "places": places,
    }
