"""Lines, transformers, impedances and the switches on and between them."""

import math
from collections import defaultdict

from solver_core.formats.draft import DEFAULT_BAND, Fields, limit
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.star import star_legs
from solver_core.formats.pandapower.transformers import two_winding
from solver_core.formats.records import Record
from solver_core.formats.star import add_star_point, rate_at_terminals
from solver_core.tabular.log import Unusable

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_SWITCH_R_OVER_X = 2
"""The default of pandapower's `switch_rx_ratio`."""
_RISE_PER_KELVIN = 0.004
"""Of a line's resistance above 20 °C, as pandapower takes it where there is no column `alpha`."""


def add_branches(net: Net) -> None:
    builder = _Builder(net)
    net.each("switch", builder.add_switch)
    for line in net.table("line").values():
        with net.draft.reading(line.id):
            builder.add_line(line)
    net.each("trafo", builder.add_transformer)
    net.each("trafo3w", builder.add_three_winding)
    net.each("impedance", builder.add_impedance)
    for switches in builder.waiting.values():
        for switch in switches:
            net.leave_out(switch)
    if not builder.has_switches:
        net.draft.note("assumed", "The network has no switches, so every line is switchable.")
    elif builder.switch_lines:
        net.draft.note("assumed", "All switches are switchable, and so is every line that has none.")
    else:
        net.draft.note("assumed", "Only the switches are switchable, and all of them are.")


