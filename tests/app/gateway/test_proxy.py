"""The service behind a real nginx."""

import re
import socket
from contextlib import ExitStack, suppress

import httpx
import pytest
from playwright.sync_api import expect
from pydantic import ValidationError

from tests.support.harness import API_KEYS, KEYS, Service, assert_optimum, assert_problem, study
from tests.support.page import open_report, solve
from tests.support.servers import ROOT, Process, free_port, installed
from worker.settings import Settings

DOCUMENTED = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.DOTALL)[1]


class Nginx(Process):
    def __init__(self, folder, location):
        program = installed("nginx", "nginx-light", "/usr/sbin")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
            f"http {{ access_log off; {' '.join(f'{kind}_temp_path {kind};' for kind in kinds)}\n"
            f"server {{ listen 127.0.0.1:{self.port}; {location} }} }}"
        )
        super().__init__([program, "-p", folder, "-c", "nginx.conf"], folder / "nginx.log")

    def ready(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


@pytest.fixture
def proxy(tmp_path):
    """`proxy(location)` starts nginx, and returns a client for it with the key of `north`."""
    with ExitStack() as cleanup:

        def start(location):
            nginx = Nginx(tmp_path, location).start()
            cleanup.callback(nginx.stop)
            key = {"Authorization": f"Bearer {KEYS['north']}"}
            client = httpx.Client(base_url=nginx.url, headers=key, timeout=200, trust_env=False)
            return cleanup.enter_context(client)

        yield start


@pytest.fixture(scope="module")
def mounted(tmp_path_factory):
    running = Service(tmp_path_factory.mktemp("mounted"), workers=1, api_keys=API_KEYS, root_path="/tiepoint")
    yield running.start()
    running.stop()


def documented_location(service):
    return DOCUMENTED.replace("http://127.0.0.1:8000", service.url)


@pytest.mark.slow
@pytest.mark.parametrize("upstream_path", ["/", ""], ids=["sub-path taken off", "sub-path kept"])
def test_under_a_sub_path_every_address_that_the_service_gives_is_found(mounted, proxy, upstream_path):
    http = proxy(f"location /tiepoint/ {{ proxy_pass {mounted.url}{upstream_path}; }}")
    job = http.post("/tiepoint/v1/jobs?wait=50", json=study()).headers["location"]
    assert_optimum(http.get(f"{job}/result").json())
    sweep = http.post("/tiepoint/v1/sweeps?allowances_pct=5", json=study("fault_limit_everywhere"))
    assert http.get(sweep.headers["location"]).json()["id"] == sweep.json()["id"]

    linked = re.findall(r"""(?:href=|src=|url: )["'](/[^"']+)""", http.get("/tiepoint/docs").text)
    assert len(linked) == 4  # style, icon, script and spec
    assert [http.get(path).status_code for path in linked] == [200] * 4
    assert http.get("/tiepoint/openapi.json").json()["servers"] == [{"url": "/tiepoint"}]
    assert http.put(job).headers["allow"] == "GET, DELETE"


@pytest.mark.slow
def test_under_a_sub_path_the_page_solves_and_opens_the_report(mounted, proxy, page):
    page.goto(str(proxy(documented_location(mounted)).base_url.join("/tiepoint")))
    page.get_by_label("API key").fill(KEYS["north"])
    page.get_by_role("button", name="Use key").click()
    page.get_by_label("Example").select_option("baranwu33")
    expect(page.locator("#loaded")).to_contain_text("33 nodes")
    solve(page)
    open_report(page)
    page.get_by_role("link", name="API reference").click()
    expect(page.get_by_text("/v1/jobs/{job_id}/result")).to_be_visible()


@pytest.mark.parametrize("kind", ["bare", "documented"])
def test_without_keys_a_proxy_does_not_open_the_jobs_to_the_network(service, proxy, kind):
    bare = f"location /tiepoint/ {{ proxy_pass {service.url}/; }}"
    http = proxy(bare if kind == "bare" else documented_location(service))
    reply = http.get("/tiepoint/v1/jobs", headers={"Host": "tiepoint.utility.example"})
    assert "TIEPOINT_API_KEYS" in assert_problem(reply, 403, "foreign_host")["detail"]
    assert http.get("/tiepoint/healthz").is_success


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"root_path": "/tiepoint"}, "TIEPOINT_API_KEYS"),
        *[
            ({"root_path": path, "api_keys": API_KEYS}, "such as /tiepoint")
            for path in ("tiepoint", "https://utility.example/t", "//utility.example", "/a/..", '/"a')
        ],
    ],
)
def test_a_sub_path_must_be_a_plain_path_and_needs_keys(settings, cure):
    with pytest.raises(ValidationError, match=cure):
        Settings(**settings)
