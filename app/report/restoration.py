"""A restoration's figures as people read them, for the command line and the report."""

from typing import NamedTuple

from app.report.figures import changes
from app.report.isolation import locked_branches
from solver_core.advice import outage_headlines
from solver_core.schema import Result, Study
from solver_core.schema.names import Names
from solver_core.schema.outages import lost_substations
from solver_core.schema.restoration import Restoration


class Load(NamedTuple):
    title: str
    kw: float
    nodes: list[str]  # their labels, without the nodes that an importer made


class RestorationView(NamedTuple):
    outage: str
    who_is_off: str
    proof: str
    loads: list[Load]  # what is off, what comes back, and what does not
    isolate: list[str]
    reasons: list[str]
    budgets: list[dict[str, str]]  # for each smaller plan, its figures by heading


def restoration_view(study: Study, result: Result, names: Names) -> RestorationView | None:
    if (found := result.restoration) is None:
        return None

    def labels(nodes: list[str]) -> list[str]:
        return [names.label("node", id) for id in nodes if not names.is_inner(id)]

    planned = study.outage is not None and study.outage.planned
    titles = (
        ("Needs another supply", "Stays on", "Goes off") if planned else ("Off", "Comes back", "Stays off")
    )
    amounts = (found.interrupted_kw, found.restored_kw, found.unserved_kw)
    back, dead = labels(found.restored_nodes), labels(found.dead_nodes)
    sections = found.dead_sections if result.best else []  # else the diagnosis has the reason
    breakers = [f"the breaker of {names.phrase('substation', id)}" for id in lost_substations(study, found)]
    return RestorationView(
        outage=outage_headlines.outage_words(study, names),
        who_is_off=outage_headlines.who_is_off(study, result, names),
        proof=outage_headlines.proof_words(result),
        loads=list(map(Load, titles, amounts, (back + dead, back, dead))),
        isolate=[*breakers, *(names.label("branch", id) for id in locked_branches(found))],
        reasons=[outage_headlines.dead_sentence(each, names) for each in sections if labels(each.nodes)],
        budgets=_budgets(found, names),
    )


def _budgets(found: Restoration, names: Names) -> list[dict[str, str]]:
    """A budget that gives the same plan as the one below it is left out, and so is doing nothing."""
    plans = {(*plan.close, None, *plan.open): plan for plan in reversed(found.by_budget) if plan.operations}
    weighted = any(plan.restored_kw != plan.restored_weighted_kw for plan in found.by_budget)
    return [
        {
            "Operations": str(plan.max_operations),
            "Restored": f"{plan.restored_kw:,.1f} kW",
            **({"By priority": f"{plan.restored_weighted_kw:,.1f} kW"} if weighted else {}),
            "Stays off": f"{found.interrupted_kw - plan.restored_kw:z,.1f} kW",
            "Proved": "yes" if plan.proved else "no",
            "Final state": changes(plan.close, plan.open, names),
        }
        for plan in sorted(plans.values(), key=lambda plan: plan.max_operations)
    ]
