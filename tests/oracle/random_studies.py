"""Small seeded studies in which limits bind.

A limit drawn blindly is nearly always slack or impossible. So two configurations are evaluated first, a cheap
one and a dearer witness, and each limit is put between their figures: it forbids the first and allows the
second. Now and then it is put beyond the witness too, which often leaves no valid plan.
"""

import random

import numpy as np

from tests.oracle.evaluation import Evaluator
from tests.oracle.random_networks import draw_study

_SAMPLE = 20
_OPERATING = ["voltage_low", "voltage_high", "ampacity", "substation_capacity"]
_FAULT = ["fault_increase", "fault_rating", "fault_branch_limit"]


def random_study(seed, rich=False):
    """A valid study as a dictionary, the same for the same arguments."""
    rng = random.Random(f"{seed} {rich}")
    study = {"name": f"random {seed}{' rich' if rich else ''}"} | draw_study(rng, rich)
    add_some_limits(rng, study, rich)
    return study


def add_some_limits(rng, study, rich):
    """Up to four kinds, with the fault study that they need."""
    kinds = _OPERATING + _FAULT + (["fault_current_low"] if rich else [])
    kinds = rng.sample(kinds, rng.choice([0, 1, 2, 2, 3, 3, 4, 4]))
    if set(kinds) - set(_OPERATING):
        study["short_circuit"] = _fault_study(rng, study["network"], rich)
    add_binding_limits(rng, study, kinds)


def add_binding_limits(rng, study, kinds):
    """Write a limit for each of these violation codes, or `transformer_rating`, into the study."""
    evaluator = Evaluator(study)
    if kinds and (pair := _cheap_and_witness(rng, evaluator)):
        limits = _Limits(rng, study, evaluator, *pair)
        for kind in kinds:
            getattr(limits, kind)()


def _fault_study(rng, network, rich):
    options = rng.choice([{}, {"scope": "all_nodes"}, {"fault_nodes": None}, {"fault_nodes": None}])
    if "fault_nodes" in options:
        fed = _reachable(network)
        options["fault_nodes"] = rng.sample(fed, rng.randint(1, 3))
    return options | ({"voltage_factor": 1.1} if rng.random() < (0.4 if rich else 0.2) else {})


def _reachable(network):
    evaluator = Evaluator({"network": network})
    model = evaluator.model
    return [
        model.node_ids[node]
        for node in sorted(evaluator.topology.supplied(model.initially_open & model.locked))
    ]


def _cheap_and_witness(rng, evaluator):
    configurations = list(evaluator.topology.configurations())
    sample = rng.sample(configurations, min(len(configurations), _SAMPLE))
    output = evaluator.output_at(rng.uniform(0.1, 1))
    evaluated = [(evaluator.evaluate(opened, output), opened) for opened in sample]
    ranked = sorted((pair for pair in evaluated if pair[0].valid), key=lambda pair: round(pair[0].cost, 6))
    if not ranked:
        return None
    witness = rng.choice(ranked[1:6] or ranked)[0]
    return evaluator.evaluate(ranked[0][1]), witness


class _Limits:
    """One method per violation code, which writes a limit of that kind into the study."""

    def __init__(self, rng, study, evaluator, cheap, witness):
        self.rng, self.study, self.network = rng, study, study["network"]
        self.evaluator, self.pair = evaluator, (cheap, witness)

    def _ceiling(self, figures, reach=0.25):
        """A place and an upper limit there, from the figures of each of the pair. NaN rules a place out."""
        cheap, witness = (np.array(figures(each), float) for each in self.pair)
        lead = np.nan_to_num((cheap - witness) / np.maximum(abs(cheap), 1e-6), nan=-np.inf).round(6)
        places = [k for k in np.argsort(-lead, kind="stable")[:3].tolist() if lead[k] > 3e-4]
        if self.rng.random() < 0.13 or not places:
            known = np.flatnonzero(np.isfinite(lead) & (abs(witness) > 1e-3)).tolist()
            if not known:
                return None, None
            place = self.rng.choice(known)
            offset = self.rng.uniform(0.02, 1) * reach * (-1 if places else 1)
            return place, round(float(witness[place] + offset * abs(witness[place])), 6)
        place = self.rng.choice(places)
        return place, round(float(witness[place] + self.rng.uniform(0.1, 0.7) * (cheap - witness)[place]), 6)

    def _voltage_limit(self, sign, key, other_key):
        def figures(each):
            magnitude = abs(each.state.voltage_pu)
            return (sign * np.where(magnitude > 0, magnitude, np.nan)).max(axis=0)

        place, limit = self._ceiling(figures, reach=0.02)
        node, limit = self.network["nodes"][place], abs(limit)
        if sign * (limit - node.get(other_key, self.network[other_key])) > 0:
            node[key] = limit
        everywhere = sign * limit > np.nanmax(figures(self.pair[1]))
        if everywhere and key in node and not any(other_key in each for each in self.network["nodes"]):
            self.network[key] = node.pop(key)

    def voltage_low(self):
        self._voltage_limit(-1, "v_min_pu", "v_max_pu")

    def voltage_high(self):
        self._voltage_limit(1, "v_max_pu", "v_min_pu")

    def ampacity(self):
        branches = self.network["branches"]
        place, limit = self._ceiling(lambda each: each.state.current_a.max(axis=0)[: len(branches)])
        if limit:
            branches[place]["ampacity_a"] = limit

    def transformer_rating(self):
        """The percentages change with the rating, so that the impedances stay."""
        first = len(self.network["branches"])
        if not self.network.get("transformers"):
            return
        place, limit = self._ceiling(lambda each: each.state.carried_a.max(axis=0)[first:])
        if limit and limit > 5:
            unit = self.network["transformers"][place]
            factor = limit / float(self.evaluator.model.ampacity_a[first + place])
            for field, power in (("rating_kva", 1), ("vk_pct", 1), ("vkr_pct", 1), ("i0_pct", -1)):
                unit[field] = round(unit[field] * factor**power, 6)

    def substation_capacity(self):
        place, limit = self._ceiling(lambda each: abs(each.state.supply_mva).max(axis=0))
        if limit:
            self.network["substations"][place]["capacity_mva"] = limit

    def fault_increase(self):
        initial = self.evaluator.initial_faults.total_ka

        def growth(each):
            return [max([1, *(each.faults.total_ka[node] / ka for node, ka in initial.items() if ka)])]

        _, limit = self._ceiling(growth)
        self.study["short_circuit"]["max_increase_pct"] = round(max(limit - 1, 0) * 100, 4)

    def fault_current_low(self):
        _, limit = self._ceiling(lambda each: [-min(each.faults.least_ka.values())])
        if limit:
            self.study["short_circuit"]["min_current_ka"] = -limit

    def fault_rating(self):
        branches = self.network["branches"]
        place, limit = self._ceiling(lambda each: _edge_ka(each).max(axis=0)[: len(branches)])
        if limit:
            branches[place]["fault_rating_ka"] = limit

    def fault_branch_limit(self):
        place, limit = self._ceiling(lambda each: _edge_ka(each).ravel())
        if limit:
            edge_ids, nodes = self.evaluator.model.edge_ids, list(self.pair[0].faults.edge_ka)
            fault, edge = divmod(place, len(edge_ids))
            entry = {"branch": edge_ids[edge], "fault_node": nodes[fault], "max_ka": limit}
            self.study["short_circuit"]["branch_limits"] = [entry]


def _edge_ka(evaluation):
    return np.array(list(evaluation.faults.edge_ka.values()))
