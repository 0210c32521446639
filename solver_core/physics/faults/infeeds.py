"""Substations, machines and inverters as sources of fault current."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes
from solver_core.physics.faults.context import Context
from solver_core.physics.faults.corrections import LOW_VOLTAGE_KV, generator_factor, leakage
from solver_core.physics.network.grid import Infeeds
from solver_core.schema.network import Generator, Load, Substation

_MOTOR_X_R, _LOW_VOLTAGE_MOTOR_X_R = 10.0, 1 / 0.42


class _Infeed(NamedTuple):
    """A row of `Infeeds`. Each pair is for the largest and the smallest currents."""

    node: int
    y: tuple[complex, complex] = (0, 0)
    y0: tuple[complex, complex] = (0, 0)
    current: float = 0.0
    unit: int = -1
    y_inside: tuple[complex, complex] = (0, 0)


def fault_infeeds(context: Context) -> Infeeds:
    network = context.network
    found = [_substation(context, each) for each in network.substations]
    found += [_generator(context, each) for each in network.generators]
    if context.by_iec:
        found += [_motor_or_inverter(context, each) for each in network.loads]
    rows = [row for row in found if row]

    def by_case(pairs: list[tuple[complex, complex]]) -> Complexes:
        return np.array(pairs, np.complex128).reshape(-1, 2)[:, : context.cases].copy()

    return Infeeds(
        node=np.array([row.node for row in rows], np.int64),
        y=by_case([row.y for row in rows]),
        y0=by_case([row.y0 for row in rows]),
        current=np.array([row.current for row in rows], np.float64),
        unit=np.array([row.unit for row in rows], np.int64),
        y_inside=by_case([row.y_inside for row in rows]),
    )


def _admittance(size: float, x_r_ratio: float) -> complex:
    return size * complex(1, -x_r_ratio) / math.hypot(1, x_r_ratio)


def _first(*values: float | None) -> float:
    return next(value for value in values if value is not None)


def _substation(context: Context, substation: Substation) -> _Infeed | None:
    """Z_Q = c · U² / S″k, with each case's own factor and fault level."""
    if substation.fault_level_mva is None:
        return None
    node, level, x_r = context.index[substation.node], substation.fault_level_mva, substation.x_r_ratio
    parts = [t for t in context.network.transformers if t.part_of_infeed and t.from_node == substation.node]
    if parts:
        z = 1 / _admittance(level, x_r) + leakage(parts[0])
        whole = 1 / abs(z), abs(z.imag) / max(z.real, 1e-12 * abs(z))
    else:
        whole = level, x_r
    if context.by_iec:
        level, x_r = whole
    most, least = context.c[node, 0], context.c[node, -1]
    weakest, min_x_r = (
        (substation.min_fault_level_mva or level) / least,
        _first(substation.min_x_r_ratio, x_r),
    )
    y = _admittance(level / most, x_r), _admittance(weakest, min_x_r)
    if not (context.with_earth and substation.earthed and (ratio := substation.z0_z1_ratio)):
        return _Infeed(node, y)
    x0_r0, min_x0_r0 = substation.x0_r0_ratio, substation.min_x0_r0_ratio
    y0 = (
        _admittance(whole[0] / most / ratio, _first(x0_r0, whole[1])),
        _admittance(weakest / (substation.min_z0_z1_ratio or ratio), _first(min_x0_r0, x0_r0, min_x_r)),
    )
    return _Infeed(node, y, y0)


def _generator(context: Context, generator: Generator) -> _Infeed | None:
    """By IEC 60909, the nameplate goes before `fault_level_mva`, which counts as already corrected."""
    node, running = context.index[generator.node], generator.always_running is not False
    if context.by_iec and generator.subtransient_pu:
        # Its resistance comes on top of the reactance that the nameplate gives.
        x = generator.subtransient_pu / _rated_admittance(context, generator)
        y = 1 / complex(x / max(generator.x_r_ratio, 1e-6), x)
        if unit := context.units.get(generator.unit_transformer or ""):
            y, inside = y / unit.factor, y / unit.factor_inside
            return _Infeed(node, (y, y * running), unit=unit.label, y_inside=(inside, inside * running))
        y /= generator_factor(generator, context.kv[node], context.c[node, 0])
        return _Infeed(node, (y, y * running))
    if context.by_iec and (generator.locked_rotor_pu or generator.inverter_fault_pu is not None):
        return _motor_or_inverter(context, generator)
    if not generator.fault_level_mva:
        return None
    y = _admittance(generator.fault_level_mva / context.c[node, 0], generator.x_r_ratio)
    return _Infeed(node, (y, y * running))


def _voltage_ratio(context: Context, machine: Generator | Load) -> float:
    kv = float(context.kv[context.index[machine.node]])
    return kv / (machine.rated_kv or kv)


def _rated_admittance(context: Context, machine: Generator | Load) -> float:
    return (machine.rated_kva or 0) / 1000 * _voltage_ratio(context, machine) ** 2


def _motor_or_inverter(context: Context, machine: Generator | Load) -> _Infeed | None:
    """Neither feeds the smallest currents. An asynchronous generator counts as a motor."""
    node = context.index[machine.node]
    if machine.locked_rotor_pu:
        usual = _LOW_VOLTAGE_MOTOR_X_R if context.kv[node] <= LOW_VOLTAGE_KV else _MOTOR_X_R
        size = machine.locked_rotor_pu * _rated_admittance(context, machine)
        return _Infeed(node, (_admittance(size, _first(machine.x_r_ratio, usual)), 0))
    if machine.inverter_fault_pu:
        rated = (machine.rated_kva or 0) / 1000 * _voltage_ratio(context, machine)
        return _Infeed(node, current=machine.inverter_fault_pu * rated)
    return None
