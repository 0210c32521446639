"""Prometheus metrics. Those of jobs and workers are read at each scrape, so all gateways agree on them."""

from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from worker.queue import JobQueue
from worker.store.database import DATABASE_DOWN
from worker.store.jobs import Store


class _ServiceState(Collector):
    def __init__(self, store: Store, queue: JobQueue) -> None:
        self._store = store
        self._queue = queue

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = GaugeMetricFamily("tiepoint_up", "Whether a part answers.", labels=["part"])
        try:
            jobs = GaugeMetricFamily("tiepoint_jobs", "Stored jobs.", labels=["state"])
            for state, count in self._store.count_by_state().items():
                jobs.add_metric([state], count)
            yield jobs
            up.add_metric(["database"], 1)
        except DATABASE_DOWN:
            up.add_metric(["database"], 0)
        try:
            yield GaugeMetricFamily("tiepoint_workers", "Live workers.", len(self._queue.present_workers()))
            up.add_metric(["queue"], 1)
        except RedisError:
            up.add_metric(["queue"], 0)
        yield up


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
