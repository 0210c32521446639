"""pandapower's JSON, read as plain data: nothing that the file names is imported, opened or run."""

from typing import Any

from solver_core.formats.draft import Draft
from solver_core.formats.pandapower import branches, injections
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.short_circuit import add_short_circuit_data


def read_pandapower(document: Any, draft: Draft) -> None:
    net = Net(document, draft)
    net.add_buses()
    draft.stop_at_errors()
    branches.add_branches(net)
    injections.add_injections(net)
    net.account_for_the_rest()
    add_short_circuit_data(net)
