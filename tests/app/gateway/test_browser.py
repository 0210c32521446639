"""From the front page to the report, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.harness import EXPECTED, KEYS, study
from tests.support.hostile import SCRIPT, hostile_study
from tests.support.page import amount, last_study, open_report, solve, upload


@pytest.mark.slow
def test_an_example_is_solved_with_the_forms_settings_and_its_report_opens(page, service):
    page.goto(service.url)
    page.get_by_label("Example").select_option("baranwu33")
    expect(page.locator("#loaded")).to_contain_text("33 nodes")
    page.get_by_label("Time limit").fill("45")
    solve(page)
    assert last_study(service)["solver"]["time_limit_s"] == 45
    assert amount(page.locator("#cost"), "kW") == pytest.approx(
        EXPECTED["baranwu33"]["mean_loss_kw"], rel=1e-4
    )

    report, published = open_report(page), EXPECTED["baranwu33"]
    saving = 100 * (1 - published["mean_loss_kw"] / published["initial_mean_loss_kw"])
    assert report.locator("#saving").inner_text() == f"{saving:.2f} %"
    with report.expect_download() as download:
        report.get_by_text("Download these steps as CSV").click()
    assert '"open","32-33"' in download.value.path().read_text(encoding="utf-8")


@pytest.mark.slow
def test_with_a_key_an_upload_stays_text_and_another_key_sees_no_job(page, keyed_service):
    def use_key(key):
        page.get_by_label("API key").fill(key)
        page.get_by_role("button", name="Use key").click()

    page.goto(keyed_service.url)
    use_key("wrong")
    expect(page.get_by_role("alert")).to_contain_text("valid API key")
    use_key(KEYS["north"])
    upload(page, hostile_study())
    expect(page.locator("#loaded")).to_contain_text(SCRIPT)
    solve(page)
    expect(page.locator("#jobs td").first).to_have_text(SCRIPT)

    report = open_report(page)
    expect(report.get_by_role("searchbox").first).to_be_visible()  # the report's own script may run
    assert report.locator("h1").inner_text() == SCRIPT
    assert (report.locator("script, img").count(), page.locator("main script, img").count()) == (1, 0)
    with page.expect_response(lambda reply: "/v1/jobs?" in reply.url) as listing:
        use_key(KEYS["south"])
    assert SCRIPT not in [job["name"] for job in listing.value.json()["items"]]
    expect(page.locator("#jobs")).not_to_contain_text(SCRIPT)


@pytest.mark.slow
def test_a_running_job_is_cancelled_and_keeps_its_plan(page, service, gate):
    gate.touch()
    page.goto(service.url)
    upload(page, study("three_substations", name=f"fault:hold:{gate}"))
    expect(page.locator("#loaded")).to_contain_text("fault:hold")
    page.get_by_label("Most loops").fill("0")
    solve(page, "running")
    expect(page.locator("#cost")).to_contain_text(f"{int(EXPECTED['three_substations']['cost']):,}")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#state")).to_have_text("cancelled")
    expect(open_report(page).get_by_text("state is cancelled").first).to_be_visible()


@pytest.mark.slow
def test_a_network_file_is_imported_and_a_bad_study_says_what_to_change(page, service):
    page.goto(service.url)
    upload(page, study(switching={"max_loop": 1}))
    expect(page.get_by_role("alert")).to_contain_text("/switching/max_loop")
    expect(page.get_by_role("button", name="Solve")).to_be_disabled()

    upload(page, service.http.get("/v1/imports/template").content, "network.xlsx")
    expect(page.locator("#loaded")).to_contain_text("nodes")
    page.get_by_label("Most loops").fill("1")
    solve(page)
    assert last_study(service)["switching"]["max_loops"] == 1
