"""The receiver's state for Prometheus. It holds no position, and what is unknown is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..core.alarms import active_alarms
from ..core.records import Fix
from ..dsp.shedding import SHEDDING
from .heard import Heard

MEDIA_TYPE = "text/plain; version=0.0.4"
# By a field of a result: the metric's name, and its help.
_OF_A_RESULT = {
    "h95_m": ("h95_meters", "The radius that holds the truth 95 times in 100."),
    "nominal_h95_m": ("nominal_h95_meters", "That radius if GNSS is honest."),
    "age_s": ("fix_age_seconds", "The time since the position was last measured."),
    "gnss_distance_m": ("gnss_distance_meters", "The distance from the satellites' fix to GNSS."),
    "tuner_ppm": ("tuner_error_ppm", "The tuner's error, positive if it runs fast."),
    "sample_clock_ppm": ("sample_clock_error_ppm", "The sample clock's error."),
}
_OF_HEALTH = {
    "level_dbfs": ("noise_level_dbfs", "The noise over the converter's full scale."),
    "clipped": ("clipped_ratio", "The share of samples at the converter's limit."),
    "snr_db": ("snr_db", "The median Es/N0 of the last seconds' bursts."),
    "load": ("load_ratio", "The program's processor time over real time."),
}


def _labelled(name: str, help: str, label: str, values: Mapping[str, Any]) -> Metric:
    metric = GaugeMetricFamily(f"leonav_{name}", help, labels=[label])
    for key, value in values.items():
        if value is not None:
            metric.add_metric([key], float(value))
    return metric


def _of_result(fix: Fix) -> Iterator[Metric]:
    statuses = {one: fix.status == one for one in ("fix", "unchecked", "ambiguous", "no_fix")}
    yield _labelled("status", "One for the latest result's status.", "status", statuses)
    sources = {one: fix.position_source == one for one in ("satellites", "gnss", "holdover")}
    yield _labelled("position_source", "One for whose position it is.", "source", sources)
    active = active_alarms(fix.alarms)
    alarms = {one["code"]: one["code"] in active for one in fix.alarms}
    yield _labelled("alarm_active", "One for each alarm that is active.", "code", alarms)
    yield GaugeMetricFamily("leonav_alarms", "The number of active alarms.", len(active))
    yield GaugeMetricFamily("leonav_passes", "The passes in the solution.", len(fix.satellites))
    level = sum(one["level"] for one in fix.findings if one["code"] == SHEDDING)
    yield GaugeMetricFamily("leonav_shedding_level", "How much load is shed, 0 to 5.", level)
    for field, (name, help) in _OF_A_RESULT.items():
        if (value := getattr(fix, field)) is not None:
            yield GaugeMetricFamily(f"leonav_{name}", help, value)


def _of_health(health: Mapping[str, Any]) -> Iterator[Metric]:
    by_signal = {one["signal"]: one for one in (health, *health.get("others", ()))}
    for field, (name, help) in _OF_HEALTH.items():
        yield _labelled(name, help, "signal", {key: one[field] for key, one in by_signal.items()})
    overflows = sum(one["overflows"] for one in by_signal.values())
    yield CounterMetricFamily("leonav_overflows", "The announced losses of samples.", overflows)


class Metrics(Collector):
    """Reads the latest result and what has been heard, whenever it is asked."""

    def __init__(self, latest: Callable[[], Fix], heard: Heard) -> None:
        self._latest, self._heard = latest, heard
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(namespace="leonav", registry=self._registry)

    def collect(self) -> Iterator[Metric]:
        fix, heard = self._latest(), self._heard
        yield CounterMetricFamily("leonav_bursts", "The bursts or frames measured.", heard.count)
        yield CounterMetricFamily("leonav_headers", "Those that named their sender.", heard.decoded)
        yield GaugeMetricFamily(
            "leonav_silence_seconds", "The time since the last.", heard.silent_s
        )
        yield from _of_result(fix)
        yield from _of_health(fix.health) if fix.health else ()

    def text(self) -> str:
        """Return the exposition."""
        return generate_latest(self._registry).decode()
