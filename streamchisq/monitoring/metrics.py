"""The routes by which other programs watch a live search: ``/healthz`` and ``/metrics``."""

import json
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamchisq.monitoring.http import Response, Route
from streamchisq.monitoring.status import STATES, Status

_Metrics = list[tuple[type[GaugeMetricFamily | CounterMetricFamily], str, str, str]]
"""Each one's kind, name, attribute of the status, and description."""

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_BY_DETECTOR: _Metrics = [
    (GaugeMetricFamily, "lag_seconds", "lag", "From the last report's end to the clock's time"),
    (GaugeMetricFamily, "backlog_seconds", "backlog", "Strain that has arrived but is not read"),
    (GaugeMetricFamily, "duty_cycle", "duty_cycle", "The share of the time that was searched"),
    (CounterMetricFamily, "searched_seconds", "searched", "Time searched"),
    (CounterMetricFamily, "skipped_seconds", "skipped", "Time not searched"),
    (CounterMetricFamily, "triggers", "triggers", "Triggers stored"),
]
_UPLOADS: _Metrics = [
    (CounterMetricFamily, "uploads", "sent", "Alerts that GraceDB has taken"),
    (CounterMetricFamily, "upload_failures", "failures", "Tries at an upload that failed"),
    (CounterMetricFamily, "uploads_dropped", "dropped", "Alerts that were too old, or refused"),
    (GaugeMetricFamily, "uploads_waiting", "waiting", "Alerts that GraceDB has yet to take"),
]
_DISK = [
    ("out_bytes", "size", "The size of OUT"),
    ("out_growth_bytes_per_second", "growth", "How fast OUT grows while the detectors observe"),
    ("disk_free_bytes", "free", "The space that is left on the disk of OUT"),
    ("disk_full_seconds", "full_in", "The time until OUT fills its disk"),
]


def status_routes(status: Status) -> dict[str, Route]:
    """Return the two routes."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    ProcessCollector(registry=registry)

    def health(query: object) -> Response:
        plain = status.plain()
        code = 200 if plain["health"] == "ok" else 503
        return Response(json.dumps(plain).encode() + b"\n", "application/json", code)

    return {
        "/healthz": health,
        "/metrics": lambda query: Response(generate_latest(registry), _TEXT_FORMAT),
    }


class _StatusCollector(Collector):
    def __init__(self, status: Status) -> None:
        self.status = status

    def collect(self) -> Iterator[Metric]:
        status = self.status
        for kind, name, field, text in _BY_DETECTOR:
            family = kind(f"streamchisq_{name}", text, labels=["ifo"])
            for ifo, detector in status.detectors.items():
                if (value := getattr(detector, field)) is not None:
                    family.add_metric([ifo], value)
            yield family
        states = GaugeMetricFamily("streamchisq_state", "1 for its state", labels=["ifo", "state"])
        for ifo, detector in status.detectors.items():
            for state in STATES:
                states.add_metric([ifo, state], state == detector.state)
        yield states
        for kind, name, field, text in _UPLOADS:
            yield kind(f"streamchisq_{name}", text, getattr(status.uploads, field))
        for name, field, text in _DISK:
            if (value := getattr(status.disk, field)) is not None:
                yield GaugeMetricFamily(f"streamchisq_{name}", text, value)
        yield CounterMetricFamily("streamchisq_busy_seconds", "Time spent working", status.busy)
        yield CounterMetricFamily(
            "streamchisq_jsonl_dropped", "Triggers left out of --jsonl", status.dropped
        )
