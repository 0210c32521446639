"""The enumeration of restorations, against answers that another program enumerated."""

from collections import Counter

import pytest

from solver_core.schema import parse_study
from tests.oracle import Outage, outage_study
from tests.support.outages import enumerated_outages
from tests.support.slices import only_quick

SMALL = enumerated_outages("restore16*") | enumerated_outages("restore33_few_switches")
JUDGED = [label for label in SMALL if label.startswith("restore16")][::5] + list(SMALL)[-39::20]


def test_isolation_is_that_of_every_enumerated_row():
    for label, (study, row) in SMALL.items():
        case = Outage(study)
        assert case.edge_ids(case.isolation.opened) == sorted(row["isolate"]), label
        assert case.node_ids(case.isolation.zone) == sorted(row["zone_nodes"]), label
        assert case.load_kw(case.off) == pytest.approx(row["interrupted_kw"]), label


@pytest.mark.parametrize("label", only_quick(JUDGED, JUDGED[:1]))
def test_the_best_plan_is_the_enumerated_one(label):
    study, row = SMALL[label]
    case = Outage(study)
    best = case.best()
    assert best.rank == (-row["restored_weighted_kw"], row["weighted_operations"])
    assert case.cost(best) == pytest.approx(row["loss_cost"], rel=1e-6)


@pytest.mark.slow
def test_random_outages_are_valid_and_often_need_a_transfer_or_leave_load_off():
    seen = Counter()
    for seed in range(60):
        parse_study(study := outage_study(seed))
        case = Outage(study, thorough=False)
        if best := case.best():
            opened = best.opened - case.model.initially_open
            seen["transfer"] += any(set(case.model.ends[k]) <= case.healthy for k in opened)
            seen["partial"] += 0 < best.weighted_kw < case.plans[0].weighted_kw
    assert min(seen["transfer"], seen["partial"]) >= 10
    assert outage_study(1) == outage_study(1)
