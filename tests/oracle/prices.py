"""Prices for the operations and the curtailment of a drawn study, of a size at which they change the plan."""

import copy
import random

from tests.oracle.evaluation import Evaluator


def with_prices(study, seed):
    """A copy with those prices. Now and then a scenario's losses, or all, become free as well."""
    rng, study = random.Random(f"prices {seed}"), copy.deepcopy(study)
    evaluator, network = Evaluator(study), study["network"]
    model = evaluator.model
    cost = (
        evaluator.evaluate(model.initially_open, evaluator.output_at(0.5)).cost or 0.01 * model.weight.sum()
    )
    if rng.random() < 0.8:
        share = 10 ** rng.uniform(-3, -0.5)
        study.setdefault("switching", {})["cost_per_operation"] = float(f"{(cost or 1) * share:.3g}")
    for edge in network["branches"] + network.get("transformers", []):
        if rng.random() < 0.6:
            edge["operation_weight"] = rng.choice([0, 0, 0.5, 2, 5])
    typical = max(scenario["price_per_mwh"] for scenario in model.scenarios)
    for generator in network.get("generators", []):
        generator["curtailment_price_per_mwh"] = max(typical, 1) * rng.choice([0, 0.003, 0.02, 0.1, 1, 1, 30])
    free_share = rng.choice([0] * 6 + [0.4] * 3 + [1])
    for scenario in study.get("scenarios", []):
        if rng.random() < free_share:
            scenario["price_per_mwh"] = rng.choice([0, -20])
    return study
