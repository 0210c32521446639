"""An install in which nothing can be written, by a user without a home."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.harness import Service, assert_optimum, study
from tests.support.installs import copy_sources, share_compiled_kernels
from tests.support.servers import TIEPOINT, environment

pytestmark = pytest.mark.slow

# Root obeys the modes of files only without this capability.
OBEYING_MODES = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

ONE_KERNEL = """
from solver_core.numerics.compiled import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


def lock(folder):
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)


def run(command, **options):
    done = subprocess.run([*OBEYING_MODES, *command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """The options of a process that runs from it."""
    if OBEYING_MODES and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv")
    folder = copy_sources(tmp_path_factory.mktemp("read-only") / "install")
    share_compiled_kernels(folder)
    lock(folder)
    variables = {name: value for name, value in environment().items() if name != "NUMBA_CACHE_DIR"}
    nowhere = {name: str(folder / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    return {"cwd": folder, "env": variables | nowhere | {"PYTHONPATH": str(folder)}}


def test_the_command_solves_with_the_kernels_that_were_compiled_before(install, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(study()))
    done = run([*TIEPOINT, "solve", tmp_path / "study.json", "--json"], **install)
    assert_optimum(json.loads(done.stdout))
    assert "NUMBA_CACHE_DIR" not in done.stderr


def test_the_workers_solve(install, tmp_path):
    service = Service(tmp_path, workers=1)
    service.command, service.options = [*OBEYING_MODES, *service.command], install
    service.start()
    try:
        assert_optimum(service.result(service.submit()))
    finally:
        service.stop()
    assert service.log(logger="solver_core.numerics.kernel_cache") == []


@pytest.mark.parametrize("is_filled", [True, False])
def test_a_named_cache_that_cannot_be_written_is_read_or_else_done_without(install, tmp_path, is_filled):
    (tmp_path / "one.py").write_text(ONE_KERNEL)
    command = [sys.executable, tmp_path / "one.py"]
    variables = install["env"] | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    if is_filled:
        assert run(command, env=variables).stdout == "42 compiled\n"
    lock(tmp_path)
    done = run(command, env=variables)
    assert done.stdout == ("42 loaded\n" if is_filled else "42 compiled\n")
    assert ("Set NUMBA_CACHE_DIR" in done.stderr) != is_filled
