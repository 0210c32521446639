"""The Lagrangian of a feeder's dispatch at one power flow. Validity of the dispatch's bound is decided here.

Let F be the weighted sum of the meters' squared magnitudes: the losses, plus each limit times its
multiplier. Between any two power flows, with u the currents that the loads and generators draw,

    ΔF = Σ_nodes Re(price·Δs) + Q,        Q = Σ_meters weight·|Δm|² − Σ_nodes Re(price·ΔV·conj(Δu))

holds exactly, where the prices are F's slopes by the demands s at the first flow. So if Q is never
negative, F's tangent bounds the losses at every dispatch that keeps the limits, near or far. Curtailment
is linear in the outputs, so its cost only adds to the tangent.
"""

import math

from solver_core.numerics.arrays import Complexes, Records
from solver_core.numerics.compiled import inner
from solver_core.physics.dispatch.boxes import most_gain
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.flow.circuit import squared
from solver_core.physics.flow.jacobian import State, solve_transposed
from solver_core.physics.flow.meters import Meters, read_meter
from solver_core.physics.flow.power_flow import linearise, solve_flow


@inner
def excess_of(value: complex, limit: float, upper: bool) -> float:
    """The share by which a limit is broken, in a form that is smooth in the value."""
    over = 0.5 * (squared(value) / (limit * limit) - 1)
    return over if upper else -over


@inner
def run_feeder(feeder: Feeder, demand: Complexes) -> tuple[float, float, float]:
    """Solve at the present outputs. Returns `solve_flow`'s share, the losses and the worst excess."""
    flow, meters = feeder.flow, feeder.meters
    for node in range(len(feeder.nodes)):
        flow.demand[node] = demand[feeder.nodes[node]]
    for g in range(len(feeder.generators)):
        flow.demand[feeder.generators[g].node] -= feeder.generators[g].output
    share, loss, excess = solve_flow(flow), 0.0, 0.0
    for m in range(len(feeder.gauges)):
        value = feeder.gauges[m].value = read_meter(meters, m, flow.state)
        loss += meters.loss[m] * squared(value)
        excess = max(excess, excess_of(value, meters.high[m], True))
        if meters.low[m] > 0:
            excess = max(excess, excess_of(value, meters.low[m], False))
    loss *= feeder.tariff[0].losses
    for g in range(len(feeder.generators)):
        generator = feeder.generators[g]
        loss += generator.fee * (generator.available - generator.output.real)
    return (share, loss, excess) if share == 1 else (share, math.inf, math.inf)


@inner
def pressed(meters: Meters, gauges: Records, allowance: float) -> float:
    """The sum over the limits of multiplier times excess, beyond the allowed excess."""
    total = 0.0
    for m in range(len(gauges)):
        if gauges[m].pressure != 0:
            upper = gauges[m].pressure > 0
            excess = excess_of(gauges[m].value, meters.high[m] if upper else meters.low[m], upper)
            total += abs(gauges[m].pressure) * (excess - allowance)
    return total


@inner
def set_prices(feeder: Feeder, share: float, loss_weight: float, slope: State) -> float:
    """Price the flow that is solved for a share of the demand. Returns what the rest adds to the tangent."""
    flow, meters, rest = feeder.flow, feeder.meters, 0.0
    for k in range(len(slope.current)):
        slope.current[k] = 0
    for node in range(len(slope.voltage)):
        slope.voltage[node] = 0
    for m in range(len(feeder.gauges)):
        gauge = feeder.gauges[m]
        gauge.weight = loss_weight * feeder.tariff[0].losses * meters.loss[m]
        if gauge.pressure != 0:
            gauge.weight += (
                0.5 * gauge.pressure / (meters.high[m] if gauge.pressure > 0 else meters.low[m]) ** 2
            )
        slope.current[meters.slot[m]] += 2 * gauge.weight * gauge.value * meters.on_current[m].conjugate()
        slope.voltage[meters.node[m]] += 2 * gauge.weight * gauge.value * meters.on_voltage[m].conjugate()
    linearise(flow, share)
    solve_transposed(flow.circuit, flow.jacobian, slope, flow.spare)
    for node in range(len(feeder.sites)):
        v = flow.state.voltage[node]
        price = feeder.sites[node].price = flow.spare.voltage[node] * v.conjugate() * (1 / squared(v))
        rest += (1 - share) * (price * flow.demand[node]).real
    return rest


@inner
def earning(generator: Records, sites: Records, loss_weight: float) -> complex:
    """λ − jμ: what a generator's further output takes off the Lagrangian."""
    return complex(sites[generator.node].price + loss_weight * generator.fee)


@inner
def total_gain(generators: Records, sites: Records, loss_weight: float) -> float:
    """How far the tangent can fall as the generators range over their outputs."""
    total = 0.0
    for g in range(len(generators)):
        total += most_gain(generators[g], earning(generators[g], sites, loss_weight).conjugate(), 0.0)[0]
    return total


@inner
def _edge_charge(above: Records, below: Records, z: complex, weight: float, stiffness: float) -> float:
    """The most that an edge's current can take off Q, per squared change of the voltage above it.

    The edge adds pivot·|ΔI|² + Re(pull·ΔV·conj(ΔI)) to the `stiffness` of what hangs from it.
    """
    pivot = weight + (below.price * z).real + stiffness * squared(z)
    pull = squared(above.price - below.price - 2 * stiffness * z.conjugate())
    if pivot >= 0 and (above.held or (z == 0 and pull <= 1e-22 * squared(above.price))):
        return 0.0
    if pivot > 0:
        return pull / (4 * pivot)
    return 0.0 if pivot == 0 and pull == 0 else math.inf


@inner
def is_convex(feeder: Feeder, weight: Complexes) -> bool:
    """Whether Q is never negative, by elimination up the tree. `weight` is working space, by slot.

    Leaving out the loops' voltage laws, and a substation's current, can only make the test stricter.
    """
    circuit, meters, sites, size = feeder.flow.circuit, feeder.meters, feeder.sites, len(feeder.sites)
    for k in range(len(weight)):
        weight[k] = 0
    for node in range(size):
        sites[node].stiffness = (sites[node].price * feeder.flow.shunt[node].conjugate()).real
        above = circuit.parent[node]
        sites[node].held = above < 0 or (circuit.z[node] == 0 and sites[above].held)
    for m in range(len(feeder.gauges)):
        through = feeder.gauges[m].weight * squared(meters.on_current[m])
        across = feeder.gauges[m].weight * squared(meters.on_voltage[m])
        if through != 0 and across != 0:  # |a + b|² ≥ |a|²/2 − |b|², and such a weight is positive
            through, across = through / 2, -across
        weight[meters.slot[m]] += through
        sites[meters.node[m]].stiffness += across
    for slot in range(len(weight) - 1, -1, -1):  # the chords, and then children before parents
        if slot >= size:
            chord = feeder.chords[slot - size]
            above, below, own, gain = chord.tail, chord.head, 0.0, chord.gain
        else:
            above, below, own, gain = circuit.parent[slot], slot, sites[slot].stiffness, 1.0
        if above >= 0:
            charge = _edge_charge(sites[above], sites[below], circuit.z[slot], weight[slot].real, own)
            if not charge < math.inf:
                return False
            sites[above].stiffness += own - gain * charge
    return True
