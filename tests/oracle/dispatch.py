"""The generator outputs of least cost in one scenario, by SciPy's SLSQP on the exact power flow."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from tests.oracle.flow import NoPowerFlowError
from tests.oracle.model import TOLERANCE

_STEP = 1e-5
_ROUNDING = 1e-9
_OPTIONS = {"ftol": 1e-11, "maxiter": 100}
_STARTS = [(0.5, 0), (0, 0), (1, 0), (0.2, -1), (1, -1), (0.5, 1)]
"""Arguments of `Capability.start`."""
_COARSE = [(share, reactive) for share in (0, 0.15, 0.4, 1) for reactive in (0, -1, 1)]


class Capability:
    """What the generators may do in a scenario. The variables are p, then q, over what is available."""

    def __init__(self, model, scenario):
        generators, self.available = model.generators, model.available[scenario]
        self.count, self.fixed_q, self.holding = len(generators), model.fixed_q[scenario], model.holding
        self.inject = np.tan(np.arccos([g["min_pf_injecting"] for g in generators]))
        self.absorb = np.tan(np.arccos([g["min_pf_absorbing"] for g in generators]))
        self.s_max = s_max = np.array([g.get("s_max_kva") or np.inf for g in generators]) / 1000
        running = self.available > 0
        self.radius = s_max / np.where(running, self.available, 1)
        self.curtailable = np.array([g["curtailable"] for g in generators], bool) & running
        room = np.where(self.curtailable, np.inf, np.sqrt(np.maximum(self.radius**2 - 1, 0)))
        room[~running] = 0
        self.low = np.concatenate([1.0 - self.curtailable, -np.minimum(self.absorb, room)])
        self.high = np.concatenate([np.ones(self.count), np.minimum(self.inject, room)])
        self.free = self.high > self.low + 1e-7
        reactive = self.curtailable & self.free[self.count :]
        self.per_loss, self.per_unused = 1.0, model.curtailment_price * self.curtailable
        if self.per_unused.any():
            price = max(model.scenarios[scenario]["price_per_mwh"], 0)
            self.per_loss, self.per_unused = (
                float(price > 0),
                self.per_unused / (price or self.per_unused.max()),
            )
        self.coned, self.capped = reactive, reactive & np.isfinite(self.radius)

    def split(self, points):
        full = np.zeros((len(points), 2 * self.count))
        full[:, : self.count] = 1
        full[:, self.free] = points
        return full[:, : self.count], full[:, self.count :]

    def output(self, points):
        p, q = self.split(points)
        return (p + 1j * q) * self.available + 1j * self.fixed_q

    def waste(self, loss_mw, output):
        """The cost over the price of losses, in MW. Where losses are free, over the highest other price."""
        return self.per_loss * loss_mw + (self.available - output.real) @ self.per_unused

    def margins(self, points):
        """Non-negative within (14)-(16). Where p is fixed, the bounds on q already say it all."""
        p, q = self.split(points)
        cone = [(p * self.inject - q)[:, self.coned], (p * self.absorb + q)[:, self.coned]]
        return np.hstack([*cone, (self.radius**2 - p**2 - q**2)[:, self.capped]])

    def start(self, share, reactive=0):
        """The point where curtailable units give `share` of what they could.

        `reactive` runs from -1, where all absorb the most that they can there, to 1, where all inject it.
        """
        p = np.where(self.curtailable, share, 1.0)
        room = np.sqrt(np.maximum(self.radius**2 - p**2, 0))
        q = reactive * np.minimum(p * (self.inject if reactive > 0 else self.absorb), room)
        return np.concatenate([p, q])[self.free]

    def allows(self, output):
        """Whether each generator can give its complex output in MVA. What holds a voltage is not judged."""
        output = np.where(self.holding, output.real, output)
        p, q = output.real, output.imag - self.fixed_q
        slack = TOLERANCE * (self.available + abs(self.fixed_q)) + 1e-12
        return (
            (p >= np.where(self.curtailable, 0, self.available) - slack)
            & (p <= self.available + slack)
            & (q >= -p * self.absorb - slack)
            & (q <= p * self.inject + slack)
            & (abs(output) <= self.s_max + slack)
        )


class _Problem:
    """Waste, network margins and generator margins as one vector, and its central differences."""

    def __init__(self, flow, scenario, capability):
        self.flow, self.capability, self.demand = flow, capability, flow.model.demand[scenario]
        size = capability.free.sum()
        self.stencil = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) * _STEP
        self.bounds = list(
            zip(capability.low[capability.free], capability.high[capability.free], strict=True)
        )
        self.cache = {}

    def at(self, point):
        if (key := point.tobytes()) not in self.cache:
            points = point + self.stencil
            output = self.capability.output(points)
            state = self.flow.solve(output @ self.flow.model.at_generator - self.demand)
            waste = self.capability.waste(state.loss_mw, output)
            excess = np.hstack(list(self.flow.excess(state).values()))
            self.limits = excess.shape[1]
            rows = np.hstack([waste[:, None], -excess, self.capability.margins(points)])
            self.cache[key] = rows[0], (rows[1 : len(point) + 1] - rows[len(point) + 1 :]).T / (2 * _STEP)
        return self.cache[key]

    def worst_excess(self, point):
        return -self.at(point)[0][1 : self.limits + 1].min(initial=1)

    def within_capability(self, point):
        return self.at(point)[0][self.limits + 1 :].min(initial=0) > -TOLERANCE / 10

    def least_excess(self, start):
        """Minimise the largest relative excess t, which is carried as 100·t for the sake of scaling."""
        eased = (np.arange(len(self.at(start)[0]) - 1) < self.limits) / 100
        last = np.eye(len(start) + 1)[-1]
        margins = {
            "type": "ineq",
            "fun": lambda z: self.at(z[:-1])[0][1:] + eased * z[-1],
            "jac": lambda z: np.column_stack([self.at(z[:-1])[1][1:], eased]),
        }
        return minimize(
            lambda z: (z[-1], last),
            np.append(start, 100 * self.worst_excess(start)),
            jac=True,
            bounds=[*self.bounds, (0, None)],
            constraints=margins,
            method="SLSQP",
            options=_OPTIONS,
        ).x[:-1]

    def least_loss(self, start):
        """Minimise the loss from a point within the limits. Returns the best such point that was visited."""
        allowance = max(self.worst_excess(start), 0) + _ROUNDING
        eased = (np.arange(len(self.at(start)[0]) - 1) < self.limits) * allowance
        point = start
        for _ in range(4):  # SLSQP's line search can stall; a restart rescales and forgets its Hessian
            scale = max(
                self.at(point)[0][0], 1e-9, 1e-2 * self.capability.per_unused @ self.capability.available
            )
            result = minimize(
                lambda x, scale=scale: (self.at(x)[0][0] / scale, self.at(x)[1][0] / scale),
                point,
                jac=True,
                bounds=self.bounds,
                constraints={
                    "type": "ineq",
                    "fun": lambda x: self.at(x)[0][1:] + eased,
                    "jac": lambda x: self.at(x)[1][1:],
                },
                method="SLSQP",
                options=_OPTIONS,
            )
            point = result.x
            if result.success:
                break
        ceiling = min(allowance + 1e-8, TOLERANCE)
        visited = (np.frombuffer(key) for key in self.cache)
        valid = [x for x in visited if self.worst_excess(x) <= ceiling and self.within_capability(x)]
        best = min([start, *valid], key=lambda x: self.at(x)[0][0])
        # Where a limit hardly responds to the outputs, passing it by 1e-8 buys more than 1e-5 of the loss.
        inside = [x for x in valid if self.worst_excess(x) <= allowance + _ROUNDING]
        strict = min([start, *inside], key=lambda x: self.at(x)[0][0])
        return strict if result.success and self.worst_excess(point) <= allowance + _ROUNDING else best


def _descend(problem, point):
    """The local optimum from a start, after its rank: any excess, then the loss. None if that fails."""
    try:
        if problem.worst_excess(point) > _ROUNDING:
            point = problem.least_excess(point)
        if not problem.within_capability(point):
            return None
        if problem.worst_excess(point) > TOLERANCE:
            return (problem.worst_excess(point), 0), point
        point = problem.least_loss(point)
        return (0, problem.at(point)[0][0]), point
    except NoPowerFlowError:
        return None


def coarse_dispatch(controls, scenario, capability):
    """As `best_dispatch` where controls act, but only the best of a few outputs.

    The controls put kinks in the problem. Any valid output is enough to refute a bound above its cost.
    """
    points = {tuple(capability.start(*each) + 0.0): None for each in _COARSE}
    outputs, found = capability.output(np.array(list(points))), []
    for output in outputs if len(outputs) > 1 else ():
        with suppress(NoPowerFlowError):
            state, _ = controls.settle(scenario, output)
            excess = np.hstack(list(controls.flow.excess(state).values())).max()
            found.append(((max(excess, _ROUNDING), capability.waste(state.loss_mw[0], output)), output))
    return min(found, key=lambda each: each[0])[1] if found else outputs[0]


def best_dispatch(flow, scenario, capability, thorough=False):
    """Complex output in MVA per generator: of least cost within the limits, or else of least excess.

    The first start that leads anywhere decides, unless `thorough`. Then two are tried, and all of them if
    those disagree or end at or beyond a limit of the network, which is where the problem is not convex.
    """
    if not capability.free.any():
        return capability.available + 1j * capability.fixed_q
    starts = {tuple(capability.start(*each) + 0.0): None for each in _STARTS}
    found = []
    for start in starts:
        problem = _Problem(flow, scenario, capability)
        if (end := _descend(problem, np.array(start))) is None:
            continue
        found.append(end)
        agreed = len(found) == 2 and np.allclose(found[0][0], end[0], rtol=1e-6, atol=1e-10)
        if not thorough or (agreed and problem.worst_excess(end[1]) < -1e-4):
            break
    if not found:
        raise NoPowerFlowError
    output = capability.output(min(found, key=lambda end: end[0])[1][None])[0]
    # SLSQP passes a rating by its rounding, which would earn money where curtailment has a price.
    most = np.sqrt(np.maximum(capability.s_max**2 - output.imag**2, 0))
    return output - np.maximum(output.real - most, 0) * (capability.per_unused > 0)
