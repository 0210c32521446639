"""MATPOWER cases: those that it ships, and the statements and values that case files hold."""

import math
import re

import numpy as np
import pytest
from pandapower.converter.pypower import from_ppc

from benchmarks.real_networks import matpower_folder, real_study
from solver_core.formats import import_network
from tests.solver_core.formats.tools import assert_agrees, assessed, by_id, caveats, noted, refused, solved

pytestmark = pytest.mark.slow

DISTRIBUTION_CASES = (
    "4_dist 10ba 12da 15da 15nbr 16am 16ci 17me 18 18nbr 22 28da 33bw 33mg 34sa 38si 51ga 51he 69 70da 74ds "
    "85 94pi 118zh 136ma 141 533mt_hi 533mt_lo 1197"
)
BUSES = [
    [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
    [2, 1, 1.5, 0.4, 0, 0.3, 1, 1, 0, 20, 1, 1.1, 0.9],
    [3, 1, 2.5, 0.6, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
]
GENERATORS = [[1, 0, 0, 9, -9, 1.03, 10, 1, 9, 0], [3, 0.5, 0.1, 9, -9, 1, 10, 1, 9, 0]]
BRANCHES = [
    [1, 2, 0.002, 0.05, 0, 25, 0, 0, 1.02, 30, 1, -360, 360],
    [2, 3, 0.02, 0.03, 0.004, 6, 0, 0, 0, 0, 1, -360, 360],
    [2, 3, 0.01, 0.01, 0, 0, 0, 0, 0, 0, 0, -360, 360],
]


def case(ending="", branches=BRANCHES):
    matrices = {"bus": BUSES, "gen": GENERATORS, "branch": branches}
    lines = ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 10;"]
    for name, rows in matrices.items():
        lines += [f"mpc.{name} = [", *("\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join([*lines, ending])


def read(text, **options):
    return import_network(text.encode(), **options)


def shipped(name, **options):
    return import_network((matpower_folder() / f"case{name}.m").read_bytes(), **options)


@pytest.mark.parametrize("name", DISTRIBUTION_CASES.split())
def test_every_distribution_case_imports_and_has_a_power_flow(name):
    start = assessed(shipped(name).study)
    assert start.mean_loss_kw > 0
    assert 0.8 < start.min_voltage_pu < start.max_voltage_pu < 1.1


@pytest.mark.parametrize(
    ("name", "before_kw", "after_kw"),
    [("33bw", 202.68, 139.55), ("118zh", 1298.09, 869.73), ("136ma", 320.36, 280.19)],
)
def test_the_benchmarks_reach_their_published_optima(name, before_kw, after_kw):
    result = solved(shipped(name).study)
    assert result.outcome == "optimal"
    assert (result.initial.mean_loss_kw, result.best.mean_loss_kw) == pytest.approx(
        (before_kw, after_kw), abs=0.04
    )


def test_a_case_per_phase_is_taken_as_written_and_converted_on_request():
    written = shipped("533mt_hi")
    noted(written.report, "set per_phase")
    assert written.study.network.base_kv == pytest.approx(12 / math.sqrt(3))
    converted = real_study("case533mt_hi")
    assert converted.network.base_kv == 12
    assert sum(load.p_kw for load in converted.network.loads) == pytest.approx(45_000, rel=0.01)  # its header
    one, three = assessed(written.study), assessed(converted)
    assert (three.mean_loss_kw, three.min_voltage_pu, three.max_loading_pct) == pytest.approx(
        (3 * one.mean_loss_kw, one.min_voltage_pu, one.max_loading_pct)
    )


def test_the_power_factor_of_case141_is_applied():
    loads = shipped("141").study.network.loads
    assert [load.p_kw / math.hypot(load.p_kw, load.q_kvar) for load in loads] == pytest.approx(
        [0.85] * len(loads)
    )
    assert by_id(loads)["load:8"].p_kw == pytest.approx(75 * 0.85)


def test_the_power_flow_is_that_of_pandapowers_converter():
    matrices = {"bus": BUSES, "gen": GENERATORS, "branch": BRANCHES}
    net = from_ppc({"baseMVA": 10} | {name: np.array(rows, float) for name, rows in matrices.items()})
    assert_agrees(assessed(read(case()).study), net)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_a_transformer_obeys_the_admittance_matrix_of_the_manual_in_either_direction(ends):
    branches = [[*ends, 0.002, 0.05, 0.01, 0, 0, 0, 1.04, 5, 1, 0, 0], BRANCHES[1]]
    admittance = np.diag([0, 0.03j, 0])
    for start, end, r, x, b, _, _, _, ratio, angle, *_ in branches:
        y, t = 1 / complex(r, x), (ratio or 1) * np.exp(1j * np.radians(angle))
        block = [[(y + 0.5j * b) / abs(t) ** 2, -y / t.conjugate()], [-y / t, y + 0.5j * b]]
        admittance[np.ix_([start - 1, end - 1], [start - 1, end - 1])] += block
    volts, drawn = np.full(3, 1.03 + 0j), np.array([0.15 + 0.04j, 0.2 + 0.05j])
    for _ in range(50):
        volts[1:] = np.linalg.solve(
            admittance[1:, 1:], -(drawn / volts[1:]).conj() - admittance[1:, 0] * 1.03
        )
    study = read(case(branches=branches)).study
    assert study.network.transformers[0].from_node == "1"
    start = assessed(study)
    assert [node.min_voltage_pu for node in start.nodes] == pytest.approx(abs(volts))
    assert start.mean_loss_kw == pytest.approx(10_000 * (volts @ (admittance @ volts).conj()).real)


def test_status_0_marks_a_tie_and_parallel_branches_get_their_own_ids():
    result = read(case())
    assert noted(result.report, "open tie") == ["2-3#2"]
    assert solved(result.study).best.open_branches == ["2-3"]
    assert [branch.ampacity_a for branch in result.study.network.branches] == [
        pytest.approx(6000 / (math.sqrt(3) * 20)),
        None,
    ]


def test_a_base_voltage_of_0_is_asked_for():
    text = case().replace("\t20\t1", "\t0\t1")
    assert re.search("baseKV of 0, the first on line 6.*base_kv", refused(text.encode()))
    assert read(text, base_kv=20).study == read(case()).study


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e6;",
        "mpc.branch(2, 11) = 0;",
        "mpc = scale_load(2, mpc);",
        "mpc.note = disp('text');",
        "mpc.note = 'a'; disp(1)",
        "mpc.bus = [mpc.bus; 1];",
        "mpc.bus = [1 2 3]';",
        "[QD, PD] = idx_bus;",
        "if true, mpc.baseMVA = 1; end",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;",
        "mpc.baseMVA = 9^9^9;",
        "mpc.baseMVA = abs(10);",
        "mpc.baseMVA = 1/0;",
        "return; mpc.baseMVA = 1;",
        "mpc.gencost = [1 2",
    ],
)
def test_any_other_statement_is_refused_by_its_line(statement):
    text = case(statement)
    assert re.search(rf"[Ll]ine {len(text.splitlines())}\b", refused(text.encode()))


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\t", ", ").replace(";\n", "\r\n"),
        lambda text: text.replace(";\n", "; ").replace("[\n", "["),
        lambda text: text.replace("\t1.5\t", " ... Pd follows\n 3 / 2 ").replace("\t-9", " -sqrt( 81 )"),
        lambda text: text.replace("\t2.5\t", "\t3 - 2^-1\t").replace("mpc", "grid"),
        lambda text: (
            f"% it's [ open\n{text}%{{\nmpc.baseMVA = 1;\n%}}\nmpc.bus_name = {{'a%;]'; 'b''c'}};\nend"
        ),
    ],
)
def test_other_spellings_of_a_case_give_the_same_study(respell):
    assert read(respell(case())).study == read(case()).study


