"""`store.policies`: trained policies, and the targets that they are deployed to."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from sqlalchemy import text

from ..db import catalogue, policies, scenarios
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.policy.features import from_dispatch, unavailable
from ..provenance import audit, deletion, deployments
from .arguments import warn
from .context import Section
from .results import Deployment, PolicyDetails, TargetStatus

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..domain.policy.decision import Decision
    from ..provenance.portable import Policy
    from .deciding import LiveDecisions

_EVALUATIONS = text("""
    SELECT j.id AS job_id, j.scenario || '@' || j.scenario_version AS scenario, j.parameters ->> 'guard' AS guard,
           (j.parameters ->> 'ac_check')::boolean AS ac_check,
           j.status, j.records, j.cost_usd, j.captured_share, j.fallbacks, j.worse_share, j.kind
    FROM concur.jobs j
    WHERE j.id = ANY(:evidence)
        OR j.id IN (SELECT job_id FROM concur.job_needs WHERE needed_job_id = :job AND role = 'policy')
    ORDER BY j.id
""")


class Policies(Section):
    """Trained policies, and the targets that they are deployed to. A target names what a policy decides for."""

    @cached_property
    def _live(self) -> "LiveDecisions":
        from .deciding import LiveDecisions

        return LiveDecisions(self._database)

    def list(self) -> "DataFrame":
        """List every version of every policy.

        Returns:
            A row for each, with the targets that it is live on.
        """
        return self._context.query("""
            SELECT p.policy AS name, p.version, p.status, p.method, p.scenario || '@' || p.scenario_version AS scenario,
                   p.training_records, p.features_used, p.synthetic,
                   (SELECT string_agg(d.target, ', ' ORDER BY d.target) FROM concur.deployments d
                    WHERE d.live AND (d.policy, d.version) = (p.policy, p.version)) AS live_on
            FROM concur.policies p ORDER BY p.policy, p.version
        """)

    def show(self, name: str) -> PolicyDetails:
        """Describe a policy.

        Args:
            name: The policy, as `name` or `name@version`.

        Returns:
            How it was trained, the features that it uses, and its evaluations.
        """
        with self._database.snapshot() as connection:
            row = catalogue.trained_policy(connection, name)
            policy = policies.load(connection, row.job_id)
            key = {"name": row.name, "version": row.version}
            listed = connection.execute(
                text("SELECT * FROM concur.policies WHERE (policy, version) = (:name, :version)"), key
            ).one()
            evaluations = connection.execute(
                _EVALUATIONS, {"job": row.job_id, "evidence": policies.evidence(connection, row.job_id)}
            ).all()
        return {
            "name": row.name,
            "version": row.version,
            "method": policy.method,
            "scenario": f"{listed.scenario}@{listed.scenario_version}",
            "job_id": row.job_id,
            "epsilon": policy.epsilon,
            "l1_norm": policy.l1_norm,
            "lag": policy.lag,
            "lags": dict(policy.knowledge.lags.exceptions) if policy.hourly_demand else dict(policy.lags),
            "margin": policy.margin,
            "training_records": listed.training_records,
            "training_cost_usd": listed.training_cost_usd,
            "features": len(policy.features),
            "features_used": policy.used_names,
            "inputs": policy.inputs,
            "synthetic": listed.synthetic,
            "sha256": policy.sha256,
            "evaluations": [evaluation._asdict() for evaluation in evaluations],
        }

    def coefficients(self, name: str) -> "DataFrame":
        """List an affine policy's coefficients that are not zero.

        Args:
            name: The policy, as `name` or `name@version`.

        Returns:
            A row for each link and feature.
        """
        with self._database.begin() as connection:
            row = catalogue.trained_policy(connection, name)
        return self._context.query(
            "SELECT from_site, to_site, feature, coefficient FROM concur.policy_coefficients "
            "WHERE (policy, version) = (:name, :version) AND coefficient <> 0 ORDER BY 1, 2, 3",
            name=row.name,
            version=row.version,
        )

    def deploy(
        self, name: str, to: str, *, reason: str = "", force: bool = False, limits: str | None = None
    ) -> Deployment:
        """Make a policy the one that decides for a target.

        Args:
            name: The policy, as `name` or `name@version`.
            to: The target, which is created if it is new.
            reason: Why, for the record.
            force: Deploy even a policy with no held-out evaluation, or one that did worse than no coordination.
            limits: The limits whose newest version each decision obeys, or "none". By default the target keeps its own.

        Returns:
            The entry added to the history.
        """
        actor = self._database.actor
        with self._database.begin() as connection:
            row = catalogue.trained_policy(connection, name)
            policy = policies.load(connection, row.job_id)
            deployment, new = deployments.deploy(connection, row, to, actor, reason, force, limits)
            loaded = scenarios.load(connection, catalogue.scenario_by_id(connection, row.scenario_id))
            doubts = [] if loaded.case.is_market else deployments.doubtful_evidence(connection, row.job_id, policy)
        if loaded.limits and not deployment.limits:
            doubts.append(f"It was trained under limits, and will obey none. Name them with {Argument('limits')}.")
        if new:
            modelled = from_dispatch(loaded.case, loaded.observed, policy.used_names)
            for message in (*unavailable(policy.used_names, modelled, policy.knowledge), *doubts):
                warn(message)
        else:
            warn(f'{catalogue.label(row)} was already live on "{to}", so nothing was changed.')
        return cast(Deployment, deployments.describe(deployment))

    def rollback(self, target: str, *, reason: str = "") -> Deployment:
        """Go back to the policy that the target had before. Repeating it goes further back.

        Args:
            target: The target.
            reason: Why, for the record.

        Returns:
            The entry added to the history.
        """
        actor = self._database.actor
        with self._database.begin() as connection:
            return cast(Deployment, deployments.describe(deployments.rollback(connection, target, actor, reason)))

    def retire(self, target: str, *, reason: str = "") -> Deployment:
        """Leave the target with no policy.

        Args:
            target: The target.
            reason: Why, for the record.

        Returns:
            The entry added to the history.
        """
        actor = self._database.actor
        with self._database.begin() as connection:
            return cast(Deployment, deployments.describe(deployments.retire(connection, target, actor, reason)))

    def targets(self) -> "DataFrame":
        """List the targets.

        Returns:
            A row for each, with the latest thing that happened to it.
        """
        return self._context.query("""
            SELECT target, policy || '@' || version AS policy, action, valid_from AS "at", actor, reason, forced, limits
            FROM concur.deployments WHERE valid_until IS NULL ORDER BY target
        """)

    def history(self, target: str) -> "DataFrame":
        """List every deploy, rollback and retire of a target.

        Args:
            target: The target.

        Returns:
            A row for each, oldest first.
        """
        with self._database.snapshot() as connection:
            deployments.require_intact(connection)
            events = [deployments.describe(row) for row in deployments.known_history(connection, target)]
        return self._context.records(list(events[0]), events)

    def live(self, target: str) -> Deployment:
        """Find the policy that is deciding for a target.

        Args:
            target: The target.

        Returns:
            Its deployment.
        """
        with self._database.begin() as connection:
            return cast(Deployment, deployments.describe(deployments.live(connection, target)))

    def status(self, target: str, *, max_silence_hours: float | None = None) -> TargetStatus:
        """Say how a target's policy is doing.

        Args:
            target: The target.
            max_silence_hours: Count it as a problem if nothing was decided for longer.

        Returns:
            `ok` and the `problems` behind it, the `recent` decisions, each feature's `drift`, and the settled saving.
        """
        from ..provenance.status import status

        with self._database.snapshot() as connection:
            return cast(TargetStatus, status(connection, target, max_silence_hours))

    def decide(
        self,
        target: str,
        features: Mapping[str, Any] | None = None,
        *,
        at: datetime | str | None = None,
        series: Sequence[str] | str = (),
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | str | None = None,
        idempotency_key: str | None = None,
        fallback: bool = False,
    ) -> "Decision":
        """Ask the target's policy for a safe shift, and log it.

        Args:
            target: The target.
            features: A value for each of the policy's inputs, and a `starts_at` if the decision is to be settled.
            at: Instead of `features`: the hour to decide, or "now" or "next". Its inputs come from stored series.
            series: With `at`: series to look in before the newest versions of those that trained the policy.
            guard: "project" moves a shift into the fleet's limits and checks the grid; "fleet" only moves it; "paper"
                refuses a shift beyond them.
            grid_check: By default the grid is checked if every load and renewable output of the hour is given. With a
                lag they are of an earlier hour, and it is checked on those only if this is True.
            ac_check: Also refuse a shift that worsens an AC voltage or rating violation.
            refuse_outside: Shift nothing if a feature is outside its training range by more than this share of it.
            idempotency_key: Asking again with the same key returns the same decision, and logs nothing.
            fallback: If inputs are missing or stale, give and log the nominal allocation instead of an error.

        Returns:
            The shift, each site's load, and the allocation of users to sites.
        """
        if (features is None) == (at is None) or (series and at is None):
            raise InputError(
                f"Give either the features, or the hour {Argument('at')} which to look them up in stored series."
            )
        if at is not None:
            from .stored_inputs import inputs_for

            with self._database.snapshot() as connection:
                names = [series] if isinstance(series, str) else series
                features = inputs_for(
                    connection, deployments.live(connection, target), at, names, bool(grid_check or ac_check)
                )
        checks = {
            "grid_check": grid_check,
            "ac_check": ac_check,
            "refuse_outside": refuse_outside,
            "fallback": fallback,
        }
        return self._live.decide(target, [features], idempotency_key, at is not None, guard=guard, **checks)[0]

    def decide_many(
        self,
        target: str,
        features: Any,
        *,
        guard: str = "project",
        grid_check: bool | None = None,
        ac_check: bool = False,
        refuse_outside: float | str | None = None,
        idempotency_key: str | None = None,
        fallback: bool = False,
    ) -> "Sequence[Decision]":
        """Decide for many hours at once, and log them. One bad row refuses all.

        Args:
            target: The target.
            features: A DataFrame with a row for each hour, or a list of mappings.
            guard: As for `decide`.
            grid_check: As for `decide`.
            ac_check: As for `decide`.
            refuse_outside: As for `decide`.
            idempotency_key: As for `decide`.
            fallback: As for `decide`.

        Returns:
            A decision for each row.
        """
        from ..provenance.portable import as_rows

        checks = {
            "grid_check": grid_check,
            "ac_check": ac_check,
            "refuse_outside": refuse_outside,
            "fallback": fallback,
        }
        return self._live.decide(target, as_rows(features), idempotency_key, False, guard=guard, **checks)

    def load(self, name: str) -> "Policy":
        """Take a policy out of the store.

        Args:
            name: The policy, as `name` or `name@version`.

        Returns:
            An object that decides with no database.
        """
        from ..provenance import portable

        with self._database.snapshot() as connection:
            row = catalogue.trained_policy(connection, name)
            trail = audit.trail(connection, row, None)
            return portable.Policy(portable.document(policies.load(connection, row.job_id), trail))

    def export(self, name: str, to: str | Path) -> Path:
        """Write a policy as one JSON file, which `Policy.load` reads.

        Args:
            name: The policy, as `name` or `name@version`.
            to: The file.

        Returns:
            Its path.
        """
        return self.load(name).save(to)

    def delete(self, name: str) -> str:
        """Delete one version of a policy that was never deployed and has no evaluation.

        Args:
            name: The policy, as `name` or `name@version`.

        Returns:
            Its `name@version`.
        """
        with self._database.begin() as connection:
            deletion.begin(connection)
            row = catalogue.policy(connection, name)
            deletion.policy(connection, row)
        return catalogue.label(row)
