"""What a CGMES model says in an unusual or contradictory way must not make a plan look safer."""

import pytest

from solver_core.formats import import_network
from tests.solver_core.formats.cim import as_archive, ring
from tests.solver_core.formats.spreadsheets import zipped
from tests.solver_core.formats.test_cgmes import network, read, states, with_tap
from tests.solver_core.formats.tools import by_id, caveats, noted, refused


def _earthing(kind, *nodes, loose=None, **fields):
    def add(model):
        model.add(kind, "it", "a3", *nodes, open=False, **fields).add("Ground", "G", "ground")
        if loose:
            model[loose].update(connected=False)

    return add


@pytest.mark.parametrize(
    "add",
    [
        lambda model: model.add("BusbarSection", "it", "a3", inService=False),
        lambda model: model.add("Junction", "it", "a3", inService=False),
        _earthing("GroundDisconnector", loose="it.1"),
        _earthing("GroundDisconnector", "ground", loose="it.2"),
        _earthing("GroundDisconnector", "ground", inService=False),
        _earthing("Disconnector", "ground", inService=False),
    ],
)
def test_a_doubtful_section_stays_dead_or_is_a_caveat(add):
    model = ring()
    add(model)
    assert '"it"' in caveats(read(model).study) and states(model) == states(ring())
    model["Sa"].update(open=True)
    assert not {"Sa", "tie"} & states(model).keys()
    assert set(noted(read(model).report, "A switch that leads to")) == {"Sa", "tie"}


def test_no_plan_switches_a_shunt_on_without_a_word():
    bank = {"bPerSection": 0.003, "sections": 1}
    model = ring().add("Breaker", "CBc", "a2", "c", open=True).add("LinearShuntCompensator", "C", "c", **bank)
    assert states(model) == states(ring()) and noted(read(model).report, "only to a shunt") == ["CBc"]
    for needed in (("Breaker", "more", "c", "b2"), ("EnergyConsumer", "more", "c")):
        model.add(*needed, open=True, p=1, q=0)
        study = read(model).study
        assert states(model)["CBc"] == (False, True) and "C" in by_id(study.network.shunts)
        assert "switched on by any plan" in caveats(study)
        model.kinds.pop("more.2", None)


@pytest.mark.parametrize("end", ["T.end1", "T.end2"])
def test_a_tap_table_on_either_end_scales_the_whole_impedance(end):
    model = with_tap(end).add("RatioTapChangerTable", "table")
    model["tap"].update(RatioTapChangerTable="table")
    model.add("RatioTapChangerTablePoint", "row", RatioTapChangerTable="table", step=12, ratio=1, r=10, x=20)
    (unit,) = network(model).transformers
    z_pct = 100 * complex(1.1 * 1.452, 1.2 * 58) * 25 / 110**2
    assert (unit.vkr_pct, unit.vk_pct) == pytest.approx((z_pct.real, abs(z_pct)))


def test_a_line_takes_its_figures_per_length():
    model = ring().add("PerLengthSequenceImpedance", "type", r=5e-4, x=7e-4, bch=1e-8, r0=1e-3, x0=2e-3)
    model["La1"].update(r=0, x=0, bch=0)
    assert "no loss or voltage drop" in caveats(read(model).study)
    model["La1"].update(PerLengthImpedance="type")
    assert "no length" in refused(model.zipped())
    model["La1"].update(length=2000)
    line = by_id(network(model).branches)["La1"]
    assert (line.r_ohm, line.x_ohm, line.b_us, line.r0_ohm, line.x0_ohm) == pytest.approx((1, 1.4, 20, 2, 4))
    model.kinds["type"] = "PerLengthPhaseImpedance"
    assert 'PerLengthPhaseImpedance "type"' in refused(model.zipped())


@pytest.mark.parametrize("kind", ["TransformerMeshImpedance", "TransformerCoreAdmittance", "BranchGroup"])
def test_an_unread_class_that_bears_on_the_plan_is_a_caveat(kind):
    assert f"{kind} is not read" in caveats(read(ring().add(kind, "it")).study)


def test_a_running_inverter_whose_unit_is_out_of_service_is_a_caveat():
    model = ring().add("PowerElectronicsConnection", "PV", "a2", p=-0.5, q=0, ratedS=1)
    imported = read(model.add("BatteryUnit", "cells", PowerElectronicsConnection="PV", inService=False))
    assert '"cells"' in caveats(imported.study) and noted(imported.report, "no maxIFault, for") == ["PV"]


def test_an_open_cut_is_refused_while_its_line_is_in_service():
    model = ring().add("Cut", "gap", ACLineSegment="Ltie", open=False)
    assert network(model) == network(ring())
    model["gap"].update(open=True)
    assert 'Cut "gap" is open' in refused(model.zipped())
    model["Ltie"].update(inService=False)
    assert "Ltie" not in states(model)


def test_what_a_tap_control_does_not_do_is_a_caveat():
    model = with_tap().control("tap", "CBa.2", 20.6, "TapChangerControl", lineDropCompensation=True)
    assert "line-drop compensation" in caveats(read(model).study)
    model["tap"].update(ltcFlag=False)
    assert "ltcFlag" in caveats(read(model).study) and not network(model).transformers[0].hold_voltage_pu


def test_a_limit_of_zero_leaves_the_normal_one():
    model = ring().limit("CurrentLimit", "amperes", 0, Terminal="La1.1")
    model["amperes"].update(normalValue=40)
    study = read(model).study
    assert by_id(study.network.branches)["La1"].ampacity_a == 40 and '"amperes"' in caveats(study)


def test_a_boundary_set_may_be_in_a_nested_zip():
    model = ring()
    whole = model.texts()
    del model.kinds["20kV"]
    inner = as_archive(model.texts())
    assert "boundary set is missing" in refused(zipped({"model.zip": inner}))
    model.kinds = {"20kV": "BaseVoltage"}
    boundary = as_archive({"EQ_BD.xml": model.texts()["EQ.xml"].replace("model-EQ", "boundary")})
    nested = zipped({"model.zip": inner, "more.zip": zipped({"boundary.zip": boundary})})
    assert import_network(nested).study == import_network(as_archive(whole)).study
