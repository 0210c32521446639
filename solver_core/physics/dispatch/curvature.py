"""A bound for a flow whose Lagrangian is not convex, as when the upper voltage limit binds hard.

Its quadratic part Q (see `lagrangian`) is a Hermitian form in the currents Δu of the loads and generators.
But a load's current is not free: |Δu| ≤ k·|ΔV|, where k is its current over the least voltage that it can
get. Adding those inequalities to Q and minimising over the loads leaves a small form in the generators'
currents. What that still lacks of convexity is charged on the squares of their changes of output. The
charge falls with the square of the box that is searched.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zpotrf, ztrtrs

from solver_core.numerics.arrays import Complexes, Ints, Reals, Records
from solver_core.numerics.compiled import kernel
from solver_core.physics.dispatch.boxes import most_gain
from solver_core.physics.dispatch.enclosure import enclose
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.flow.jacobian import solve
from solver_core.physics.flow.meters import read_meter
from solver_core.physics.flow.power_flow import linearise
from solver_core.physics.network.grid import LIMIT_TOLERANCE

_FIRMNESS = (1.5, 6.0, 40.0)
"""Weights to try on the loads' inequalities, as multiples of an estimate of the least that can serve."""


class Extent(NamedTuple):
    """By generator, over its range."""

    gain: Reals  # the largest that `most_gain` finds
    place: Complexes  # and where


@kernel
def extents(generators: Records, price: Complexes, curvature: Reals) -> Extent:
    found = Extent(np.empty(len(generators)), np.empty(len(generators), np.complex128))
    for g in range(len(generators)):
        found.gain[g], found.place[g] = most_gain(generators[g], price[g], curvature[g])
    return found


@kernel
def _respond(feeder: Feeder, nodes: Ints, voltage: Complexes, reading: Complexes) -> None:
    """By column, what a current of 1 drawn at each of `nodes` does to those nodes and to the meters."""
    flow = feeder.flow
    linearise(flow, 0.0)
    for node in range(len(feeder.nodes)):
        flow.jacobian.drawn[node] = 0
    for j in range(len(nodes)):
        flow.jacobian.drawn[nodes[j]] = 1
        solve(flow.circuit, flow.jacobian, 0.0, flow.spare)
        flow.jacobian.drawn[nodes[j]] = 0
        for i in range(len(nodes)):
            voltage[i, j] = flow.spare.voltage[nodes[i]]
        for m in range(len(reading)):
            reading[m, j] = read_meter(feeder.meters, m, flow.spare)


class Curvature:
    """The dense matrices of one feeder. The nodes with a generator come last."""

    def __init__(self, feeder: Feeder, loaded: Ints) -> None:
        self._feeder, meters = feeder, feeder.meters
        fed, self._site_of = np.unique(feeder.generators["node"], return_inverse=True)
        self._nodes = nodes = np.concatenate((np.setdiff1d(loaded, fed), fed))
        self._loads = len(nodes) - len(fed)
        self._impedance = np.empty((len(nodes), len(nodes)), np.complex128)
        self._reading = np.empty((len(meters.slot), len(nodes)), np.complex128)
        _respond(feeder, nodes, self._impedance, self._reading)
        self._losses = (self._reading.conj().T * meters.loss) @ self._reading
        least, rows = np.zeros(len(feeder.nodes)), (meters.low > 0).nonzero()[0]
        least[meters.node[rows]] = (
            meters.low[rows] * (1 - 2 * LIMIT_TOLERANCE) / np.abs(meters.on_voltage[rows])
        )
        self._least_voltage = least[nodes]

    def gains(self, loss_weight: float) -> Reals:
        """By generator, how far the Lagrangian can fall from the feeder's last flow. Infinite if unknown."""
        feeder, generators, at = self._feeder, self._feeder.generators, self._site_of
        best = np.full(len(generators), math.inf)
        price = feeder.sites["price"][generators["node"]].conj() + loss_weight * generators["fee"]
        reach = np.sqrt(extents(generators, 0 * price, np.ones(len(generators))).gain) + 1e-30
        site_reach = np.bincount(at, reach).astype(float)
        voltage, demand = feeder.flow.state.voltage[self._nodes], feeder.flow.demand[self._nodes]
        enclosure = enclose(self._impedance, voltage, demand, self._least_voltage, site_reach)
        if enclosure is None:
            return best
        give = np.abs(demand / voltage) / enclosure.least_voltage
        for form, nodes in self._reduced_forms(self._form(loss_weight * feeder.tariff[0]["losses"]), give):
            spread, site_spread = enclosure.spread[nodes][:, at], enclosure.spread[nodes] @ site_reach + 1e-60
            slope = np.bincount(at + self._loads, np.abs(price) * reach)[nodes]
            # Spread the charge evenly, or put it on the generators that their slopes hold at a limit.
            for scale in (1 / site_spread, np.sqrt(slope + 1e-4 * slope.max() + 1e-30) / site_spread):
                lacking = max(-np.linalg.eigvalsh(form / scale / scale[:, None])[0], 0.0)
                charge = (lacking * scale**2 * site_spread) @ spread / reach  # by Cauchy and Schwarz
                gain = extents(generators, price, charge).gain
                if -math.inf < gain.sum() < best.sum():
                    best = gain
                if lacking == 0:
                    return best
        return best

    def _form(self, loss_weight: float) -> Complexes:
        feeder = self._feeder
        rows = feeder.gauges["pressure"].nonzero()[0]
        weight, reading = (
            feeder.gauges["weight"][rows] - loss_weight * feeder.meters.loss[rows],
            self._reading[rows],
        )
        priced = feeder.sites["price"][self._nodes, None] * self._impedance
        return (
            loss_weight * self._losses
            + (reading.conj().T * weight) @ reading
            - (priced + priced.conj().T) / 2
        )

    def _reduced_forms(self, form: Complexes, give: Reals) -> list[tuple[Complexes, Ints]]:
        """Forms that are at most Q, each with its nodes: if possible those of the generators alone."""
        loads, fed = (give[: self._loads] > 0).nonzero()[0], np.arange(self._loads, len(give))
        kept, count, forms = np.concatenate((loads, fed)), len(loads), []
        form = form[kept[:, None], kept]
        if not np.isfinite(form).all():
            return []
        root = np.sqrt(give[loads])
        voltages = root[:, None] * self._impedance[loads[:, None], kept]
        firm = -voltages.conj().T @ voltages
        firm[np.arange(count), np.arange(count)] += 1 / give[loads]
        least = np.linalg.norm(root[:, None] * form[:count, :count] * root) + 1e-300
        for multiple in _FIRMNESS if count else ():
            whole = form + multiple * least * firm
            factor, failed = zpotrf(whole[:count, :count], lower=True)
            if not failed:
                through = ztrtrs(factor, whole[:count, count:], lower=True)[0]
                forms.append((whole[count:, count:] - through.conj().T @ through, fed))
        return forms if len(forms) == len(_FIRMNESS) else [*forms, (form, kept)]
