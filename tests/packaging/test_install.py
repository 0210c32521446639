"""Tiepoint installed outside the checkout. These tests need the package index or uv's cache."""

import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from contextlib import suppress

import httpx
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from uv import find_uv_bin

from tests.support.harness import (
    API_KEYS,
    EXPECTED,
    KEYS,
    WEBHOOK_SECRET,
    assert_optimum,
    assert_problem,
    study,
)
from tests.support.installs import copy_sources, share_compiled_kernels
from tests.support.servers import ROOT, Process, environment, free_port


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def built_wheel(source):
    run(find_uv_bin(), "build", "--python", sys.executable, source)  # by way of the source distribution
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


class InstalledService(Process):
    def __init__(self, program, folder, **options):
        port = free_port()
        command = [program, "serve", "--port", port, "--data-dir", folder / "data", "--workers", 1]
        super().__init__(command, folder / "service.log", **options)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=200, trust_env=False)

    def ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").is_success


@pytest.mark.slow
def test_the_wheel_holds_every_module_template_example_and_migration(tmp_path):
    source = copy_sources(tmp_path / "source")
    files = [path.relative_to(source).as_posix() for path in source.glob("*/**/*") if path.is_file()]
    expected = {f"worker/{name}" if name.startswith("migrations/") else name for name in files}
    with zipfile.ZipFile(built_wheel(source)) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.slow
@pytest.mark.parametrize("package", [built_wheel, git_url])
def test_the_demo_and_the_pages_work_from_an_install_with_only_the_default_dependencies(package, tmp_path):
    source, venv = copy_sources(tmp_path / "source"), tmp_path / "venv"
    run(find_uv_bin(), "venv", "--python", sys.executable, venv)
    run(find_uv_bin(), "pip", "install", "--python", venv, "-c", ROOT / "constraints.txt", package(source))
    shutil.rmtree(source)
    share_compiled_kernels(next(venv.glob("lib/*/site-packages")))

    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "__init__.py").write_text("raise SystemExit('the user has an app of their own')")
    variables = environment() | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}
    table = run(venv / "bin" / "tiepoint", "demo", cwd=tmp_path, env=variables)
    assert "optimal" in table
    assert f"{EXPECTED['paper84']['initial_cost']:,.0f}" in table

    service = InstalledService(venv / "bin" / "tiepoint", tmp_path, cwd=tmp_path, env=variables).start()
    try:
        job = service.http.post("/v1/jobs", json=study(), params={"wait": 150}).raise_for_status().json()
        assert "<svg" in service.http.get(f"/v1/jobs/{job['id']}/report").raise_for_status().text
        assert "page.js" in service.http.get("/").raise_for_status().text
        assert service.http.get("/page/page.js").content == (ROOT / "app/gateway/page/page.js").read_bytes()
    finally:
        service.stop()


@pytest.mark.slow
@pytest.mark.timeout(900)  # another Numba compiles the kernels anew
def test_the_lowest_admitted_versions_work(tmp_path, postgres):
    source, venv = copy_sources(tmp_path / "source"), tmp_path / "venv"
    run(find_uv_bin(), "venv", "--python", sys.executable, venv)
    run(find_uv_bin(), "pip", "install", "--python", venv, "--resolution", "lowest-direct", "-e", source)
    listed = json.loads(run(find_uv_bin(), "pip", "list", "--python", venv, "--format", "json"))
    installed = {package["name"]: Version(package["version"]) for package in listed}
    for needed in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        floors = [Version(limit.version) for limit in needed.specifier if limit.operator == ">="]
        assert floors == [installed[needed.name]], needed

    program, options = venv / "bin" / "tiepoint", {"cwd": tmp_path, "env": environment() | {"PYTHONPATH": ""}}
    assert "--data-dir" in run(
        program, "serve", "--help", **options | {"env": options["env"] | {"TERM": "dumb"}}
    )
    for method in ("search", "misocp"):
        (tmp_path / "study.json").write_text(json.dumps(study(solver={"method": method})))
        assert_optimum(json.loads(run(program, "solve", "study.json", "--json", **options)))

    keyed = {"database_url": postgres.new_database(), "api_keys": API_KEYS, "webhook_secret": WEBHOOK_SECRET}
    for settings in ({}, keyed):
        options["env"] = environment(**settings) | {"PYTHONPATH": ""}
        service = InstalledService(program, tmp_path, **options).start()
        try:
            service.http.headers["Authorization"] = f"Bearer {KEYS['north']}"
            use_every_part(service.http)
        finally:
            assert service.stop() == 0
        assert '"level": "error"' not in service.log_path.read_text()


def use_every_part(http):
    job = http.post("/v1/jobs?wait=150", json=study("paper84")).headers["location"]
    assert_optimum(http.get(f"{job}/result").json(), "paper84")
    assert "event: end" in http.get(f"{job}/events").text
    for path in (f"{job}/report", "/", "/docs", "/openapi.json", "/readyz", "/metrics"):
        http.get(path).raise_for_status()
    imported = http.post("/v1/imports", content=http.get("/v1/imports/template").content).raise_for_status()
    http.post("/v1/studies/validate", json=imported.json()["study"]).raise_for_status()
    assert_problem(http.post("/v1/jobs", json=study(switching={"max_loop": 1})), 422, "invalid_study")
