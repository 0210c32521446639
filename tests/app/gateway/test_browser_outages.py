"""Outages on the front page, in headless Chromium. `tests/support/village.py` has the expected answers."""

import pytest
from playwright.sync_api import expect

from tests.support.hostile import SCRIPT, hostile_study
from tests.support.page import PHONE, download, fits, last_study, open_report, solve, upload
from tests.support.village import village

pytestmark = pytest.mark.slow


def load(page, service, given):
    page.goto(service.url)
    upload(page, given)
    expect(page.locator("#loaded")).to_contain_text(given["name"])


def click_on(page, title):
    target = page.locator(".targets path", has_text=title)
    target.evaluate("path => path.scrollIntoView({block: 'center'})")
    place = target.evaluate(
        """path => DOMPoint.fromPoint(path.getPointAtLength(path.getTotalLength() / 2))
            .matrixTransform(path.getScreenCTM()).toJSON()"""
    )
    page.mouse.click(place["x"], place["y"])


def test_an_outage_is_picked_by_name_and_its_restoration_leads_with_who_is_off(page, service):
    page.set_viewport_size(PHONE)
    load(page, service, village())
    page.get_by_role("button", name="Pick an outage").click()
    page.get_by_role("searchbox").fill("mill")
    page.get_by_role("button", name="branch Mill cable (a-b)").click()
    solve(page)
    tiles = page.locator("#interrupted, #restored, #unserved, #steps")
    expect(tiles).to_have_text(["3,150.0 kW", "2,450.0 kW", "700.0 kW", "4"])
    expect(page.locator("#job-settings")).to_contain_text("Outage of branch Mill cable (a-b).")
    assert "Saving" not in page.locator("#job").inner_text() and fits(page)
    assert open_report(page).locator("#unserved").inner_text() == "700.0 kW"


def test_a_planned_outage_is_picked_on_the_diagram_in_place_of_the_studys_own(page, service):
    load(page, service, village(branches=["s-a"]))
    page.get_by_role("button", name="Remove branch s-a").click()
    page.get_by_role("button", name="Pick an outage").click()
    click_on(page, "branch c-d")
    page.get_by_label("It is planned").check()
    solve(page)
    assert last_study(service)["outage"] == {
        "branches": ["c-d"],
        "nodes": [],
        "substations": [],
        "planned": True,
    }
    expect(page.locator("#way-back")).to_contain_text("On the way back")

    upload(page, hostile_study())
    expect(page.locator("#outage-elements")).to_be_hidden()
    page.get_by_role("button", name="Pick an outage").click()
    page.get_by_role("searchbox").fill("script")
    page.locator(".matches button").first.click()
    expect(page.locator("#outage-elements")).to_contain_text(SCRIPT)


def test_a_click_on_several_elements_asks_and_a_lost_substations_file_needs_consent(page, service):
    load(page, service, village())
    page.get_by_role("button", name="Pick an outage").click()
    click_on(page, "substation S")
    page.locator("#outage-choices").get_by_role("button", name="substation S").click()
    solve(page)
    expect(page.locator("#download-doubt")).to_contain_text("substation in service")
    page.get_by_label("I understand").check()
    assert download(page).suggested_filename == "study-after-NOT-SAFE.json"


def test_a_table_is_run_and_gives_its_report_its_csv_and_a_rows_steps(page, service):
    load(page, service, village(branches=["s-a"]))
    page.get_by_role("button", name="Run the N-1 table").click()
    expect(page.get_by_role("alert")).to_contain_text("Remove the outage")
    page.get_by_role("button", name="Remove branch s-a").click()
    page.get_by_role("button", name="Run the N-1 table").click()
    expect(page.locator("#table-state")).to_have_text("succeeded: 6 of 6 outages")
    expect(page.locator("#table-rows td:nth-child(4)")).to_have_text(
        [f"{kw}.0 kW" for kw in (700, 700, 400, 0, 0, 0)]
    )
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Open the table's report").click()
    expect(opened.value.locator("#outages tbody")).to_have_count(6)
    with page.expect_download() as started:
        page.get_by_role("button", name="Download the table as CSV").click()
    assert '"Mill cable"' in started.value.path().read_text(encoding="utf-8")
    page.get_by_role("row", name="branch b-c").get_by_role("button", name="Steps").click()
    expect(page.locator("#unserved")).to_have_text("400.0 kW")


def test_a_running_table_shows_its_rows_so_far_and_keeps_them_when_it_is_stopped(page, service, gate):
    gate.touch()
    load(page, service, village() | {"name": f"fault:hold:{gate}"})
    page.get_by_role("button", name="Run the N-1 table").click()
    expect(page.locator("#table-state")).to_have_text("running: 1 of 6 outages")
    page.get_by_role("button", name="Stop, and keep").click()
    expect(page.locator("#table-state")).to_have_text("cancelled: 1 of 6 outages")
    expect(page.locator("#table-summary")).to_contain_text("incomplete")
    expect(page.locator("#table-rows tr")).to_have_count(1)
