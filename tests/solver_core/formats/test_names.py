"""Every importer keeps what the utility calls its elements."""

import datetime
import json

import pandapower as pp
import pytest
from pandapower.networks import example_multivoltage

from benchmarks.real_networks import matpower_folder
from solver_core.formats import import_network
from tests.solver_core.formats import test_matpower, test_power_grid_model
from tests.solver_core.formats.spreadsheets import as_workbook, tables
from tests.solver_core.formats.tools import imported, noted


def names(elements):
    return {element.id: element.name for element in elements if element.name is not None}


def test_pandapowers_names_go_to_their_elements_and_not_to_inner_nodes(net):
    net.bus["name"] = ["UW Süd", 17.0, None, " ", "x" * 300]
    net.switch["name"] = ["LS \x00<1>", None, float("nan")]
    net.line["name"], net.trafo["name"], net.ext_grid["name"], net.load["name"] = "Cable", "T", "Grid", "Farm"
    pp.create_sgen(net, 2, 0.1, name="PV")
    found = imported(net)
    network = found.study.network
    assert names(network.nodes) == {"9": "UW Süd", "0": "17", "3": "x" * 199 + "…"}
    assert noted(found.report, "name is cut") == ["3"]
    assert names(network.branches) == {"switch:0": "LS \ufffd<1>"} | {f"line:{n}": "Cable" for n in range(4)}
    others = (network.transformers, network.substations, network.loads, network.generators)
    assert [elements[0].name for elements in others] == ["T", "Grid", "Farm", "PV"]


@pytest.mark.slow
def test_the_legs_of_a_three_winding_transformer_share_its_name():
    net = example_multivoltage()
    net.impedance["in_service"] = net.xward["in_service"] = False
    network = imported(net).study.network
    legs = [name for id, name in names(network.transformers).items() if id.startswith("trafo3w:0/")]
    assert legs == [net.trafo3w.name[0]] * 3
    assert all(id.isdigit() for id in names(network.nodes))


def test_matpowers_lists_of_names_are_read_if_they_fit():
    ending = "mpc.bus_name = {\n'HV';\n'O''Neill; 5 % }';\n'' };\nmpc.branch_name = {'T', 'a', \"b\"};"
    found = test_matpower.read(test_matpower.case(ending + "mpc.gen_name = {'G'};"))
    network = found.study.network
    assert names(network.nodes) == {"1": "HV", "2": "O'Neill; 5 % }"}
    assert names(network.transformers + network.branches) == {"1-2": "T", "2-3": "a", "2-3#2": "b"}
    assert noted(found.report, "not as long") == ["mpc.gen_name"]
    shipped = import_network((matpower_folder() / "case14.m").read_bytes(), base_kv=100)
    assert shipped.study.network.nodes[13].name == "Bus 14 LV"


def test_a_name_beside_a_power_grid_model_component_is_kept():
    document = json.loads(test_power_grid_model.written(test_power_grid_model.network()))
    document["data"]["node"][0]["name"] = "Station"
    document["data"]["line"][0]["Name"] = "Tie"
    network = import_network(json.dumps(document).encode()).study.network
    assert (names(network.nodes), names(network.branches)) == ({"1": "Station"}, {"line:11": "Tie"})


def test_a_tables_names_are_kept_and_a_spoilt_one_stops_nothing():
    sheets = tables()
    for row, name in zip(sheets["branches"], ["Name", 12, datetime.date(2024, 2, 1), "#REF!"], strict=True):
        row.append(name)
    found = import_network(as_workbook(sheets))
    assert names(found.study.network.branches) == {"1-2": "12"}
    assert noted(found.report, "Type it again") == ["B", "C"]
