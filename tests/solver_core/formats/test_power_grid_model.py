"""Networks written by power-grid-model's serialiser give that library's losses and voltages."""

import json

import pytest
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model.utils import json_serialize

from solver_core.formats import import_network
from tests.solver_core.formats.tools import assessed, by_id, caveats, noted, refused, solved

CLOSED = {"from_status": 1, "to_status": 1}
CABLE = CLOSED | {"r1": 0.4, "x1": 0.2, "c1": 2e-6, "tan1": 0.01, "i_n": 400}
PLATE = {"u1": 50e3, "u2": 10.5e3, "sn": 2e7, "uk": 0.12, "pk": 9e4, "i0": 0.002, "p0": 1.2e4}
TAPS = {"tap_side": 0, "tap_pos": 2, "tap_min": -9, "tap_max": 9, "tap_nom": 0, "tap_size": 600}
ON = {"status": 1, "type": 0}


def network(**changes):
    """`changes` are fields for the first component of a kind, or a list of more components."""
    components = {
        "node": [{"id": 1, "u_rated": 50e3}] + [{"id": n, "u_rated": 10e3} for n in (2, 3, 4, 5)],
        "transformer": [
            {"id": 10, "from_node": 1, "to_node": 2, "winding_from": 1, "winding_to": 2, "clock": 5}
            | CLOSED
            | PLATE
            | TAPS
        ],
        "line": [
            CABLE | {"id": 11, "from_node": 2, "to_node": 4, "to_status": 0},
            CABLE | {"id": 12, "from_node": 2, "to_node": 3},
            CABLE | {"id": 13, "from_node": 3, "to_node": 4},
        ],
        "link": [CLOSED | {"id": 14, "from_node": 4, "to_node": 5}],
        "source": [{"id": 20, "node": 1, "status": 1, "u_ref": 1.02}],
        "sym_load": [
            ON | {"id": 21, "node": 5, "p_specified": 3e6, "q_specified": 8e5},
            ON | {"id": 22, "node": 3, "p_specified": 9e6, "q_specified": 0, "status": 0},
        ],
        "sym_gen": [ON | {"id": 23, "node": 3, "p_specified": 5e5, "q_specified": -1e5}],
        "asym_load": [ON | {"id": 24, "node": 3, "p_specified": [1e5, 2e5, 3e5], "q_specified": [0, 1e4, 0]}],
        "shunt": [{"id": 25, "node": 4, "status": 1, "g1": 0, "b1": 0.003}],
    }
    for kind, change in changes.items():
        if isinstance(change, dict):
            components[kind][0] |= change
        else:
            components.setdefault(kind, []).extend(change)
    dataset = {kind: initialize_array("input", kind, len(rows)) for kind, rows in components.items()}
    for kind, rows in components.items():
        for position, row in enumerate(rows):
            for name, value in row.items():
                dataset[kind][name][position] = value
    return dataset


def written(dataset, **options):
    return json_serialize(dataset, dataset_type="input", **options).encode()


def assert_agrees(configuration, dataset, rel=1e-4, volts=1e-5):
    flow = PowerGridModel(dataset).calculate_power_flow()
    branches = [flow[kind] for kind in ("line", "transformer", "generic_branch") if kind in flow]
    loss_kw = sum((branch["p_from"] + branch["p_to"]).sum() for branch in branches) / 1000
    for three in flow.get("three_winding_transformer", ()):
        loss_kw += (three["p_1"] + three["p_2"] + three["p_3"]) / 1000
    for kind in {"transformer", "three_winding_transformer"} & {kind.value for kind in flow}:
        for theirs in flow[kind]:
            legs = [each for each in configuration.branches if each.id.startswith(f"{kind}:{theirs['id']}")]
            loading_pct = max((leg.max_loading_pct or 0 for leg in legs), default=0)
            assert loading_pct == pytest.approx(100 * theirs["loading"], abs=0.01)
    assert configuration.mean_loss_kw == pytest.approx(loss_kw, rel=rel)
    nodes = by_id(configuration.nodes)
    ours = [nodes[str(node)].min_voltage_pu for node in flow["node"]["id"]]
    assert ours == pytest.approx(flow["node"]["u_pu"], abs=volts)


REVERSED = {"from_node": 2, "to_node": 1, "u1": 10.5e3, "u2": 50e3, "tap_size": 100}
GENERIC = CLOSED | {"id": 30, "from_node": 1, "to_node": 3, "r1": 0.1, "x1": 1.5, "g1": 1e-5, "b1": -1e-4}
SPARE = (
    {"id": 31, "from_node": 1, "to_node": 3, "winding_from": 1, "winding_to": 2, "clock": 5} | PLATE | TAPS
)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"source": {"sk": 1e20}},
        {"line": {"to_status": 1}},
        {"line": {"from_status": 0}},
        {"transformer": {"tap_side": 1, "tap_size": 100, "tap_pos": -3, "uk_min": 0.1, "pk_min": 8e4}},
        {"transformer": {"tap_min": 5, "tap_max": -5, "tap_pos": 7, "uk_min": 0.1, "uk_max": 0.15}},
        {"transformer": REVERSED},
        {"transformer": [SPARE | {"from_status": 1, "to_status": 0}]},
        {"generic_branch": [GENERIC | {"k": 0.98, "theta": 2.6}]},
        {"generic_branch": [GENERIC | {"from_node": 2, "sn": 1e7}]},
    ],
)
def test_the_losses_and_voltages_are_the_librarys(changes):
    dataset = network(**changes)
    assert_agrees(assessed(import_network(written(dataset)).study), dataset)


