"""The container files, without a container engine: linted, and their commands run on local servers."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import psycopg
import pytest
import yaml

from app.launch.embedded import valkey_command
from tests.support.harness import API_KEYS, KEYS, assert_optimum, study
from tests.support.servers import ROOT, Process, environment, eventually, free_port

BIN = Path(sys.executable).parent
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SECRETS = {"POSTGRES_PASSWORD": "6f1c0a", "REDIS_PASSWORD": "93be7d", "TIEPOINT_API_KEYS": API_KEYS}


def interpolate(text, variables):
    """Compose's `${NAME:-default}` and `${NAME:?error}`."""

    def value(match):
        return variables[match[1]] if match[2] == "?" else variables.get(match[1], match[3] or '""')

    return re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, text)


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", "Dockerfile"],
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"],
    ],
    ids=lambda command: command[0],
)
def test_the_files_pass_their_linters(command):
    run = subprocess.run([BIN / command[0], *command[1:]], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_image_copies_what_exists_and_compiles_the_kernels_as_its_user():
    sources = [
        name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    ]
    admitted = (ROOT / ".dockerignore").read_text().split()
    assert sources and all((ROOT / name).exists() and f"!{name}" in admitted for name in sources)
    user, afterwards = DOCKERFILE.rpartition("\nUSER ")[2].split("\n", 1)
    assert int(user) > 0
    assert "warm_up()" in afterwards


@pytest.mark.parametrize("secret", SECRETS)
def test_no_secret_has_a_default(secret):
    assert set(re.findall(rf"\$\{{{secret}(..)", COMPOSE)) == {":?"}


@pytest.mark.slow
def test_the_compose_files_commands_and_variables_make_a_working_service(postgres, tmp_path):
    gateway_port, redis_port = free_port(), free_port()
    text = interpolate(COMPOSE, SECRETS).replace("8000", str(gateway_port)).replace("0.0.0.0", "127.0.0.1")
    text = text.replace("@postgres:5432", f"@127.0.0.1:{postgres.port}")
    services = yaml.safe_load(text.replace("@redis:6379", f"@127.0.0.1:{redis_port}"))["services"]

    def variables(name):
        return environment() | services[name]["environment"]

    def succeeds(name, command):
        run = subprocess.run([BIN / command[0], *command[1:]], env=variables(name), capture_output=True)
        return run.returncode == 0

    def healthy(name):
        return succeeds(name, services[name]["healthcheck"]["test"][1:])

    # What the Postgres image does with its variables.
    database = services["postgres"]["environment"]
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute("CREATE USER {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'".format(**database))
        admin.execute("CREATE DATABASE {POSTGRES_DB} OWNER {POSTGRES_USER}".format(**database))

    with ExitStack() as cleanup:
        options = ["--bind", "127.0.0.1", "--port", str(redis_port), *services["redis"]["command"][1:]]
        cleanup.callback(Process(valkey_command(*options), tmp_path / "redis.log").start().stop)
        assert succeeds("migrate", ["tiepoint", *services["migrate"]["command"]])
        assert not healthy("worker")
        for name in ("gateway", "worker"):
            command = [BIN / "tiepoint", *services[name]["command"]]
            cleanup.callback(Process(command, tmp_path / f"{name}.log", env=variables(name)).start().stop)
        eventually(lambda: healthy("gateway"), "the gateway's health check")

        url, key = f"http://127.0.0.1:{gateway_port}", {"Authorization": f"Bearer {KEYS['north']}"}
        with httpx.Client(base_url=url, headers=key, timeout=200, trust_env=False) as http:
            accepted = http.post("/v1/jobs?wait=150", json=study())
            assert_optimum(http.get(accepted.headers["location"] + "/result").json())
        assert healthy("worker")
