"""A study's elements as a fault sees them. Everything is in kV, ohms, siemens and kA, never in per unit."""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np

LARGEST, SMALLEST = "largest", "smallest"


class Port(NamedTuple):
    """An edge: the currents into it from its two ends are `matrix` times their voltages."""

    matrix: np.ndarray
    reported: np.ndarray
    """The row that gives the current at its `to_node`, without a branch's own charging."""
    joins: bool = True
    earths: tuple[bool, bool] = (False, False)


def _series(ohm, turns=1.0):
    """An ideal ratio, then an impedance."""
    vector = np.array([1 / turns, -1])
    return Port(np.outer(vector, vector) / ohm, vector / ohm)


def _polar(size, x_over_r):
    return size * np.exp(1j * math.atan(x_over_r))


class FaultModel:
    """One case. `inside` is the generator within whose power-station unit the fault lies."""

    def __init__(self, model, case, inside=None):
        self.model, self.network, self.options = model, model.network, model.short_circuit
        self.iec = self.options.get("standard") == "iec60909"
        self.largest, self.inside = case == LARGEST or not self.iec, inside
        self.stars = {node["id"] for node in self.network["nodes"] if node.get("star_point")}
        self.units = {
            g["unit_transformer"]: g for g in model.generators if self.iec and "unit_transformer" in g
        }

    def kv(self, node):
        return self.model.kv[self.model.node[node]]

    def c(self, node, largest=None):
        largest = self.largest if largest is None else largest
        if not self.iec:
            return self.options["voltage_factor"]
        if self.kv(node) > 1:
            return 1.1 if largest else 1.0
        if self.options.get("low_voltage_tolerance_pct", 10) == 6:
            return 1.05 if largest else 0.95
        return 1.1 if largest else 0.9

    def _resistance(self, branch, ohm):
        return ohm if self.largest else ohm * (1 + 0.004 * (branch.get("end_temperature_c", 250) - 20))

    def positive(self):
        """By edge, its `Port`, or None for an ideal switch."""
        ports = []
        for edge in self.model.edges:
            if "rating_kva" in edge:
                ports.append(_series(self._leakage(edge, 1), self._turns(edge)))
            elif edge["r_ohm"] or edge["x_ohm"]:
                cold = edge.get("r20_ohm", edge["r_ohm"]) if self.iec else edge["r_ohm"]
                ports.append(_series(complex(self._resistance(edge, cold), edge["x_ohm"])))
            else:
                ports.append(None)
        return ports

    def _turns(self, unit):
        return (
            unit["hv_kv"] / unit["lv_kv"]
            if self.iec
            else self.kv(unit["from_node"]) / self.kv(unit["to_node"])
        )

    def _leakage(self, unit, sequence):
        """At the low-voltage side, corrected."""
        per_mva, star = _per_mva(unit, sequence), self.stars & {unit["from_node"], unit["to_node"]}
        if not self.iec:
            return per_mva * (unit["lv_kv"] * (unit.get("lv_tap_ratio", 1) if sequence else 1)) ** 2
        if generator := self.units.get(unit["id"]):
            per_mva *= 1 if generator is self.inside and sequence else self._unit_factor(generator)
        elif self.largest and star:
            per_mva = self._leg(unit, star.pop(), sequence)
        elif self.largest:
            per_mva *= self._k_t(_per_mva(unit, 1), _mva(unit), unit["to_node"])
        return per_mva * unit["lv_kv"] ** 2

    def _k_t(self, per_mva, mva, low_node):
        return 0.95 * self.c(low_node, True) / (1 + 0.6 * per_mva.imag * mva)

    def _leg(self, unit, star, sequence):
        legs = [t for t in self.network["transformers"] if star in (t["from_node"], t["to_node"])]
        total = 0
        for pair in itertools.combinations(legs, 2):
            low = min(
                (t[end] for t in pair for end in ("from_node", "to_node") if t[end] != star), key=self.kv
            )
            factor = self._k_t(sum(_per_mva(t, 1) for t in pair), min(map(_mva, pair)), low)
            total += (1 if unit in pair else -1) * factor * sum(_per_mva(t, sequence) for t in pair) / 2
        return total

    def _unit_factor(self, generator):
        (unit,) = (t for t in self.network["transformers"] if t["id"] == generator["unit_transformer"])
        grid_kv, rated_kv = self.kv(unit["from_node"]), self.rated_kv(generator)
        c, x, sine = self.c(generator["node"], True), generator["subtransient_pu"], _sine(generator)
        if unit.get("on_load_tap_changer"):
            x_t = _per_mva(unit, 1).imag * _mva(unit)
            return grid_kv**2 / rated_kv**2 / self._turns(unit) ** 2 * c / (1 + abs(x - x_t) * sine)
        tap = 1 - unit.get("unit_tap_pct", 0) / 100
        return grid_kv / (rated_kv * _raised(generator)) / self._turns(unit) * tap * c / (1 + x * sine)

    def rated_kv(self, machine):
        return machine.get("rated_kv", self.kv(machine["node"]))

    def _generator_factor(self, generator):
        plain = self.c(generator["node"], True) / (1 + generator["subtransient_pu"] * _sine(generator))
        if generator is self.inside:
            (unit,) = (t for t in self.network["transformers"] if t["id"] == generator["unit_transformer"])
            return plain if unit.get("on_load_tap_changer") else plain / _raised(generator)
        if "unit_transformer" in generator:
            return self._unit_factor(generator)
        return plain * self.kv(generator["node"]) / self.rated_kv(generator) / _raised(generator)

    def _of_case(self, substation, field, default=None):
        usual = substation.get(field, default)
        return usual if self.largest else substation.get(f"min_{field}", usual)

    def _grid_ohm(self, substation):
        return (
            self.c(substation["node"])
            * self.kv(substation["node"]) ** 2
            / self._of_case(substation, "fault_level_mva")
        )

    def sources(self):
        """By node: the admittance behind which sources lie, and the inverters' current."""
        siemens, ka = np.zeros(len(self.model.kv), complex), np.zeros(len(self.model.kv))
        for each in self.network["substations"]:
            siemens[self.model.node[each["node"]]] += 1 / _polar(
                self._grid_ohm(each), self._of_case(each, "x_r_ratio")
            )
        for each in self.model.generators + self.network["loads"]:
            at, kv, mva = (
                self.model.node[each["node"]],
                self.kv(each["node"]),
                each.get("rated_kva", 0) / 1000,
            )
            running = self.largest or each.get("always_running", True)
            if self.iec and "subtransient_pu" in each:
                x_ohm = each["subtransient_pu"] * self.rated_kv(each) ** 2 / mva
                siemens[at] += running / (
                    self._generator_factor(each) * complex(x_ohm / each["x_r_ratio"], x_ohm)
                )
            elif self.iec and "locked_rotor_pu" in each:
                ohm = self.rated_kv(each) ** 2 / mva / each["locked_rotor_pu"]
                siemens[at] += self.largest / _polar(ohm, each.get("x_r_ratio", 10 if kv > 1 else 1 / 0.42))
            elif self.iec and "inverter_fault_pu" in each:
                ka[at] += (
                    self.largest * each["inverter_fault_pu"] * mva / (math.sqrt(3) * self.rated_kv(each))
                )
            elif "fault_level_mva" in each:
                ohm = self.c(each["node"], True) * kv**2 / each["fault_level_mva"]
                siemens[at] += running / _polar(ohm, each["x_r_ratio"])
        return siemens, ka

    def earthing(self):
        """By node, the substations' zero-sequence admittance."""
        siemens = np.zeros(len(self.model.kv), complex)
        for each in self.network["substations"]:
            if each.get("earthed", True):
                x_over_r = self._of_case(each, "x0_r0_ratio", self._of_case(each, "x_r_ratio"))
                ohm = _polar(self._grid_ohm(each) * self._of_case(each, "z0_z1_ratio"), x_over_r)
                siemens[self.model.node[each["node"]]] += 1 / ohm
        return siemens

    def zero(self):
        """By edge, its `Port`. That of an ideal switch has only its charging."""
        return [
            self._zero_of_transformer(e) if "rating_kva" in e else self._zero_of_branch(e)
            for e in self.model.edges
        ]

    def _zero_of_branch(self, branch):
        half = 0.5e-6j * branch.get("b0_us", 0)
        port = Port(np.zeros((2, 2)), np.zeros(2))
        if branch["r_ohm"] or branch["x_ohm"]:
            port = _series(complex(self._resistance(branch, branch["r0_ohm"]), branch["x0_ohm"]))
        return port._replace(matrix=port.matrix + half * np.eye(2), earths=(bool(half),) * 2)

    def _zero_of_transformer(self, unit):
        high, low = re.match("([A-Z]+)([a-z]+)", unit["vector_group"]).groups()
        high, turns, leakage = high.lower(), self._turns(unit), self._leakage(unit, 0)
        neutral = [
            3 * complex(unit.get(f"{side}_neutral_r_ohm", 0), unit.get(f"{side}_neutral_x_ohm", 0)) / scale
            for side, scale in (("hv", turns**2), ("lv", 1))
        ]
        core = None
        if "magnetising_x0_pct" in unit:
            core = complex(unit.get("magnetising_r0_pct", 0), unit["magnetising_x0_pct"]) / 100
            core *= unit["lv_kv"] ** 2 / _mva(unit)
        if high == low == "yn" and core is None:
            return _series(leakage + sum(neutral), turns)
        if high == low == "yn":
            share = unit.get("hv_leakage_share", 0.5)
            matrix = np.linalg.inv(core + np.diag(np.array([share, 1 - share]) * leakage + neutral))
        else:
            matrix = np.zeros((2, 2), complex)
            for side, (own, other) in enumerate(((high, low), (low, high))):
                if own == "zn" or (own, other) == ("yn", "d"):
                    matrix[side, side] = 1 / (leakage + neutral[side])
                elif own == "yn" and core is not None:
                    matrix[side, side] = 1 / (leakage + neutral[side] + core)
        matrix = matrix * np.outer([1 / turns, 1], [1 / turns, 1])
        return Port(matrix, -matrix[1], high == low == "yn", tuple(matrix.diagonal() != 0))


def _mva(unit):
    return unit.get("nameplate_kva", unit["rating_kva"]) / 1000


def _per_mva(unit, sequence):
    """The leakage in per unit of 1 MVA and of the winding's rated voltage."""
    reactive = math.sqrt(unit["vk_pct"] ** 2 - unit["vkr_pct"] ** 2) * (
        -1 if unit.get("negative_reactance") else 1
    )
    per_cent = complex(unit["vkr_pct"], reactive) * _mva(unit) / (unit["rating_kva"] / 1000)
    if sequence == 0:
        per_cent = complex(unit.get("r0_pct", per_cent.real), unit.get("x0_pct", per_cent.imag))
    return per_cent / 100 / _mva(unit)


def _sine(generator):
    return math.sin(math.acos(generator["rated_pf"]))


def _raised(generator):
    return 1 + generator.get("voltage_range_pct", 0) / 100
