"""From a utility's own file to a plan and back, on the page and without editing any file."""

import json
import re

import pandapower as pp
import pytest
from pandapower.networks import mv_oberrhein
from playwright.sync_api import expect

from solver_core.formats import import_network
from tests.oracle import enumerate_study, pandapower_faults
from tests.solver_core.formats.cim import ring
from tests.solver_core.formats.tools import add_cable
from tests.support.harness import study
from tests.support.hostile import IMAGE, SCRIPT
from tests.support.networks import line, network
from tests.support.page import (
    PHONE,
    amount,
    download,
    fits,
    last_study,
    open_report,
    solve,
    upload,
    upload_series,
)
from tests.support.sheets import priced_transfers

pytestmark = pytest.mark.slow

DAY = [(0.5, 80)] * 16 + [(1.0, 120)] * 8  # each hour's load factor and price
YEAR = "hour,load,price\n" + "".join(f"{at},{load},{price}\n" for at, (load, price) in enumerate(DAY * 365))

# Its buses have no base voltage, so it cannot be read without that option.
MATPOWER = b"""function mpc = ring
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
1 3 0 0 0 0 1 1 0 0 1 1.1 0.9;
2 1 1 0 0 0 1 1 0 0 1 1.1 0.9;
3 1 1 0 0 0 1 1 0 0 1 1.1 0.9;
];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0];
mpc.branch = [
1 2 0.01 0.01 0 0 0 0 0 0 1 -360 360;
2 3 0.01 0.01 0 0 0 0 0 0 1 -360 360;
1 3 0.01 0.01 0 0 0 0 0 0 0 -360 360;
];
"""


def yearly_cost(net):
    cost, scaling = 0, net.load.scaling.copy()
    for load, price in set(DAY):
        net.load["scaling"] = scaling * load
        pp.runpp(net, numba=False, trafo_model="pi")
        loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
        cost += 365 * DAY.count((load, price)) * price * loss_mw
    net.load["scaling"] = scaling
    return cost


def one_cable():
    net = pp.create_empty_network()
    busbar, station = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, busbar)
    add_cable(net, busbar, station)
    return net


def two_cables(rating_ka=None):
    """Either cable gives under 2.5 kA in a fault at `b`. Together they give over 3.5 kA."""
    branches = [
        line("s-a", 2),
        line("s-a", 1.5, id="tie", closed=False),
        line("a-b", 0.01, switchable=False, fault_rating_ka=rating_ka),
    ]
    return {"name": "Two cables", "network": network(branches, {"b": 500})}


def test_pandapower_finds_the_reported_losses_in_the_downloaded_file(page, service):
    page.set_viewport_size(PHONE)
    page.goto(service.url)
    upload_series(page, YEAR)
    expect(page.locator("#series-loaded")).to_contain_text("8,760 h")
    before = mv_oberrhein()  # its generators are off, and the series must not switch them on
    upload(page, pp.to_json(before).encode(), "oberrhein.json")
    expect(page.locator("#network-notes")).to_contain_text("No fault is studied")
    for label, value in {"Most loops": "2", "Fault allowance": "10", "Currency": "EUR"}.items():
        page.get_by_label(label).fill(value)
    expect(page.locator("#network-notes")).not_to_contain_text(re.compile("No fault is|radial|for one hour"))
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("ext_grid:0")
    expect(page.get_by_role("alert")).to_contain_text('See the field "Fault level (MVA)"')

    page.get_by_label("Fault level").fill("1000")
    solve(page, re.compile("^(optimal|feasible)$"))
    sent = last_study(service)
    assert sent["short_circuit"] == {"standard": "iec60909", "max_increase_pct": 10}
    assert (sent["switching"]["max_loops"], sent["network"]["substations"][0]["fault_level_mva"]) == (2, 1000)
    expect(page.locator("#download-warning")).to_be_hidden()
    expect(open_report(page).locator("main")).to_contain_text("EUR")
    assert fits(page)

    changed = download(page)
    assert changed.suggested_filename == "oberrhein-after.json"
    after = pp.from_json(str(changed.path()))
    assert (after.switch.closed != before.switch.closed).sum() == int(page.locator("#steps").inner_text()) > 0
    assert amount(page.locator("#cost"), "EUR") == pytest.approx(yearly_cost(after), rel=1e-4)
    assert amount(page.locator("#saving"), "EUR") == pytest.approx(
        yearly_cost(before) - yearly_cost(after), rel=1e-4
    )


