"""Without a table of nodes, a mistyped name makes a new node. This finds the likely ones."""

from collections import Counter

from solver_core.formats.draft import Draft
from solver_core.schema.spelling import Speller

_ATTACHED = ("substations", "loads", "generators", "shunts")


def note_likely_typos(draft: Draft) -> None:
    """Names that differ only in case or spaces, and dead ends whose names are near another."""
    edges = draft.lists["branches"] + draft.lists["transformers"]
    uses = Counter(edge[end] for edge in edges for end in ("from_node", "to_node") if end in edge)
    uses.update(each["node"] for kind in _ATTACHED for each in draft.lists[kind] if each.get("node") in uses)
    far_end = {
        edge.get(end): edge.get(other)
        for edge in edges
        for end, other in (("from_node", "to_node"), ("to_node", "from_node"))
    }
    speller = Speller(name for name, count in uses.items() if count > 1)
    usual: dict[str, str] = {}
    for name, count in uses.most_common():
        meant: str | None = usual.setdefault("".join(name.casefold().split()), name)
        if meant == name and count == 1 and (meant := speller.mistyped(name)) == far_end[name]:
            continue
        if meant not in (None, name):
            message = (
                "A node's name is so like another's that it may be a typo, but they are taken as two nodes. "
                "Correct it, or list the nodes in a sheet of their own."
            )
            draft.note("assumed", message, f"{name} for {meant}", caveat=True)
