"""A line's impedance and charging, which it states itself or takes from a figure per length."""

from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.objects import Flawed, Object

_MULTIPLIED = (
    "A line's figures are its length times those per length. Check that both use the same unit: "
    "kilometres times ohms per metre would give a thousandth of the impedance."
)


def line_figures(model: Model, line: Object, *fields: str) -> list[float | None]:
    """Figures that belong together, such as `r` and `x`. The line's own hold unless they are all 0."""
    own = [line.optional(field) for field in fields]
    if any(own) or (per_length := model.follow(line, "PerLengthImpedance")) is None:
        return own
    if per_length.kind != "PerLengthSequenceImpedance":
        raise Flawed(line, f"has its impedance in {per_length}, which is not read. Export its r and x.")
    rates = [per_length.optional(field) for field in fields]
    if not any(rates):
        return own
    if (length := line.given("length")) is None:
        raise Flawed(line, "has figures per length, but no length above 0. Export it with its length.")
    model.draft.note("assumed", _MULTIPLIED, line.id, caveat=True)
    return [length * (rate or 0) for rate in rates]


def series_ohm(model: Model, line: Object) -> complex:
    r_ohm, x_ohm = line_figures(model, line, "r", "x")
    z_ohm = complex(
        line.number("r") if r_ohm is None else r_ohm, line.number("x") if x_ohm is None else x_ohm
    )
    if not z_ohm and line.kind == "ACLineSegment":
        message = "A line with r and x of 0 has no loss or voltage drop. Wire and cable data are not read."
        model.draft.note("assumed", message, line.id, caveat=True)
    return z_ohm


def charging_siemens(model: Model, line: Object) -> complex:
    return complex(*(line_figures(model, line, field)[0] or 0 for field in ("gch", "bch")))
