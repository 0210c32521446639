"""Limits in words. It loads no solver, so that reports and the command line can use it."""

from solver_core.schema.result import BindingLimit, Violation, ViolationCode

_SENTENCES: dict[ViolationCode, str] = {
    "voltage_low": 'node "{element}" is at {value} pu against a minimum of {limit} pu',
    "voltage_high": 'node "{element}" is at {value} pu against a maximum of {limit} pu',
    "ampacity": 'branch "{element}" carries {value} A against a rating of {limit} A',
    "substation_capacity": 'substation "{element}" carries {value} MVA against a capacity of {limit} MVA',
    "fault_increase": 'the fault current at node "{element}" rises by {value} % against an allowance of '
    "{limit} %",
    "fault_rating": 'branch "{element}" carries {value} kA against a fault rating of {limit} kA',
    "fault_branch_limit": 'branch "{element}" carries {value} kA against a limit of {limit} kA',
    "fault_current_low": 'a fault at node "{element}" draws {value} kA against a minimum of {limit} kA',
    "unsupplied": 'node "{element}" has no supply',
    "too_many_loops": "the number of loops is {value} against a maximum of {limit}",
    "too_many_operations": "the number of operations is {value} against a maximum of {limit}",
    "forbidden_operation": 'branch "{element}" is operated, which the study forbids',
    "incompatible_loop": 'the loop through branch "{element}" joins voltages that differ in phase or '
    "set-point",
    "no_power_flow": "the power flow has no solution",
}


def _apart(value: float, limit: float) -> dict[str, str]:
    """Both figures, with enough digits to tell them apart."""
    digits = next((n for n in range(4, 8) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 4)
    return {
        name: f"{float(f'{figure:.{digits}g}'):.10g}" for name, figure in (("value", value), ("limit", limit))
    }


def clause(limit: Violation) -> str:
    """A limit and what a configuration gives, as part of a sentence."""
    text = _SENTENCES[limit.code].format(element=limit.element, **_apart(round(limit.value, 9), limit.limit))
    if limit.scenario is not None:
        text += f' in scenario "{limit.scenario}"'
    if limit.fault_node is not None:
        text += f' in a fault at node "{limit.fault_node}"'
    return text


def sentence(limit: Violation) -> str:
    text = clause(limit)
    if isinstance(limit, BindingLimit) and limit.forgone_saving_pct is not None:
        text += f", which forbids a plan that is {limit.forgone_saving_pct:.2g} % cheaper"
    return f"{text[0].upper()}{text[1:]}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
