"""Scenarios from measurements: `reduce_scenarios(data) -> ReducedScenarios`. No solver is loaded."""

from solver_core.scenarios.models import ReducedScenarios, ReductionOptions, ReductionReport
from solver_core.scenarios.reduction import reduce_scenarios

__all__ = ["ReducedScenarios", "ReductionOptions", "ReductionReport", "reduce_scenarios"]
