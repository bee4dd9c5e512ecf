"""Which jobs a job takes its inputs from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import Connection, select

from . import tables as t


def fold_role(number: int) -> str:
    """The stored role of a backtest's training. Folds are numbered from 1, and sort in order of time."""
    return f"train {number:03}"


@dataclass(frozen=True)
class Needs:
    """The ids of the jobs whose results one job uses.

    Attributes:
        dispatch, ideal, uc, headroom: Its baselines, which were submitted for it.
        policy: The training of the policy that the user named.
        after: The day-ahead job that the user named.
        folds: A backtest's trainings, by their numbers, in order of time.
    """

    dispatch: int | None = None
    ideal: int | None = None
    uc: int | None = None
    headroom: int | None = None
    policy: int | None = None
    after: int | None = None
    folds: Mapping[int, int] = field(default_factory=dict)

    @property
    def last_fold(self) -> int | None:
        return self.folds[max(self.folds)] if self.folds else None

    @property
    def baselines(self) -> dict[str, int]:
        roles = {"dispatch": self.dispatch, "headroom": self.headroom, "ideal": self.ideal, "uc": self.uc}
        return {role: job_id for role, job_id in roles.items() if job_id is not None}

    @property
    def named(self) -> dict[str, int]:
        """The jobs that the user named, by role. They are part of the job's key."""
        roles = {"after": self.after, "policy": self.policy}
        return {role: job_id for role, job_id in roles.items() if job_id is not None}

    @property
    def by_role(self) -> dict[str, int]:
        folds = {fold_role(number): job_id for number, job_id in self.folds.items()}
        return dict(sorted((self.baselines | self.named | folds).items()))


def needs_of(connection: Connection, job_id: int) -> Needs:
    query = select(t.job_need.c.role, t.job_need.c.needed_id).where(t.job_need.c.job_id == job_id)
    roles, folds = {}, {}
    for row in connection.execute(query.order_by(t.job_need.c.role)):
        role, _, number = row.role.partition(" ")
        if number:
            folds[int(number)] = row.needed_id
        else:
            roles[role] = row.needed_id
    return Needs(**roles, folds=folds)
