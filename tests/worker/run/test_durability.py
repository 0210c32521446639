"""Whatever is killed in mid-job, every accepted job ends exactly once, with the right result."""

import os
import pickle
import signal
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
import redis
import rq
from rq.serializers import JSONSerializer

from tests.support.harness import Service, assert_optimum, assert_problem, study
from tests.support.servers import Tiepoint, Valkey, eventually, is_gone

QUICK = {"lease_s": 1.5, "recovery_interval_s": 0.2, "max_attempts": 10}


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres):
    """A gateway and a worker that share nothing but the two URLs."""
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as cleanup:
        valkey = Valkey(folder).start()
        cleanup.callback(valkey.stop)
        urls = {"database_url": postgres.new_database(), "redis_url": valkey.url}
        worker = Tiepoint(["worker"], folder / "worker.log", **urls, **QUICK).start()
        cleanup.callback(worker.stop)
        gateway = Service(folder, workers=0, **urls, **QUICK).start()
        cleanup.callback(gateway.stop)
        yield SimpleNamespace(postgres=postgres, valkey=valkey, worker=worker, gateway=gateway)


@contextmanager
def in_mid_job(gateway, worker, gate):
    """Run the block while one job is running and two are queued. Then see all three to their end."""
    running = gateway.hold(gate)
    examples = {running: "civanlar16"} | {
        gateway.submit(study(name)): name for name in ("baranwu33", "three_substations")
    }
    yield SimpleNamespace(id=running, horse=worker.log("job started", job_id=running)[-1]["horse_pid"])
    gate.unlink(missing_ok=True)
    for job_id, example in examples.items():
        assert_optimum(gateway.result(job_id), example)
    # One more job shows that the worker is sound, and that it is done with the others.
    assert_optimum(gateway.result(gateway.submit()))
    assert [len(worker.log("job ended", job_id=job_id)) for job_id in examples] == [1, 1, 1]


@pytest.mark.slow
def test_a_killed_horse_is_replaced(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        os.kill(job.horse, signal.SIGKILL)
    assert site.gateway.job(job.id)["attempts"] == 2


@pytest.mark.slow
def test_a_killed_workers_job_runs_again_and_its_horse_stops(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        site.worker.stop(signal.SIGKILL)
        site.worker.start()
        eventually(lambda: is_gone(job.horse), "the orphaned horse to stop")
        assert site.gateway.http.get(f"/v1/jobs/{job.id}/result").json()["outcome"] == "feasible"
    assert site.gateway.job(job.id)["attempts"] == 2


@pytest.mark.slow
def test_a_worker_that_wakes_after_its_lease_ran_out_cannot_end_the_job(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        site.worker.popen.send_signal(signal.SIGSTOP)
        try:
            gate.unlink()
            eventually(lambda: site.gateway.job(job.id)["state"] == "queued", "the lease to run out")
        finally:
            site.worker.popen.send_signal(signal.SIGCONT)
    assert site.gateway.job(job.id)["attempts"] == 2


@pytest.mark.slow
def test_sigterm_hands_the_running_job_back(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        assert site.worker.stop() == 0
        assert is_gone(job.horse)
        assert site.gateway.job(job.id)["state"] == "queued"
        (handed_back,) = site.worker.log("job taken back", job_id=job.id)
        assert "cause" not in handed_back
        site.worker.start()


@pytest.mark.slow
def test_jobs_go_on_while_the_gateway_is_dead(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        site.gateway.stop(signal.SIGKILL)
        gate.unlink()
        eventually(lambda: site.worker.log("job ended", job_id=job.id))
        site.gateway.start()


@pytest.mark.slow
def test_redis_may_restart_empty_and_jobs_are_accepted_meanwhile(site, gate):
    with in_mid_job(site.gateway, site.worker, gate):
        site.valkey.stop(signal.SIGKILL)
        assert_problem(site.gateway.http.get("/readyz"), 503, "queue_unavailable")
        accepted_meanwhile = site.gateway.submit()
        site.valkey.start()
    assert_optimum(site.gateway.result(accepted_meanwhile))
    assert site.gateway.http.get("/readyz").is_success


@pytest.mark.slow
def test_a_job_may_end_while_redis_is_down(site, gate):
    with in_mid_job(site.gateway, site.worker, gate) as job:
        site.valkey.stop(signal.SIGKILL)
        gate.unlink()
        assert_optimum(site.gateway.result(job.id))
        site.valkey.start()


@pytest.mark.slow
def test_postgres_may_crash_and_a_result_found_meanwhile_is_kept(site, gate):
    http = site.gateway.http
    with in_mid_job(site.gateway, site.worker, gate) as job:
        site.postgres.crash()
        try:
            for reply in (
                http.get("/readyz"),
                http.get(f"/v1/jobs/{job.id}"),
                http.post("/v1/jobs", json=study()),
            ):
                assert_problem(reply, 503, "database_unavailable")
                assert int(reply.headers["retry-after"]) > 0
            assert http.get("/healthz").is_success
            assert 'tiepoint_up{part="database"} 0.0' in http.get("/metrics").text
            gate.unlink()
            eventually(lambda: is_gone(job.horse), "the solve to end")
        finally:
            site.postgres.start()


@pytest.mark.slow
def test_nothing_in_redis_can_name_code_to_run(site, gate, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    with in_mid_job(site.gateway, site.worker, gate), redis.Redis.from_url(site.valkey.url) as connection:
        queue = rq.Queue("tiepoint", connection, serializer=JSONSerializer)
        queue.enqueue("os.mkdir", str(tmp_path / "called"))
        connection.hset(queue.enqueue("os.getpid").key, "data", pickle.dumps(Trap()))
        # Importing `this` prints a poem, which would show in the worker's output.
        callbacks = {f"{kind}_callback_name": "this.s" for kind in ("success", "failure", "stopped")}
        for ticket in queue.jobs:
            connection.hset(ticket.key, mapping=callbacks)
    assert list(tmp_path.iterdir()) == []
    assert "Zen of Python" not in site.worker.log_path.read_text()


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    running = Service(tmp_path_factory.mktemp("embedded"), workers=1, **QUICK).start()
    yield running
    running.stop()


@pytest.mark.slow
def test_serve_restarts_a_dead_worker_and_a_dead_queue(embedded, gate):
    with in_mid_job(embedded, embedded, gate):
        (queue,) = [child for child in embedded.family() if "-server" in child.name()]
        queue.kill()
        os.kill(embedded.log("worker ready")[-1]["pid"], signal.SIGKILL)


@pytest.mark.parametrize("ending", ["power cut", "gateway killed", "sigterm"])
@pytest.mark.slow
def test_the_embedded_service_starts_again_on_its_folder(embedded, gate, ending):
    with in_mid_job(embedded, embedded, gate) as job:
        family = embedded.family()
        if ending == "power cut":
            embedded.kill_all()
        elif ending == "gateway killed":
            embedded.stop(signal.SIGKILL)
        else:
            with embedded.http.stream("GET", f"/v1/jobs/{job.id}/events") as events:
                assert embedded.stop() == 0
                assert "event: end" not in events.read().decode()
        eventually(lambda: all(is_gone(member.pid) for member in family), "every process to end")
        embedded.start()
    assert embedded.job(job.id)["attempts"] == 2