class _Builder:
    """A switch on a line or transformer is an ideal branch from the bus to a node of that element's own.

    So a line that is open at one end still draws its charging current from the other.
    """

    def __init__(self, net: Net) -> None:
        self.net, self.draft = net, net.draft
        self.has_switches = bool(net.table("switch"))
        self.switch_lines = net.options.switch_lines or not self.has_switches
        self.waiting: dict[tuple[str, int], list[Record]] = defaultdict(list)
        """The switches not yet added, by their element's id and their bus."""

    def add_switch(self, switch: Record) -> None:
        kind, bus = switch.text("et"), self.net.node(switch, "bus")
        if kind == "b":
            other = self.net.node(switch, "element")
            if bus is None or other is None:
                self.net.leave_out(switch)
            elif bus is other:
                self.draft.note("left_out", "A switch from a bus to itself does nothing.", switch.id)
            else:
                self._add_switch(switch, bus["id"], other["id"], switch.number("z_ohm", 0))
            return
        if kind not in _SWITCHED_TABLES:
            raise switch.wrong("et", '"b", "l", "t" or "t3"')
        table, index = _SWITCHED_TABLES[kind], switch.whole("element")
        if (element := self.net.table(table).get(index)) is None:
            raise Unusable(f"is on {table} {index}, which does not exist. Correct its element.")
        if switch.whole("bus") not in (element.raw(end) for end in _ENDS[table]):
            raise Unusable(f"is at bus {switch.whole('bus')}, which is no end of {element.id}. Correct it.")
        if switch.number("z_ohm", 0):
            message = "As in pandapower, z_ohm is ignored on the switch of a line or transformer."
            self.draft.note("left_out", message, switch.id)
        self.waiting[element.id, switch.whole("bus")].append(switch)

    def _add_switch(self, switch: Record, start: str, end: str, z_ohm: float = 0) -> None:
        r_over_x = self.net.settings.number("switch_rx_ratio", _SWITCH_R_OVER_X)
        x_ohm = z_ohm / math.hypot(1, r_over_x)
        if z_ohm:
            self.draft.note(
                "assumed", f"A switch's z_ohm has R/X = {r_over_x:g}, as in pandapower.", switch.id
            )
        self.draft.add(
            "branches",
            switch.id,
            from_node=start,
            to_node=end,
            r_ohm=x_ohm * r_over_x,
            x_ohm=x_ohm,
            ampacity_a=limit(switch.optional("in_ka"), 1000),
            closed=switch.flag("closed"),
        )

    def _terminal(self, element: Record, column: str, bus: Fields, far_bus: Fields) -> str:
        """The node at one end of an element, behind that end's switches, which are in series."""
        node: str = bus["id"]
        for switch in self.waiting.pop((element.id, element.whole(column)), ()):
            inner = self._add_inner_node(f"{element.id}/{switch.id}", bus, far_bus)
            with self.draft.reading(switch.id):
                self._add_switch(switch, node, inner)
            node = inner
        return node

    def _add_inner_node(self, id: str, bus: Fields, far_bus: Fields) -> str:
        """The node follows either bus, as the switch stands, so it gets the looser limits of the two."""
        fields = {name: value for name, value in bus.items() if name != "id"}
        for (name, default), looser in zip(DEFAULT_BAND.items(), (min, max), strict=True):
            if name in bus or name in far_bus:
                fields[name] = looser(bus.get(name, default), far_bus.get(name, default))
        self.draft.add("nodes", id, **fields)
        return id

    def add_line(self, line: Record) -> None:
        start, end = self.net.node(line, "from_bus"), self.net.node(line, "to_bus")
        in_service, live = line.flag("in_service", True), start or end
        if live is None or not (in_service or (start and end)):
            return self.net.leave_out(line)
        if not in_service and not self.switch_lines:
            message = "A line out of service is never closed. If it is a tie, import with switch_lines."
            self.draft.note("left_out", message, line.id)
            return self.net.leave_out(line)
        if not in_service:
            self.draft.note("assumed", "A line out of service is an open tie that may close.", line.id)
        has_switch = any((line.id, line.whole(end)) in self.waiting for end in _ENDS["line"])
        ends = []
        for column, bus, far_bus in (("from_bus", start, end), ("to_bus", end, start)):
            if bus is None:
                message = "A line to a bus out of service is open at that end, and still charged."
                self.draft.note("assumed", message, line.id)
                ends.append(self._add_inner_node(f"{line.id}/open_end", live, live))
            else:
                ends.append(self._terminal(line, column, bus, far_bus or bus))
        km, parallel = line.number("length_km"), line.positive("parallel", 1)
        self.draft.add(
            "branches",
            line.id,
            from_node=ends[0],
            to_node=ends[1],
            r_ohm=line.number("r_ohm_per_km") * self._warming(line) * km / parallel,
            x_ohm=line.number("x_ohm_per_km") * km / parallel,
            b_us=line.number("c_nf_per_km", 0) * math.tau * self.net.f_hz * km * parallel / 1000,
            g_us=line.number("g_us_per_km", 0) * km * parallel,
            ampacity_a=limit(line.optional("max_i_ka"), 1000 * parallel * self._derating(line)),
            closed=in_service,
            switchable=self.switch_lines and not (in_service and has_switch),
        )

    def _warming(self, line: Record) -> float:
        """The factor on a line's resistance at its temperature."""
        if not (kelvin := line.number("temperature_degree_celsius", 20) - 20):
            return 1
        if not self.net.asks("consider_line_temperature"):
            message = (
                "As in pandapower, a line's temperature is ignored and its resistance is that at 20 °C. "
                "To use it, save the network with the power flow option consider_line_temperature."
            )
            self.draft.note("left_out", message, line.id, caveat=kelvin > 0)
            return 1
        self.draft.note(
            "assumed", "As the file asks, a line's resistance is that at its temperature.", line.id
        )
        return 1 + kelvin * (line.number("alpha", 0) if line.has_column("alpha") else _RISE_PER_KELVIN)

    def _derating(self, element: Record) -> float:
        """The share of its rating that an element may carry."""
        share = element.positive("df", 1) * (limit(element.optional("max_loading_percent"), 0.01) or 1)
        if not math.isclose(share, 1):
            message = (
                "The rating is scaled by df and max_loading_percent, so loadings are in percent of that "
                "limit. A transformer's percentages are restated on it, which keeps its impedance."
            )
            self.draft.note("assumed", message, element.id)
        return share

    def add_transformer(self, trafo: Record) -> None:
        high, low = self.net.node(trafo, "hv_bus"), self.net.node(trafo, "lv_bus")
        if high is None or low is None:
            return self.net.leave_out(trafo)
        self.draft.add(
            "transformers",
            trafo.id,
            from_node=self._terminal(trafo, "hv_bus", high, low),
            to_node=self._terminal(trafo, "lv_bus", low, high),
            **two_winding(self.net, trafo, self._derating(trafo)),
        )

    def add_three_winding(self, trafo: Record) -> None:
        if (high := self.net.node(trafo, "hv_bus")) is None:
            raise Unusable("has its hv_bus out of service. Set the transformer out of service too.")
        star, legs = add_star_point(self.draft, trafo.id, high["base_kv"]), []
        for winding, fields in star_legs(self.net, trafo, self._derating(trafo)).items():
            leg = Record(f"{trafo.id}/{winding}", {})
            if (bus := self.net.node(trafo, f"{winding}_bus")) is None:
                self.net.leave_out(leg)
                continue
            terminal = self._terminal(trafo, f"{winding}_bus", bus, high)
            start, end = (terminal, star) if winding == "hv" else (star, terminal)
            legs.append(self.draft.add("transformers", leg.id, from_node=start, to_node=end, **fields))
        rate_at_terminals(legs)

    def add_impedance(self, impedance: Record) -> None:
        start, end = self.net.node(impedance, "from_bus"), self.net.node(impedance, "to_bus")
        if start is None or end is None:
            return self.net.leave_out(impedance)
        r_pu, x_pu = impedance.number("rft_pu"), impedance.number("xft_pu")
        if (impedance.number("rtf_pu", r_pu), impedance.number("xtf_pu", x_pu)) != (r_pu, x_pu):
            raise Unusable("differs by direction, which is not modelled. Make both directions equal.")
        if any(impedance.number(column, 0) for column in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")):
            raise Unusable(
                "has shunt parts, which are not read. Replace it by a line, or move them to shunts."
            )
        base_ohm = start["base_kv"] ** 2 / impedance.positive("sn_mva")
        self.draft.add(
            "branches",
            impedance.id,
            from_node=start["id"],
            to_node=end["id"],
            r_ohm=r_pu * base_ohm,
            x_ohm=x_pu * base_ohm,
            switchable=False,
        )
