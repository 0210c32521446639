"""The components of a dataset, and its nodes."""

import math
from collections.abc import Callable
from typing import Any

from solver_core.formats.draft import Draft
from solver_core.formats.ratios import End
from solver_core.formats.records import Record
from solver_core.schema.findings import quoted, shortened
from solver_core.tabular.log import Unusable, refusal

_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_STATUSES = ("status", "from_status", "to_status")
_CURES = {
    "asym_line": "Replace it by a line with its positive-sequence values",
}


class Dataset:
    """Hands out each kind of component once, so that none is passed over in silence."""

    def __init__(self, document: Any, draft: Draft) -> None:
        self.draft = draft
        self._nodes: dict[int, End] = {}
        wrapped = isinstance(document, dict) and "data" in document
        if wrapped and (document.get("type", "input") != "input" or document.get("is_batch")):
            raise refusal('The type is not "input", or this is a batch. Serialise one input dataset.')
        components = document["data"] if wrapped else document
        self._attributes = document.get("attributes", {}) if wrapped else {}
        if not (isinstance(components, dict) and "node" in components and isinstance(self._attributes, dict)):
            raise refusal("This is no power-grid-model input: it has no nodes. Write it with json_serialize.")
        self._unread = dict(components)

    def each(self, component: str, add: Callable[[Record], None]) -> None:
        rows, names = self._unread.pop(component, []), self._attributes.get(component)
        if not isinstance(rows, list):
            raise refusal(f"{quoted(component)} is not a list of components. Write it with json_serialize.")
        for position, row in enumerate(rows, start=1):
            with self.draft.reading(f"Entry {position} of {quoted(component)}"):
                if isinstance(row, list) and isinstance(names, list) and len(row) == len(names):
                    row = dict(zip(map(str, names), row, strict=True))
                if not isinstance(row, dict):
                    raise Unusable("does not match its attributes. Write the file with json_serialize.")
                fields = {name: _INFINITIES.get(v, v) if isinstance(v, str) else v for name, v in row.items()}
                record = Record("", fields)
                record.id = f"{shortened(component)}:{record.whole('id')}"
                with self.draft.reading(record.id):
                    add(record)

    def add_nodes(self) -> None:
        def add(row: Record) -> None:
            node = self._nodes[row.whole("id")] = End(str(row.whole("id")), row.positive("u_rated") / 1000)
            self.draft.add("nodes", node.node, base_kv=node.kv)

        self.each("node", add)

    def node(self, row: Record, field: str) -> End:
        """The node that a component points at, with its nominal voltage."""
        if (number := row.whole(field)) not in self._nodes:
            raise Unusable(f"has {field} {number}, which is no node. Correct it.")
        return self._nodes[number]

    def leave_out(self, row: Record) -> None:
        self.draft.note("left_out", "Switched off: its status is 0.", row.id)

    def open_end(self, row: Record, side: str, field: str) -> End:
        """A node of the component's own, in place of the one in `field`."""
        end = End(f"{row.id}/{side}_end", self.node(row, field).kv)
        self.draft.add("nodes", end.node, base_kv=end.kv)
        return end

    def fixed_ends(self, row: Record, sides: tuple[str, ...] = ("from", "to")) -> list[End] | None:
        """The ends of a component that is never switched. None if it is open at all of them."""
        spelling = "{1}_{0}" if sides[0].isdigit() else "{0}_{1}"
        closed = [side for side in sides if row.flag(spelling.format(side, "status"))]
        if not closed:
            self.leave_out(row)
            return None
        if len(closed) < len(sides):
            self.draft.note("assumed", "A transformer open on one side stays so, and is magnetised.", row.id)
        fields = {side: spelling.format(side, "node") for side in sides}
        return [
            self.node(row, field) if side in closed else self.open_end(row, side, field)
            for side, field in fields.items()
        ]

    def account_for_the_rest(self) -> None:
        for component in list(self._unread):
            self.each(component, self._pass_over)

    def _pass_over(self, row: Record) -> None:
        component = row.id.rpartition(":")[0]
        if component.endswith("_sensor") or component == "fault":
            return self.draft.note("left_out", "Sensors and faults are not read.", row.id)
        if {row.flag(status) for status in _STATUSES if row.has_column(status)} == {False}:
            return self.leave_out(row)
        if component.endswith("_regulator"):
            message = "A regulator is not modelled: the outputs that it would set stay as saved."
            return self.draft.note("left_out", message, row.id, caveat=True)
        cure = _CURES.get(component, "Replace it by an equivalent")
        raise Unusable(f"is of a kind that is not modelled. {cure}, or switch it off.")