def test_a_weak_source_lowers_the_voltage_and_adds_no_loss():
    dataset = network(source={"sk": 1e8, "rx_ratio": 0.3})
    result = import_network(written(dataset))
    assert noted(result.report, "set-point is lowered") == ["source:20"]
    start = assessed(result.study, short_circuit={"fault_nodes": ["1"]})
    assert_agrees(start, dataset, rel=1e-3, volts=5e-4)
    assert start.faults[0].current_ka == pytest.approx(100 / (3**0.5 * 50))


def test_the_answer_holds_in_the_library():
    dataset = network()
    best = solved(import_network(written(dataset)).study).best
    assert best.open_branches == ["line:13"]
    dataset["line"]["from_status"] = dataset["line"]["to_status"] = [1, 1, 0]
    assert_agrees(best, dataset)


def test_compact_lists_and_the_bare_layout_give_the_same_study():
    plain = written(network())
    bare = json.dumps(json.loads(plain)["data"]).encode()
    for other in (written(network(), use_compact_list=True), bare):
        assert import_network(other).study == import_network(plain).study


def test_what_is_not_modelled_is_reported_or_refused_by_name():
    sensor = {"id": 40, "measured_object": 3, "u_sigma": 1, "u_measured": 1e4}
    report = import_network(written(network(sym_voltage_sensor=[sensor], sym_load={"type": 1}))).report
    assert noted(report, "Sensors") == ["sym_voltage_sensor:40"]
    assert noted(report, "depends on the voltage") == ["sym_load:21"]
    assert noted(report, "Switched off") == ["sym_load:22"]
    assert "asym_line:41" in refused(written(network(asym_line=[CLOSED | {"id": 41}])))


THREE = {"id": 50, "node_1": 1, "node_2": 2, "node_3": 6, "status_1": 1, "status_2": 1, "status_3": 1}
THREE |= {"u1": 50e3, "u2": 10.5e3, "u3": 6e3, "sn_1": 2e7, "sn_2": 2e7, "sn_3": 1e7, "i0": 0.002, "p0": 1e4}
THREE |= {"uk_12": 0.105, "uk_13": 0.09, "uk_23": 0.033, "pk_12": 9e4, "pk_13": 4e4, "pk_23": 3.5e4} | TAPS
THREE |= {"winding_1": 1, "winding_2": 1, "winding_3": 2, "clock_12": 0, "clock_13": 5}
REGULATOR = {"id": 60, "regulated_object": 10, "status": 1, "control_side": 1, "u_set": 10.2e3, "u_band": 200}


def three_winding(fields, **changes):
    return network(
        node=[{"id": 6, "u_rated": 6e3}],
        transformer={"from_status": 0, "to_status": 0},
        three_winding_transformer=[THREE | fields],
        sym_load=[ON | {"id": 51, "node": 6, "p_specified": 2e6, "q_specified": 5e5}],
        **changes,
    )


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"tap_pos": -4, "uk_12_min": 0.1, "pk_13_min": 3.8e4},
        {"tap_side": 1, "tap_size": 100},
        {"tap_side": 2, "tap_size": 60, "uk_23": 0.06},
    ],
)
def test_a_three_winding_transformer_is_the_librarys(fields):
    dataset = three_winding(fields)
    assert_agrees(assessed(import_network(written(dataset)).study), dataset)


def test_a_three_winding_transformer_may_be_open_at_one_side():
    dataset = three_winding({"status_3": 0})
    dataset["sym_load"]["status"][-1] = 0
    study = import_network(written(dataset)).study
    theirs = PowerGridModel(dataset).calculate_power_flow()["node"]["u_pu"][4]
    assert by_id(assessed(study).nodes)["5"].min_voltage_pu == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("plate", [{}, {"tap_side": 1, "tap_size": 100}, {"tap_min": 9, "tap_max": -9}])
@pytest.mark.parametrize("u_set", [10.2e3, 13e3])
def test_a_regulated_tap_holds_its_band_or_reaches_the_end_of_its_range(plate, u_set):
    regulator = REGULATOR | {"u_set": u_set}
    dataset = network(transformer=plate, transformer_tap_regulator=[regulator])
    ours = by_id(assessed(import_network(written(dataset)).study).nodes)["2"].min_voltage_pu
    flow = PowerGridModel(dataset).calculate_power_flow(tap_changing_strategy="any_valid_tap")
    assert ours == pytest.approx(flow["node"]["u_pu"][1], abs=0.01 if u_set < 11e3 else 2e-3)


def test_a_regulator_that_is_modelled_in_part_is_a_caveat():
    def told(dataset):
        return caveats(import_network(written(dataset)).study)

    assert "line drop" in told(
        network(transformer_tap_regulator=[REGULATOR | {"line_drop_compensation_r": 1}])
    )
    assert "moves no tap" in told(network(transformer_tap_regulator=[REGULATOR | {"control_side": 0}]))
    regulator = REGULATOR | {"regulated_object": 50}
    assert "does not follow the tap" in told(three_winding({}, transformer_tap_regulator=[regulator]))


def test_any_other_regulator_is_a_caveat():
    document = json.loads(written(network()))
    document["data"]["voltage_regulator"] = [{"id": 61, "regulated_object": 23, "status": 1, "u_ref": 1.03}]
    assert "voltage_regulator:61" in caveats(import_network(json.dumps(document).encode()).study)
