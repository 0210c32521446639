"""Load on the service, on loopback: `python benchmarks/load.py`.

Starts `tiepoint serve` with two workers: embedded, or on TIEPOINT_DATABASE_URL and TIEPOINT_REDIS_URL if
they are set. Exits 1 if a job is lost, doubled or wrong, if a reply is a 5xx, or if a target is missed.
"""

import argparse
import http.client
import json
import math
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from solver_core.examples import example_text

WORKERS = 2
STUDY = json.loads(example_text("baranwu33"))
LEAST_LOSS_KW = 139.551  # the published optimum of Baran and Wu's feeder
LONG_STUDY = json.loads(example_text("paper84")) | {"solver": {"method": "misocp", "time_limit_s": 3}}
POLL_S = 0.5
STATUS_P99_TARGET_MS = 100
ROUND_TRIP_TARGET_MS = 150
KEY, OTHER_KEY = secrets.token_hex(16), secrets.token_hex(16)


class Client:
    """One kept-alive connection. The standard library's client takes little of the cores under test."""

    def __init__(self, port: int, key: str = KEY) -> None:
        self._headers = {"Authorization": f"Bearer {key}"}
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
        self.times_ms: dict[str, list[float]] = {"submit": [], "status": []}

    def call(self, path: str, body: bytes | None = None, timed_as: str | None = None) -> Any:
        started = time.perf_counter()
        self._connection.request("GET" if body is None else "POST", path, body, self._headers)
        reply = self._connection.getresponse()
        content = reply.read()
        if timed_as:
            self.times_ms[timed_as].append((time.perf_counter() - started) * 1e3)
        if reply.status >= 300:
            raise SystemExit(f"{path} answered {reply.status}: {content.decode()}")
        return json.loads(content)

    def check_result(self, job_id: str) -> None:
        result = self.call(f"/v1/jobs/{job_id}/result")
        loss_kw = result["best"]["mean_loss_kw"] if result["outcome"] == "optimal" else math.nan
        if not math.isclose(loss_kw, LEAST_LOSS_KW, rel_tol=1e-4):
            raise SystemExit(f"Job {job_id} has the wrong result: {result['outcome']}, {loss_kw} kW.")

    def close(self) -> None:
        self._connection.close()


@contextmanager
def running_service(folder: Path, workers: int = WORKERS) -> Iterator[int]:
    """Yield the port once the workers are ready. The log goes to `folder`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "app", "serve", f"--port={port}", f"--workers={workers}"]
    settings = {
        "TIEPOINT_API_KEYS": f"load:{KEY},other:{OTHER_KEY}",
        "TIEPOINT_DATA_DIR": str(folder),
        "TIEPOINT_LOG_LEVEL": "info",
    }
    log = folder / "service.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, env=os.environ | settings, stderr=output) as service,
    ):
        try:
            while (text := log.read_text()).count('"worker ready"') < workers or '"listening"' not in text:
                if service.poll() is not None:
                    raise SystemExit(text)
                time.sleep(0.2)
            yield port
        finally:
            service.terminate()


def round_trips_ms(port: int, count: int) -> list[float]:
    """From submission to a result in hand, one job at a time. The first few only warm the service."""
    body, times = json.dumps(STUDY).encode(), []
    with closing(Client(port)) as client:
        for _ in range(2 * WORKERS + count):
            started = time.perf_counter()
            client.check_result(client.call("/v1/jobs?wait=120", body)["id"])
            times.append((time.perf_counter() - started) * 1e3)
            time.sleep(0.1)
    return times[2 * WORKERS :]


def submit_and_poll(client: Client, jobs: int, reference: str) -> list[str]:
    """Submit a client's jobs without a pause, asking for the status of each. Then poll each to its end."""
    body = json.dumps(STUDY | {"client_reference": reference}).encode()
    ids = []
    for _ in range(jobs):
        ids.append(client.call("/v1/jobs", body, timed_as="submit")["id"])
        client.call(f"/v1/jobs/{ids[-1]}", timed_as="status")
    for job_id in ids:
        while client.call(f"/v1/jobs/{job_id}", timed_as="status")["finished_at"] is None:
            time.sleep(POLL_S)
    return ids


def listed_jobs(client: Client, reference: str) -> Iterator[dict[str, Any]]:
    query: str | None = ""
    while query is not None:
        page = client.call(f"/v1/jobs?limit=500&client_reference={reference}{query}")
        yield from page["items"]
        query = page["next_cursor"] and f"&cursor={page['next_cursor']}"


