"""Adds what only a fault study needs to the elements of a finished draft."""

from functools import cache
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from solver_core.formats.draft import Draft, Fields
from solver_core.schema.checks.outline import MODELS
from solver_core.schema.findings import joined

LEAST, LARGEST, EARTH = "the smallest fault currents", "the largest fault currents", "earth faults"
"""What a missing figure is needed for."""
UNHEATED_C = 20.0


class FaultData:
    """A figure that is out of range is left out with a note: the file may never be used for faults."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._elements = {
            kind: {each["id"]: each for each in members} for kind, members in draft.lists.items()
        }

    def find(self, kind: str, id: str) -> Fields | None:
        return self._elements[kind].get(id)

    def put(self, kind: str, element: Fields, **fields: Any) -> None:
        """Set the fields that are not None."""
        for name, value in fields.items():
            if value is None:
                continue
            try:
                element[name] = _adapter(kind, name).validate_python(value, strict=True)
            except ValidationError:
                self.draft.note(
                    "left_out", f"The file gives no usable {name} for fault studies.", element["id"]
                )

    def lacks(self, element: Fields, what: str, purpose: str) -> None:
        self.draft.note("assumed", f"The file gives no {what}, for {purpose}.", element["id"])

    def lacks_some(self, element: Fields, purpose: str, **given: object) -> None:
        """Of fields that are needed together, name those that are None."""
        if missing := [name for name, value in given.items() if value is None]:
            self.lacks(element, joined(missing), purpose)

    def caveat(self, ids: list[str], text: str) -> None:
        """Every result repeats it, if it applies to any element."""
        if ids:
            self.draft.note("left_out", f"In a fault study, {text}.", *ids, caveat=True)

    def set_leg(self, leg: Fields, winding: str | None) -> None:
        """A leg of a three-winding transformer counts as an earthed star on the side of the star point."""
        star = next(leg[end] for end in ("from_node", "to_node") if leg[end].endswith("/star"))
        self._elements["nodes"][star]["star_point"] = True
        if winding:
            group = f"{winding.upper()}yn" if leg["to_node"] == star else f"YN{winding}"
            self.put("transformers", leg, vector_group=group)


def x_over_r(r_over_x: float | None) -> float | None:
    return None if r_over_x is None else 1 / max(r_over_x, 1e-9)


@cache
def _adapter(kind: str, name: str) -> TypeAdapter[Any]:
    field = MODELS["network", kind].model_fields[name]
    constrained: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(constrained)
