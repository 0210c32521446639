"""Each row of the table of pandapower's Oberrhein, replayed in pandapower itself."""

import copy

import pandapower as pp
import pytest

from benchmarks.real_networks import PANDAPOWER_NETWORKS
from solver_core import solve, solve_contingencies
from tests.solver_core.formats.tools import assert_agrees, assert_loadings, imported, set_switches

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::pandapower")]


@pytest.fixture(scope="module")
def oberrhein():
    net = PANDAPOWER_NETWORKS["oberrhein_load"]()
    study = imported(net).study
    # A plan must hold in pandapower whether or not it is proved. The proofs are the benchmark's business.
    hurried = study.model_dump(exclude_unset=True) | {"solver": {"contingency_time_limit_s": 1}}
    return net, study, list(solve_contingencies(hurried))


def switch(net, open_branches):
    """A transformer that has no switches is opened by taking it out of service."""
    set_switches(net, [name for name in open_branches if not name.startswith("trafo:")])
    net.trafo["in_service"] = [f"trafo:{index}" not in open_branches for index in net.trafo.index]


def test_every_plan_has_the_same_dead_buses_voltages_and_loadings_in_pandapower(oberrhein):
    net, _, rows = oberrhein
    net = copy.deepcopy(net)
    names = [f"{table}:{index}" for table in ("line", "trafo") for index in net[table].index]
    assert [row.outage.branches for row in rows] == [[name] for name in names]
    for name, row in zip(names, rows, strict=True):
        assert row.outcome in ("optimal", "feasible"), name
        switch(net, row.open_branches)
        pp.runpp(net, numba=False)
        table, index = name.split(":")
        assert not net[f"res_{table}"].loading_percent[int(index)] > 0, name

        volts, said = net.res_bus.vm_pu, row.restoration
        dead = set(volts.index[volts.isna()])
        assert {int(node) for node in said.dead_nodes if node.isdigit()} == dead, name
        off = net.load[net.load.bus.isin(dead)]
        assert said.unserved_kw == pytest.approx(1000 * (off.p_mw * off.scaling).sum()), name
        loading_pct = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        assert row.max_loading_pct == pytest.approx(loading_pct, abs=0.1), name
        assert (row.min_voltage_pu, row.max_voltage_pu) == pytest.approx((volts.min(), volts.max()), abs=1e-5)
        assert row.cost == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), rel=2e-4), name


def test_a_row_is_the_single_solve_whose_every_figure_is_pandapowers(oberrhein):
    """Every tenth proved row, and the three that take the most operations."""
    net, study, rows = oberrhein
    net = copy.deepcopy(net)
    rows = [row for row in rows if row.outcome == "optimal"]
    for row in rows[::10] + sorted(rows, key=lambda row: row.restoration.operations)[-3:]:
        result = solve(study.model_dump(exclude_unset=True) | {"outage": row.outage.model_dump()})
        assert result.outcome == row.outcome
        for field in (
            "isolate",
            "zone_nodes",
            "interrupted_kw",
            "restored_weighted_kw",
            "weighted_operations",
        ):
            assert getattr(result.restoration, field) == pytest.approx(getattr(row.restoration, field))
        assert result.best.cost == pytest.approx(row.cost, rel=1.01e-4)
        switch(net, result.best.open_branches)
        assert_agrees(result.best, net, rel=2e-4, volts=1e-5)
        assert_loadings(result.best, net, 0.1)
