"""The data that pandapower's `calc_sc` reads, added to the elements that are already in the draft."""

import math
import re
from collections.abc import Callable

from solver_core.formats.draft import Fields
from solver_core.formats.fault_data import EARTH, LARGEST, LEAST, UNHEATED_C, FaultData, x_over_r
from solver_core.formats.pandapower.net import Net
from solver_core.formats.records import Record

_WINDINGS = ("hv", "mv", "lv")
_C_MIN_OVER_C_MAX = 1 / 1.1


def add_short_circuit_data(net: Net) -> None:
    net.draft.stop_at_errors()
    reader = _Reader(net)
    steps: list[tuple[str, str, Callable[[Record, Fields], None]]] = [
        ("ext_grid", "substations", reader.external_grid),
        ("gen", "substations", reader.slack_generator),
        ("gen", "generators", reader.generator),
        ("sgen", "generators", reader.static_generator),
        ("motor", "loads", reader.motor),
        ("line", "branches", reader.line),
        ("impedance", "branches", reader.impedance),
        ("trafo", "transformers", reader.transformer),
    ]
    for table, kind, read in steps:
        for row in net.table(table).values():
            if element := reader.data.find(kind, row.id):
                with net.draft.reading(row.id):
                    read(row, element)
    net.each("trafo3w", reader.three_winding)
    reader.other_branches()
    reader.silent_sources()


def _figures(row: Record, *columns: str) -> dict[str, float | None]:
    """By column. None where it is missing or not above 0."""
    values = {column: row.optional(column) for column in columns}
    return {column: value if value and 0 < value < math.inf else None for column, value in values.items()}


def _given(row: Record, *columns: str) -> list[float]:
    """All these figures, or none if one is missing or not above 0."""
    values = [value for value in _figures(row, *columns).values() if value]
    return values if len(values) == len(columns) else []


def _impedance_pct(row: Record, whole: str, resistive: str) -> complex | None:
    size, real = row.optional(whole), row.optional(resistive)
    if not size or real is None or abs(real) > abs(size):
        return None
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))


