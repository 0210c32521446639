"""The steps of a restoration and of its way back, replayed one by one."""

import math
from functools import cache

import numpy as np

from tests.oracle.judge import loadings
from tests.oracle.model import TOLERANCE


def dispatch_of(evaluator, entries):
    """The outputs of a result's list, as `evaluate` takes them. A later entry replaces an earlier one."""
    model = evaluator.model
    idle = {(s["id"], g["id"]): (0, 0) for s in model.scenarios for g in model.generators}
    return evaluator.output(idle | {(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in entries})


def false_outputs(evaluator, output, supplied):
    """The running generators that cannot give their part of `output`."""
    model = evaluator.model
    able = np.all(
        [each.allows(row) for each, row in zip(evaluator.capabilities, output, strict=True)], axis=0
    )
    for unit, can in zip(model.generators, able, strict=True):
        if not can and model.node[unit["node"]] in supplied:
            yield f"the capability of {unit['id']}"


def false_figures(evaluator, stated, replay):
    """The extremes of a configuration or a step that are not those of its replay."""
    model, state = evaluator.model, replay.state
    volts = abs(state.voltage_pu)[abs(state.voltage_pu) > 0]
    figures = {"loops": replay.loops, "max_loading_pct": 100 * (state.carried_a / model.ampacity_a).max()}
    if volts.size:
        figures |= {"min_voltage_pu": volts.min(), "max_voltage_pu": volts.max()}
    if replay.faults and hasattr(stated, "max_fault_current_ka"):
        now, before = replay.faults.total_ka, evaluator.initial_faults.total_ka
        figures["max_fault_current_ka"] = max(now.values(), default=0)
        rises = [100 * (ka / before[node] - 1) for node, ka in now.items() if before.get(node)]
        figures["max_fault_increase_pct"] = max(rises, default=0)
    for field, value in figures.items():
        slack = 1e-3 if field.endswith("pct") else 1e-6
        if not math.isclose(getattr(stated, field) or 0, value, rel_tol=1e-5, abs_tol=slack):
            yield f"{field} is {getattr(stated, field)}, but {value:.9g} in the replay"


def false_steps(case, result):
    """Pairs of `steps` or `return` and what is untrue there, for a result that has a plan.

    No step may energise the zone or close a failed branch. It must own up to each node that it drops and to
    each rating that it breaks, and its figures must hold. The steps must end where they should.
    """
    planned = (case.study.get("outage") or {}).get("planned", False)
    start = case.before.model.initially_open, frozenset()
    end = case.after.edges(result.best.open_branches), case.isolation.lost
    ways = {
        "steps": ((start, end), (result.initial, result.best), result.switching_plan, result.switching_review)
    }
    if planned != (result.return_review is not None) or (result.return_plan and not planned):
        yield "return", "a planned outage has a way back, and a fault has none"
    elif planned:
        ways["return"] = (end, start), (result.best, result.initial), result.return_plan, result.return_review
    for kind, (states, configurations, steps, review) in ways.items():
        replay = _Replay(case, planned, states, configurations)
        yield from ((kind, text) for text in replay.run(steps, review.verdict))
        if review.open_before_close:
            yield from ((kind, text) for text in replay.run(review.open_before_close, None))


class _Replay:
    """One way between two states. A state is the open edges, and the ids of the substations that are off."""

    def __init__(self, case, planned, states, configurations):
        self.case, self.planned, self.without = case, planned, cache(case.without)
        (self.start, self.end), (first, last) = states, configurations
        self.held = last.dispatch
        self.at_first = self._supplied(self.start)
        self.kept = self.at_first & self._supplied(self.end) if planned else case.healthy
        """The nodes that a safe order never drops."""
        isolated = case.model.initially_open, case.isolation.lost
        self.excused = self._shares(self.start if planned else isolated, first.dispatch, self.held)

    def _evaluate(self, state, dispatch):
        evaluator = self.without(state[1])
        return evaluator.evaluate(state[0], dispatch_of(evaluator, dispatch))

    def _shares(self, state, *dispatches):
        """By rating, the largest share of it that is used at any of these dispatches."""
        model, shares = self.without(state[1]).model, {}
        for dispatch in dispatches:
            for code, used in loadings(model, self._evaluate(state, dispatch)).items():
                names = [each["id"] for each in model.network["substations"]]
                for place, share in enumerate(used):
                    key = code, names[place] if code == "substation_capacity" else place
                    shares[key] = max(share, shares.get(key, 0))
        return shares

    def run(self, steps, verdict):
        isolation, state = self.case.isolation, self.start
        if not self.planned:
            first, steps = steps[: len(isolation.opened)], steps[len(isolation.opened) :]
            expected = [(name, "open", True) for name in self.case.edge_ids(isolation.opened)]
            if sorted((step.branch, step.action, step.isolates) for step in first) != expected:
                yield "the first steps are not those that isolate"
            state = state[0] | isolation.opened, isolation.lost
        operated = [(step.substation, step.branch) for step in steps]
        if len(set(operated)) < len(operated):
            yield "a switch is operated twice"
        for step in steps:
            earlier, state = state, self._after(state, step)
            found = [*self._of_switching(step, earlier, state), *self._of_supply(step, state, verdict)]
            if step.check != "none":
                found += self._of_physics(step, state)
            if verdict == "safe" and (step.check != "all_scenarios" or not step.safe):
                found.append("it is not checked and safe, though the order is said to be")
            yield from (f"{step.action} {step.branch}: {text}" for text in found)
        if state != self.end:
            yield "they end in another state"

    def _after(self, state, step):
        change = frozenset.union if step.action == "open" else frozenset.difference
        if step.substation is not None:
            return state[0], change(state[1], {step.substation})
        return change(state[0], self.case.after.edges([step.branch])), state[1]

    def _supplied(self, state):
        return self.without(state[1]).topology.supplied(state[0])

    def _of_switching(self, step, earlier, state):
        isolation, changed = self.case.isolation, earlier[0] ^ state[0]
        if state == earlier:
            yield "it is in that state already"
        if step.isolates != (changed <= isolation.opened):
            yield f"isolates is {step.isolates}"
        if changed & self.case.model.locked - isolation.opened:
            yield "it is locked"
        # Only the way back may energise the zone.
        if (isolation.zone & self._supplied(state)) - self._supplied(earlier) - self._supplied(self.end):
            yield "it energises the zone"

    def _of_supply(self, step, state, verdict):
        supplied = self._supplied(state)
        said = {self.case.model.node[name] for name in step.interrupted_nodes}
        dropped, off = self.kept - supplied, self.at_first - supplied
        if not dropped <= said <= off:
            yield f"it names {step.interrupted_nodes}, but {self.case.node_ids(off)} are off"
        if dropped and verdict == "safe":
            yield f"it drops {self.case.node_ids(dropped)}, though the order is said to be safe"

    def _of_physics(self, step, state):
        evaluator, dispatch = self.without(state[1]), [*self.held, *step.dispatch]
        replay = self._evaluate(state, dispatch)
        if replay.state is None:
            if step.safe or step.min_voltage_pu is not None:
                yield "it has no power flow, or closes an incompatible loop"
            return
        shares, supplied = self._shares(state, dispatch), self._supplied(state)
        yield from false_outputs(evaluator, dispatch_of(evaluator, dispatch), supplied)
        if step.check == "all_scenarios":
            yield from false_figures(evaluator, step, replay)
        for rating, share in shares.items():
            if step.safe and share > max(self.excused.get(rating, 0), 1) + 3 * TOLERANCE:
                yield f"it is said to be safe, but takes {rating} to {100 * share:.6g} %"
        # A fault rating is also checked against faults that the study leaves out.
        rated = np.isfinite(evaluator.model.fault_rating_ka).any()
        if step.safe is False and max(shares.values()) <= 1 and not rated:
            yield "it is said to be unsafe, but keeps every rating"
        broken = replay.broken - {"unsupplied", "too_many_operations", "forbidden_operation"}
        if step.can_stop and (broken or self.kept - supplied):
            yield f"it is said to be a place to stop, but breaks {sorted(broken) or 'supply'}"
