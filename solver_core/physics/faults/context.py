"""What the conversions of edges and of infeeds both need to know about a study."""

from typing import NamedTuple

from solver_core.numerics.arrays import Reals
from solver_core.physics.faults.corrections import unit_factors, voltage_factors
from solver_core.schema.network import Generator
from solver_core.schema.study import ShortCircuit, Study


class Unit(NamedTuple):
    """A generator and its own transformer."""

    label: int  # the transformer's place among the edges
    generator: Generator
    factor: float  # on both impedances
    factor_inside: float  # on the generator's alone, in a fault between the two


class Context:
    def __init__(self, study: Study, index: dict[str, int], kv: Reals) -> None:
        self.network, self.index, self.kv = study.network, index, kv
        self.options = study.short_circuit or ShortCircuit()
        self.by_iec = self.options.standard == "iec60909"
        self.with_earth = "earth" in self.options.fault_types
        self.c = voltage_factors(self.options, kv)
        """By node and case."""
        self.cases: int = self.c.shape[1]
        self.units = self._units() if self.by_iec else {}
        """By the transformer's id."""

    def _units(self) -> dict[str, Unit]:
        network, units = self.network, {}
        generators = {each.unit_transformer: each for each in network.generators}
        for e, transformer in enumerate(network.transformers, len(network.branches)):
            if generator := generators.get(transformer.id):
                high, low = self.index[transformer.from_node], self.index[generator.node]
                factors = unit_factors(generator, transformer, self.kv[high], self.kv[low], self.c[low, 0])
                units[transformer.id] = Unit(e, generator, *factors)
        return units