class _Reader:
    def __init__(self, net: Net) -> None:
        self.net, self.data = net, FaultData(net.draft)

    def _kv(self, row: Record, column: str = "bus") -> float:
        return self.net.table("bus")[row.whole(column)].positive("vn_kv")

    def external_grid(self, row: Record, substation: Fields) -> None:
        weakest = row.optional("s_sc_min_mva") or None
        fields = {"min_fault_level_mva": weakest, "min_x_r_ratio": x_over_r(row.optional("rx_min"))}
        for case, prefix in (("max", ""), ("min", "min_")):
            x0_x, r0_x0 = row.optional(f"x0x_{case}"), row.optional(f"r0x0_{case}")
            if x0_x and r0_x0 is not None:
                fields[f"{prefix}z0_z1_ratio"] = (
                    x0_x * math.hypot(1, r0_x0) / math.hypot(1, row.number(f"rx_{case}", 0.1))
                )
                fields[f"{prefix}x0_r0_ratio"] = x_over_r(r0_x0)
        self.data.put("substations", substation, **fields)
        if weakest is None:
            self.data.lacks(substation, "s_sc_min_mva", LEAST)
        if "z0_z1_ratio" not in substation:
            x0_x, r0_x0 = row.optional("x0x_max") or None, row.optional("r0x0_max")
            self.data.lacks_some(substation, EARTH, x0x_max=x0_x, r0x0_max=r0_x0)

    def _machine(self, row: Record, element: Fields) -> Fields:
        """A synchronous machine's nameplate. `fault_level_mva` is for the plain calculation."""
        if not (given := _given(row, "xdss_pu", "sn_mva", "vn_kv")):
            self.data.lacks_some(element, LARGEST, **_figures(row, "xdss_pu", "sn_mva", "vn_kv"))
            return {}
        reactance, mva, kv = given
        x_ohm, r_ohm = reactance * kv**2 / mva, row.number("rdss_ohm", 0)
        if row.optional("cos_phi") is None:
            self.data.lacks(element, "cos_phi", "the generator's correction by IEC 60909")
        return {
            "fault_level_mva": self._kv(row) ** 2 / math.hypot(r_ohm, x_ohm),
            "x_r_ratio": x_over_r(r_ohm / x_ohm),
            "rated_kva": 1000 * mva,
            "rated_kv": kv,
            "subtransient_pu": reactance,
            "rated_pf": row.optional("cos_phi"),
            "voltage_range_pct": row.optional("pg_percent"),
        }

    def generator(self, row: Record, generator: Fields) -> None:
        self.data.put("generators", generator, **self._machine(row, generator))
        if row.optional("power_station_trafo") is not None and "subtransient_pu" in generator:
            unit = f"trafo:{row.whole('power_station_trafo')}"
            if self.data.find("transformers", unit):
                generator["unit_transformer"] = unit

    def slack_generator(self, row: Record, substation: Fields) -> None:
        """Its fault level is what the machine feeds by IEC 60909, so with K_G."""
        if not (machine := self._machine(row, substation)):
            return
        sine = math.sqrt(max(1 - (machine["rated_pf"] or 0) ** 2, 0))
        running_pu = machine["rated_kv"] / self._kv(row) * (1 + (machine["voltage_range_pct"] or 0) / 100)
        level = machine["fault_level_mva"] * running_pu * (1 + machine["subtransient_pu"] * sine)
        fields = {"fault_level_mva": level, "min_fault_level_mva": level * _C_MIN_OVER_C_MAX}
        self.data.put("substations", substation, **fields, x_r_ratio=machine["x_r_ratio"], earthed=False)

    def static_generator(self, row: Record, generator: Fields) -> None:
        kind, fields = row.text("generator_type"), {}
        if kind == "async":
            needed = "lrc_pu", "sn_mva"
            if given := _given(row, *needed):
                fields = {"locked_rotor_pu": given[0], "rated_kva": 1000 * given[1]}
        elif kind == "async_doubly_fed":
            needed = "max_ik_ka", "kappa"
            if given := _given(row, *needed):
                mva = math.sqrt(1.5) * self._kv(row) * given[0] / given[1]
                rated = (_given(row, "sn_mva") or [mva])[0]
                fields = {"locked_rotor_pu": mva / rated, "rated_kva": 1000 * rated}
        elif not row.flag("current_source", True):
            return self.data.put("generators", generator, inverter_fault_pu=0.0)
        else:
            needed = "k", "sn_mva"
            if given := _given(row, *needed):
                fields = {"inverter_fault_pu": given[0], "rated_kva": 1000 * given[1]}
            elif row.optional("k") == 0:
                fields = {"inverter_fault_pu": 0.0}
            if row.optional("current_angle_degree") is not None:
                message = "An inverter's fault current has the angle that lifts its own node most."
                self.net.draft.note("approximated", message, row.id)
        if "locked_rotor_pu" in fields:
            fields["fault_level_mva"] = fields["locked_rotor_pu"] * fields["rated_kva"] / 1000
            self.data.put("generators", generator, x_r_ratio=x_over_r(row.number("rx", 0.1)))
        self.data.put("generators", generator, **fields)
        if not fields:
            self.data.lacks_some(generator, LARGEST, **_figures(row, *needed))

    def motor(self, row: Record, load: Fields) -> None:
        if given := _given(row, "pn_mech_mw", "efficiency_n_percent", "cos_phi_n", "lrc_pu"):
            mw, efficiency_pct, power_factor, locked_rotor = given
            self.data.put(
                "loads",
                load,
                rated_kva=1000 * mw / (efficiency_pct / 100 * power_factor),
                rated_kv=row.optional("vn_kv"),
                locked_rotor_pu=locked_rotor,
                x_r_ratio=x_over_r(row.optional("rx")),
            )

    def line(self, row: Record, branch: Fields) -> None:
        km, parallel = row.number("length_km"), row.positive("parallel", 1)
        cold_ohm, end_c = row.number("r_ohm_per_km") * km / parallel, row.optional("endtemp_degree")
        differs = not math.isclose(cold_ohm, branch["r_ohm"])
        self.data.put("branches", branch, r20_ohm=cold_ohm if differs else None, end_temperature_c=end_c)
        if end_c is None:
            self.data.lacks(branch, "endtemp_degree", LEAST)
        r0, x0, c0 = (row.optional(f"{name}_per_km") for name in ("r0_ohm", "x0_ohm", "c0_nf"))
        if r0 == x0 == 0:
            r0 = x0 = None
        if r0 is None or x0 is None:
            return self.data.lacks_some(branch, EARTH, r0_ohm_per_km=r0, x0_ohm_per_km=x0)
        b0_us = None if c0 is None else c0 * math.tau * self.net.f_hz * km * parallel / 1000
        self.data.put("branches", branch, r0_ohm=r0 * km / parallel, x0_ohm=x0 * km / parallel, b0_us=b0_us)

    def impedance(self, row: Record, branch: Fields) -> None:
        branch["end_temperature_c"] = UNHEATED_C
        r0, x0 = row.optional("rft0_pu"), row.optional("xft0_pu")
        if r0 is None or x0 is None:
            return self.data.lacks_some(branch, EARTH, rft0_pu=r0, xft0_pu=x0)
        base_ohm = self._kv(row, "from_bus") ** 2 / row.positive("sn_mva")
        self.data.put("branches", branch, r0_ohm=r0 * base_ohm, x0_ohm=x0 * base_ohm, b0_us=0.0)

    def other_branches(self) -> None:
        """The impedance of a switch or of a ward is the same in every sequence, and stays cold."""
        for branch in self.net.draft.lists["branches"]:
            if not branch["id"].startswith(("line:", "impedance:")) and (branch["r_ohm"] or branch["x_ohm"]):
                same = {"r0_ohm": branch["r_ohm"], "x0_ohm": branch["x_ohm"], "b0_us": 0.0}
                self.data.put("branches", branch, end_temperature_c=UNHEATED_C, **same)

    def _set_nameplate(self, transformer: Fields, mva: float) -> None:
        if not math.isclose(1000 * mva, transformer["rating_kva"]):
            self.data.put("transformers", transformer, nameplate_kva=1000 * mva)

    def transformer(self, row: Record, transformer: Fields) -> None:
        self._set_nameplate(transformer, row.positive("sn_mva") * row.positive("parallel", 1))
        group = row.text("vector_group")
        self.data.put(
            "transformers",
            transformer,
            on_load_tap_changer=row.flag("oltc", False) or None,
            unit_tap_pct=row.optional("pt_percent"),
            vector_group=group if group not in ("", "nan", "None") else None,
        )
        if "vector_group" not in transformer:
            return self.data.lacks(transformer, "vector_group", EARTH)
        side, share = "hv" if group[1] in "Nn" else "lv", row.optional("si0_hv_partial")
        fields = {f"{side}_neutral_{part}_ohm": row.optional(f"{part}n_ohm") or None for part in "rx"}
        if z0 := _impedance_pct(row, "vk0_percent", "vkr0_percent"):
            own = z0 * (share or 1) if group.upper().startswith("ZN") else z0
            fields |= {"r0_pct": own.real, "x0_pct": own.imag, "hv_leakage_share": share}
        if core_share := row.optional("mag0_percent"):
            r_over_x = row.number("mag0_rx", 0)
            x_pct = abs(z0 or row.number("vk_percent")) * core_share / 100 / math.hypot(1, r_over_x)
            fields |= {"magnetising_x0_pct": x_pct, "magnetising_r0_pct": x_pct * r_over_x}
        self.data.put("transformers", transformer, **fields)
        if "zn" in group.lower():
            message = "In an earth fault, a zigzag winding returns the current through its leakage alone."
            self.net.draft.note("approximated", message, row.id)

    def three_winding(self, row: Record) -> None:
        """Each zero-sequence voltage is between a winding and the next, on the smaller rating of the two."""
        found = re.fullmatch(r"(d|yn?)\d*(d|yn?)\d*(d|yn?)\d*", row.text("vector_group").lower())
        ratings = [row.positive(f"sn_{winding}_mva") for winding in _WINDINGS]
        given = [
            _impedance_pct(row, f"vk0_{winding}_percent", f"vkr0_{winding}_percent") for winding in _WINDINGS
        ]
        pairs = [z / min(ratings[k], ratings[(k + 1) % 3]) for k, z in enumerate(given) if z]
        for k, winding in enumerate(_WINDINGS):
            if leg := self.data.find("transformers", f"{row.id}/{winding}"):
                self._set_nameplate(leg, ratings[k])
                self.data.set_leg(leg, found[k + 1] if found else None)
                if not found:
                    self.data.lacks(leg, "vector_group", EARTH)
                if len(pairs) == 3:
                    z0 = (sum(pairs) / 2 - pairs[(k + 1) % 3]) * ratings[k]
                    self.data.put("transformers", leg, r0_pct=z0.real, x0_pct=z0.imag)

    def silent_sources(self) -> None:
        """A study warns of generators without fault data by itself, but it cannot tell these from loads."""
        for table, text in (
            ("motor", "motors that lack lrc_pu, efficiency_n_percent or cos_phi_n feed no current"),
            ("storage", "storage feeds no current until its load has inverter_fault_pu and rated_kva"),
            ("ward", "the network behind a ward feeds no current"),
            ("xward", "the network behind an extended ward feeds no current"),
        ):
            loads = (self.data.find("loads", row.id) for row in self.net.table(table).values())
            self.data.caveat([load["id"] for load in loads if load and "locked_rotor_pu" not in load], text)