def check_each_job_ended_once(port: int, ids: list[str], reference: str, log: Path) -> None:
    with closing(Client(port)) as client:
        stored = sorted((job["id"], job["state"], job["attempts"]) for job in listed_jobs(client, reference))
        for job_id in ids:
            client.check_result(job_id)
    lines = [json.loads(line) for line in log.read_text().split("\n")[:-1] if line.startswith("{")]
    endings = Counter(line["job_id"] for line in lines if line["message"] == "job ended")
    if stored != [(job_id, "succeeded", 1) for job_id in sorted(ids)] or any(endings[i] != 1 for i in ids):
        raise SystemExit("A job was lost, doubled or run again.")


def behind_a_backlog(port: int, long_jobs: int, count: int) -> tuple[list[float], int]:
    """Submit small jobs one at a time, while another key has long jobs queued.

    Returns each one's wait from a worker being free to its start, and how many long jobs overtook them.
    """
    reference = secrets.token_hex(8)
    long_body = json.dumps(LONG_STUDY | {"client_reference": reference}).encode()
    with closing(Client(port, OTHER_KEY)) as other:
        ids = [other.call("/v1/jobs", long_body)["id"] for _ in range(long_jobs)]
    small = []
    with closing(Client(port)) as client:
        for _ in range(count):
            small.append(client.call("/v1/jobs?wait=300", json.dumps(STUDY).encode()))
            client.check_result(small[-1]["id"])
            time.sleep(POLL_S)  # its worker takes a long job meanwhile
    with closing(Client(port, OTHER_KEY)) as other:
        backlog = list(listed_jobs(other, reference))
        for job_id in reversed(ids):
            other.call(f"/v1/jobs/{job_id}/cancel", b"")
    if not any(job["state"] == "queued" for job in backlog):
        raise SystemExit("The backlog ran out before the last small job. Raise --long-jobs.")

    starts, ends = (moments_ms(backlog, field) for field in ("started_at", "finished_at"))
    waits, overtaking = [], 0
    for submitted, started in zip(
        moments_ms(small, "created_at"), moments_ms(small, "started_at"), strict=True
    ):
        free = min((end for end in ends if submitted < end < started), default=submitted)
        waits.append(started - free)
        overtaking += sum(free < start < started for start in starts)
    return waits, overtaking


def moments_ms(jobs: list[dict[str, Any]], field: str) -> list[float]:
    return [datetime.fromisoformat(job[field]).timestamp() * 1e3 for job in jobs if job[field]]


def percentile(times: list[float], percent: int) -> float:
    return sorted(times)[math.ceil(len(times) * percent / 100) - 1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--round-trips", type=int, default=50)
    parser.add_argument("--long-jobs", type=int, default=200)
    parser.add_argument("--small-jobs", type=int, default=10)
    options = parser.parse_args()
    shares = [len(range(client, options.jobs, options.clients)) for client in range(options.clients)]
    reference = secrets.token_hex(8)

    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder)) as port:
        idle = round_trips_ms(port, options.round_trips)
        clients = [Client(port) for _ in shares]
        started = time.perf_counter()
        with ThreadPoolExecutor(options.clients) as pool:
            batches = pool.map(submit_and_poll, clients, shares, [reference] * options.clients)
            ids = [job_id for batch in batches for job_id in batch]
        seconds = time.perf_counter() - started
        check_each_job_ended_once(port, ids, reference, Path(folder) / "service.log")
        waits, overtaking = behind_a_backlog(port, options.long_jobs, options.small_jobs)

    submit, status = (
        [t for client in clients for t in client.times_ms[kind]] for kind in ("submit", "status")
    )
    print(
        f"{len(ids)} jobs from {options.clients} clients to {WORKERS} workers: none lost or doubled, no 5xx."
    )
    print(f"{len(ids) / seconds:.1f} jobs per second.\n")
    print("| Request | Count | Median ms | p99 ms |\n|---|---|---|---|")
    rows = {"Submit, under load": submit, "Status, under load": status, "Submit to result, idle": idle}
    rows[f"Free worker to start, behind {options.long_jobs} long jobs"] = waits
    for name, times in rows.items():
        print(f"| {name} | {len(times)} | {percentile(times, 50):.0f} | {percentile(times, 99):.0f} |")
    targets = {
        f"status p99 under {STATUS_P99_TARGET_MS} ms": percentile(status, 99) < STATUS_P99_TARGET_MS,
        f"idle median under {ROUND_TRIP_TARGET_MS} ms": percentile(idle, 50) < ROUND_TRIP_TARGET_MS,
        f"no long job starts ahead of a small one ({overtaking} did)": overtaking == 0,
    }
    print("", *(f"{'Met' if met else 'Missed'}: {target}" for target, met in targets.items()), sep="\n")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
