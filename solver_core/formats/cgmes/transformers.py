"""Transformers with two and three windings. Each end's impedance is in ohms at its own rated voltage."""

from typing import NamedTuple

from solver_core.formats.cgmes.limits import Limits, Rating
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.cgmes.windings import Winding, read_winding
from solver_core.formats.draft import Fields
from solver_core.formats.ratios import End, add_ratio_branch, add_two_winding, stated_mva
from solver_core.formats.star import WINDINGS, add_star_point, leg_impedances, rate_at_terminals
from solver_core.tabular.log import Unusable


class Transformer(NamedTuple):
    equipment: Object
    windings: list[Winding]
    """From the highest voltage down."""


def add_transformers(model: Model, nodes: Nodes, limits: Limits) -> list[Transformer]:
    added = []

    def add(equipment: Object) -> None:
        if not (windings := _windings(model, nodes, equipment)):
            return model.draft.note("left_out", "A disconnected transformer is never used.", equipment.id)
        ratings = [limits.rating(each.terminal, each.kv) or _nameplate(each) for each in windings]
        if len(windings) == 2:
            _add_two_winding(model, equipment.id, windings, min(filter(None, ratings), default=None))
        else:
            _add_three_winding(nodes, equipment.id, windings, ratings)
        added.append(Transformer(equipment, windings))

    model.each(["PowerTransformer"], add)
    for equipment, windings in added if len(added) > 1 else ():
        if not any(each.end.has_column("phaseAngleClock") for each in windings):
            message = (
                "A transformer without phaseAngleClock has no vector group's shift. Check that two "
                "supplies are in phase before you close a switch between them."
            )
            model.draft.note("assumed", message, equipment.id, caveat=True)
    return added


def ends_of(model: Model, equipment: Object) -> list[Object]:
    """From the highest voltage down."""
    ends = model.referring("PowerTransformerEnd", "PowerTransformer", equipment)
    return sorted(ends, key=lambda end: (-end.positive("ratedU"), end.number("endNumber", 0)))


def _windings(model: Model, nodes: Nodes, equipment: Object) -> list[Winding]:
    """Empty if no end is connected."""
    ends = ends_of(model, equipment)
    if len(ends) not in (2, 3):
        raise Unusable(f"has {len(ends)} ends. Give it two or three of the class PowerTransformerEnd.")
    windings = []
    for end in ends:
        if (terminal := model.follow(end, "Terminal")) is None:
            raise end.lacks("Terminal")
        windings.append(
            read_winding(model, end, terminal, nodes.end(terminal), ends if len(ends) == 2 else [end])
        )
    return windings if any(connected(each.terminal) for each in windings) else []


def _nameplate(winding: Winding) -> Rating | None:
    return Rating(mva, True) if (mva := winding.end.given("ratedS")) else None


def _end(winding: Winding) -> End:
    return End(winding.node, winding.kv, abs(winding.ratio))


def _rate(model: Model, element: Fields, rating: Rating | None, y_mva: complex) -> None:
    """Sets what the rating limits, and the no-load figures, which refer to it."""
    element["rated_by"] = "power" if rating and not rating.by_current else "current"
    if y_mva.imag > 0 or y_mva.real < 0:
        message = "A magnetising branch draws active and reactive power, whatever the signs of g and b."
        model.draft.note("assumed", message, element["id"])
    if y_mva:
        element.update(no_load_kw=1000 * abs(y_mva.real), i0_pct=1e5 * abs(y_mva) / element["rating_kva"])


def _add_two_winding(model: Model, id: str, windings: list[Winding], rating: Rating | None) -> None:
    high, low = windings
    z_ohm = (high.z_pct + low.z_pct) * low.kv**2 / 100
    shift_deg, mva = low.lag_deg - high.lag_deg, rating.mva if rating else None
    high.element = low.element = add_ratio_branch(
        model.draft, id, _end(high), _end(low), shift_deg, z_ohm, mva
    )
    _rate(model, low.element, rating, high.y_mva + low.y_mva)


def _add_three_winding(nodes: Nodes, id: str, windings: list[Winding], ratings: list[Rating | None]) -> None:
    draft, high = nodes.model.draft, windings[0]
    star = End(add_star_point(draft, id, nodes.kv(high.node)), high.kv)
    mvas = [stated_mva(draft, id, rating.mva if rating else None) for rating in ratings]
    impedances, legs = leg_impedances(draft, id, [each.z_pct for each in windings], mvas), []
    for name, winding, rating, mva, fields in zip(WINDINGS, windings, ratings, mvas, impedances, strict=True):
        ends, sign = ((_end(high), star), -1) if winding is high else ((star, _end(winding)), 1)
        shift_deg = 0.0 + sign * winding.lag_deg
        winding.element = add_two_winding(
            draft, f"{id}/{name}", *ends, shift_deg, rating_kva=1000 * mva, **fields
        )
        _rate(nodes.model, winding.element, rating, winding.y_mva)
        legs.append(winding.element)
    rate_at_terminals(legs)