def test_an_import_option_serves_the_import_and_the_download_but_not_the_next_file(page, service):
    page.goto(service.url)
    upload(page, MATPOWER, "ring.m")
    expect(page.get_by_role("alert")).to_contain_text("base_kv")
    page.get_by_text("Import options").click()
    page.get_by_label("base_kv").fill("11")
    page.keyboard.press("Enter")
    expect(page.locator("#network-notes")).to_contain_text("Assumed:")
    solve(page)
    text = download(page).path().read_text()
    assert "2 3 0.01 0.01 0 0 0 0 0 0 0 -360" in text
    assert "1 3 0.01 0.01 0 0 0 0 0 0 1 -360" in text

    upload(page, MATPOWER, "other.m")
    expect(page.get_by_role("alert")).to_contain_text("base_kv")
    expect(page.locator("#job")).to_be_hidden()


def test_a_note_has_its_kind_and_all_its_elements_and_names_stay_text(page, service):
    net = one_cable()
    for _ in range(8):
        pp.create_load(net, 1, 0.01, name=SCRIPT, const_z_p_percent=50)
    data = pp.to_json(net).encode()
    notes = service.http.post("/v1/imports", content=data).json()["report"]["notes"]
    note = next(each for each in notes if "load:7" in each["elements"])
    page.goto(service.url)
    upload(page, data, IMAGE)
    shown = page.locator("#network-notes li", has_text=note["message"])
    shown.get_by_text("8 elements").click()
    expect(shown).to_contain_text(f"{SCRIPT} (load:7)")
    assert all(words in shown.inner_text() for words in ["Approximated:", *note["elements"]])
    assert page.locator("main script, img").count() == 0


@pytest.mark.slow
def test_the_page_warns_of_the_fault_current_at_a_place_to_stop(page, service):
    given = priced_transfers() | {"short_circuit": {"fault_nodes": ["s"], "max_increase_pct": 10}}
    before, after = (pandapower_faults(given, {"t-a", each}, ["b"])["b"].total_ka for each in ("t-b", "s-b"))
    page.goto(service.url)
    upload(page, given | {"name": "Transfers"})
    expect(page.locator("#loaded")).to_contain_text("Transfers")
    solve(page)
    said = f'After step 2, the fault current at node "b" is {100 * (after / before - 1):.2f} % higher'
    expect(page.locator("#job-warnings")).to_contain_text(said)


def test_an_unsafe_plan_is_downloaded_only_past_a_warning(page, service):
    page.goto(service.url)
    upload(page, two_cables(rating_ka=3) | {"short_circuit": {"scope": "all_nodes"}})
    expect(page.locator("#loaded")).to_contain_text("Two cables")
    solve(page)
    expect(page.locator("#download-warning")).to_contain_text("Do not carry out this plan")
    expect(page.get_by_role("button", name="Download the changed file")).to_be_disabled()
    page.get_by_label("I understand").check()
    changed = download(page)
    assert changed.suggested_filename == "study-after-NOT-SAFE.json"
    assert json.loads(changed.path().read_bytes())["network"]["branches"][0]["closed"] is False

    page.get_by_label("Example").select_option("civanlar16")
    expect(page.locator("#job")).to_be_hidden()
    expect(page.locator("#loaded")).to_contain_text("16 nodes")
    page.get_by_role("button", name="Show").first.click()
    expect(page.get_by_label("I understand")).not_to_be_checked()
    page.get_by_label("I understand").check()
    page.get_by_role("button", name="Download the changed file").click()
    expect(page.get_by_role("alert")).to_contain_text('branch "tie"')


def test_a_study_is_completed_by_the_form_and_a_refused_series_stops_the_solve(page, service):
    incomplete = two_cables() | {"short_circuit": {}}
    del incomplete["network"]["substations"][0]["fault_level_mva"]
    incomplete["network"]["loads"][0]["profile"] = "homes"
    page.goto(service.url)
    upload(page, incomplete)
    expect(page.locator("#network-notes")).to_contain_text("homes")
    page.get_by_label("Fault level").fill("200")
    upload_series(page, "date,load,homes\n01/02/2024,1,0.5\n02/02/2024,1,1\n")
    expect(page.get_by_role("alert")).to_contain_text("date_order")
    expect(page.get_by_role("button", name="Solve")).to_be_disabled()
    page.get_by_text("Series options").click()
    page.get_by_label("date_order").select_option("dmy")
    solve(page)
    assert last_study(service)["short_circuit"].get("standard", "plain") == "plain"
    expect(page.locator("#job-settings")).to_contain_text("over 48 h")

    page.get_by_role("button", name="Remove the series").click()
    expect(page.locator("#job")).to_be_hidden()


def test_a_generator_that_the_file_has_off_stays_off_in_a_series(page, service):
    net = one_cable()
    pp.create_load(net, 1, 2)
    pp.create_sgens(net, [1, 1], 1, scaling=[0, 0.5])
    page.goto(service.url)
    upload(page, pp.to_json(net).encode())
    upload_series(page, "hour,load\n0,1\n1,1\n")
    expect(page.locator("#series-loaded")).to_contain_text("2 rows")
    solve(page)
    pp.runpp(net, numba=False)
    assert amount(page.locator("#cost"), "kW") == pytest.approx(1000 * net.res_line.pl_mw.sum(), abs=1e-3)


