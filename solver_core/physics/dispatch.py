"""The loss-minimising dispatch of one scenario, by sequential quadratic programming on the exact flow.

A generator that has a choice puts out `base + a·first + b·second`, with shares a, b ≥ 0 and a + b ≤ 1.
That triangle is (15) and (16); its rating (14) is a limit like the network's. Where no dispatch keeps
the limits, the one that breaks the worst of them least is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Bools, Complexes, Ints, Reals, take
from solver_core.compiled import inner
from solver_core.physics.circuit import Circuit, squared
from solver_core.physics.grid import Grid
from solver_core.physics.power_flow import Meters, State, read_meter, solve_flow, solve_slope, start_flat
from solver_core.physics.quadratic import Programme, make_programme, minimise

SOLVED, UNSETTLED, NO_FLOW = 0, 1, 2
"""UNSETTLED: the flow is exact, but its dispatch may not be the best."""

_MOST_STEPS = 80
_PENALTY = 1e7
"""Price of a violation, against losses scaled to 1. What it leaves on the table is within the tolerance."""


class Plant(NamedTuple):
    """The generators, those with a choice first."""

    row: Ints  # in the grid
    node: Ints
    s_max: Reals
    tan_injecting: Reals
    tan_absorbing: Reals
    curtailable: Bools


class Dispatcher(NamedTuple):
    """Working space. A watched quantity is a meter with a loss or a limit, or a generator's output."""

    plant: Plant
    rays: Complexes  # by generator: base, first, second
    output: Complexes  # by generator
    share: Reals
    last_step: Reals
    net_demand: Complexes
    state: State
    slopes: State  # by share
    meter: Ints  # the watched meters
    loss: Reals  # by watched quantity, as are the next four
    low: Reals
    high: Reals
    value: Complexes
    gradient: Complexes  # and by share
    qp: Programme  # for the step of the shares, and last the violation
    spare: Complexes


def make_dispatcher(grid: Grid, circuit: Circuit, meters: Meters, supplied: Bools) -> Dispatcher:
    units = grid.generators
    has_choice = units.has_choice & supplied[units.node]
    index = np.argsort(~has_choice, kind="stable")
    plant = Plant(index, *take(units, index)[1:])
    free, size, slots = int(np.count_nonzero(has_choice)), len(supplied), len(circuit.z)
    matters = ((meters.loss > 0) | (meters.high < np.inf)) & (free > 0)
    meter = matters.nonzero()[0]
    watched, shares, nothing = len(meter) + free, 2 * free, np.zeros(free)
    return Dispatcher(
        plant=plant,
        rays=np.zeros((len(index), 3), np.complex128),
        output=np.zeros(len(index), np.complex128),
        share=np.zeros(shares),
        last_step=np.zeros(shares),
        net_demand=np.zeros(size, np.complex128),
        state=State(np.zeros(slots, np.complex128), np.zeros(size, np.complex128)),
        slopes=State(np.zeros((shares, slots), np.complex128), np.zeros((shares, size), np.complex128)),
        meter=meter,
        loss=np.concatenate((meters.loss[meter], nothing)),
        low=np.concatenate((meters.low[meter], nothing)),
        high=np.concatenate((meters.high[meter], plant.s_max[:free])),
        value=np.zeros(watched, np.complex128),
        gradient=np.zeros((watched, shares), np.complex128),
        qp=make_programme(shares + 1, 2 * watched + 3 * free + 1),
        spare=np.zeros(slots, np.complex128),
    )


@inner
def reactive_range(p: float, s_max: float, tan_injecting: float, tan_absorbing: float) -> tuple[float, float]:
    """The least and most reactive power at active power `p`."""
    room = math.sqrt(max(s_max * s_max - p * p, 0.0))
    return -min(p * tan_absorbing, room), min(p * tan_injecting, room)


@inner
def _set_rays(plant: Plant, available: Reals, rays: Complexes) -> bool:
    """Lay out each generator's triangle. False if they are all points."""
    any_choice = False
    for g in range(len(plant.node)):
        p, up, down = available[plant.row[g]], plant.tan_injecting[g], plant.tan_absorbing[g]
        if plant.curtailable[g]:
            rays[g, 0], rays[g, 1], rays[g, 2] = 0, complex(p, p * up), complex(p, -p * down)
        else:
            least, most = reactive_range(p, plant.s_max[g], up, down)
            rays[g, 0], rays[g, 1], rays[g, 2] = p, complex(0, most), complex(0, least)
        any_choice |= rays[g, 1] != 0 or rays[g, 2] != 0
    return any_choice


