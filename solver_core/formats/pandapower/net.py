"""The tables of a pandapower network, and its buses."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from solver_core.formats.draft import Draft, Fields
from solver_core.formats.options import ImportOptions
from solver_core.formats.pandapower.encoding import is_table, plain, plain_record, records, split, unpacked
from solver_core.formats.records import Record
from solver_core.schema.findings import shortened, storable
from solver_core.tabular.log import Unusable, refusal

_BUS_COLUMNS = {"bus", "from_bus", "hv_bus", "bus_dc", "from_bus_dc", "bus_dc_plus"}
_CURES = {
    "dcline": "is a DC line, which is not modelled. Replace it by a load and a static generator",
}
_UNLIMITED_VOLTAGE = {"min_vm_pu": 0, "max_vm_pu": 2}
"""What pandapower fills in for a bus that was given no limits."""
_UNMODELLED_SETTINGS = ("tdpf", "distributed_slack")


class Net:
    """Remembers which tables were read, so that none is passed over in silence."""

    def __init__(self, document: Any, draft: Draft, options: ImportOptions) -> None:
        self.draft, self.options = draft, options
        self.nodes: dict[int, Fields] = {}
        """The study's node for each bus in service."""
        self._dead_buses: set[int] = set()
        self._tables: dict[str, dict[int, Record]] = {}
        self._steps: dict[str, dict[tuple[float | None, float | None], Record]] = {}
        content = unpacked(document.get("_object", document)) if isinstance(document, dict) else None
        if isinstance(content, dict) and _is_of_version_1(content):
            raise refusal(
                "This network was saved by pandapower 1, which has other columns, units and signs. Open it "
                "in a current pandapower, which converts it, and save it again with to_json."
            )
        if not isinstance(content, dict) or not is_table(content.get("bus")):
            raise refusal("This is no pandapower network: it has no bus table. Save it with to_json.")
        self._content: dict[str, Any] = content
        with draft.reading("The network", "network"):
            self.f_hz = plain_record("network", content).positive("f_hz")
        self.settings = plain_record("user_pf_options", content.get("user_pf_options"))
        """What the file asks of pandapower's power flow."""
        self._taken = {"user_pf_options"}
        if isinstance(name := content.get("name"), str) and name:
            draft.study["name"] = storable(name[:200])

    def table(self, name: str) -> dict[int, Record]:
        """The rows by index. A table that the file lacks is empty."""
        if name not in self._tables:
            self._tables[name] = records(name, self._content[name]) if name in self._content else {}
        return self._tables[name]

    def take(self, name: str) -> Any:
        """A part of the file that is no table, which then counts as read."""
        self._taken.add(name)
        return self._content.get(name)

    def asks(self, setting: str) -> bool:
        """Whether the file turns on an option of the power flow."""
        return bool(self.settings.raw(setting))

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
            if name not in {*self._tables, *self._taken}
            and not name.startswith(("res_", "_", "std_types"))
            and isinstance(plain(table), dict)
            and table
        ]
        passed_over = []
        for name in unread:
            if is_table(self._content[name]):
                columns, _, rows = split(name, self._content[name])
                if rows and name != "measurement" and _BUS_COLUMNS.intersection(columns):
                    self.each(name, _refuse)
                elif rows:
                    passed_over.append(shortened(name))
            else:
                passed_over.append(shortened(name))
        if passed_over:
            self.draft.note("left_out", "These tables and settings are not read.", *passed_over)
        for setting in filter(self.asks, _UNMODELLED_SETTINGS):
            message = "An option of pandapower's power flow is not modelled, so its flows may differ."
            self.draft.note("left_out", message, setting, caveat=True)
        self.draft.note("left_out", "Names, line routes and saved results. Ids are pandapower's indices.")


def _is_of_version_1(content: dict[str, Any]) -> bool:
    """Its loads are in kW. Its tables may lack the wrapper of later versions."""
    loads = content.get("load")
    columns = split("load", loads)[0] if is_table(loads) else unpacked(loads)
    return isinstance(columns, list | dict) and "p_kw" in columns and "p_mw" not in columns


def _refuse(row: Record) -> None:
    cure = _CURES.get(row.id.rpartition(":")[0], "is of a kind that is not modelled. Replace it by a load")
    raise Unusable(f"{cure}, or set it out of service.")
