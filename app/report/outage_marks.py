"""What a diagram shows of an outage: its zone, what is restored and what stays off."""

from collections.abc import Collection

from markupsafe import Markup

from app.report import svg, symbols
from app.report.drawing import DEAD, Drawing, Overlay
from app.report.svg import dots, stroke, tag
from solver_core.schema import Configuration
from solver_core.schema.restoration import Restoration

_MOST_CROSSES = 600
_RESTORED, _RESTORED_EDGE = "#dff3ea", "#00684c"
_HATCH = "url(#zone)"


def outage_areas(
    drawing: Drawing, restoration: Restoration, state: Configuration, *, planned: bool
) -> Overlay:
    """Hatching, an outline and crosses, so that the three need no colour."""
    graph, line = drawing.graph, drawing.line
    closed, width = graph.closed(state.open_branches), 2 * line + 4.5

    def band(ids: Collection[str], paint: str, wide: float) -> Markup:
        nodes = {graph.index[id] for id in ids}
        edges = sorted(edge for edge in closed if nodes.issuperset(graph.ends[edge]))
        places = (drawing.layout.points[node] for node in sorted(nodes))
        return stroke((drawing.routes[edge][0] for edge in edges), paint, wide) + dots(places, paint, wide)

    zone, dead, restored = restoration.zone_nodes, restoration.dead_nodes, restoration.restored_nodes
    if state.nodes:  # without a plan, the closest configuration may supply some that count as dead
        supplied = {node.id for node in state.nodes}
        dead = [id for id in dead if id not in supplied]
    under = [band(restored, _RESTORED_EDGE, width + 2), band(restored, _RESTORED, width)]
    under += [_hatching(), band(zone, _HATCH, width + 10)] if zone else []
    cross = symbols.cross(min(1.2 * line + 1, 4))
    crossed = [id for id in dead if not drawing.names.is_inner(id)]
    key = [
        (svg.sample_line(_HATCH, 16), "Outage's zone", zone),
        (
            svg.sample_line(_RESTORED_EDGE, 13) + stroke(["M-7.5 0h15"], _RESTORED, 11),
            "Supplied another way" if planned else "Restored",
            restored,
        ),
        (svg.sample_line(DEAD, 2.6) + symbols.cross(4), "Goes off" if planned else "Stays off", dead),
    ]
    step = len(crossed) // _MOST_CROSSES + 1
    return Overlay(
        under=under,
        over=[symbols.placed(cross, drawing.place("node", id)) for id in crossed[::step]],
        key=[(sample, name) for sample, name, wanted in key if wanted],
    )


def _hatching() -> Markup:
    stripe = tag("rect", width=1.3, height=4, fill=symbols.ALARM)
    units = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    return tag("defs", tag("pattern", stripe, id="zone", width=4, height=4, **units))
