"""What the dispatch minimises in each scenario: the losses, and the curtailment that has a price.

That sum is counted in power, so that tolerances do not depend on the currency. Throughout the dispatch it
is called the *loss*, for a curtailed MW is lost too.
"""

import numpy as np

from solver_core.numerics.arrays import Reals, Records, record
from solver_core.physics.network.grid import Scenarios

TARIFF = record(
    unit=float,  # the cost of 1 pu of the sum
    losses=float,  # what the network's losses count for in it: 1, or 0 where only curtailment costs money
    curtailment=float,  # times a generator's price: what its curtailed power counts for
)


def tariffs(scenarios: Scenarios, prices: Reals) -> Records:
    """By scenario, for generators of these curtailment prices. If nothing costs money, the losses count."""
    found, dearest = np.zeros(len(scenarios.id), TARIFF), prices.max(initial=0)
    found["unit"], found["losses"] = scenarios.weight, 1
    if dearest:
        free = scenarios.weight == 0
        found["unit"][free], found["losses"][free] = dearest * scenarios.duration[free], 0
        found["curtailment"] = np.where(free, 1, scenarios.duration) / np.where(free, dearest, found["unit"])
    return found
