"""The JSON input dataset of power-grid-model."""

from typing import Any

from solver_core.formats.draft import Draft
from solver_core.formats.power_grid_model import appliances, branches, regulators, transformers
from solver_core.formats.power_grid_model.dataset import Dataset
from solver_core.formats.power_grid_model.short_circuit import add_short_circuit_data


def read_power_grid_model(document: Any, draft: Draft) -> None:
    dataset = Dataset(document, draft)
    dataset.add_nodes()
    draft.stop_at_errors()
    branches.add_branches(dataset)
    tap_changers = transformers.add_transformers(dataset)
    appliances.add_appliances(dataset)
    regulators.add_regulators(dataset, tap_changers)
    add_short_circuit_data(Dataset(document, draft))
    dataset.account_for_the_rest()
