"""One end of a transformer, with its tap changers at their present steps."""

import cmath
import math
from dataclasses import dataclass

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.objects import Flawed, Object
from solver_core.formats.draft import Fields


@dataclass
class Winding:
    end: Object
    terminal: Object
    node: str
    kv: float
    changers: list[Object]
    ratio: complex
    """The terminal's voltage over the rated one. Its angle leads."""
    z_pct: complex
    """In percent on 1 MVA, like `y_mva` at the rated voltage and the present step."""
    y_mva: complex
    element: Fields | None = None
    """The study's transformer that it is a part of."""

    @property
    def lag_deg(self) -> float:
        return 30 * self.end.number("phaseAngleClock", 0) - math.degrees(cmath.phase(self.ratio))


def _changers(model: Model, *ends: Object) -> list[Object]:
    kinds = ("RatioTapChanger", *classes.PHASE_TAPS)
    return [each for end in ends for kind in kinds for each in model.referring(kind, "TransformerEnd", end)]


def read_winding(model: Model, end: Object, terminal: Object, node: str, sharing: list[Object]) -> Winding:
    """`sharing` has the ends that make up one impedance with this one. A table on any of them scales it."""
    changers = _changers(model, end)
    figures = {name: end.number(name, 0) for name in "rxgb"}
    kv, ratio = end.positive("ratedU"), 1 + 0j
    for changer in changers:
        step = changer.number("step")
        if not changer.number("lowStep", step) <= step <= changer.number("highStep", step):
            raise changer.wrong("step", "one from lowStep to highStep")
        ratio *= ratio_at(model, changer, step)
        if not _table(model, changer) and changer.given("xMax") and step != changer.number("neutralStep"):
            message = "A phase shifter keeps the reactance of its neutral step, so flows may differ."
            model.draft.note("approximated", message, changer.id, caveat=True)
    for changer in _changers(model, *sharing):
        for name in figures if _table(model, changer) else ():
            figures[name] *= 1 + _tabled(model, changer, changer.number("step"), name, 0) / 100
    z_pct = 100 * complex(figures["r"], figures["x"]) / kv**2
    return Winding(
        end, terminal, node, kv, changers, ratio, z_pct, complex(figures["g"], figures["b"]) * kv**2
    )


def ratio_at(model: Model, changer: Object, step: float) -> complex:
    if _table(model, changer):
        angle = math.radians(_tabled(model, changer, step, "angle", 0))
        ratio = cmath.rect(_tabled(model, changer, step, "ratio", 1), angle)
    else:
        ratio = _by_formula(changer, step - changer.number("neutralStep"))
    if not (cmath.isfinite(ratio) and ratio.real > 0):
        raise Flawed(changer, f"has no usable ratio at step {step:g}. Correct its increment or its table.")
    return ratio


def _by_formula(changer: Object, steps: float) -> complex:
    if changer.kind == "RatioTapChanger":
        return 1 + steps * changer.number("stepVoltageIncrement") / 100
    if changer.kind == "PhaseTapChangerLinear":
        return cmath.rect(1, math.radians(steps * changer.number("stepPhaseShiftIncrement") % 360))
    added = steps * changer.number("voltageStepIncrement") / 100
    if changer.kind == "PhaseTapChangerSymmetrical":
        return cmath.rect(1, 2 * math.atan(added / 2))
    return 1 + added * cmath.rect(1, math.radians(changer.number("windingConnectionAngle")))


def _table(model: Model, changer: Object) -> list[Object]:
    name = "RatioTapChangerTable" if changer.kind == "RatioTapChanger" else "PhaseTapChangerTable"
    table = model.follow(changer, name)
    return model.referring(f"{name}Point", name, table) if table else []


def _tabled(model: Model, changer: Object, step: float, field: str, default: float) -> float:
    """A step need not be whole, and then lies between two rows."""
    rows = {point.number("step"): point for point in _table(model, changer)}
    if math.floor(step) not in rows or math.ceil(step) not in rows:
        raise Flawed(changer, f"has no row for step {step:g} in its table. Add it.")
    below, above = (rows[each].number(field, default) for each in (math.floor(step), math.ceil(step)))
    return below + step % 1 * (above - below)
