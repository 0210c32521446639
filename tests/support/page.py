"""What a user does on the front page."""

import json

from playwright.sync_api import expect

PHONE = {"width": 390, "height": 844}


def upload(page, content, name="study.json", field="Or upload"):
    content = content if isinstance(content, bytes) else json.dumps(content).encode()
    page.get_by_label(field).set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


def solve(page, outcome="optimal"):
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#state")).to_have_text(outcome)


def open_report(page):
    with page.expect_popup() as opened:
        page.get_by_role("button", name="Open the report").click()
    expect(opened.value.get_by_role("img", name="One-line diagram: After")).to_be_visible()
    return opened.value


def upload_series(page, text):
    upload(page, text.encode(), "year.csv", "Measurements")


def download(page):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download the changed file").click()
    return started.value


def last_study(service):
    job_id = service.http.get("/v1/jobs").json()["items"][0]["id"]
    return service.http.get(f"/v1/jobs/{job_id}/study").json()


def fits(page):
    """Whether the page needs no scrolling sideways."""
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def amount(tile, unit):
    expect(tile).to_contain_text(f" {unit}")
    return float(tile.inner_text().removesuffix(f" {unit}").replace(",", ""))
