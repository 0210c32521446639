"""Prometheus metrics. Those of jobs and workers are read at each scrape, so all gateways agree on them."""

from collections.abc import Iterator, Mapping
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from worker.queue import JobQueue
from worker.store.jobs import Store
from worker.store.troubles import DATABASE_DOWN, Trouble, trouble_of


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


class _ServiceState(Collector):
    def __init__(self, store: Store, queue: JobQueue) -> None:
        self._store = store
        self._queue = queue

    def collect(self) -> Iterator[GaugeMetricFamily]:
        meaning = "Whether the database answers, and whether the queue takes jobs."
        up = GaugeMetricFamily("tiepoint_up", meaning, labels=["part"])
        answers, trouble = False, None
        try:
            yield from self._jobs()
            answers = True
            self._store.database.check()
        except DATABASE_DOWN as error:
            trouble = trouble_of(error)
        up.add_metric(["database"], answers)
        causes = {each.value: each == trouble for each in Trouble}
        yield _gauge("tiepoint_database_trouble", "Why no job can be stored.", "cause", causes)
        try:
            general, reserved = (len(self._queue.present_workers(reserved=each)) for each in (False, True))
            yield GaugeMetricFamily("tiepoint_workers", "Live workers that take any job.", general)
            yield GaugeMetricFamily(
                "tiepoint_restoration_workers", "Live workers for restorations.", reserved
            )
            self._queue.check()
            up.add_metric(["queue"], 1)
        except RedisError:
            up.add_metric(["queue"], 0)
        yield up

    def _jobs(self) -> Iterator[GaugeMetricFamily]:
        yield _gauge("tiepoint_jobs", "Stored jobs.", "state", self._store.count_by_state())
        batches = self._store.count_by_state(batches=True)
        yield _gauge("tiepoint_contingency_batches", "Stored batches of tables.", "state", batches)
        backlog = self._store.backlog()
        ages = {"restoration": backlog.oldest_urgent_s, "other": backlog.oldest_other_s}
        yield _gauge("tiepoint_oldest_queued_job_seconds", "Time since it was submitted.", "kind", ages)
        yield GaugeMetricFamily(
            "tiepoint_overdue_jobs", "Running jobs without a live lease.", backlog.overdue
        )


class Metrics:
    def __init__(self, store: Store, queue: JobQueue) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "tiepoint_http_requests", "Answered requests.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "tiepoint_http_request_seconds", "Time to answer.", ["method", "route"], registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(_ServiceState(store, queue))

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)
