"""AC power flow of one configuration by Newton's method, for a batch of injections."""

from typing import NamedTuple

import numpy as np

_LEAST_STRIDE = 1e-6
"""Continuation gives up at a stride of this, plus a hundredth of the way that is left."""


class State(NamedTuple):
    """Each array has one row per injection."""

    voltage_pu: np.ndarray
    """Complex, per node; zero where unsupplied."""
    current_a: np.ndarray
    """The larger end current of each edge. A transformer's is referred by its untapped ratio."""
    carried_a: np.ndarray
    """What each edge's rating limits. A power counts as the current that it makes at `lv_kv`."""
    supply_mva: np.ndarray
    """Complex, per substation."""
    loss_mw: np.ndarray


class NoPowerFlowError(Exception):
    pass


class PowerFlow:
    def __init__(self, circuit, tap_factor=1):
        """`tap_factor` multiplies each edge's ratio."""
        self.circuit, self.model = circuit, circuit.model
        model, member, held = self.model, circuit.member, circuit.held
        self.series, self.half_shunt = model.series * circuit.closed, model.half_shunt * circuit.closed
        self.ratio = model.ratio * tap_factor
        self.inner = model.at_from / self.ratio[:, None]
        drop = self.inner - model.at_to
        self.admittance = (
            (drop.conj().T * self.series) @ drop
            + (self.inner.conj().T * self.half_shunt) @ self.inner
            + np.diag(self.half_shunt @ model.at_to + model.shunt)
        )
        merged = member.T @ self.admittance @ member
        self.fixed = np.array(list(dict(zip(circuit.source_bus, model.set_point, strict=True)).values()))
        self.impedance = np.linalg.inv(merged[held:, held:])
        self.unloaded = -self.impedance @ merged[held:, :held] @ self.fixed
        fed = member[model.sources]
        self.source_share = member @ (fed / (fed @ fed.sum(axis=0))[:, None]).T

    def voltage(self, injection):
        member, held = self.circuit.member, self.circuit.held
        free = self._high_voltage(injection @ member[:, held:])
        return free @ member[:, held:].T + member[:, :held] @ self.fixed

    def solve(self, injection):
        """The state for each row of complex nodal injections in MVA."""
        circuit, model = self.circuit, self.model
        voltage = self.voltage(injection)
        injected = (injection / np.where(circuit.alive, voltage, np.inf)).conj()
        surplus = injected - voltage @ self.admittance.T
        source_current = -surplus @ self.source_share
        surplus[:, model.sources] += source_current
        near, far = voltage @ self.inner.T, voltage @ model.at_to.T
        through = (near - far) * self.series + surplus @ circuit.switch_share
        entering, leaving = abs(through + near * self.half_shunt), abs(through - far * self.half_shunt)
        from_ka = entering / abs(self.ratio) * (model.at_from @ model.base_ka)
        current_ka = np.maximum(from_ka * model.untapped, leaving * model.edge_base_ka)
        mva = np.maximum(entering * abs(near), leaving * abs(far))
        carried_ka = np.where(model.by_power, mva / (3**0.5 * model.rated_kv), current_ka)
        loss = (
            abs(near - far) ** 2 @ self.series.real + (abs(near) ** 2 + abs(far) ** 2) @ self.half_shunt.real
        )
        supply = voltage[:, model.sources] * source_current.conj()
        return State(voltage, current_ka * 1000, carried_ka * 1000, supply, loss)

    def _high_voltage(self, power):
        """The solution that is reached from no load by raising all injections together."""
        flat = np.zeros_like(power) + self.unloaded
        voltage, _ = self._newton(power, flat)
        # The map of `_newton` contracts at the high-voltage solution of all but the heaviest loads, and
        # at no other.
        if voltage is not None and (abs(power / voltage**2) @ abs(self.impedance).T < 1).all():
            return voltage
        voltage, reached, stride = flat, 0.0, 0.25
        while reached < 1:
            share = min(reached + stride, 1)
            found, jacobian = self._newton(share * power, voltage)
            # The determinant is 1 at no load, and changes its sign at the nose.
            if found is not None and abs(found - voltage).max() < 0.2 and (np.linalg.det(jacobian) > 0).all():
                voltage, reached = found, share
            elif (stride := (share - reached) / 4) < _LEAST_STRIDE + (1 - reached) / 100:
                raise NoPowerFlowError
        return voltage

    def _newton(self, power, voltage):
        """Solve V = V_unloaded + Z·conj(S/V) in real and imaginary parts. Returns V and the Jacobian.

        Both are None once the mismatch stops falling, or the Jacobian is singular.
        """
        rows, size = power.shape
        jacobian, identity = np.zeros((rows, 2 * size, 2 * size)), np.eye(2 * size)
        previous = np.inf
        for _ in range(30):
            current = (power / voltage).conj()
            mismatch = self.unloaded + current @ self.impedance.T - voltage
            if (worst := abs(mismatch).max(initial=0)) < 1e-12:
                return voltage + mismatch, jacobian + identity
            if not worst < previous:
                break
            previous = worst
            slope = self.impedance * (current / voltage.conj())[:, None, :]
            jacobian[:, ::2, ::2], jacobian[:, 1::2, 1::2] = slope.real, -slope.real
            jacobian[:, ::2, 1::2] = jacobian[:, 1::2, ::2] = slope.imag
            try:
                step = np.linalg.solve(jacobian + identity, mismatch.view(float)[:, :, None])
            except np.linalg.LinAlgError:
                break
            voltage = voltage + step[:, :, 0].view(complex)
        return None, None

    def excess(self, state):
        """By limit code, how far each limited quantity lies beyond its limit, relative to the limit."""
        model, alive = self.model, self.circuit.alive
        magnitude = abs(state.voltage_pu[:, alive])
        rated, capped = np.isfinite(model.ampacity_a), np.isfinite(model.capacity_mva)
        return {
            "voltage_low": 1 - magnitude / model.v_min[alive],
            "voltage_high": magnitude / model.v_max[alive] - 1,
            "ampacity": state.carried_a[:, rated] / model.ampacity_a[rated] - 1,
            "substation_capacity": abs(state.supply_mva[:, capped]) / model.capacity_mva[capped] - 1,
        }