def test_conversions_are_applied_in_any_spacing():
    ending = (
        "define_constants; Vbase=mpc.bus(1,BASE_KV)*1000; Sbase=mpc.baseMVA*1E6;\n"
        "mpc.branch(:,[BR_R,BR_X])=mpc.branch(:,[BR_R,BR_X])./(Vbase^2/Sbase)\n"
        "mpc.bus(:,[PD QD])=mpc.bus(:,[PD QD])/1000"
    )
    network = read(case(ending).replace("\t110\t", "\t20\t")).study.network
    assert (network.branches[0].r_ohm, network.loads[0].p_kw) == pytest.approx((0.02, 1.5))


def test_a_short_row_or_a_decimal_comma_is_refused_by_its_line():
    assert "Line 7 has 14 values" in refused(case().replace("2.5", "2,5").encode())
    assert "Line 6 has 12 values" in refused(case().replace("\t0.3", "").encode())


@pytest.mark.parametrize("enforce", [False, True])
def test_a_pv_bus_holds_its_voltage_and_its_transformer_is_rated_by_power(enforce):
    text = case().replace("3\t1\t2.5", "3\t2\t2.5").replace("0.1\t9\t-9\t1\t", "0.1\t1\t-1\t1.02\t")
    study = read(text, enforce_q_limits=enforce).study
    buses, generators = np.array(BUSES, float), np.array(GENERATORS, float)
    buses[2, 1], generators[1, 3:6] = 2, (1, -1, 1.02)
    matrices = {
        "bus": buses,
        "gen": np.pad(generators, ((0, 0), (0, 11))),
        "branch": np.array(BRANCHES, float),
    }
    net, start = from_ppc({"version": "2", "baseMVA": 10} | matrices), assessed(study)
    assert_agrees(start, net, enforce_q_lims=enforce, trafo_loading="power")
    assert by_id(start.branches)["1-2"].max_loading_pct == pytest.approx(net.res_trafo.loading_percent[0])
    assert ("beyond its reactive range" in caveats(study)) != enforce
    assert all(name in caveats(study) for name in ('"source:1"', '"2-3"'))
