"""The paper's model. Numbers in brackets are its equations; elements are indexed by position, never by id.

Without (5) every AC solution of every valid configuration satisfies it, so its bound holds for AC physics.
"""

from collections.abc import Callable, Iterable

import numpy as np
from pyomo.environ import Binary, Block, ConcreteModel, ConstraintList, Expression, Objective, Var, quicksum

from solver_core.misocp.model import normal_operation as operation
from solver_core.misocp.model.case import Case, free_loop_edges
from solver_core.misocp.model.faults import add_fault
from solver_core.presolve.states import CLOSED, OPEN


def build_model(
    case: Case, *, angles: bool, faults: Iterable[int], tick: Callable[[], None] = lambda: None
) -> ConcreteModel:
    """`angles` adds (5) and (8), and `faults` says which faults to write out. `tick` may raise to abandon."""
    model = ConcreteModel(name="tiepoint")
    add_switches(model, case)
    add_operation_budget(model, case)
    add_loop_budget(model, case)  # (17)
    add_connectivity(model, case)  # (18)-(20)
    families = [
        operation.add_voltages,  # (12)
        operation.add_flows,  # (9)-(11)
        operation.add_substations,  # (13)
        operation.add_generators,  # (14)-(16)
        operation.add_balances,  # (2), (3)
        operation.add_voltage_drops,  # (4), (7)
        operation.add_cones,  # (6)
        *([operation.add_angles] if angles else []),  # (5), (8)
    ]
    model.scenario = Block(range(len(case.grid.scenarios.id)))
    for block in model.scenario.values():
        for add in families:
            tick()
            add(block, case)
    model.fault = Block(range(len(case.grid.faults.id)))
    for f in faults:
        tick()
        add_fault(model.fault[f], case)  # (21)-(27)
    add_loss_cost(model, case)  # (1)
    add_operation_cost(model, case)
    add_curtailment_cost(model, case)
    model.cost = Objective(expr=model.loss_cost + model.operation_cost + model.curtailment_cost)
    return model


def add_switches(model: ConcreteModel, case: Case) -> None:
    """`closed` is w. Beside a node that may stay dead, `live` = closed · supplied takes its place."""
    edges, needed, status = case.grid.edges, case.needed.tolist(), case.status.tolist()
    model.closed = Var(
        range(len(status)),
        domain=Binary,
        bounds=lambda _, e: (int(status[e] == CLOSED), int(status[e] != OPEN)),
    )
    model.supplied = Var(range(len(needed)), bounds=lambda _, i: (int(needed[i]), 1))
    optional = (~case.needed[edges.tail] | ~case.needed[edges.head]).nonzero()[0].tolist()
    model.energised = Var(optional, bounds=(0, 1))
    model.live = [model.energised[e] if e in model.energised else model.closed[e] for e in range(len(status))]
    model.supply = ConstraintList()
    for e in optional:
        model.supply.add(model.live[e] <= model.closed[e])
        for node in (edges.tail[e], edges.head[e]):
            model.supply.add(model.live[e] <= model.supplied[node])
            model.supply.add(model.live[e] >= model.closed[e] + model.supplied[node] - 1)


def add_operation_budget(model: ConcreteModel, case: Case) -> None:
    """At most `max_operations` edges leave their initial state."""
    initial, most = case.grid.edges.closed.tolist(), case.grid.rules.max_operations
    model.operations = ConstraintList()
    if most < len(initial):
        model.operations.add(quicksum(1 - w if initial[e] else w for e, w in model.closed.items()) <= most)


def add_loop_budget(model: ConcreteModel, case: Case) -> None:
    """(17): live edges, less the nodes that they feed, are the loops. A loop of locked edges is free."""
    counted = (~free_loop_edges(case.grid)).nonzero()[0].tolist()
    fed = quicksum(model.supplied[i] for i in (~case.grid.is_source).nonzero()[0].tolist())
    model.loops = ConstraintList()
    if counted:
        model.loops.add((0, quicksum(model.live[e] for e in counted) - fed, case.grid.rules.max_loops))


def add_connectivity(model: ConcreteModel, case: Case) -> None:
    """(18)-(20): each supplied node draws one unit of a fictitious commodity from the substations."""
    edges, fed = case.grid.edges, (~case.grid.is_source).nonzero()[0].tolist()
    model.commodity = Var(range(len(edges.id)), bounds=(-len(fed), len(fed)))
    model.connectivity = ConstraintList()
    arriving = [-supplied for supplied in model.supplied.values()]
    for e, flow in model.commodity.items():
        arriving[edges.head[e]] += flow
        arriving[edges.tail[e]] -= flow
        if not case.firm[e]:
            model.connectivity.add(flow <= len(fed) * model.live[e])
            model.connectivity.add(flow >= -len(fed) * model.live[e])
    for i in fed:
        model.connectivity.add(arriving[i] == 0)


def add_loss_cost(model: ConcreteModel, case: Case) -> None:
    """(1), with the losses of the shunt conductances."""
    edges, terms = case.grid.edges, []
    for block, weight in zip(model.scenario.values(), case.grid.scenarios.weight.tolist(), strict=True):
        terms += [weight * r * block.l[e] for e, r in enumerate(edges.z.real.tolist())]
        for e in np.flatnonzero(edges.y.real).tolist():
            terms.append(weight * float(edges.y[e].real) * (block.at_tail[e] + block.at_head[e]))
    model.loss_cost = Expression(expr=quicksum(terms))


def add_operation_cost(model: ConcreteModel, case: Case) -> None:
    """`operated` is 1 where an edge leaves its initial state. It keeps a constant out of the objective."""
    initial, price = case.grid.edges.closed.tolist(), case.grid.edges.operation_cost.tolist()
    may_change = case.status != case.grid.edges.closed
    model.operated = Var(np.flatnonzero(may_change * case.grid.edges.operation_cost).tolist(), bounds=(0, 1))
    model.operating = ConstraintList()
    for e, operated in model.operated.items():
        model.operating.add(operated == (1 - model.closed[e] if initial[e] else model.closed[e]))
    model.operation_cost = Expression(expr=quicksum(price[e] * x for e, x in model.operated.items()))


def add_curtailment_cost(model: ConcreteModel, case: Case) -> None:
    """`curtailed` is what a generator with a price leaves unused. Every generator's node is supplied."""
    scenarios, price, terms = case.grid.scenarios, case.grid.generators.curtailment_price, []
    for s, block in model.scenario.items():
        block.curtailed = Var(np.flatnonzero(price * scenarios.duration[s]).tolist())
        block.curtailing = ConstraintList()
        for g, curtailed in block.curtailed.items():
            curtailed.bounds = 0, float(scenarios.available[s, g])
            block.curtailing.add(curtailed + block.p_generator[g] == curtailed.ub)
            terms.append(float(price[g] * scenarios.duration[s]) * curtailed)
    model.curtailment_cost = Expression(expr=quicksum(terms))
