"""What a kind of job must say about itself. Each kind is one module in `kinds/` that defines `KIND`."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from sqlalchemy import Connection

from ..db import catalogue, scenarios
from ..db.needs import fold_role
from ..db.rows import JobRow, PartRow, ScenarioRow
from ..domain.basics.arrays import Ints
from ..domain.basics.errors import InputError, suggest
from ..formats.container import Reader, Writer
from .options import Options
from .task import Options_co, Task

Entry = dict[str, Any]
"""A part of an archive's manifest."""


@dataclass(frozen=True)
class Request(Generic[Options_co]):
    """A job as it was asked for.

    Attributes:
        after: The day-ahead job that it starts from, if the user named one.
        policy: The training of the policy that it tries, if the user named one.
    """

    connection: Connection
    scenario: ScenarioRow
    options: Options_co
    after: JobRow | None = None
    policy: JobRow | None = None

    @cached_property
    def loaded(self) -> scenarios.Loaded:
        return scenarios.load(self.connection, self.scenario)

    @property
    def named_jobs(self) -> dict[str, JobRow]:
        roles = {"after": self.after, "policy": self.policy}
        return {role: job for role, job in roles.items() if job is not None}


@dataclass(frozen=True)
class Need:
    """A job to submit first. If it is not `required`, the job that needs it runs even if it fails."""

    kind: str
    options: Options
    fold: int | None = None
    required: bool = True

    @property
    def role(self) -> str:
        return self.kind if self.fold is None else fold_role(self.fold)


@dataclass(frozen=True)
class Plan(Generic[Options_co]):
    """How a job will run.

    Attributes:
        options: With defaults filled in and without what makes no difference, so that equal jobs look equal.
        parts: The records of each part.
        needs: The jobs to submit first.
        chained: Whether each part waits for the one before it.
        cautions: What may surprise the user in the results.
    """

    options: Options_co
    parts: Sequence[Ints]
    needs: Sequence[Need] = ()
    chained: bool = False
    cautions: Sequence[str] = ()


class Outcome(Protocol):
    """A part's checked result. It is not `optimal` if a time limit stopped its search, at a relative `gap`."""

    @property
    def optimal(self) -> bool: ...

    @property
    def gap(self) -> float | None: ...


KindOptions = TypeVar("KindOptions", bound=Options)
Result = TypeVar("Result", bound=Outcome)


class Kind(ABC, Generic[KindOptions, Result]):
    """A kind of job owns its options, its results, and how those are saved, verified and archived.

    Its docstring is the help of its command.

    Attributes:
        version: Raise it whenever a change alters results, so that older ones are not reused.
        options: The class that declares its options.
        subject: What the job is submitted on. With any but a scenario, one can be named beside it.
        inputs: The roles in which it takes other jobs.
        names_policy: Whether it trains a policy, which then needs a name.
        has_folds: Whether the policies that it needs are its own, and get their names from it.
        needs_costs: Whether the grid must have costs.
        followed_by: The kind that a study runs on each such policy.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    options: type[KindOptions]
    subject: ClassVar[str] = "scenario"
    inputs: ClassVar[tuple[str, ...]] = ()
    names_policy: ClassVar[bool] = False
    followed_by: ClassVar[str | None] = None
    has_folds: ClassVar[bool] = False
    needs_costs: ClassVar[bool] = True

    def request(
        self, connection: Connection, subject: str, scenario: str | None, given: Mapping[str, Any], after: JobRow | None
    ) -> Request[KindOptions]:
        """Find what the user's names stand for, and check the options that they gave."""
        return Request(connection, catalogue.scenario(connection, subject), self.options.parse(given, self.name), after)

    @abstractmethod
    def plan(self, request: Request[KindOptions]) -> Plan[KindOptions]:
        """Refuse what cannot work, and split the rest into parts."""

    @abstractmethod
    def run(self, task: Task[KindOptions]) -> Result:
        """Solve and check one part. Import models here, so that submitting stays quick."""

    @abstractmethod
    def save(self, connection: Connection, part: PartRow, result: Result) -> None:
        """Store a part's result, in the transaction that ends its attempt."""

    @abstractmethod
    def summarise(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        """The job's summary columns, from its stored results. `records` and `optimal` are needed."""

    def data_used(self, job: JobRow) -> list[str]:
        """The hashes of the data sets that the job reads beyond those of its scenario."""
        return []

    def details(self, connection: Connection, job: JobRow) -> dict[str, Any]:
        """What else the summary of a job that has succeeded shows."""
        return {}

    @abstractmethod
    def verify(self, connection: Connection, job: JobRow, parts: Sequence[PartRow]) -> Iterator[str]:
        """Say what no longer matches its hash among the results of these parts."""

    @abstractmethod
    def export(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], writer: Writer, entry: Entry
    ) -> None:
        """Write the results to an archive, and list them in the job's `entry` and its `parts`."""

    @abstractmethod
    def restore(
        self, connection: Connection, job: JobRow, parts: Sequence[PartRow], reader: Reader, entry: Entry
    ) -> None:
        """Store the results that `export` wrote."""


@cache
def kinds() -> dict[str, Kind[Any, Any]]:
    package = importlib.import_module(".kinds", __package__)
    modules = (importlib.import_module(f".{m.name}", package.__name__) for m in pkgutil.iter_modules(package.__path__))
    return {module.KIND.name: module.KIND for module in modules}


def kind_named(name: str) -> Kind[Any, Any]:
    if name not in kinds():
        raise InputError(f'Unknown kind of job "{name}".{suggest(name, kinds())}')
    return kinds()[name]
