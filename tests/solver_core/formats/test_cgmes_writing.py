import re

import pytest

from solver_core import parse_study, solve
from solver_core.formats import apply_plan, import_network
from solver_core.tabular.archive import unpack
from tests.solver_core.formats.cim import ring, supplied
from tests.solver_core.formats.test_cgmes import SPELLINGS
from tests.solver_core.formats.tools import refused


def planned(data, **sections):
    study = parse_study(import_network(data).study.model_dump(exclude_unset=True) | sections)
    return study, solve(study)


def opened(data):
    return {each.id for each in import_network(data).study.network.branches if not each.closed}


@pytest.fixture(scope="module")
def plan():
    return planned(ring().zipped())


def test_only_states_terminals_and_the_header_change(plan):
    model = ring()
    model["Ltie.2"].update(connected=False)
    model["tie.2"].update(connected=False)
    old, new = unpack(model.zipped()), unpack(apply_plan(model.zipped(), *plan).data)
    model = ring()
    model["Sa"].update(open=True)
    model["tie"].update(open=False)
    header, body = new["SSH.xml"].decode().split("</md:FullModel>")
    assert new["EQ.xml"] == old["EQ.xml"] and body == model.texts()["SSH.xml"].split("</md:FullModel>")[1]
    assert re.search(r'about="urn:uuid:[0-9a-f-]{36}"', header) and "2024-01-01" not in header
    assert ">008<" in header and '<md:Model.Supersedes rdf:resource="urn:uuid:model-SSH"/>' in header


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_plan_is_written_in_any_spelling(plan, spelling):
    written = apply_plan(SPELLINGS[spelling](ring().texts()), *plan).data
    assert opened(written) == {"Sa"}
    assert "does not hold the study's network" in refused(written, lambda data: apply_plan(data, *plan))


def test_a_second_plan_supersedes_the_first(plan):
    first = apply_plan(ring().zipped(), *plan).data
    second = apply_plan(first, *planned(first, outage={"branches": ["La2"]}), allow_unsafe=True).data
    old, new = (unpack(data)["SSH.xml"].decode() for data in (first, second))
    assert re.findall('Supersedes rdf:resource="(.*?)"', new) == re.findall(
        'FullModel rdf:about="(.*?)"', old
    )
    assert opened(second) == {"Sa", "tie"}


def test_results_of_the_old_states_are_left_out(plan):
    model = ring().add("TopologicalNode", "top").add("SvVoltage", "volts", TopologicalNode="top", v=20)
    changed = apply_plan(model.zipped(), *plan)
    assert set(unpack(changed.data)) == {"EQ.xml", "SSH.xml"} and '"TP.xml", "SV.xml"' in changed.notes[0]


@pytest.mark.parametrize("loose", [["tie.1"], ["tie.1", "tie.2"]])
def test_a_bus_branch_model_is_switched_at_its_terminals(loose):
    model = supplied("TopologicalNode").line("long", "bus", "a", r=5).line("short", "bus", "b")
    model.line("tie", "a", "b").add("EnergyConsumer", "load", "a", p=2, q=0)
    for terminal in loose:
        model[terminal].update(connected=False)
    written = apply_plan(model.zipped(), *planned(model.zipped())).data
    assert opened(written) == {"long"} and "TP.xml" in unpack(written)


@pytest.mark.slow
@pytest.mark.parametrize("failed", ["two", "three/hv"])
def test_a_transformer_without_breakers_of_its_own_is_disconnected(failed):
    model, winding = ring().node("h", 110).node("l", 10), {"ratedS": 25, "x": 1}
    model.add("Breaker", "CBh", "hv", "h", open=False).add("Breaker", "CBm", "m", "bus", open=True)
    model.transformer("two", ("h", winding | {"ratedU": 110}), ("n", winding | {"ratedU": 20}))
    ends = (("hv", 110), ("m2", 20), ("l", 10))
    model.transformer("three", *((node, winding | {"ratedU": kv}) for node, kv in ends))
    model.add("Disconnector", "Dm", "m2", "m", open=False)
    plan = planned(model.zipped(), outage={"branches": [failed]})
    written = apply_plan(model.zipped(), *plan, allow_unsafe=True).data
    left = import_network(written).study.network.transformers
    ends = {(each.id.partition("/")[0], node) for each in left for node in (each.from_node, each.to_node)}
    assert {name for name, node in ends if node in ("h", "hv")} == {"T", "two", "three"} - {
        failed.partition("/")[0]
    }
    assert (("three", "l") in ends) == (failed == "two")
