"""`settle`: the decisions that a target really logged, priced on the hours as they turned out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from sqlalchemy import Connection, text

from ...db import catalogue, datasets, scenarios
from ...db.catalogue import label
from ...db.needs import Needs
from ...db.rows import DataRow, DecisionRow, JobRow
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, NotFoundError, some, suggest
from ...domain.basics.hashing import sha256
from ...domain.data.fleet import Fleet
from ...domain.data.limits import Limits
from ...domain.data.series import METERED, Series
from ...domain.study.case import Case
from ..hourly import HourlyOptions, baselines, blocks, case_to_plan, case_to_solve, hourly_cautions
from ..kind import Plan, Request
from ..metered import Metered
from ..options import option
from ..savings import SavingsKind, lost_commitments, with_training_commitments, with_training_limit
from ..solved import Solved
from ..task import Task

MODELLED = "This saving is modelled on the scenario's data. It is not a metered one."
_DECISIONS = text("""
    SELECT d.id, d.starts_at, d.shifts, d.assigned_pairs, d.assigned, d.outcome, d.reason, d.sha256,
        d.limit_mw, d.unserved, n.job_id
    FROM concur_data.decision d JOIN concur_data.deployment e ON e.id = d.deployment_id
    JOIN concur_data.policy_name n ON n.id = e.policy_name_id
    WHERE e.target = :target AND (CAST(:last AS bigint) IS NULL
        OR d.id <= :last AND d.starts_at BETWEEN :first_hour AND CAST(:last_hour AS timestamptz) + interval '1 hour')
    ORDER BY d.id
""")
_LAST_TRAINING = text("""
    SELECT n.job_id FROM concur_data.deployment e JOIN concur_data.policy_name n ON n.id = e.policy_name_id
    WHERE e.target = :target ORDER BY e.id DESC LIMIT 1
""")
_LAST_LIMITS = text("SELECT limits FROM concur_data.deployment WHERE target = :target ORDER BY id DESC LIMIT 1")
_MISFIT = "the logged shift does not fit this scenario: "
_MISFITS = text("""
    SELECT count(*) FILTER (WHERE h.overflow_mw > 0 OR starts_with(h.reason, :misfit)) AS hours_altered_to_fit,
           count(*) FILTER (WHERE h.latency > (1 + s.latency_loss) * h.nominal_latency * (1 + 1e-6))
               AS hours_over_latency_bound
    FROM concur_data.result r JOIN concur_data.result_hour h ON h.result_id = r.id, concur_data.scenario s
    WHERE r.job_id = :job AND s.id = :scenario
