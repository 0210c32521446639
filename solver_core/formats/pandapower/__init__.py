"""pandapower's JSON, read as plain data: nothing that the file names is imported, opened or run."""

from typing import Any

from solver_core.formats.draft import Draft
from solver_core.formats.options import ImportOptions
from solver_core.formats.pandapower import branches, controllers, injections, scenarios
from solver_core.formats.pandapower.net import Net
from solver_core.formats.pandapower.short_circuit import add_short_circuit_data


def read_pandapower(document: Any, draft: Draft, options: ImportOptions) -> None:
    net = Net(document, draft, options)
    net.add_buses()
    draft.stop_at_errors()
    branches.add_branches(net)
    controllers.add_controllers(net)
    injections.add_injections(net)
    scenarios.add_scenarios(net)
    net.account_for_the_rest()
    add_short_circuit_data(net)
