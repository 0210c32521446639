"""The report printed, on a phone and searched, in headless Chromium."""

import json
import re
import shutil
import subprocess
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from app.report.render import job_report
from solver_core import parse_study, solve
from tests.app.cli.test_commands import invoke
from tests.support.hostile import IMAGE, SCRIPT
from tests.support.networks import line, network
from tests.support.sheets import long_names, priced_transfers

pytestmark = pytest.mark.slow

JOB = "0b5e2f0e-8a51-4f0c-9d0e-1c2b3a4d5e6f"


def written(folder, given, result):
    path = folder / "report.html"
    html = job_report(parse_study(given), result, job_id=JOB, date=datetime(2025, 3, 4, 5, 6, tzinfo=UTC))
    path.write_text(html, encoding="utf-8")
    return path.as_uri()


@pytest.fixture(scope="module")
def rings(tmp_path_factory):
    result = solve(long_names())
    return written(tmp_path_factory.mktemp("rings"), long_names(), result), result.switching_plan


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext: apt-get install poppler-utils")
@pytest.mark.parametrize(("paper", "script"), [("A4", True), ("Letter", False)])
def test_the_printed_sheet_has_pages_of_its_own_and_splits_no_id_or_row(browser, rings, paper, script):
    address, steps = rings
    with browser.new_context(java_script_enabled=script) as context:
        page = context.new_page()
        page.goto(address)
        pdf = page.pdf(format=paper)
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout
    pages = [each for each in text.decode().split("\f") if "Switching sheet" in each]

    assert len(pages) > 1 and len(steps) == 12
    for each in pages:
        assert each.split()[0] == "Checked:"
        assert all(
            words in each for words in ("Rings with long names", JOB, "2025-03-04 05:06 UTC", "Initials")
        )
        assert "One-line diagram" not in each and "Voltage profile" not in each
        assert each.count("CLOSE") + each.count("OPEN") == each.count("Before:") == each.count("After:")
    rows = "".join(pages).split("After:")
    for step, row in zip(steps, rows, strict=False):
        assert step.action.upper() in row
        assert any(f" {step.branch} " in f" {printed} " for printed in row.splitlines()), step.branch
        assert "-17 Am Mühlbach)" in row and row.count("(ONS ") == 1
    assert "Authorised by" in rows[len(steps)]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext: apt-get install poppler-utils")
def test_the_printed_sweep_has_each_job_id_on_one_line(page, tmp_path):
    path, study = tmp_path / "sweep.html", json.dumps(priced_transfers())
    invoke("sweep", "-", "--operations", "0,2,4", "--report", path, stdin=study)
    ids = re.findall(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", path.read_text(encoding="utf-8"))
    page.goto(path.as_uri())
    printed = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=page.pdf(format="A4"), capture_output=True, check=True
    )
    assert len(ids) == 3 and all(id in printed.stdout.decode() for id in ids)


def test_on_a_phone_nothing_sticks_out_and_each_id_has_one_line(page, rings):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(rings[0])
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    heights = page.locator(".id").evaluate_all(
        "ids => ids.map(id => id.clientHeight / parseFloat(getComputedStyle(id).lineHeight))"
    )
    assert len(heights) == 12 and max(heights) < 1.5


@pytest.mark.parametrize("width", [390, 1100])
def test_a_large_diagram_is_searched_by_name_and_zoomed_until_names_show(page, tmp_path, width):
    branches = [line(f"{at - 1 if at % 60 else 's'}-{at}", 0.01) for at in range(300)]
    given = {"network": network(branches, {"299": 100}), "switching": {"max_operations": 0}}
    names = {"200": "Mühlenweg", "201": SCRIPT, "199": IMAGE}
    for node in given["network"]["nodes"]:
        node["name"] = names.get(node["id"], f"Station {node['id']}")
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(written(tmp_path, given, solve(given)))
    search, labels = page.get_by_role("searchbox"), page.locator(".overlay text")

    search.fill("muhlen")
    page.locator(".view").scroll_into_view_if_needed()
    expect(page.locator(".chosen")).to_be_in_viewport()
    expect(labels.first).to_have_text("Mühlenweg (200)")
    assert labels.count() > 1 and labels.first.bounding_box()["height"] >= 11
    search.fill("<script")
    expect(labels.first).to_have_text(f"{SCRIPT} (201)")
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)

    search.fill("nowhere")
    expect(page.get_by_text("Nothing has that name")).to_be_visible()
    whole = page.locator(".view svg").bounding_box()["width"]
    page.get_by_role("button", name="Zoom in").click()
    assert page.locator(".view svg").bounding_box()["width"] == pytest.approx(2 * whole, rel=0.05)
    page.get_by_role("button", name="Show all").click()
    expect(labels).to_have_count(0)
