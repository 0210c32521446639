"""Where the tap changers and the generators that hold a voltage come to rest in one configuration.

Each group of controls has one setting, which raises its voltage. It is at rest if the voltage is at the
set-point, or too low with the setting at its highest, or too high with the setting at its lowest.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from tests.oracle.defaults import reactive_range_kvar
from tests.oracle.flow import NoPowerFlowError, PowerFlow

_AT_REST = 1e-11
_NUDGE = 1e-5
_NO_EFFECT = 1e-8
_FAR_MVAR = 1e3
"""Stands for no limit. A generator that ends there cannot hold its voltage at all."""


class _Taps:
    """The setting is 1 less the common factor on the members' tap ratios."""

    def __init__(self, model, members):
        self.members, units = members, [model.edges[k] for k in members]
        self.least = np.array([unit["min_tap_ratio"] / unit["tap_ratio"] for unit in units])
        self.most = np.array([unit["max_tap_ratio"] / unit["tap_ratio"] for unit in units])
        self.low, self.high = 1 - self.most.max(), 1 - self.least.min()

    def apply(self, setting, tap_factor, _):
        tap_factor[self.members] = np.clip(1 - setting, self.least, self.most)


class _Holders:
    """The setting is the members' reactive power together, which they share out along a broken line.

    Members without a limit on some side move first, by equal amounts from their values nearest zero. The
    others then go to their limits together.
    """

    def __init__(self, model, members):
        self.members = members
        low, high = np.array([reactive_range_kvar(model.generators[g]) for g in members]).T / 1000
        unlimited, rest = np.isinf(high - low), np.clip(0, low, high)
        corners = [low, high]
        if unlimited.any():
            moves = np.clip(np.sort([0, *(low - rest), *(high - rest)]), -_FAR_MVAR, _FAR_MVAR)
            corners = [np.clip(rest + move * unlimited, low, high) for move in moves]
            corners = [low] * bool(np.isfinite(low).all()) + corners + [high] * bool(np.isfinite(high).all())
        self.corners = np.array(corners)
        self.totals = self.corners.sum(axis=1)
        self.low, self.high = self.totals[[0, -1]]

    def apply(self, setting, _, reactive):
        reactive[self.members] = [np.interp(setting, self.totals, each) for each in self.corners.T]


class Controls:
    def __init__(self, flow):
        self.flow, self.model = flow, flow.model
        model, circuit, members = flow.model, flow.circuit, defaultdict(list)
        taps = [(_Taps, k, edge, "to_node") for k, edge in enumerate(model.edges) if circuit.closed[k]]
        holders = [(_Holders, g, unit, "node") for g, unit in enumerate(model.generators)]
        for kind, index, element, end in taps + holders:
            if "hold_voltage_pu" in element and circuit.alive[node := model.node[element[end]]]:
                members[kind, circuit.member[node].argmax(), element["hold_voltage_pu"]].append(index)
        self.groups = [kind(model, indices) for (kind, _, _), indices in members.items()]
        self.watched = [circuit.member[:, bus].argmax() for _, bus, _ in members]
        self.set_point = np.array([set_point for _, _, set_point in members])
        self.low = np.array([group.low for group in self.groups])
        self.high = np.array([group.high for group in self.groups])

    def settle(self, scenario, output):
        """The state at rest, and `output` with the reactive powers that hold the voltages."""
        model = self.model
        output = np.where(model.holding, output.real, output)
        injection = output @ model.at_generator - model.demand[scenario]
        flow, reactive = self._at(self._rest(injection))
        if abs(reactive).max(initial=0) > _FAR_MVAR / 2:
            raise NoPowerFlowError
        return flow.solve((injection + 1j * reactive @ model.at_generator)[None]), output + 1j * reactive

    def _at(self, setting):
        tap_factor, reactive = np.ones(len(self.model.edges)), np.zeros(len(self.model.generators))
        for group, value in zip(self.groups, setting, strict=True):
            group.apply(value, tap_factor, reactive)
        return self.flow if (tap_factor == 1).all() else PowerFlow(self.flow.circuit, tap_factor), reactive

    def _error(self, setting, injection):
        flow, reactive = self._at(setting)
        voltage = flow.voltage((injection + 1j * reactive @ self.model.at_generator)[None])[0]
        return abs(voltage[self.watched]) - self.set_point

    def _rest(self, injection):
        """Newton's method on the settings, each step to where the linearised controls would rest."""
        setting, slope, previous = np.clip(0.0, self.low, self.high), None, np.inf
        for turn in range(60):
            error = self._error(setting, injection)
            stopped = ((setting <= self.low) & (error > 0)) | ((setting >= self.high) & (error < 0))
            if (unmet := abs(error[~stopped]).max(initial=0)) < _AT_REST:
                return setting
            if slope is None or unmet > previous / 20:
                nudges = np.diag(np.where(setting + _NUDGE > self.high, -_NUDGE, _NUDGE))
                slope = np.array([(self._error(setting + n, injection) - error) / n.sum() for n in nudges]).T
                slope += _NO_EFFECT * np.eye(len(setting))
            target, previous = self._linear_rest(setting, error, slope), unmet
            # Half steps break a cycle across a kink.
            setting = (setting + target) / 2 if turn > 8 and turn % 3 == 0 else target
        raise NoPowerFlowError

    def _linear_rest(self, setting, error, slope):
        """Tries every choice of the controls that are at a limit, from the likeliest on."""
        error = np.where(abs(error) < _AT_REST / 10, 0, error)
        now = (setting >= self.high).astype(int) - (setting <= self.low)
        choices = np.array(list(product((0, -1, 1), repeat=len(setting))))
        # Behind a negative reactance, a control could rest at either limit. It follows its error.
        against = ((choices != now) & (choices * error > 0)).sum(axis=1)
        for side in choices[np.lexsort((abs(choices - now).sum(axis=1), against))]:
            free, target = side == 0, np.choose(side + 1, [self.low, setting, self.high])
            block = slope[free][:, free]
            if (np.linalg.eigvals(block).real <= 0).any():  # the controls would run away from there
                continue
            target[free] -= np.linalg.solve(block, (error + slope @ (target - setting))[free])
            pushing = side * (error + slope @ (target - setting)) <= 0
            if (pushing & (self.low <= target) & (target <= self.high)).all():
                return target
        raise NoPowerFlowError
