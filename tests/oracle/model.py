"""A study as arrays, in per unit of 1 MVA and of each node's nominal voltage."""

import cmath
import math

import numpy as np

from tests.oracle.defaults import (
    available_kva,
    is_ideal,
    load_kva,
    rating,
    tapped_lv_kv,
    transformer_ohm,
    with_defaults,
)

TOLERANCE = 1e-6


class Model:
    """Edges are the branches followed by the transformers."""

    def __init__(self, study):
        study = with_defaults(study)
        self.network, self.scenarios = study["network"], study["scenarios"]
        self.switching, self.short_circuit = study["switching"], study["short_circuit"]
        self._read_nodes()
        self._read_edges()
        self._read_substations()
        self._read_injections()

    def _read_nodes(self):
        nodes = self.network["nodes"]
        self.node_ids = [node["id"] for node in nodes]
        self.node = {name: index for index, name in enumerate(self.node_ids)}
        self.kv = np.array([node["base_kv"] for node in nodes], float)
        self.base_ka = 1 / (math.sqrt(3) * self.kv)
        self.v_min = np.array([node["v_min_pu"] for node in nodes])
        self.v_max = np.array([node["v_max_pu"] for node in nodes])

    def _read_edges(self):
        self.edges = edges = self.network["branches"] + self.network["transformers"]
        self.edge_ids = [edge["id"] for edge in edges]
        self.ends = [(self.node[edge["from_node"]], self.node[edge["to_node"]]) for edge in edges]
        self.initially_open = frozenset(k for k, edge in enumerate(edges) if not edge["closed"])
        self.locked = frozenset(k for k, edge in enumerate(edges) if not edge["switchable"])
        self.shift_deg = [edge.get("shift_deg", 0) for edge in edges]
        self.ideal = np.array([is_ideal(edge) for edge in edges], bool)
        self.series, self.half_shunt = np.zeros((2, len(edges)), complex)
        self.ratio = np.ones(len(edges), complex)
        self.ampacity_a = np.zeros(len(edges))
        self.untapped = np.array([edge.get("hv_kv", 1) / edge.get("lv_kv", 1) for edge in edges])
        self.by_power = np.array([edge.get("rated_by") == "power" for edge in edges], bool)
        self.rated_kv = np.array([edge.get("lv_kv", 1) for edge in edges], float)
        for k, (edge, (i, j)) in enumerate(zip(edges, self.ends, strict=True)):
            if "rating_kva" in edge:
                ohm, siemens = transformer_ohm(edge), _magnetising_siemens(edge)
                turns = (edge["hv_kv"] * edge["tap_ratio"] / self.kv[i]) / (tapped_lv_kv(edge) / self.kv[j])
                self.ratio[k] = cmath.rect(turns, math.radians(edge["shift_deg"]))
                self.ampacity_a[k] = edge["rating_kva"] / (math.sqrt(3) * edge["lv_kv"])
            else:
                ohm = complex(edge["r_ohm"], edge["x_ohm"])
                siemens = complex(edge["g_us"], edge["b_us"]) * 1e-6
                self.ampacity_a[k] = rating(edge.get("ampacity_a"))
            self.series[k] = self.kv[j] ** 2 / ohm if ohm else 0
            self.half_shunt[k] = siemens * self.kv[j] ** 2 / 2
        self.fault_rating_ka = np.array([rating(edge.get("fault_rating_ka")) for edge in edges])
        identity = np.eye(len(self.kv))
        self.at_from = identity[[i for i, _ in self.ends]]
        self.at_to = identity[[j for _, j in self.ends]]
        self.incidence = self.at_from - self.at_to
        self.edge_base_ka = self.at_to @ self.base_ka

    def _read_substations(self):
        substations = self.network["substations"]
        self.sources = [self.node[substation["node"]] for substation in substations]
        self.angle_deg = [substation["angle_deg"] for substation in substations]
        self.set_point = [cmath.rect(s["voltage_pu"], math.radians(s["angle_deg"])) for s in substations]
        self.capacity_mva = np.array([rating(substation.get("capacity_mva")) for substation in substations])

    def _read_injections(self):
        self.shunt = np.zeros(len(self.kv), complex)
        for shunt in self.network["shunts"]:
            self.shunt[self.node[shunt["node"]]] += 1j * shunt["q_kvar"] / 1000
        self.demand = np.zeros((len(self.scenarios), len(self.kv)), complex)
        for load in self.network["loads"]:
            self.demand[:, self.node[load["node"]]] += [load_kva(load, s) / 1000 for s in self.scenarios]
        self.generators = generators = self.network["generators"]
        self.at_generator = np.eye(len(self.kv))[[self.node[g["node"]] for g in generators]]
        offered = np.array([[available_kva(g, s) / 1000 for g in generators] for s in self.scenarios])
        self.available, self.fixed_q = offered.real, offered.imag
        self.holding = np.array(["hold_voltage_pu" in g for g in generators], bool)
        self.has_controls = any("hold_voltage_pu" in each for each in generators + self.edges)
        self.weight = np.array([max(s["price_per_mwh"], 0) * s["duration_h"] for s in self.scenarios])
        self.hours = np.array([s["duration_h"] for s in self.scenarios])
        self.curtailment_price = np.array([g["curtailment_price_per_mwh"] for g in generators], float)


def _magnetising_siemens(transformer):
    active_mw = transformer["no_load_kw"] / 1000
    apparent_mva = transformer["i0_pct"] / 100 * transformer["rating_kva"] / 1000
    reactive_mvar = math.sqrt(max(apparent_mva**2 - active_mw**2, 0))
    return complex(active_mw, -reactive_mvar) / tapped_lv_kv(transformer) ** 2
