"""Limits and outputs in words. It loads no solver, so that reports and the command line can use it."""

from collections.abc import Sequence

from solver_core.advice.costs import Costs
from solver_core.schema.labels import visible
from solver_core.schema.names import Kind, Names
from solver_core.schema.result import BindingLimit, Dispatch
from solver_core.schema.verdicts import Violation, ViolationCode

_SENTENCES: dict[ViolationCode, tuple[Kind, str]] = {
    "voltage_low": ("node", "{element} is at {value} pu against a minimum of {limit} pu"),
    "voltage_high": ("node", "{element} is at {value} pu against a maximum of {limit} pu"),
    "ampacity": ("branch", "{element} carries {value} A against a rating of {limit} A"),
    "substation_capacity": ("substation", "{element} carries {value} MVA against a capacity of {limit} MVA"),
    "fault_increase": (
        "node",
        "the fault current at {element} rises by {value} % against an allowance of {limit} %",
    ),
    "fault_rating": ("branch", "{element} carries {value} kA against a fault rating of {limit} kA"),
    "fault_branch_limit": ("branch", "{element} carries {value} kA against a limit of {limit} kA"),
    "fault_current_low": ("node", "a fault at {element} draws {value} kA against a minimum of {limit} kA"),
    "unsupplied": ("node", "{element} has no supply"),
    "too_many_loops": ("node", "the number of loops is {value} against a maximum of {limit}"),
    "too_many_operations": ("node", "the number of operations is {value} against a maximum of {limit}"),
    "forbidden_operation": ("branch", "{element} is operated, which the study forbids"),
    "incompatible_loop": (
        "branch",
        "the loop through {element} joins voltages that differ in phase or set-point",
    ),
    "no_power_flow": ("node", "the power flow has no solution"),
}
"""By limit: the kind of its element, and its words."""


def _apart(value: float, limit: float) -> dict[str, str]:
    """Both figures, with enough digits to tell them apart."""
    digits = next((n for n in range(4, 8) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 4)
    return {
        name: f"{float(f'{figure:.{digits}g}'):.10g}" for name, figure in (("value", value), ("limit", limit))
    }


def limited_element(code: ViolationCode, element: str, names: Names) -> str:
    """What a limit of this kind is on."""
    kind, words = _SENTENCES[code]
    return names.phrase(kind, element) if "{element}" in words else "the network"


def clause(limit: Violation, names: Names) -> str:
    """A limit and what a configuration gives, as part of a sentence."""
    element = limited_element(limit.code, limit.element, names)
    text = _SENTENCES[limit.code][1].format(element=element, **_apart(round(limit.value, 9), limit.limit))
    if limit.scenario is not None:
        text += f' in scenario "{visible(limit.scenario)}"'
    if limit.fault_node is not None:
        text += f" in a fault at {names.phrase('node', limit.fault_node)}"
    return text


def obstacle_clause(limit: Violation, names: Names) -> str:
    """For what keeps a section dead. The least number of operations that would supply it is not known."""
    if limit.code == "too_many_operations":
        return f"it would exceed the maximum of {counted(int(limit.limit), 'operation')}"
    return clause(limit, names)


def sentence(limit: Violation, names: Names) -> str:
    return f"{capitalised(clause(limit, names))}."


def binding_sentence(limit: BindingLimit, names: Names, costs: Costs) -> str:
    """The plan that a limit forbids and what that plan would reach, or else how close the limit is."""
    plan, saving_pct = limit.forbidden_plan, limit.forgone_saving_pct
    if saving_pct is None:
        return sentence(limit, names)
    if plan is None:
        return f"{sentence(limit, names)} A plan that is {saving_pct:.2g} % cheaper would break this limit."
    changes = [f"{names.quoted('branch', branch)} closed" for branch in plan.close]
    changes += [f"{names.quoted('branch', branch)} open" for branch in plan.open]
    return (
        f"Having {' and '.join(changes)} would save a further {costs.rate(plan.saving)} "
        f"({saving_pct:.3g} %), but then {clause(plan.violation, names)}."
    )


def output_clause(output: Dispatch, names: Names) -> str:
    return (
        f"{names.phrase('generator', output.generator)} at {output.p_kw:z,.1f} kW and "
        f'{output.q_kvar:z,.1f} kvar in scenario "{visible(output.scenario)}"'
    )


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(items: Sequence[str], most: int, separator: str = ", ") -> str:
    more = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])
