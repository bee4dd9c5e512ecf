"""Deciding for a target with whichever policy is live, and logging it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection

from ..db import catalogue, policies, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import altered
from ..db.database import Database
from ..db.rows import DataRow, DeploymentRow
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, RefusedError
from ..domain.data.limits import Limits
from ..domain.policy.decision import Decision
from ..models.policies.deciding import Decider
from ..provenance import decisions, deployments

_MOST_KEPT = 32


class _Request(NamedTuple):
    key: str
    looked_up: bool
    guard: str
    checks: str | None


class LiveDecisions:
    """Keeps a decider ready for each recent deployment. The database says every time which one is live,
    and which limits are newest, so that an order counts as soon as it is stored.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._ready: dict[str, tuple[DeploymentRow, Decider]] = {}
        self._limits: dict[int, tuple[DataRow, Limits]] = {}

    def decide(
        self, target: str, rows: Sequence[Any], key: str | None = None, looked_up: bool = False, **options: Any
    ) -> list[Decision]:
        """A request whose idempotency `key` was seen before gets the decisions that were logged then.

        It must be the same request. Inputs that were `looked_up` for an hour may have been corrected meanwhile.
        """
        if key is not None and not (isinstance(key, str) and 0 < len(key) <= 200):
            raise InputError("An idempotency key is text of 1 to 200 characters.")
        actor = self._database.actor
        request = _Request(key or "", looked_up, str(options.get("guard", "project")).casefold(), _checks(options))
        # No transaction stays open, so a long request holds up no deployment, nor the decisions queued behind one.
        with self._database.autocommit() as connection:
            if key and (earlier := self._repeated(connection, target, rows, request)):
                return earlier
            deployment, decider, at, limits_id = self._live(connection, target)
            version, limits = self._limits_version(connection, limits_id)
            decided = decider.decide(rows, limits=limits, **options)
            logged = decisions.log(
                connection, deployment, decider.fleet, decided, actor, at, key, version, request.checks
            )
            return logged or self._repeated(connection, target, rows, request)

    def _live(self, connection: Connection, target: str) -> tuple[DeploymentRow, Decider, datetime, int | None]:
        """The live deployment, its decider, the time now, and the newest version of its limits."""
        while True:
            sha256, at, limits_id = deployments.latest(connection, target)
            ready = self._ready.get(sha256) or self._prepare(connection, deployments.live(connection, target, at))
            deployment, decider = ready
            limits_were_missed = deployment.limits is not None and limits_id is None
            if not limits_were_missed:
                return deployment, decider, at, limits_id
            catalogue.data(connection, "limits", deployment.limits or "")  # Raises if there are none to wait for.

    def _limits_version(self, connection: Connection, version_id: int | None) -> tuple[DataRow | None, Limits | None]:
        if version_id is None:
            return None, None
        if version_id not in self._limits:
            row = catalogue.data_by_id(connection, version_id)
            loaded = row, scenarios.load_data(connection, row, Limits)
            self._limits = dict([*self._limits.items(), (version_id, loaded)][-_MOST_KEPT:])
            return loaded
        return self._limits[version_id]

    def _prepare(self, connection: Connection, deployment: DeploymentRow) -> tuple[DeploymentRow, Decider]:
        ready = self._ready.get(deployment.sha256) or (deployment, _decider(connection, deployment))
        self._ready = dict([*self._ready.items(), (deployment.sha256, ready)][-_MOST_KEPT:])
        return ready

    def _repeated(self, connection: Connection, target: str, rows: Sequence[Any], request: _Request) -> list[Decision]:
        key, looked_up, guard, checks = request
        logged = decisions.logged_under(connection, target, key, len(rows))
        if not logged:
            return []
        query = deployments.ROWS.where(t.deployment.c.id == logged[0].deployment_id)
        deployment, decider = self._prepare(connection, connection.execute(query).one())
        earlier = [decisions.as_decision(row, deployment, decider.fleet, decider.synthetic) for row in logged]
        asked = [(looked_up or each.values, each.label, guard) for each in decider.read(rows, fallback=True)]
        if asked != [(looked_up or each.inputs, each.label, each.guard) for each in earlier]:
            raise RefusedError(
                f"The idempotency key was used for other inputs or another guard, in decision {earlier[0].id}."
            )
        if logged[0].requested_checks != checks:
            raise RefusedError(f"The idempotency key was used with other checks, in decision {earlier[0].id}.")
        return earlier


def _checks(options: Mapping[str, Any]) -> str | None:
    """The checks that a request asks for, in one spelling. None if they are the defaults."""
    farthest = options.get("refuse_outside")
    asked = {
        "grid_check": options.get("grid_check"),
        "ac_check": options.get("ac_check") or None,
        "refuse_outside": None if farthest is None else settings.share(farthest, Argument("refuse_outside"), 5),
    }
    return ", ".join(f"{name}={value}" for name, value in asked.items() if value is not None) or None


def _decider(connection: Connection, deployment: DeploymentRow) -> Decider:
    if not deployments.is_intact(deployment):
        raise altered(f'The deployment to "{deployment.target}"')
    policy = policies.load(connection, deployment.job_id)
    if policy.sha256 != deployment.policy_sha256:
        raise altered(f"The policy {label(deployment)}")
    scenario = catalogue.scenario_by_id(connection, catalogue.job(connection, deployment.job_id).scenario_id)
    synthetic = any(data.synthetic for _, data in catalogue.scenario_data(connection, scenario))
    return Decider(policy, label(deployment), synthetic, scenarios.load(connection, scenario).case)