def test_no_operations_is_called_an_assessment(page, service):
    page.goto(service.url)
    page.get_by_label("Example").select_option("voltage_out_of_reach")
    page.get_by_label("Most operations").fill("0")
    solve(page, "assessed")
    expect(page.locator("#verdict")).to_contain_text("The present state breaks")
    expect(page.locator("#changed-file")).to_be_hidden()


def test_a_job_that_ends_after_the_network_was_changed_is_not_shown(page, service, gate):
    gate.touch()
    page.goto(service.url)
    upload(page, study(name=f"fault:hold:{gate}"))
    expect(page.locator("#loaded")).to_contain_text("fault:hold")
    solve(page, "running")
    page.get_by_label("Example").select_option("baranwu33")
    gate.unlink()
    service.ended(service.http.get("/v1/jobs").json()["items"][0]["id"])
    expect(page.locator("#loaded")).to_contain_text("33 nodes")
    expect(page.locator("#job")).to_be_hidden()


def test_a_sweep_shows_the_present_losses_and_leads_to_each_plan(page, service):
    page.set_viewport_size(PHONE)
    page.goto(service.url)
    upload(page, two_cables())
    expect(page.locator("#loaded")).to_contain_text("Two cables")
    page.get_by_label("Most loops").fill("1")
    page.get_by_label("Or compare allowances").fill("0,50,200")
    page.get_by_role("button", name="Sweep", exact=True).click()
    expect(page.locator("#sweep-summary")).to_contain_text("4.2")  # R · (P / 10.9 kV)²
    expect(page.get_by_role("button", name="Stop the sweep")).to_be_hidden()
    assert page.locator("#points td:nth-child(3)").all_inner_texts() == ["0", "0", "1"]
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Open the curve").click()
    expect(opened.value.locator("h1")).to_contain_text("Two cables")

    page.locator("#points").get_by_role("button", name="Show").last.click()
    expect(page.locator("#job-settings")).to_contain_text("fault allowance 200 %")
    assert fits(page)
    page.get_by_label("Example").select_option("civanlar16")
    expect(page.locator("#sweep")).to_be_hidden()


def test_a_sweep_over_operations_shows_each_saving_and_its_curve(page, service):
    given = priced_transfers()
    costs = [enumerate_study(given | {"switching": {"max_operations": most}}).best.cost for most in (0, 2, 4)]
    page.set_viewport_size(PHONE)
    page.goto(service.url)
    upload(page, given | {"name": "Two transfers"})
    expect(page.locator("#loaded")).to_contain_text("Two transfers")
    page.get_by_label("Most operations").fill("0")  # the sweep replaces it
    page.get_by_label("Cost per operation").fill("10")
    budgets, start = (
        page.get_by_label("Or compare numbers"),
        page.get_by_role("button", name="Sweep operations"),
    )
    budgets.fill("1.5")
    start.click()
    expect(page.get_by_role("alert")).to_contain_text("whole numbers")
    budgets.fill("0,3,6")
    start.click()
    expect(page.locator("#sweep-summary")).to_contain_text("with 4 operations")
    expect(page.get_by_role("button", name="Stop the sweep")).to_be_hidden()
    expect(page.locator("#sweep-settings")).to_contain_text("10 EUR per operation, no fault study")
    assert page.locator("#points td:nth-child(2)").all_inner_texts() == ["0", "2", "4"]
    savings = [amount(cell, "EUR") for cell in page.locator("#points td:nth-child(5)").all()]
    assert savings == pytest.approx([0, costs[0] - costs[1] - 20, costs[0] - costs[2] - 40], abs=0.5)
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Open the curve").click()
    expect(opened.value.get_by_role("img", name="Saving a year (EUR) by most operations")).to_be_visible()

    page.locator("#points").get_by_role("button", name="Show").nth(1).click()
    expect(page.locator("#job-settings")).to_contain_text("at most 3 operations")
    assert amount(page.locator("#saving"), "EUR") == savings[1]
    assert amount(page.locator("#operations-cost"), "EUR") == 20
    assert fits(page)


def test_the_files_of_a_cgmes_model_are_chosen_together_and_come_back_as_one_zip(page, service):
    page.goto(service.url)
    texts = ring().texts().items()
    files = [{"name": f"Süd {name}", "mimeType": "text/xml", "buffer": text.encode()} for name, text in texts]
    page.get_by_label("Or upload").set_input_files(files)
    expect(page.locator("#loaded")).to_contain_text("cgmes")
    solve(page)
    changed = download(page)
    branches = import_network(changed.path().read_bytes()).study.network.branches
    assert changed.suggested_filename == "model-after.zip"
    assert {branch.id for branch in branches if not branch.closed} == {"Sa"}