@inner
def _set_outputs(work: Dispatcher, demand: Complexes, within_rating: bool) -> None:
    for node in range(len(demand)):
        work.net_demand[node] = demand[node]
    for g in range(len(work.output)):
        output = work.rays[g, 0]
        if 2 * g < len(work.share):
            output += work.share[2 * g] * work.rays[g, 1] + work.share[2 * g + 1] * work.rays[g, 2]
        if within_rating and work.plant.curtailable[g] and abs(output) > work.plant.s_max[g]:
            output *= work.plant.s_max[g] / abs(output)
        work.output[g] = output
        work.net_demand[work.plant.node[g]] -= output


@inner
def _linearise(circuit: Circuit, shunt: Complexes, meters: Meters, work: Dispatcher) -> None:
    """The watched quantities and their derivatives by the shares."""
    count = len(work.meter)
    for w in range(count):
        work.value[w] = read_meter(meters, work.meter[w], work.state)
    for i in range(len(work.share)):
        g = i // 2
        ray, slope = work.rays[g, 1 + i % 2], State(work.slopes.current[i], work.slopes.voltage[i])
        solve_slope(circuit, shunt, work.net_demand, work.state, work.plant.node[g], ray, slope, work.spare)
        for w in range(count):
            work.gradient[w, i] = read_meter(meters, work.meter[w], slope)
        work.value[count + g], work.gradient[count + g, i] = work.output[g], ray


@inner
def _pose_limits(work: Dispatcher) -> float:
    """Write the programme's rows. Returns the worst relative violation at the present shares."""
    qp, shares, worst = work.qp, len(work.share), 0.0
    for row in range(2 * len(work.value)):
        w = row // 2
        limit, sign = (work.high[w], 1.0) if row % 2 else (work.low[w], -1.0)
        qp.room[row] = math.inf
        if 0 < limit < math.inf:
            scale, reach = sign / (limit * limit), 0.0
            for i in range(shares):
                qp.rows[row, i] = scale * (work.value[w].conjugate() * work.gradient[w, i]).real
                reach += abs(qp.rows[row, i])
            qp.rows[row, shares] = -1
            room = (sign - scale * squared(work.value[w])) / 2
            worst = max(worst, -room)
            if room <= reach:
                qp.room[row] = room
    row = 2 * len(work.value)
    for i in range(0, shares, 2):
        qp.rows[row, i], qp.room[row] = -1, work.share[i]
        qp.rows[row + 1, i + 1], qp.room[row + 1] = -1, work.share[i + 1]
        qp.rows[row + 2, i] = qp.rows[row + 2, i + 1] = 1
        qp.room[row + 2] = 1 - work.share[i] - work.share[i + 1]
        row += 3
    qp.rows[row, shares], qp.room[row] = -1, 0
    return worst


