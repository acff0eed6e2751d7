"""The service's Prometheus metrics. They name no device, floor or token."""

import time
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from grafics_pyg.service.core import Service
from grafics_pyg.service.monitoring import CONFIDENCE_BOUNDS

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics(Collector):
    """Counts and times requests, and reads the state of the service when scraped."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("grafics_requests", "Requests.", ["route", "status"], registry=registry)
        self._seconds = Histogram(
            "grafics_request_seconds", "The time to reply.", ["route"], buckets=_SECONDS, registry=registry
        )
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}
        registry.register(self)
        ProcessCollector(registry=registry)

    def count(self, route: str, status: int, seconds: float) -> None:
        if (route, status) not in self._series:
            self._series[route, status] = self._requests.labels(route, status), self._seconds.labels(route)
        requests, times = self._series[route, status]
        requests.inc()
        times.observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        for name, meaning, value in self._gauges():
            yield GaugeMetricFamily(f"grafics_{name}", meaning, float(value))
        monitor, learner = self._service.monitor, self._service.learner
        if learner:
            meaning = "How often the learner has ended."
            yield CounterMetricFamily("grafics_learner_restarts", meaning, learner.restarts)
        answers = CounterMetricFamily("grafics_answers", "Answers, by their status.", labels=["status"])
        for status, count in monitor.statuses.items():
            answers.add_metric([status.value], count)
        yield answers
        counts = list(accumulate(monitor.confidences))
        buckets = [*zip(map(str, CONFIDENCE_BOUNDS), counts, strict=True), ("+Inf", counts[-1])]
        meaning = "The confidence of the answers with a floor."
        yield HistogramMetricFamily("grafics_answer_confidence", meaning, buckets, monitor.total_confidence)

    def _gauges(self) -> Iterator[tuple[str, str, float]]:
        service = self._service
        backlog, snapshot = service.backlog(), service.served.snapshot
        waited = time.time() - backlog.since if backlog.since else 0
        yield "scans", "Scans in the model.", snapshot.num_scans
        yield "labels", "Labels in the model.", snapshot.num_labels
        yield "waiting", "Scans not yet learnt.", backlog.waiting
        yield "waiting_seconds", "How long the oldest has waited.", waited
        yield "refused", "Scans that the model refused, or that are damaged.", backlog.refused
        yield "devices", "Devices that are followed.", len(service.devices.positions())
        yield "problem", "1 if /v1/model names a problem.", service.problem(backlog) is not None
        if service.learner:
            yield "learner_up", "1 if the learner is running and warm.", service.learner.is_up
        if snapshot.expected_accuracy is not None:
            yield "expected_accuracy", "What the model expects on new walks.", snapshot.expected_accuracy
        if health := service.monitor.check(snapshot):
            yield "stale", "1 if `check` finds the model stale on the latest scans.", health.stale
            yield "recent_accuracy", "The accuracy that `check` expects on them.", health.expected_accuracy
            yield "recent_unknown_readings", "Their share of readings of new MACs.", health.unknown_readings
