"""Other people's tools agree with the spec and the service."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from tests.support.harness import KEYS, assert_optimum, study
from tests.support.servers import ROOT
from tests.support.tables import assert_whole, ring

BIN = Path(sys.executable).parent
PATH = f"{BIN}{os.pathsep}{os.environ['PATH']}"


def run(*command, cwd):
    """Run a tool to success and return all that it printed."""
    options = {"cwd": cwd, "env": os.environ | {"PATH": PATH}, "text": True}
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_the_committed_spec_is_current(service):
    committed = json.loads((ROOT / "openapi.json").read_text())
    assert committed == service.http.get("/openapi.json").json(), "run `make openapi`"


def test_every_operation_has_a_chosen_id_and_documents_its_errors_as_problems(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    operations = [operation for methods in paths.values() for operation in methods.values()]
    names = [operation["operationId"] for operation in operations]
    assert len(set(names)) == len(names)
    assert not [name for name in names if "_v1_" in name], "FastAPI made these up from the path"
    for operation in operations:
        errors = [response for status, response in operation["responses"].items() if int(status) >= 400]
        assert {kind for response in errors for kind in response["content"]} == {"application/problem+json"}


def test_the_specs_example_is_a_valid_study(service):
    submit = service.http.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]
    (example,) = submit["requestBody"]["content"]["application/json"]["examples"].values()
    assert_optimum(service.result(service.submit(example["value"])))


@pytest.mark.slow
def test_a_generated_python_client_submits_polls_and_reads_a_result(keyed_service, tmp_path, monkeypatch):
    (tmp_path / "options.json").write_text('{"post_hooks": []}')
    options = ["--config", "options.json", "--meta", "none", "--fail-on-warning"]
    run("openapi-python-client", "generate", "--path", ROOT / "openapi.json", *options, cwd=tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    package, models, submit_job, get_job, get_result = (
        importlib.import_module(f"tiepoint_client{part}")
        for part in ("", ".models", ".api.jobs.submit_job", ".api.jobs.get_job", ".api.jobs.get_result")
    )
    with package.AuthenticatedClient(keyed_service.url, token=KEYS["north"]) as client:
        job = submit_job.sync(client=client, body=models.Study.from_dict(study("three_substations")))
        while job.finished_at is None:
            job = get_job.sync(job.id, client=client, wait=2)
        result = get_result.sync(job.id, client=client)
        assert isinstance(result.best, models.Configuration)
        assert_optimum(result.to_dict(), "three_substations")
        assert get_job.sync("absent", client=client).code == "not_found"

        submit_table, get_table = (
            importlib.import_module(f"tiepoint_client.api.contingencies.{verb}_contingencies")
            for verb in ("submit", "get")
        )
        table = submit_table.sync(client=client, body=models.Study.from_dict(ring()))
        assert_whole(get_table.sync(table.id, client=client, wait=150).to_dict())


@pytest.mark.skipif(not shutil.which("java"), reason="needs Java")
@pytest.mark.slow
def test_openapi_generator_accepts_the_spec_for_java_csharp_and_typescript(tmp_path):
    suffixes = {"java": "java", "csharp": "cs", "typescript-fetch": "ts"}
    for generator in suffixes:
        options = {"generatorName": generator, "inputSpec": str(ROOT / "openapi.json")}
        quick = dict.fromkeys(("modelDocs", "modelTests", "apiDocs", "apiTests"), "false")
        options |= {"outputDir": str(tmp_path / generator), "globalProperties": quick}
        (tmp_path / f"{generator}.json").write_text(json.dumps(options))
    (jar,) = (entry for entry in files("openapi_generator_cli").iterdir() if entry.name.endswith(".jar"))
    java = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-jar", jar]
    run(*java, "batch", "--fail-fast", "--threads", 1, *tmp_path.glob("*.json"), cwd=tmp_path)
    for generator, suffix in suffixes.items():
        (api,) = (tmp_path / generator).rglob(f"JobsApi.{suffix}")
        assert "submitjob" in api.read_text().lower()
        for name in ("Study", "Contingencies", "ContingenciesApi"):
            assert list((tmp_path / generator).rglob(f"{name}.{suffix}"))


@pytest.mark.skipif(not shutil.which("newman", path=PATH), reason="needs newman")
@pytest.mark.slow
def test_newman_passes_the_postman_collection(keyed_service, tmp_path):
    variables = ["--env-var", f"baseUrl={keyed_service.url}", "--env-var", f"apiKey={KEYS['north']}"]
    report = ["--reporters", "cli,json", "--reporter-json-export", "report.json"]
    run("newman", "run", ROOT / "tiepoint.postman_collection.json", *variables, *report, cwd=tmp_path)
    counts = json.loads((tmp_path / "report.json").read_text())["run"]["stats"]
    assert counts["assertions"]["total"] > counts["requests"]["total"] > 10


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_departure_from_the_spec(keyed_service, tmp_path):
    # A study can fit the schema and still name a node that does not exist, so 422 answers it rightly.
    options = ["--checks", "all", "--exclude-checks", "positive_data_acceptance", "--seed", 1]
    options += ["--phases", "examples,fuzzing", "--max-examples", 10, "--generation-database", "none"]
    key = f"Authorization: Bearer {KEYS['south']}"
    output = run(
        "schemathesis", "run", f"{keyed_service.url}/openapi.json", "-H", key, *options, cwd=tmp_path
    )
    assert "passed" in output
