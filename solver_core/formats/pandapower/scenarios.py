"""The scenarios of a network: its generators' scaling, and its profiles if it has any."""

from solver_core.formats.draft import ONE_HOUR, Fields
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.profiles import Profiles

_GENERATING = ("sgen", "gen", "asymmetric_sgen")
_IDLE = "scaling:0"


def add_scenarios(net: Net) -> None:
    draft = net.draft
    draft.stop_at_errors()
    common, idle = _apply_scaling(net)
    draft.stop_at_errors()
    profiles = Profiles(net, common)
    if net.options.scenarios:
        scenarios = profiles.year(net.options.scenarios)
    elif profiles.used or idle or common != 1:
        scenarios = [{"id": "peak", "duration_h": 1, "price_per_mwh": 1, "profiles": profiles.as_saved()}]
        draft.note("assumed", ONE_HOUR)
    else:
        return
    for scenario in scenarios:
        scenario["generation_factor"] = common
        scenario["profiles"] |= {_IDLE: 0} if idle else {}
    draft.study["scenarios"] = scenarios


def _apply_scaling(net: Net) -> tuple[float, bool]:
    """The `generation_factor`, and whether some generators have the profile that keeps them at 0.

    A scaling that all generators share is the scenario's. Any other is part of the generator's size, unless
    it is 0, which would lose that size.
    """
    scalings: dict[str, float] = {}
    for table in _GENERATING:
        for row in net.table(table).values():
            with net.draft.reading(row.id):
                scalings[row.id] = row.number("scaling", 1)
    for load in net.draft.lists["loads"]:  # generators that draw power
        _scale(load, scalings.get(load["id"], 1), "p_kw", "q_kvar")
    units = [unit for unit in net.draft.lists["generators"] if unit["id"] in scalings]
    sized = [unit for unit in units if unit["p_max_kw"] or unit.get("q_kvar")]
    values = {scalings[unit["id"]] for unit in sized}
    if len(values) == 1 and (common := min(values)) >= 0:
        if common != 1:
            message = (
                f"Generators keep their size, and their scaling of {common:g} is the scenario's "
                "generation_factor. Set that factor in any scenario that you add: its default is 1."
            )
            net.draft.note("assumed", message)
        return common, False
    for unit in sized:
        if (scaling := scalings[unit["id"]]) < 0:
            net.draft.error(
                f"{unit['id']} has a negative scaling. Change the sign of its powers instead.", unit["id"]
            )
        elif scaling:
            _scale(unit, scaling, "p_max_kw", "q_kvar")
        else:
            unit["profile"] = _IDLE
            message = f"A generator at scaling 0 keeps its size, and has the profile {_IDLE}, which is 0."
            net.draft.note("assumed", message, unit["id"])
    return 1, 0 in values


def _scale(element: Fields, factor: float, *fields: str) -> None:
    element.update({field: element[field] * factor for field in fields if field in element})