@inner
def _pose_losses(work: Dispatcher, damping: float) -> None:
    """Write the programme's objective: Gauss-Newton on the losses and on the limits that last bound."""
    qp, shares, scale = work.qp, len(work.share), 1e-30
    for w in range(len(work.value)):
        scale += work.loss[w] * squared(work.value[w])
        for i in range(shares):
            scale += work.loss[w] * squared(work.gradient[w, i])
    for i in range(shares + 1):
        qp.gradient[i] = 0
        for j in range(i + 1):
            qp.hessian[i, j] = 0
    for w in range(len(work.value)):
        weight = curvature = 2 * work.loss[w] / scale
        if qp.multiplier[2 * w] > 0:
            curvature += qp.multiplier[2 * w] / work.low[w] ** 2
        if qp.multiplier[2 * w + 1] > 0:
            curvature += qp.multiplier[2 * w + 1] / work.high[w] ** 2
        for i in range(shares if curvature > 0 else 0):
            slope = work.gradient[w, i].conjugate()
            qp.gradient[i] += weight * (slope * work.value[w]).real
            for j in range(i + 1):
                qp.hessian[i, j] += curvature * (slope * work.gradient[w, j]).real
    for i in range(shares):
        qp.hessian[i, i] += 1e-6 * qp.hessian[i, i] + 1e-9 + damping
        if work.plant.curtailable[i // 2]:
            qp.gradient[i] -= 1e-8  # where the losses do not care, nothing is curtailed
    qp.hessian[shares, shares] = qp.gradient[shares] = _PENALTY


@inner
def _take_step(work: Dispatcher, length: float) -> float:
    """Move the shares, and keep them in their triangles. Returns the change of the scaled losses."""
    share, change = work.share, 0.0
    for i in range(len(share)):
        moved = share[i] + length * work.qp.x[i]
        share[i] = moved if moved > 1e-9 else 0.0
        change += work.qp.gradient[i] * work.qp.x[i]
    for i in range(0, len(share), 2):
        total = share[i] + share[i + 1]
        if total > 1 - 1e-9:
            share[i], share[i + 1] = share[i] / total, share[i + 1] / total
    return change


@inner
def _repetition(work: Dispatcher) -> tuple[float, float]:
    """How much of the last step this one repeats (−1 undoes it), and its squared length."""
    along = last = size = 0.0
    for i in range(len(work.share)):
        step, before = work.qp.x[i], work.last_step[i]
        along, last, size = along + step * before, last + before * before, size + step * step
        work.last_step[i] = step
    return along / (last + 1e-300), size


@inner
def _improve(work: Dispatcher, damping: float, may_damp: bool) -> tuple[bool, float, float]:
    """One step of the shares. Returns whether they have settled, the share of it taken, and the damping."""
    qp, violation = work.qp, _pose_limits(work)
    _pose_losses(work, damping)
    if not minimise(qp):  # more curvature makes it better conditioned
        for row in range(len(qp.multiplier)):
            qp.multiplier[row] = 0
        return False, 0.0, max(100 * damping, 10.0)
    remaining, change = qp.x[-1], _take_step(work, 0.0)
    repeated, size = _repetition(work)
    settled = abs(violation - remaining) < 1e-8 + 1e-3 * remaining  # a clear violation needs no polishing
    if remaining > 1e-5:  # the slope that the damping holds back must be too small to remove it
        held_back = damping * math.sqrt(size * len(work.share))
        settled &= held_back < 0.3 * _PENALTY * remaining * (1 + remaining)
    else:
        settled &= abs(change) < 1e-8 and damping < 1
    if repeated < -0.5 and may_damp:  # Gauss-Newton has missed some curvature
        damping = max(3 * damping, 2 * abs(_PENALTY * (violation - remaining) - change) / size)
    elif repeated > 0.5 or remaining <= 1e-5:
        damping /= 2 if remaining > 1e-5 else 4
    length = 0.0 if settled and size > 1e-7 else 1.0  # a long last step could break a limit unseen
    _take_step(work, length)
    return settled, length, damping


@inner
def dispatch(
    circuit: Circuit, shunt: Complexes, meters: Meters, demand: Complexes, available: Reals, work: Dispatcher
) -> int:
    """Leave the best outputs and their exact flow in `work`, and say how that went."""
    shares, qp = len(work.share), work.qp
    settled = not _set_rays(work.plant, available, work.rays) or shares == 0
    for row in range(len(qp.multiplier)):
        qp.multiplier[row] = 0
    for i in range(shares):
        work.share[i], work.last_step[i] = 0.5, 0.0
    start_flat(circuit, work.state)
    length, damping, tries = 0.0, 0.0, 0
    for step in range(_MOST_STEPS + 1):
        last = settled or step == _MOST_STEPS
        _set_outputs(work, demand, last)
        if solve_flow(circuit, shunt, work.net_demand, work.state, work.spare):
            if last:
                return SOLVED if settled else UNSETTLED
            _linearise(circuit, shunt, meters, work)
            settled, length, damping = _improve(work, damping, step > 2)
            continue
        start_flat(circuit, work.state)
        if length > 0:  # the step went past voltage collapse
            length, settled = length / 2, False
            _take_step(work, -length)
        elif settled or tries == 3:
            break
        else:  # start from the corners of the triangles, and from half output
            for i in range(shares):
                work.share[i] = (0.0, 1.0 - i % 2, 0.25)[tries]
            tries += 1
    return NO_FLOW
