"""The verdict on one configuration, and on all of them."""

from dataclasses import dataclass, field

import numpy as np

from tests.oracle.controls import Controls
from tests.oracle.dispatch import Capability, best_dispatch, coarse_dispatch
from tests.oracle.faults import Faults, broken_fault_limits, fault_currents
from tests.oracle.flow import NoPowerFlowError, PowerFlow, State
from tests.oracle.model import TOLERANCE, Model
from tests.oracle.topology import Circuit, Topology


@dataclass
class Evaluation:
    """Arrays follow the study's order: scenarios by nodes, substations, or branches then transformers."""

    open_ids: frozenset[str]
    loops: int
    operations: int
    broken: set[str]
    """Violation codes. Where no dispatch keeps the limits, those broken by the one of least excess."""
    cost: float | None = None
    """Of losses, operations and curtailment. None if no power flow exists or none was run."""
    operation_cost: float = 0
    curtailment_cost: float = 0
    state: State | None = None
    dispatch: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    """(scenario, generator) → (p_kw, q_kvar)."""
    faults: Faults | None = None

    @property
    def valid(self):
        return not self.broken


@dataclass
class Enumeration:
    evaluations: list[Evaluation]
    """One per configuration that keeps the rules of supply, loops and operations."""

    @property
    def best(self):
        """The cheapest valid configuration, or None if the study is infeasible."""
        return min(
            (each for each in self.evaluations if each.valid), key=lambda each: each.cost, default=None
        )


class Evaluator:
    """Evaluates many configurations of one study, each a set of open edge indices."""

    def __init__(self, study, thorough=False):
        """`thorough` seeks each dispatch from several starts, which takes several times as long."""
        self.thorough = thorough
        self.model = model = Model(study)
        self.topology = topology = Topology(model)
        self.capabilities = [Capability(model, scenario) for scenario in range(len(model.scenarios))]
        self.dispatchable = any(capability.free.any() for capability in self.capabilities)
        if model.short_circuit is not None:
            supplied = topology.initially_supplied
            circuit = Circuit(topology, supplied, topology.live_edges(model.initially_open, supplied))
            self.initial_faults = fault_currents(circuit, topology.fault_nodes)

    def evaluate(self, opened, output=None, give_up=False):
        """`output` fixes the dispatch (MVA, scenarios by generators). `give_up` spares a useless dispatch."""
        model, topology = self.model, self.topology
        supplied = topology.supplied(opened)
        live = topology.live_edges(opened, supplied)
        loops = topology.loops(live, supplied)
        result = Evaluation(
            open_ids=frozenset(model.edge_ids[k] for k in opened),
            loops=loops,
            operations=len(opened ^ model.initially_open),
            broken=topology.broken_rules(opened, supplied, loops),
        )
        weights = sum(model.edges[k]["operation_weight"] for k in opened ^ model.initially_open)
        result.operation_cost = model.switching["cost_per_operation"] * weights
        if topology.incompatible(live):
            result.broken.add("incompatible_loop")
            return result
        circuit = Circuit(topology, supplied, live)
        if model.short_circuit is not None:
            result.faults = fault_currents(circuit, topology.fault_nodes)
            result.broken |= broken_fault_limits(model, result.faults, self.initial_faults)
        if not (give_up and self.dispatchable and result.broken):
            try:
                self._operate(PowerFlow(circuit), supplied, output, result)
            except (NoPowerFlowError, np.linalg.LinAlgError):
                result.broken.add("no_power_flow")
        return result

    def edges(self, ids):
        return frozenset(self.model.edge_ids.index(str(name)) for name in ids)

    def output(self, dispatch):
        """A dispatch shaped as `Evaluation.dispatch`, as `evaluate` takes it."""
        model = self.model
        kva = [[complex(*dispatch[s["id"], g["id"]]) for g in model.generators] for s in model.scenarios]
        return np.array(kva) / 1000

    def output_at(self, share, reactive=0):
        """The dispatch of `Capability.start` in every scenario."""
        return np.array([each.output(each.start(share, reactive)[None])[0] for each in self.capabilities])

    def _uncontrolled(self, flow, output):
        if output is None:
            output = np.array(
                [best_dispatch(flow, s, each, self.thorough) for s, each in enumerate(self.capabilities)]
            )
        return flow.solve(output @ self.model.at_generator - self.model.demand), output

    def _controlled(self, flow, output):
        controls = Controls(flow)
        if output is None:
            output = [coarse_dispatch(controls, s, each) for s, each in enumerate(self.capabilities)]
        states, output = zip(*(controls.settle(s, row) for s, row in enumerate(output)), strict=True)
        return State(*map(np.concatenate, zip(*states, strict=True))), np.array(output)

    def _operate(self, flow, supplied, output, result):
        model = self.model
        state, output = (self._controlled if model.has_controls else self._uncontrolled)(flow, output)
        result.state = state
        running = [model.node[generator["node"]] in supplied for generator in model.generators]
        unused_mwh = model.hours @ np.maximum(model.available - output.real, 0)
        result.curtailment_cost = float(unused_mwh @ (model.curtailment_price * running))
        result.cost = float(model.weight @ state.loss_mw) + result.operation_cost + result.curtailment_cost
        result.broken |= {code for code, excess in flow.excess(state).items() if (excess > TOLERANCE).any()}
        for scenario, row in zip(model.scenarios, (output * 1000).tolist(), strict=True):
            for generator, kva in zip(model.generators, row, strict=True):
                result.dispatch[scenario["id"], generator["id"]] = (kva.real, kva.imag)


def evaluate(study, open_ids, dispatch=None):
    """Judge one configuration, at its best dispatch or at the given one (shaped as `Evaluation.dispatch`)."""
    evaluator = Evaluator(study)
    return evaluator.evaluate(
        evaluator.edges(open_ids), None if dispatch is None else evaluator.output(dispatch)
    )


def enumerate_study(study, thorough=False):
    """Judge every configuration. One that breaks a fault limit is not dispatched, so may have no cost."""
    evaluator = Evaluator(study, thorough)
    return Enumeration(
        [evaluator.evaluate(each, give_up=True) for each in evaluator.topology.configurations()]
    )
