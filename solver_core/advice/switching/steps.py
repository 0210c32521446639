"""Changes and their states as the steps of a result."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from solver_core.advice.switching.states import State
from solver_core.advice.switching.transition import Done, Transition, after
from solver_core.advice.wording import counted, first_few, output_clause, sentence
from solver_core.numerics.arrays import Ints
from solver_core.physics.configuration import as_violation
from solver_core.physics.network.grid import Grid
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep

_MOST_NAMED = 3


def build_steps(
    grid: Grid,
    way: Transition,
    done: Done,
    order: list[int],
    states: list[State | None],
    names: Names,
    breakers: Mapping[str, str] | None = None,
) -> list[SwitchingStep]:
    """`breakers` gives the substation of each edge that stands for a substation's own breaker."""
    steps = []
    for change, state in zip(order, states, strict=True):
        done = after(done, change)
        branch, fields = grid.edges.id[way.edge[change]], state_fields(state)
        if len(lost := way.interrupted(done)):
            load = np.maximum(grid.scenarios.demand[:, lost].real, 0).sum(axis=1).max()
            fields |= {"interrupted_nodes": grid.nodes.id[lost].tolist(), "interrupted_kw": 1000 * load}
        fields |= (
            _of_breaker(breakers[branch], names)
            if breakers and branch in breakers
            else of_branch(branch, names)
        )
        step = SwitchingStep(action="close" if way.closes[change] else "open", **fields)
        energised, abandoned = way.energised(done, change), way.abandoned(done, change)
        step.note = " ".join([*notes(step, names), *_live_notes(grid, energised, abandoned, names)])
        steps.append(step)
    return steps


def of_branch(branch: str, names: Names) -> dict[str, Any]:
    return {"branch": branch, "name": names.given("branch", branch), "location": names.location(branch)}


def _of_breaker(substation: str, names: Names) -> dict[str, Any]:
    location = f"the incoming breaker of {names.phrase('substation', substation)}"
    name = names.given("substation", substation)
    return {"branch": substation, "substation": substation, "name": name, "location": location}


def state_fields(state: State | None) -> dict[str, Any]:
    if state is None:
        return {}
    return state.figures | {
        "check": "all_scenarios" if state.complete else "extreme_scenarios",
        "safe": False if state.obstacle else state.complete or None,
        "violations": [as_violation(limit) for limit in state.violations],
        "dispatch": list(state.dispatch),
    }


def notes(step: SwitchingStep, names: Names) -> Iterator[str]:
    if step.safe is False:
        yield "Unsafe."
    if step.check != "all_scenarios":
        yield "Not checked." if step.check == "none" else "Checked in the extreme scenarios only."
    if step.interrupted_nodes:
        places = [names.quoted("node", node) for node in step.interrupted_nodes if not names.is_inner(node)]
        listed = f": {first_few(places, _MOST_NAMED)}" if places else ""
        yield f"Without supply: {interruption(step, names)}{listed}."
    if step.redispatched:
        outputs = first_few([output_clause(output, names) for output in step.dispatch], _MOST_NAMED, "; ")
        yield f"The generators must be dispatched for this state{outputs and ': '}{outputs}."
    yield from (sentence(limit, names) for limit in step.violations)


def _live_notes(grid: Grid, energised: Ints, abandoned: Ints, names: Names) -> Iterator[str]:
    for nodes, words in (
        (
            energised,
            "This step energises a dead section{}. First make sure that it is clear of people and earths.",
        ),
        (abandoned, "This step de-energises a section{}."),
    ):
        if len(nodes):
            places = [names.quoted("node", id) for id in grid.nodes.id[nodes] if not names.is_inner(id)]
            listed = f" with {counted(len(places), 'node')}: {first_few(places, _MOST_NAMED)}"
            yield words.format(listed if places else "")


def interruption(step: SwitchingStep, names: Names) -> str:
    count = sum(not names.is_inner(node) for node in step.interrupted_nodes) or len(step.interrupted_nodes)
    return f"{counted(count, 'node')} with up to {step.interrupted_kw:,.1f} kW"
