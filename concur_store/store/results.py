"""The keys of the results that are dictionaries."""

from datetime import date, datetime
from typing import Any, NotRequired, TypedDict


class ScenarioDetails(TypedDict):
    """A scenario's settings, the data sets that it pins as `name@version`, and what it covers.

    A `market` scenario has no grid. An infinite `latency_loss` is no bound.
    """

    name: str
    version: int
    grid: str | None
    series: str | None
    fleet: str | None
    observed: list[str]
    penetration: float | None
    latency_loss: float
    first_day: date | None
    last_day: date | None
    hour: int | None
    window: str
    shed_cost: float | None
    units_may_idle: bool
    contingencies: str
    outages: int
    outages_left_out: list[str]
    carbon_price: float
    rating: dict[str, float]
    market: bool
    more_series: list[str]
    timezone: str | None
    limits: str | None
    records: int
    days: int
    synthetic: bool
    created_at: datetime
    created_by: str
    sha256: str


class PolicyDetails(TypedDict):
    """How a policy was trained. `inputs` are the names that a decision needs.

    `lags` has the lag of each group or feature that differs from `lag`.
    """

    name: str
    version: int
    method: str
    scenario: str
    job_id: int
    epsilon: float | None
    l1_norm: float | None
    lag: int
    lags: dict[str, int]
    margin: float
    training_records: int
    training_cost_usd: float | None
    features: int
    features_used: list[str]
    inputs: list[str]
    synthetic: bool
    sha256: str
    evaluations: list[dict[str, Any]]


class Deployment(TypedDict):
    """One deploy, rollback or retire. `forced_past` is the objection that `force` overrode."""

    id: int
    target: str
    action: str
    policy: str | None
    at: datetime
    actor: str
    reason: str
    forced: bool
    forced_past: str | None
    sha256: str
    limits: str | None


class TargetStatus(TypedDict):
    """How a live policy is doing. It is `ok` if it has no `problems`. The rest is the view `target_status`."""

    ok: bool
    problems: list[str]
    recent: list[dict[str, Any]]
    drift: list[dict[str, Any]]
    target: str
    policy: str
    live_since: datetime
    recent_decisions: int
    last_decided_at: datetime | None
    recent_fallbacks: int
    drifted_features: int
    settle_job_id: int | None
    settled_scenario: str | None
    settled_hours: int | None
    settled_saving_usd: float | None
    settled_captured_share: float | None
    superseded_data: list[str] | None
    recent_without_inputs: int
    settled_what_if: bool | None
    settled_overflow_mwh: float | None
    limits: str | None
    metered_job_id: int | None
    breach_hours: int | None
    breach_mwh: float | None
    orders: list[dict[str, Any]]


class AuditTrail(TypedDict):
    """The trail from a deployment or policy to the hours that trained it, and the `data` sets and their files."""

    synthetic: bool
    deployment: Deployment | None
    history: list[Deployment]
    policy: dict[str, Any]
    job: dict[str, Any]
    needed_jobs: list[dict[str, Any]]
    scenario: dict[str, Any]
    other_scenarios: list[dict[str, Any]]
    training_records: list[datetime | None]
    data: list[dict[str, Any]]
    warnings: list[str]
    replay: NotRequired[dict[str, Any]]


class Verification(TypedDict):
    """Whether every hash holds. Keep `head` elsewhere, to show later that history was not rewritten."""

    ok: bool
    head: str
    checked: dict[str, int]
    problems: list[str]


class StudyRun(TypedDict):
    """What a study enqueued. `failed_jobs` is known once it has been waited for."""

    study: str
    points: int
    jobs: int
    new_jobs: int
    reused_jobs: int
    failed_jobs: NotRequired[int]


class DatabaseStatus(TypedDict):
    """Where a store is. The keys after `running` are there if it is running."""

    database: str
    embedded: bool
    home: NotRequired[str]
    running: bool
    server_version: NotRequired[str]
    size_mb: NotRequired[int]
    revision: NotRequired[str | None]
    latest_revision: NotRequired[str]
    workers: NotRequired[int]
    unfinished_jobs: NotRequired[int]
    broker: NotRequired[str]
