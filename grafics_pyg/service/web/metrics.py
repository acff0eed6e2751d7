"""The service's Prometheus metrics. They name no device, floor or token."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from grafics_pyg.service.core import Service

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    """Counts and times requests, and reads the sizes of the model and of the inbox when scraped."""

    def __init__(self, service: Service) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("grafics_requests", "Requests.", ["route", "status"], registry=registry)
        self._seconds = Histogram(
            "grafics_request_seconds", "The time to reply.", ["route"], buckets=_SECONDS, registry=registry
        )
        gauges = {
            "scans": ("Scans in the model.", lambda: service.served.snapshot.info.scans),
            "labels": ("Labels in the model.", lambda: service.served.snapshot.info.labels),
            "waiting": ("Scans not yet learnt.", lambda: service.backlog().waiting),
            "refused": ("Scans that the model refused.", lambda: service.backlog().refused),
            "devices": ("Devices that are followed.", lambda: len(service.devices.names())),
        }
        for name, (meaning, read) in gauges.items():
            Gauge(f"grafics_{name}", meaning, registry=registry).set_function(read)
        ProcessCollector(registry=registry)

    def count(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)
