"""Who can feed a network from within: generators and negative loads. It loads no solver."""

from collections import defaultdict
from collections.abc import Iterable

from solver_core.schema.names import Names
from solver_core.schema.network import Generator, Load
from solver_core.schema.study import Scenario, Study


def load_kva(load: Load, scenario: Scenario) -> complex:
    active, reactive = (
        scenario.profiles.get(name, scenario.load_factor) if name else scenario.load_factor
        for name in (load.profile, load.q_profile or load.profile)
    )
    return complex(load.p_kw * active, load.q_kvar * reactive)


def _runs(generator: Generator, scenario: Scenario) -> bool:
    """One that holds a voltage does so at any output."""
    factor = scenario.profiles.get(generator.profile or "", scenario.generation_factor)
    return bool(generator.hold_voltage_pu or (factor and (generator.p_max_kw or generator.q_kvar)))


class Producers:
    """A load counts if its `p_kw` is negative, or if a scenario makes it so.

    A producer is idle if it gives nothing in any scenario.
    """

    def __init__(self, study: Study, names: Names) -> None:
        self._scenarios, self._names = study.scenarios, names
        turned = {name for each in study.scenarios for name, factor in each.profiles.items() if factor < 0}
        all_turned = any(each.load_factor < 0 for each in study.scenarios)
        self._generators = defaultdict[str, list[Generator]](list)
        self.loads = defaultdict[str, list[Load]](list)
        for generator in study.network.generators:
            self._generators[generator.node].append(generator)
        for load in study.network.loads:
            may_turn = all_turned or load.profile in turned
            if load.p_kw < 0 or (may_turn and any(load_kva(load, each).real < 0 for each in study.scenarios)):
                self.loads[load.node].append(load)

    def at(self, nodes: Iterable[str], *, idle_too: bool = False) -> list[str]:
        """Each in words."""
        found, scenarios = [], self._scenarios
        for node in nodes:
            found += [
                self._names.phrase("generator", generator.id)
                for generator in self._generators.get(node, ())
                if idle_too or any(_runs(generator, each) for each in scenarios)
            ]
            loads = self.loads.get(node, ())
            if any(idle_too or load_kva(load, each).real < 0 for load in loads for each in scenarios):
                found.append(f"the negative load at {self._names.phrase('node', node)}")
        return found

    def drawn_kw(self, nodes: Iterable[str]) -> float:
        """The most that loads with a negative `p_kw` draw in a scenario. A restoration counts them as 0."""
        loads = [load for node in nodes for load in self.loads.get(node, ()) if load.p_kw < 0]
        return max(sum(max(load_kva(load, each).real, 0.0) for load in loads) for each in self._scenarios)
