"""One step of the dispatch: a quadratic programme on the slopes of the exact power flow.

Its variables are the changes of the outputs, in shares of their ranges, and last the excess over the
limits. That is zero if the linearised limits can be kept. Otherwise the step is *elastic*, and minimises it.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Records
from solver_core.numerics.compiled import inner
from solver_core.numerics.quadratic import Programme, make_programme
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.lagrangian import excess_of
from solver_core.physics.flow.circuit import squared
from solver_core.physics.flow.jacobian import solve
from solver_core.physics.flow.meters import Meters, read_meter

_ROWS_PER_GENERATOR = 7
_FEE_DAMPING = 1e-6
"""Curtailment costs have no curvature. This share of their slope keeps the programme well conditioned."""


class Step(NamedTuple):
    ray: Complexes  # by axis: the change of output that a variable of 1 stands for
    reading: Complexes  # by meter and axis: the slopes
    voltage: Complexes  # by node and axis
    qp: Programme


def number_axes(generators: Records) -> int:
    """Give each freedom of each generator a variable, and count them."""
    free = np.column_stack(
        (generators["curtailable"], generators["tan_injecting"] + generators["tan_absorbing"] > 0)
    )
    axis = np.where(free, free.cumsum().reshape(-1, 2) - 1, -1)
    generators["p_axis"], generators["q_axis"] = axis.T
    return int(axis.max()) + 1


def make_step(feeder: Feeder, axes: int) -> Step:
    meters = len(feeder.gauges)
    return Step(
        np.zeros(axes, np.complex128),
        np.zeros((meters, axes), np.complex128),
        np.zeros((len(feeder.nodes), axes), np.complex128),
        make_programme(axes + 1, 2 * meters + _ROWS_PER_GENERATOR * len(feeder.generators) + 1),
    )


@inner
def find_slopes(feeder: Feeder, step: Step) -> float:
    """From the factorised Jacobian. Returns the size of the losses over the generators' ranges."""
    flow, meters, scale, losses = feeder.flow, feeder.meters, 1e-30, feeder.tariff[0].losses
    for node in range(len(feeder.nodes)):
        flow.jacobian.drawn[node] = 0
    for k in range(2 * len(feeder.generators)):
        generator = feeder.generators[k // 2]
        i, width, v = (
            generator.q_axis if k % 2 else generator.p_axis,
            generator.high - generator.low,
            flow.state.voltage[generator.node],
        )
        if i >= 0:
            ray = step.ray[i] = complex(0, width.imag) if k % 2 else complex(width.real, 0)
            scale += generator.fee * ray.real
            flow.jacobian.drawn[generator.node] = -ray.conjugate() * v * (1 / squared(v))
            solve(flow.circuit, flow.jacobian, 0.0, flow.spare)
            flow.jacobian.drawn[generator.node] = 0
            for node in range(len(feeder.nodes)):
                step.voltage[node, i] = flow.spare.voltage[node]
            for m in range(len(feeder.gauges)):
                step.reading[m, i] = read_meter(meters, m, flow.spare)
                size = squared(step.reading[m, i]) + squared(feeder.gauges[m].value)
                scale += losses * meters.loss[m] * size
    return scale


@inner
def _pose_range(generator: Records, step: Step, row: int, normal: complex, most: float) -> None:
    """The row Re(conj(normal)·output) ≤ most."""
    qp, size = step.qp, 0.0
    for i in (generator.p_axis, generator.q_axis):
        if i >= 0:
            size += abs((normal.conjugate() * step.ray[i]).real)
    qp.room[row] = math.inf
    if size > 0 and most < math.inf:
        qp.room[row] = max(most - (normal.conjugate() * generator.output).real, 0.0) / size
        for i in (generator.p_axis, generator.q_axis):
            if i >= 0:
                qp.rows[row, i] = (normal.conjugate() * step.ray[i]).real / size


@inner
def pose_limits(
    meters: Meters, gauges: Records, generators: Records, step: Step, allowance: float, elastic: bool
) -> None:
    """Write the rows: each meter's lower and upper limit, then the generators' ranges."""
    qp, axes = step.qp, len(step.ray)
    for row in range(2 * len(gauges)):
        m, upper = row // 2, row % 2 == 1
        limit, qp.room[row] = meters.high[m] if upper else meters.low[m], math.inf
        if 0 < limit < math.inf:
            toward, reach = gauges[m].value.conjugate() * ((1 if upper else -1) / (limit * limit)), 0.0
            for i in range(axes):
                qp.rows[row, i] = (toward * step.reading[m, i]).real
                reach += abs(qp.rows[row, i])
            qp.rows[row, axes] = -1 if elastic else 0
            room = allowance - excess_of(gauges[m].value, limit, upper)
            if room <= reach:
                qp.room[row] = room
    for g in range(len(generators)):
        generator, row = generators[g], 2 * len(gauges) + _ROWS_PER_GENERATOR * g
        bent = (
            0.0 if generator.p_axis >= 0 and generator.q_axis >= 0 else math.inf
        )  # else the box says it all
        size = math.sqrt(squared(generator.output))
        for k, (normal, most) in enumerate(
            (
                (generator.output * (1 / (size + 1e-300)), generator.s_max + bent),
                (complex(-generator.tan_injecting, 1), bent),
                (complex(-generator.tan_absorbing, -1), bent),
                (1 + 0j, generator.high.real),
                (-1 + 0j, -generator.low.real),
                (1j, generator.high.imag),
                (-1j, -generator.low.imag),
            )
        ):
            _pose_range(generator, step, row + k, normal, most)
    qp.rows[-1, axes], qp.room[-1] = -1, 0


@inner
def _add_price_curvature(feeder: Feeder, step: Step) -> None:
    """The second term of the Lagrangian's Q."""
    flow, hessian, voltage, axes = feeder.flow, step.qp.hessian, step.voltage, len(step.ray)
    for node in range(len(feeder.nodes)):
        v = flow.state.voltage[node]
        inverse = v.conjugate() * (1 / squared(v))
        bend = 2 * feeder.sites[node].price * flow.demand[node] * inverse * inverse
        for i in range(axes if bend != 0 else 0):
            for j in range(i + 1):
                hessian[i, j] += (bend * voltage[node, i] * voltage[node, j]).real
    for k in range(2 * len(feeder.generators)):
        generator = feeder.generators[k // 2]
        i, v = generator.q_axis if k % 2 else generator.p_axis, flow.state.voltage[generator.node]
        for j in range(axes if i >= 0 else 0):
            own = (
                feeder.sites[generator.node].price * step.ray[i] * v.conjugate() * voltage[generator.node, j]
            ).real
            hessian[max(i, j), min(i, j)] += (2 if i == j else 1) * own / squared(v)


@inner
def pose_objective(feeder: Feeder, step: Step, loss_weight: float, exact: bool, damping: float) -> None:
    """The Lagrangian's exact curvature, or only those of its terms that are sure to be convex."""
    qp, meters, axes = step.qp, feeder.meters, len(step.ray)
    for i in range(axes + 1):
        qp.gradient[i] = 0
        for j in range(i + 1):
            qp.hessian[i, j] = 0
    for m in range(len(feeder.gauges)):
        gauge = feeder.gauges[m]
        weight = curvature = 2 * loss_weight * feeder.tariff[0].losses * meters.loss[m]
        if gauge.pressure > 0:
            curvature += gauge.pressure / meters.high[m] ** 2
        elif gauge.pressure < 0 and exact:
            curvature += gauge.pressure / meters.low[m] ** 2
        for i in range(axes if curvature != 0 else 0):
            slope = step.reading[m, i].conjugate()
            qp.gradient[i] += weight * (slope * gauge.value).real
            for j in range(i + 1):
                qp.hessian[i, j] += curvature * (slope * step.reading[m, j]).real
    if exact:
        _add_price_curvature(feeder, step)
    for k in range(2 * len(feeder.generators)):
        generator = feeder.generators[k // 2]
        i = generator.q_axis if k % 2 else generator.p_axis
        if i >= 0:
            saved = loss_weight * generator.fee * step.ray[i].real
            qp.gradient[i] -= saved
            qp.hessian[i, i] += _FEE_DAMPING * saved
            if k % 2 == 0 and abs(qp.hessian[i, i]) + abs(qp.gradient[i]) < 1e-14:
                qp.gradient[i] -= 2 * damping  # where the losses do not care, nothing is curtailed
            qp.hessian[i, i] += 1e-8 * qp.hessian[i, i] + damping + generator.rim * squared(step.ray[i])
    qp.hessian[axes, axes] = qp.gradient[axes] = 1


@inner
def adopt_multipliers(gauges: Records, generators: Records, step: Step) -> float:
    """Take them from the solved programme. Returns their sum over the network's limits."""
    qp, total = step.qp, 0.0
    for m in range(len(gauges)):
        gauges[m].pressure = qp.multiplier[2 * m + 1] - qp.multiplier[2 * m]
        total += abs(gauges[m].pressure)
    for g in range(len(generators)):
        generator, row = generators[g], 2 * len(gauges) + _ROWS_PER_GENERATOR * g
        generator.rim = 0
        if qp.multiplier[row] > 0:
            reach = abs(generator.output.real) * step.ray[generator.p_axis].real
            reach += abs(generator.output.imag) * step.ray[generator.q_axis].imag
            generator.rim = (
                qp.multiplier[row] / reach * math.sqrt(squared(generator.output)) / generator.s_max
            )
    return total


@inner
def wished_output(generator: Records, step: Step, length: float) -> complex:
    """Where a share of the step takes a generator."""
    wish = generator.before
    for i in (generator.p_axis, generator.q_axis):
        if i >= 0:
            wish += length * step.qp.x[i] * step.ray[i]
    return wish
