"""The columns of the rows that the layers pass around, so that mypy checks each use of one."""

from datetime import date, datetime
from typing import Any, Protocol
from uuid import UUID


class Row(Protocol):
    def _asdict(self) -> dict[str, Any]: ...


class NamedRow(Row, Protocol):
    """Something that users call `name@version`."""

    id: int
    name: str
    version: int


class DataRow(NamedRow, Protocol):
    """A version of a data set, with the hash of its content."""

    kind: str
    dataset_id: int
    format: str
    note: str
    synthetic: bool
    sha256: str
    sources_sha256: str
    appended_to: int | None
    files_sha256: str | None
    created_at: datetime
    created_by: str


class FileRow(Row, Protocol):
    """A source file of a data set."""

    path: str
    sha256: str
    size_bytes: int


class SeriesRow(Protocol):
    """Where a series' values are stored."""

    timezone: str
    starts_at: datetime
    currency: str | None
    hours: int
    blocks: list[int]


class ScenarioRow(NamedRow, Protocol):
    sha256: str
    grid_id: int
    series_id: int | None
    fleet_id: int | None
    penetration: float | None
    latency_loss: float
    first_day: date | None
    last_day: date | None
    hour: int | None
    window_first: int
    window_last: int
    units_may_idle: bool
    contingencies: str
    carbon_price: float
    rating: list[tuple[str, float]]
    timezone: str | None
    created_at: datetime
    created_by: str


class JobRow(Row, Protocol):
    """A job. The columns of its summary are None until it has succeeded."""

    id: int
    uid: UUID
    kind: str
    scenario_id: int
    parameters: dict[str, Any]
    formulation_version: int
    key: str
    reusable: bool
    status: str
    error: str | None
    submitted_at: datetime
    submitted_by: str
    started_at: datetime | None
    finished_at: datetime | None
    records: int | None
    cost_usd: float | None
    captured_share: float | None
    saving_usd: float | None
    worse_share: float | None
    energy_bill_usd: float | None
    demand_charges_usd: float | None
    demand_charge_saving_usd: float | None
    gap: float | None
    solve_seconds: float | None
    optimal: bool | None


class PartRow(Row, Protocol):
    id: int
    job_id: int
    number: int
    records: list[int]


class ResultRow(Row, Protocol):
    """The header of one part's result."""

    id: int
    part_id: int
    sha256: str
    optimal: bool
    lower_bound_usd: float | None
    has_commitments: bool
    has_reserves: bool


class PolicyRow(NamedRow, Protocol):
    """A policy's name, with the state of the job that trains it. Its hash is None until that has succeeded."""

    job_id: int
    scenario_id: int
    parameters: dict[str, Any]
    status: str
    error: str | None
    sha256: str | None
    created_at: datetime


class DeploymentRow(NamedRow, Protocol):
    """A deploy or a rollback, with its policy's name. In the row of a retire, the policy's columns are None."""

    target: str
    action: str
    policy_name_id: int
    job_id: int
    policy_sha256: str
    sources_sha256: str
    at: datetime
    actor: str
    reason: str
    forced_past: str | None
    limits: str | None
    previous_sha256: str
    sha256: str


class DecisionRow(Row, Protocol):
    """A logged decision. Release 0.1 logged no hour, allocation or precedents."""

    id: int
    deployment_id: int
    outcome: str
    reason: str
    checks: list[str]
    warnings: list[str]
    input_names: list[str]
    input_values: list[float]
    shifts: list[float]
    site_loads: list[float]
    starts_at: datetime | None
    assigned_pairs: list[int] | None
    assigned: list[float] | None
    precedents: list[datetime] | None
    precedent_weights: list[float] | None
    limits: str | None
    limit_mw: list[float | None] | None
    requested_checks: str | None
    unserved: list[float] | None
    sha256: str


class StudyRow(NamedRow, Protocol):
    note: str
    file_sha256: str
    sha256: str