""")


class Logged(DecisionRow, Protocol):
    """A decision, with the job that trained its policy."""

    job_id: int


@dataclass(frozen=True, kw_only=True)
class SettleOptions(HourlyOptions):
    """Beside the target, these say which of its decisions were settled, so that new ones make a new job."""

    target: str = option("The target.", str, "", hidden=True)
    metered: str | None = option(
        "A series of meter readings, site_load:SITE in MW, to set beside the limits.", str, metavar="SERIES"
    )
    metered_sha256: str | None = None
    limits: str | None = None
    limits_sha256: str | None = None
    last_decision: int | None = None
    decisions_sha256: str | None = None
    hours_without_decision: int | None = None
    decisions_without_time: int | None = None
    decisions_outside_scenario: int | None = None


class Settle(SavingsKind[SettleOptions]):
    """Price a target's logged decisions on the hours as they turned out.

    The last decision for an hour counts, and its shares are applied to the hour's true demand. The saving is a modelled
    one, not a metered one.
    """

    name = "settle"
    version = 2
    method = "settled"
    options = SettleOptions
    subject = "target"
    inputs = ("after",)

    def describe_sample(self, job: JobRow, needs: Needs, records: int, is_market: bool) -> str:
        return f"decisions of {job.parameters['target']}, {super().describe_sample(job, needs, records, is_market)}"

    def request(
        self, connection: Connection, subject: str, scenario: str | None, given: Mapping[str, Any], after: JobRow | None
    ) -> Request[SettleOptions]:
        targets = list(connection.scalars(text("SELECT DISTINCT target FROM concur_data.deployment")))
        if subject not in targets:
            raise NotFoundError(f'There is no target "{subject}".{suggest(subject, targets)}')
        if scenario is None:
            raise InputError(f"settle needs a {Argument('scenario')} that holds the hours as they turned out.")
        training = catalogue.job(connection, connection.scalar(_LAST_TRAINING, {"target": subject}))
        options = self.options.parse(with_training_limit(given, training) | {"target": subject}, self.name)
        request = Request(connection, catalogue.scenario(connection, scenario), options, after)
        return with_training_commitments(request, training)

    def plan(self, request: Request[SettleOptions]) -> Plan[SettleOptions]:
        connection, target = request.connection, request.options.target
        request.options.require_duals()
        case = case_to_plan(request)
        logged = _logged(connection, target, case, last=None)
        counted, outside = _last_for_each_hour(case, logged)
        untimed = sum(row.starts_at is None for row in logged)
        if not counted:
            advice = "A decision needs a starts_at, such as 2026-07-02T17:00-04:00."
            if outside:
                advice = "A scenario keeps its version of a series: after appending hours, create it again."
            raise InputError(
                f'None of the {len(logged):,} decisions of "{target}" is for an hour of this scenario, '
                f"{case.when(0)} to {case.when(-1)}, and {untimed:,} have no time. {advice}"
            )

        cautions = hourly_cautions(request)
        for training in sorted({row.job_id for row in counted.values()}):
            cautions += _compare_fleets(case, scenarios.load_for_job(connection, training).case)
            cautions += lost_commitments(request, catalogue.job(connection, training))
        records = sorted(counted)
        options = replace(
            request.options,
            last_decision=logged[-1].id,
            decisions_sha256=sha256([counted[record].sha256 for record in records]),
            hours_without_decision=len(case) - len(counted),
            decisions_without_time=untimed,
            decisions_outside_scenario=outside,
        )
        obeyed = _obeyed_limits(connection, target)
        if obeyed and not (request.loaded.limits and request.loaded.limits.sha256 == obeyed.sha256):
            cautions += _limits_that_the_scenario_lacks(connection, case, obeyed)
        if options.metered:
            options = _with_meter(request, options, obeyed)
            cautions += _gaps(connection, options, case)
        needs = baselines(options, with_ideal=True)
        return Plan(options, blocks(case.at(records)), needs, cautions=[*dict.fromkeys(cautions), MODELLED])

    def run(self, task: Task[SettleOptions]) -> Solved:
        from ...models.check import check_hours
        from ...models.fleet.allocation import Placement
        from ...models.policies.evaluation import carry_out
        from ...models.policies.guard import Verdict

        case = case_to_solve(task)
        logged = _logged(task.connection, task.options.target, case, task.options.last_decision)
        counted, _ = _last_for_each_hour(case, logged)
        decisions = [counted[record] for record in task.records]
        trainings = {row.job_id for row in decisions}
        fleets = {job: scenarios.load_for_job(task.connection, job).case.flexible_fleet() for job in trainings}
        work = np.array([_logged_work(row, fleets[row.job_id], case.flexible_fleet()) for row in decisions])
        decided = Placement(work[:, :-1], np.array([row.shifts for row in decisions]), work[:, -1], case.site_capacity)
        verdicts = [Verdict(row.outcome, row.reason) for row in decisions]
        uncoordinated = task.result(task.needs.dispatch)
        solution = carry_out(case, decided, verdicts, uncoordinated, task.run, misfit=_MISFIT)
        check_hours(case, solution, planned_demand=np.nan)
        return Solved(case, solution)

    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        summary = super().summarise(connection, job)
        options = self.options.stored(job.parameters)
        if options.metered:
            summary |= _metered(connection, options, scenarios.load_for_job(connection, job.id).case.studied()).totals()
        return summary

    def data_used(self, job: JobRow) -> list[str]:
        options = self.options.stored(job.parameters)
        return [digest for digest in (options.metered_sha256, options.limits_sha256) if digest]

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        names = ("hours_without_decision", "decisions_without_time", "decisions_outside_scenario")
        counts = {name: job.parameters[name] for name in names}
        misfits = connection.execute(_MISFITS, {"job": job.id, "scenario": job.scenario_id, "misfit": _MISFIT}).one()
        found = counts | misfits._asdict() | super().details(connection, job) | {"note": MODELLED}
        options = self.options.stored(job.parameters)
        if options.metered:
            case = scenarios.load_for_job(connection, job.id).case.studied()
            counted, _ = _last_for_each_hour(case, _logged(connection, options.target, case, options.last_decision))
            found["orders"] = _metered(connection, options, case).orders(dict(counted))
        return found


def _logged(connection: Connection, target: str, case: Case, last: int | None) -> Sequence[Logged]:
    """All of a target's decisions or, given the `last` that counts, those up to it that are near the case's hours."""
    given = {"target": target, "last": last, "first_hour": case.times[0], "last_hour": case.times[-1]}
    return connection.execute(_DECISIONS, given).all()


def _logged_work(decision: Logged, decided_for: Fleet, fleet: Fleet) -> Floats:
    """A decision's computing by site and user of `fleet`, and a last row for what it left unserved.

    A user that the decision did not know has none.
    """
    logged = np.zeros((len(decided_for.sites) + 1, len(decided_for.users)))
    logged.flat[decision.assigned_pairs or []] = decision.assigned or 0
    logged[-1] = decision.unserved or 0
    by_user = {user.name: column for user, column in zip(decided_for.users, logged.T, strict=True)}
    return np.column_stack([by_user.get(user.name, np.zeros(len(logged))) for user in fleet.users])


def _obeyed_limits(connection: Connection, target: str) -> DataRow | None:
    """The newest version of the limits that the target was last deployed with."""
    name = connection.scalar(_LAST_LIMITS, {"target": target})
    return datasets.newest(connection, "limits", name) if name else None


def _limits_that_the_scenario_lacks(connection: Connection, case: Case, obeyed: DataRow) -> list[str]:
    most = scenarios.load_data(connection, obeyed, Limits).max_mw(case.flexible_fleet(), [t for t in case.times if t])
    if (most >= (np.inf if case.limit_mw is None else case.limit_mw)).all():
        return []
    return [
        f"The target obeys {label(obeyed)}, and this scenario does not. So the saving is against a fleet that "
        f"ignores those orders. To compare like with like, create the scenario with {Argument('limits', obeyed.name)}."
    ]


def _with_meter(request: Request[SettleOptions], options: SettleOptions, obeyed: DataRow | None) -> SettleOptions:
    """Pin the meter readings, and the limits to set them beside: the target's or, if it has none, the scenario's."""
    connection = request.connection
    readings = catalogue.data(connection, "series", str(options.metered))
    if not scenarios.load_data(connection, readings, Series).quantity(METERED):
        raise InputError(
            f"The series {label(readings)} has no meter readings. Head its columns {METERED}:SITE, "
            f"or import it with {Argument('quantity', METERED)}."
        )
    own = scenarios.in_role(catalogue.scenario_data(connection, request.scenario), "limits")
    limits = obeyed or next(iter(own), None)
    if limits is None:
        raise InputError(f"{Argument('metered')} needs limits, and neither the target nor the scenario names any.")
    pinned = replace(options, metered=label(readings), metered_sha256=readings.sha256)
    return replace(pinned, limits=label(limits), limits_sha256=limits.sha256)


def _metered(connection: Connection, options: SettleOptions, case: Case) -> Metered:
    readings = datasets.with_hash(connection, str(options.metered_sha256))[0]
    limits = datasets.with_hash(connection, str(options.limits_sha256))[0]
    return Metered(
        case, scenarios.load_data(connection, readings, Series), scenarios.load_data(connection, limits, Limits)
    )


def _gaps(connection: Connection, options: SettleOptions, case: Case) -> list[str]:
    """A caution for each order that the readings do not cover, and if some of them were made up to fill a gap."""
    cautions = [
        f"{options.metered} has no reading of {row['site']} for {row['unmetered_hours']} of the {row['hours']} hours "
        "of "
        f"the order from {row['starts_at']:%Y-%m-%d %H:%M %Z}, so it cannot be shown to have been kept."
        for row in _metered(connection, options, case).orders({})
        if row["unmetered_hours"]
    ]
    readings = catalogue.data(connection, "series", str(options.metered))
    filled = re.search(r"[\d,]+ missing values were filled.*", readings.note)
    if filled:
        cautions.append(f"Not all of {options.metered} was read from a meter: {filled[0]}")
    return cautions


def _compare_fleets(case: Case, trained: Case) -> list[str]:
    """Cautions for each way in which the decisions were made for another fleet. Other sites are refused."""
    now = case.flexible_fleet()
    then = trained.flexible_fleet()
    sites = [site.name for site in now.sites]
    own_sites = [site.name for site in then.sites]
    if own_sites != sites:
        raise InputError(f"The decisions shift between {some(own_sites)}, but this scenario's sites are {some(sites)}.")
    cautions = []
    known = {user.name for user in then.users}
    strangers = [user.name for user in now.users if user.name not in known]
    if strangers:
        cautions.append(f"The decisions have no shares for {some(strangers)}, so their work stays at the nearest site.")
    loss, own_loss = case.scenario.latency_loss, trained.scenario.latency_loss
    if loss != own_loss or not np.isclose(then.demand.sum(), now.demand.sum(), rtol=1e-3):
        cautions.append(
            f"The decisions were made for a demand of {then.demand.sum():,.6g} and a latency loss of "
            f"{_loss(own_loss)}. "
            f"This scenario has {now.demand.sum():,.6g} and {_loss(loss)}, so this is a what-if."
        )
    elif now.sites != then.sites:
        cautions.append("The decisions were made for sites of other sizes or places, so this is a what-if.")
    return cautions


def _loss(latency_loss: float) -> str:
    return "any size" if np.isinf(latency_loss) else f"{latency_loss:.0%}"


def _last_for_each_hour(case: Case, logged: Sequence[Logged]) -> tuple[dict[int, Logged], int]:
    """The decision that counts for each record, and how many decisions are for hours that the case does not have."""
    hours = np.array([time.timestamp() if time else -np.inf for time in case.times])
    counted, outside = {}, 0
    for decision in logged:
        if decision.starts_at is None:
            continue
        moment = decision.starts_at.timestamp()
        row = int(hours.searchsorted(moment, side="right")) - 1
        if row >= 0 and moment - hours[row] < 3600:
            counted[int(case.records[row])] = decision
        else:
            outside += 1
    return counted, outside


KIND = Settle()
