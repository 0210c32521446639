"""The tables of a pandapower network, and its buses."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from solver_core.formats.draft import Draft, Fields
from solver_core.formats.records import Record
from solver_core.schema.findings import quoted, shortened, storable
from solver_core.tabular.log import Unusable, refusal

_BUS_COLUMNS = {"bus", "from_bus", "hv_bus", "bus_dc", "from_bus_dc", "bus_dc_plus"}
_CURES = {
    "xward": "is an extended ward, whose voltage source is not modelled. Replace it by a ward",
    "dcline": "is a DC line, which is not modelled. Replace it by a load and a static generator",
}
_UNLIMITED_VOLTAGE = {"min_vm_pu": 0, "max_vm_pu": 2}
"""What pandapower fills in for a bus that was given no limits."""


class Net:
    """Remembers which tables were read, so that none is passed over in silence."""

    def __init__(self, document: Any, draft: Draft) -> None:
        self.draft = draft
        self.nodes: dict[int, Fields] = {}
        """The study's node for each bus in service."""
        self._dead_buses: set[int] = set()
        self._tables: dict[str, dict[int, Record]] = {}
        self._steps: dict[str, dict[tuple[float | None, float | None], Record]] = {}
        content = unpacked(document.get("_object", document)) if isinstance(document, dict) else None
        if not isinstance(content, dict) or not is_table(content.get("bus")):
            raise refusal("This is no pandapower network: it has no bus table. Save it with to_json.")
        self._content: dict[str, Any] = content
        with draft.reading("The network", "network"):
            self.f_hz = Record("network", content).positive("f_hz")
        if isinstance(name := content.get("name"), str) and name:
            draft.study["name"] = storable(name[:200])

    def table(self, name: str) -> dict[int, Record]:
        """The rows by index. A table that the file lacks is empty."""
        if name not in self._tables:
            self._tables[name] = _records(name, self._content[name]) if name in self._content else {}
        return self._tables[name]

    def characteristic(self, table: str, curve: float, step: float) -> Record:
        """The row of a table of steps that describes one position of one element."""
        if table not in self._steps:
            rows = self.table(table).values()
            self._steps[table] = {(r.optional("id_characteristic"), r.optional("step")): r for r in rows}
        if (curve, step) not in self._steps[table]:
            raise Unusable(f"has no row for its position {step:g} in {table}. Add one.")
        return self._steps[table][curve, step]

    def each(self, name: str, add: Callable[[Record], None]) -> None:
        """Call `add` for every row in service."""
        for row in self.table(name).values():
            with self.draft.reading(row.id):
                if row.flag("in_service", True):
                    add(row)
                else:
                    self.leave_out(row)

    def leave_out(self, row: Record) -> None:
        self.draft.note("left_out", "Out of service, or attached to something that is.", row.id)

    def node(self, row: Record, column: str) -> Fields | None:
        """The node that a row points at, or None if that bus is out of service."""
        bus = row.whole(column)
        if bus not in self.nodes and bus not in self._dead_buses:
            raise Unusable(f"has {column} {bus}, which is not in the bus table. Correct it.")
        return self.nodes.get(bus)

    def add_buses(self) -> None:
        places = self.table("bus_geodata")
        for index, bus in self.table("bus").items():
            with self.draft.reading(bus.id):
                if not bus.flag("in_service", True):
                    self._dead_buses.add(index)
                    self.leave_out(bus)
                    continue
                low, high = (
                    None if bus.optional(column) == unlimited else bus.optional(column)
                    for column, unlimited in _UNLIMITED_VOLTAGE.items()
                )
                self.nodes[index] = self.draft.add(
                    "nodes",
                    str(index),
                    base_kv=bus.positive("vn_kv"),
                    **self.draft.voltage_band(str(index), low, high),
                    **self._position(bus, places.get(index)),
                )

    def _position(self, bus: Record, place: Record | None) -> Fields:
        """pandapower 3 keeps a GeoJSON point with the bus, and pandapower 2 a table of its own."""
        if bus.raw("geo") is not None:
            point = unpacked(bus.raw("geo"))
            pair = point.get("coordinates") if isinstance(point, dict) else None
            place = Record(bus.id, dict(zip("xy", pair, strict=False)) if isinstance(pair, list) else {})
        if place is not None:
            with suppress(Unusable):
                return {"x": place.number("x"), "y": place.number("y")}
            self.draft.note("left_out", "A position that is not a point.", bus.id)
        return {}

    def account_for_the_rest(self) -> None:
        """Refuse whatever else is connected to a bus, and name the tables that hold no elements."""
        unread = [
            name
            for name, table in self._content.items()
            if name not in self._tables and not name.startswith(("res_", "_", "std_types")) and table
        ]
        passed_over = []
        for name in unread:
            if is_table(self._content[name]):
                columns, _, rows = split(name, self._content[name])
                if rows and name != "measurement" and _BUS_COLUMNS.intersection(columns):
                    self.each(name, _refuse)
                elif rows:
                    passed_over.append(shortened(name))
            elif isinstance(self._content[name], dict):
                passed_over.append(shortened(name))
        if passed_over:
            message = "These tables and settings are not read. No controller acts: taps and outputs stay."
            self.draft.note("left_out", message, *passed_over)
        self.draft.note("left_out", "Names, line routes and saved results. Ids are pandapower's indices.")


def _refuse(row: Record) -> None:
    cure = _CURES.get(row.id.rpartition(":")[0], "is of a kind that is not modelled. Replace it by a load")
    raise Unusable(f"{cure}, or set it out of service.")


def unpacked(value: Any) -> Any:
    """pandapower nests JSON inside JSON strings. Text that is not JSON gives None."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        return None


def is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def split(name: str, table: Any) -> tuple[list[str], list[Any], list[Any]]:
    """A table's columns, index and rows."""
    match unpacked(table.get("_object")) if is_table(table) else None:
        case {"columns": list(columns), "index": list(index), "data": list(rows)}:
            return [str(column) for column in columns], index, rows
        case {"features": list(features)} if all(isinstance(feature, dict) for feature in features):
            records = {str(feature.get("id")): feature.get("properties") for feature in features}
        case dict(records):
            pass
        case _:
            raise _damaged(name)
    if not all(isinstance(record, dict) for record in records.values()):
        raise _damaged(name)
    if table.get("orient") == "columns":
        keys = list(next(iter(records.values()), ()))
        if any(list(column) != keys for column in records.values()):
            raise _damaged(name)
        return list(records), keys, [[column[key] for column in records.values()] for key in keys]
    columns = list(next(iter(records.values()), ()))
    if any(list(record) != columns for record in records.values()):
        raise _damaged(name)
    return columns, list(records), [list(record.values()) for record in records.values()]


def _records(name: str, table: Any) -> dict[int, Record]:
    columns, index, rows = split(name, table)
    if len(index) != len(rows) or any(not isinstance(row, list) or len(row) != len(columns) for row in rows):
        raise _damaged(name)
    records: dict[int, Record] = {}
    for label, row in zip(index, rows, strict=True):
        digits = str(label).removesuffix(".0")
        if not (digits.isdecimal() and len(digits) < 20) or int(digits) in records:
            raise refusal(
                f"The table {quoted(name)} has the index {quoted(str(label))}, which is repeated or no "
                "whole number. Renumber the table."
            )
        records[int(digits)] = Record(f"{name}:{int(digits)}", dict(zip(columns, row, strict=True)))
    return records


def _damaged(name: str) -> Exception:
    return refusal(f"The table {quoted(name)} is damaged, or kept in another file. Save it with to_json.")
