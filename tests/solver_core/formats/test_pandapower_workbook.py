"""A workbook from `to_excel` gives the study that the JSON of the same network gives."""

import io

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl
from pandapower.io_utils import to_dict_of_dfs

from solver_core.formats import import_network
from tests.solver_core.formats.test_pandapower_controls import RANGE
from tests.solver_core.formats.test_pandapower_scenarios import add_profiles
from tests.solver_core.formats.tools import assert_agrees, assessed, imported, refused


def workbook(net, without="", edit=lambda table: table, **placement):
    """What `to_excel` does, with the Excel writer that is installed."""
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            if name != without:
                edit(table).to_excel(writer, sheet_name=name, **placement)
        writer.book.create_sheet("Read me").append(["Exported for the spring study"])
        writer.book["Read me"].append(["Ask planning"])
    return content.getvalue()


def test_the_power_flow_is_pandapowers(net):
    net.trafo = net.trafo.assign(**RANGE)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
    net.bus.loc[1, "geo"] = '{"type": "Point", "coordinates": [7.5, 48.25]}'
    pp.set_user_pf_options(net, consider_line_temperature=True)
    ContinuousTapControl(net, 0, 1.03, tol=1e-9)
    result = import_network(workbook(net))
    assert (result.report.format, result.study) == ("pandapower", imported(net).study)
    assert_agrees(assessed(result.study), net, run_control=True)


def test_the_case_of_headings_and_the_place_of_a_table_do_not_matter(net):
    net.load.loc[0, "in_service"] = False
    edited = workbook(net, edit=lambda table: table.rename(columns=str.upper), startrow=2, startcol=1)
    assert import_network(edited).study == imported(net).study


def test_profiles_are_read(net):
    add_profiles(net)
    ours, expected = import_network(workbook(net), scenarios=2).study, imported(net, scenarios=2).study
    for one, other in zip(ours.scenarios, expected.scenarios, strict=True):
        assert (one.duration_h, one.profiles) == (other.duration_h, pytest.approx(other.profiles))


def test_a_refusal_names_the_cause(net):
    assert 'no sheet "parameters"' in refused(workbook(net, without="parameters"))
    net.load = net.load.rename(columns={"p_mw": "p_kw"})
    assert "saved by pandapower 1" in refused(workbook(net))
