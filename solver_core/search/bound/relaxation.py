"""The bound of a subproblem over some scenarios: sweeps, the Lagrangian, and the cheapest openings."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals, Records
from solver_core.numerics.compiled import inlined, inner, kernel
from solver_core.presolve.states import CLOSED, OPEN, Status
from solver_core.search.bound.ceilings import REGION, find_regions, lower_ceilings
from solver_core.search.bound.handover import RELAY, Handover, find_carriers
from solver_core.search.bound.lagrangian import evaluate
from solver_core.search.bound.limit_prices import PACE, Workshop, open_workshop, price_limits
from solver_core.search.bound.multipliers import Point, Scratch, balance, is_wild, reprice, start_cold
from solver_core.search.bound.network import Network
from solver_core.search.bound.openings import cheapest_openings, operation_costs
from solver_core.search.bound.outputs import Resistances, find_resistances, redispatch, start_outputs
from solver_core.search.bound.shape import Factors, Shape, arrange, factorise_cycles

_STEADY = 0.3
"""While a sweep moves the bound by a larger share, its flows are no guide to the limits."""


class Batch(NamedTuple):
    """Scenarios, or weighted means of scenarios, with the multipliers last found for them."""

    weight: Reals
    duration: Reals  # for which curtailment is charged
    demand: Complexes  # conjugated, less the generators that have no choice
    available: Reals
    own: Point  # of the subproblem in hand
    trial: Point  # of the opening last tried


@inner
def _copy_points(source: Point, target: Point) -> None:
    for s in range(len(source.flows)):
        for e in range(source.flows.shape[1]):
            target.flows[s, e] = source.flows[s, e]
        for node in range(source.prices.shape[1]):
            target.prices[s, node] = source.prices[s, node]
        for g in range(source.output.shape[1]):
            target.output[s, g] = source.output[s, g]


class _Trial(NamedTuple):
    """What the sweeps of one bound share."""

    shape: Shape
    factors: Factors
    resistances: Resistances
    points: Point
    lead: int
    handover: Handover


@inlined
def _sweep(
    net: Network, batch: Batch, trial: _Trial, scratch: Scratch, opening: Reals, share: float
) -> float:
    """Improve each scenario's multipliers, and add up their Lagrangians. `share` damps the outputs."""
    total, shape, points = 0.0, trial.shape, trial.points
    for s in range(len(batch.weight)):
        demand, available, weight = batch.demand[s], batch.available[s], batch.weight[s]
        if weight > 0 or s == trial.lead:
            point = Point(points.flows[s], points.prices[s], points.output[s])
            hours = batch.duration[s] / weight if weight > 0 else 0.0
            if share > 0:
                redispatch(net, available, hours, share, trial.resistances, point, scratch.earning)
            else:
                start_outputs(net, demand, available, point, scratch.drawn)
            balance(net, shape, demand, point, scratch.drawn)
            reprice(net, shape, trial.factors, point, scratch)
            total += evaluate(
                net, shape, demand, available, hours, point, weight, scratch.slope, opening, trial.handover
            )
    return total


@inlined
def _press(net: Network, weight: Reals, trial: _Trial, shop: Workshop, paces: Records, short: float) -> float:
    """Step each scenario's multipliers on limits. Twice what is `short` of the cutoff is gain enough."""
    gain, points = 0.0, trial.points
    for s in range(len(weight)):
        if weight[s] > 0:
            point, most = Point(points.flows[s], points.prices[s], points.output[s]), 2 * short / weight[s]
            own = price_limits(
                net, trial.shape, trial.factors, trial.resistances, point, shop, paces[s], most
            )
            gain += weight[s] * own
    return gain


@inner
def _restart(points: Point, only_wild: bool) -> None:
    for s in range(len(points.flows)):
        if not only_wild or is_wild(points.prices[s]):
            start_cold(Point(points.flows[s], points.prices[s], points.output[s]))


@kernel
def bound_trials(
    net: Network,
    batch: Batch,
    status: Status,
    ranking: Ints,
    trials: Ints,
    close_all: bool,
    lead: int,
    cutoff: float,
    most_sweeps: int,
    with_limits: bool,
) -> Reals:
    """For each trial edge in turn, a bound on the subproblem with that edge opened. −1 opens none.

    A trial edge is then closed in `status` if its bound reaches `cutoff`, or with `close_all`. Sweeps
    stop once they have reached `cutoff` or are not going to. Scenario `lead` sets the stiffness.
    """
    size, edges = len(net.nodes), len(net.edges)
    bounds, opening, fees = np.empty(len(trials)), np.empty(edges + len(net.twins)), np.empty(edges)
    leader, items = np.empty(size, np.int64), np.empty(edges, np.int64)
    regions, paces = np.empty(size, REGION), np.empty(len(batch.weight), PACE)
    handover = Handover(regions, np.empty(size, RELAY), np.empty(edges, np.int64))
    scratch = Scratch(
        np.empty(size, np.complex128),
        np.empty(size),
        np.empty(edges, np.complex128),
        np.empty((2, edges), np.complex128),
        np.empty(len(net.generators), np.complex128),
    )
    if trials[0] < 0:
        _restart(batch.own, True)
    for t in range(len(trials)):
        opened, points, before = trials[t], batch.own, status[trials[t]]
        if opened >= 0:
            status[opened], points = OPEN, batch.trial
        shape, best, last = arrange(net, status, ranking), math.inf, 0.0
        possible = shape.spare_loops >= 0
        if possible and opened >= 0:
            _copy_points(batch.own, points)
        if possible:
            find_regions(net, shape, regions, leader)
            find_carriers(net, shape, handover)
        for s in range(len(batch.weight)):
            demand, available = batch.demand[s], batch.available[s]
            possible = possible and lower_ceilings(net, shape, demand, available, regions, points.prices[s])
            paces[s].gain, paces[s].last = 1, 0
        if possible:
            best, closing = operation_costs(net, shape, status, fees)
            all_closed, factors = best + closing, factorise_cycles(net, shape, points.flows[lead])
            trial = _Trial(shape, factors, find_resistances(net, shape, factors), points, lead, handover)
            restarted, shop, sweeps, share = False, open_workshop(net, shape), most_sweeps, 0.9
            for sweep in range(2 * most_sweeps):
                for e in range(len(opening)):
                    opening[e] = fees[e] if e < edges else 0.0
                # At first the prices are those of other openings, and no guide to the outputs.
                total = all_closed + _sweep(net, batch, trial, scratch, opening, share if sweep else 0.0)
                total += cheapest_openings(net, shape, opening, leader, items)
                if total > best and total < math.inf:
                    best = total
                if best >= cutoff:
                    break
                if sweep > 0 and total < last - _STEADY * abs(last) and len(net.generators) and share > 0.3:
                    share *= 0.55  # the outputs overshoot
                elif not abs(total) < math.inf or (total < -abs(last) and sweep > 2):  # the sweeps diverge
                    _restart(points, False)
                    if restarted:
                        break
                    restarted = True
                    continue
                small, gain = max(min(0.1 * (cutoff - total), 1e-3 * total), 1e-7 * total), 0.0
                if with_limits and not restarted and sweep > 0 and abs(total - last) < _STEADY * total:
                    gain = _press(net, batch.weight, trial, shop, paces, cutoff - total)
                sweeps += gain > small
                is_settled = sweep > (len(net.generators) > 0) and abs(total - last) < small
                if (is_settled and not gain > small) or sweep + 1 >= sweeps:
                    break
                last = total
        bounds[t] = best
        if opened >= 0:
            status[opened] = CLOSED if close_all or best >= cutoff else before
    return bounds
