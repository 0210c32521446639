"""Tiepoint installed outside the checkout. These tests need the package index or uv's cache."""

import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress

import httpx
import pytest
from uv import find_uv_bin

from tests.support.harness import EXPECTED, study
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
