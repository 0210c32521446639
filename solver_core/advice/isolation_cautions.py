"""What an isolation takes for granted, and what it leaves to the crew. It loads no solver."""

from collections.abc import Iterator

from solver_core.advice.producers import Producers
from solver_core.schema.findings import listed
from solver_core.schema.names import Names
from solver_core.schema.restoration import Restoration


def assumed_breakers(branches: list[str], names: Names) -> str:
    which = ", ".join(names.phrase("branch", id) for id in branches)
    return (
        f"A breaker is assumed at {which}, which the study does not make switchable. If there is none, "
        "isolate at the next switches: more then goes off, and this plan does not hold."
    )


def breakers_first(substations: list[str], names: Names) -> str:
    which = listed([names.phrase("substation", id) for id in substations], str)
    return f"First make sure that the incoming breaker is open and locked at {which}."


def isolation_cautions(found: Restoration, producers: Producers, names: Names) -> Iterator[str]:
    if found.assumed_breakers:
        yield assumed_breakers(found.assumed_breakers, names)
    zone = set(found.zone_nodes)
    # People work in the zone, and a plant that is idle in the study may still start.
    if inside := producers.at(found.zone_nodes, idle_too=True):
        yield (
            "The zone can be fed back from within. Before any work, disconnect and secure "
            f"{', '.join(inside)}."
        )
    if outside := producers.at(node for node in found.dead_nodes if node not in zone):
        yield (
            f"Generation is left without a network: {listed(outside, str)}. Make sure that it has stopped, "
            "because it could keep a section live that counts as dead."
        )
    if drawn_kw := producers.drawn_kw(found.dead_nodes):
        yield (
            f"Loads with a negative p_kw stay off, although they draw up to {drawn_kw:,.1f} kW in a "
            "scenario. They count as 0 kW, so the plan does not try to supply them."
        )
