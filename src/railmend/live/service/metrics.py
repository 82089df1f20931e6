"""What the service counts, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_GAUGES = {
    "waiting_events": "Events that are journalled but not yet planned",
    "plan_stale": "1 if the plan cannot be relied on",
    "plan_version": "Plans made so far",
    "plan_cost": "In weighted minutes",
    "trains": "Workings in the plan that have not ended",
}


class Metrics:
    """The service's counters and gauges, in a registry that nothing else shares."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.events = Counter(
            "railmend_events", "Events by their outcome", ["status"], registry=registry
        )
        self.replanning = Histogram(
            "railmend_replan_seconds", "Time for a new plan", registry=registry
        )
        self.gauges = {
            name: Gauge(f"railmend_{name}", text, registry=registry)
            for name, text in _GAUGES.items()
        }
