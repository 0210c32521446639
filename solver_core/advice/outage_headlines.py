"""What a reader must learn first about a restoration: who is off, who comes back, who does not, and why."""

from solver_core.advice.producers import Producers
from solver_core.advice.wording import capitalised, counted, first_few, obstacle_clause
from solver_core.schema.names import Kind, Names
from solver_core.schema.restoration import DeadSection
from solver_core.schema.result import Result
from solver_core.schema.study import Study

_MOST_NAMED = 3
_REASONS = {
    "zone": "it lies in the zone of the outage",
    "unreachable": "no switching can reach it",
    "no_load": "it has no load with a priority above 0",
    "limit": "supplying it would break a limit",
    "not_searched": "the search ran out of time",
}


def outage_words(study: Study, names: Names) -> str:
    """`outage of branch "3-4"`."""
    if (outage := study.outage) is None:
        return "restoration of what is dead at the start"
    lists: dict[Kind, list[str]] = {
        "branch": outage.branches,
        "node": outage.nodes,
        "substation": outage.substations,
    }
    named = [names.phrase(kind, id) for kind, ids in lists.items() for id in dict.fromkeys(ids)]
    return f"{'planned ' * outage.planned}outage of {first_few(named, _MOST_NAMED)}"


def who_is_off(study: Study, result: Result, names: Names) -> str:
    restoration, producers = result.restoration, Producers(study, names)
    assert restoration is not None
    drawn_kw = producers.drawn_kw([*restoration.restored_nodes, *restoration.dead_nodes])
    parts = [_load_off(result, "No load is cut off." * (not drawn_kw))]
    if drawn_kw:
        parts.append(
            f"Isolating it cuts off loads with a negative p_kw that draw up to {drawn_kw:,.1f} kW. "
            "The figures count them as 0 kW."
        )
    if off := producers.at(restoration.dead_nodes):
        parts.append(f"Generation stays off: {first_few(off, _MOST_NAMED)}.")
    return " ".join(parts).strip()


def _load_off(result: Result, if_none: str) -> str:
    restoration = result.restoration
    assert restoration is not None
    off, back, left = (
        f"{kw:,.1f} kW"
        for kw in (restoration.interrupted_kw, restoration.restored_kw, restoration.unserved_kw)
    )
    operations = counted(restoration.operations, "operation")
    text = f"Isolating it leaves {off} without supply." if restoration.interrupted_kw else if_none
    if result.best is None:
        return f"{text} There is no valid plan."
    if restoration.restored_kw:
        rest = (
            f"{back} of that in {operations}, and {left} stays off"
            if restoration.unserved_kw
            else f"all of it in {operations}"
        )
        return f"{text} The plan supplies {rest}."
    text += " All of it stays off." * bool(restoration.interrupted_kw)
    return text + f" Keeping the limits takes {operations}." * bool(restoration.operations)


def proof_words(result: Result) -> str:
    """Which of the three aims are proved. Empty without a valid plan."""
    restoration = result.restoration
    if restoration is None or result.best is None:
        return ""
    if restoration.losses_proved:
        return (
            "It is proved that no plan restores more load weighted by priority, takes fewer operations for "
            "that, or then loses less."
        )
    if restoration.operations_proved:
        return (
            "No plan restores more load weighted by priority, or as much in fewer operations. "
            "One with lower losses may exist."
        )
    if restoration.load_proved:
        return "No plan restores more load weighted by priority. One with fewer operations may exist."
    return (
        f"A plan that restores more may exist: this one has {restoration.restored_weighted_kw:,.1f} kW by "
        f"priority, and none has over {restoration.ceiling_weighted_kw:,.1f} kW."
    )


def dead_sentence(section: DeadSection, names: Names) -> str:
    real = [node for node in section.nodes if not names.is_inner(node)]
    places = first_few([names.quoted("node", node) for node in real], _MOST_NAMED)
    which = f"node{'s' * (len(real) > 1)} {places}" if real else names.phrase("node", section.nodes[0])
    reason = _REASONS[section.reason]
    if section.violation:
        reason = f"if the plan reached its nearest load too, {obstacle_clause(section.violation, names)}"
    return capitalised(f"the section with {which} ({section.load_kw:,.1f} kW) stays off: {reason}.")
