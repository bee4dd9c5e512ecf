"""What Prometheus scrapes: the store's state, and how long this process took over its decisions."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Connection, text

from ..db.database import Database
from ..domain.study.solution import OUTCOMES

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_NEWEST = """
    FROM concur.deployments e CROSS JOIN LATERAL (
        SELECT id, at FROM concur_data.decision WHERE deployment_id = e.id ORDER BY id DESC LIMIT 1) newest
"""
_SITES = text(f"""
    SELECT e.target, s.site, s.load_mw, s.limit_mw {_NEWEST},
        LATERAL (SELECT * FROM concur.decision_site_loads WHERE decision_id = newest.id OFFSET 0) s
    WHERE e.live
""")
_AGES = text(
    """
    SELECT e.target, extract(epoch FROM clock_timestamp() - max(newest.at))::float8 AS seconds
    """
    + _NEWEST
    + "GROUP BY e.target"
)
_OUTCOMES = text("""
    SELECT e.target, d.outcome, count(d.id) AS decisions
    FROM concur_data.deployment e LEFT JOIN concur_data.decision d ON d.deployment_id = e.id GROUP BY 1, 2
""")
_QUEUE = text("SELECT count(*) FROM concur_data.job WHERE finished_at IS NULL")


class Metrics(Collector):
    """Counts come from the store, so they include the decisions of other processes, and outlast this one."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self.latency = Histogram(
            "concur_decision_duration_seconds",
            "How long this process took to answer a request for decisions.",
            ["target"],
            buckets=_SECONDS,
            registry=self._registry,
        )

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        with self._database.snapshot() as connection:
            yield from _sites(connection)
            yield from _decisions(connection)
            unfinished = connection.scalar(_QUEUE)
        yield GaugeMetricFamily("concur_queue_length", "Jobs that are queued or running.", unfinished)


def _sites(connection: Connection) -> Iterator[Metric]:
    labels = ["target", "site"]
    load = GaugeMetricFamily("concur_site_decided_mw", "A site's load in the newest decision, in MW.", labels=labels)
    limit = GaugeMetricFamily("concur_site_limit_mw", "The limit that it obeyed, if any, in MW.", labels=labels)
    for row in connection.execute(_SITES):
        load.add_metric([row.target, row.site], row.load_mw)
        if row.limit_mw is not None:
            limit.add_metric([row.target, row.site], row.limit_mw)
    yield from (load, limit)


def _decisions(connection: Connection) -> Iterator[Metric]:
    logged = {(row.target, row.outcome): row.decisions for row in connection.execute(_OUTCOMES)}
    counts = CounterMetricFamily("concur_decisions", "Logged decisions, by outcome.", labels=["target", "outcome"])
    for target in sorted({target for target, _ in logged}):
        for outcome in OUTCOMES:
            counts.add_metric([target, outcome], logged.get((target, outcome), 0))
    ages = GaugeMetricFamily("concur_decision_age_seconds", "The age of the newest decision.", labels=["target"])
    for row in connection.execute(_AGES):
        ages.add_metric([row.target], row.seconds)
    yield from (counts, ages)
