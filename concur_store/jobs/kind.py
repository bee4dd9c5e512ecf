"""What a kind of job must say about itself. Each kind is one module in `kinds/` that defines `KIND`."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from sqlalchemy import Connection

from ..db import catalogue
from ..db.catalogue import Record
from ..db.scenarios import Loaded
from ..domain.basics import settings
from ..domain.basics.arrays import Ints
from ..domain.basics.errors import InputError, suggest
from ..formats.container import Reader, Writer
from .task import Parameters, Task

Entry = dict[str, Any]
"""A part of an archive's manifest."""


@dataclass(frozen=True)
class Option:
    """One declaration gives the flag, its help, the Python keyword and the study key.

    `parse` turns what the user typed into a JSON value. A default of `None` leaves the option out of the job's key.
    """

    help: str
    parse: Callable[[Any], Any]
    default: Any = None
    metavar: str | None = None
    number: type[float] | None = None
    choices: tuple[str, ...] = ()
    is_flag: bool = False
    hidden: bool = False

    @classmethod
    def choice(cls, what: str, choices: Sequence[str], help: str) -> "Option":
        """One of some words, by default the first."""
        return cls(help, lambda value: settings.choice(value, what, choices), choices[0], choices=tuple(choices))

    @classmethod
    def flag(cls, what: str, help: str) -> "Option":
        return cls(help, lambda value: settings.flag(value, what), False, is_flag=True)


@dataclass(frozen=True)
class Asked:
    """A job as the user asked for it. `inputs` are the jobs that they named, by role: `policy` and `after`."""

    scenario: Record
    options: Mapping[str, Any]
    inputs: Mapping[str, Record]


@dataclass(frozen=True)
class Request:
    """A job being planned, with its scenario loaded and its options parsed."""

    connection: Connection
    loaded: Loaded
    parameters: Parameters
    inputs: Mapping[str, Record]


@dataclass(frozen=True)
class Plan:
    """The records of each part, and the parameters of the jobs to submit first, by role.

    A role is the name of a kind, with a number after it where there are several.

    If `chained`, each part waits for the one before it. The job runs even if its `baselines` fail.
    `cautions` say what may surprise the user in the results.
    """

    parts: Sequence[Ints]
    needs: Mapping[str, Parameters] = field(default_factory=dict)
    chained: bool = False
    baselines: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


class Outcome(Protocol):
    """A part's checked result. It is not `optimal` if a time limit stopped its search, at a relative `gap`."""

    @property
    def optimal(self) -> bool: ...

    @property
    def gap(self) -> float | None: ...


Result = TypeVar("Result", bound=Outcome)


class Kind(ABC, Generic[Result]):
    """A kind of job owns its options, its results, and how those are saved, verified and archived.

    Its docstring is the help of its command.

    Attributes:
        version: Raise it whenever a change alters results, so that older ones are not reused.
        subject: What the job is submitted on. With any but a scenario, one can be named beside it.
        inputs: The roles in which it takes other jobs.
        names_policy: Whether it trains a policy, which then needs a name.
        has_folds: Whether the policies that it needs are its own, and get their names from it.
        needs_costs: Whether the grid must have costs.
        followed_by: The kind that a study runs on each such policy.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    options: ClassVar[Mapping[str, Option]]
    subject: ClassVar[str] = "scenario"
    inputs: ClassVar[tuple[str, ...]] = ()
    names_policy: ClassVar[bool] = False
    followed_by: ClassVar[str | None] = None
    has_folds: ClassVar[bool] = False
    needs_costs: ClassVar[bool] = True

    def parse(self, given: Mapping[str, Any]) -> Parameters:
        stated = {name: value for name, value in given.items() if value is not None}
        for name in sorted(stated.keys() - self.options.keys()):
            raise InputError(f'{self.name} takes no option "{name}".{suggest(name, self.options)}')
        values = {name: stated.get(name, option.default) for name, option in self.options.items()}
        return {name: self.options[name].parse(value) for name, value in values.items() if value is not None}

    def resolve(
        self,
        connection: Connection,
        subject: str,
        scenario: str | None,
        options: Mapping[str, Any],
        inputs: Mapping[str, Record],
    ) -> Asked:
        """Find what the user's names stand for."""
        return Asked(catalogue.scenario(connection, subject), options, inputs)

    @abstractmethod
    def plan(self, request: Request) -> Plan:
        """Refuse what cannot work, and settle `request.parameters` so that equal jobs look equal."""

    @abstractmethod
    def run(self, task: Task) -> Result:
        """Solve and check one part. Import models here, so that submitting stays quick."""

    @abstractmethod
    def save(self, connection: Connection, part: Record, result: Result) -> None:
        """Store a part's result, in the transaction that ends its attempt."""

    @abstractmethod
    def summarise(self, connection: Connection, job: Record) -> dict[str, Any]:
        """The job's summary columns, from its stored results. `records` and `optimal` are needed."""

    def details(self, connection: Connection, job: Record) -> dict[str, Any]:
        """What else the summary of a job that has succeeded shows."""
        return {}

    @abstractmethod
    def verify(self, connection: Connection, job: Record, parts: Sequence[Record]) -> Iterator[str]:
        """Say what no longer matches its hash among the results of these parts."""

    @abstractmethod
    def export(
        self, connection: Connection, job: Record, parts: Sequence[Record], writer: Writer, entry: Entry
    ) -> None:
        """Write the results to an archive, and list them in the job's `entry` and its `parts`."""

    @abstractmethod
    def restore(
        self, connection: Connection, job: Record, parts: Sequence[Record], reader: Reader, entry: Entry
    ) -> None:
        """Store the results that `export` wrote."""


@cache
def kinds() -> dict[str, Kind[Any]]:
    package = importlib.import_module(".kinds", __package__)
    modules = (importlib.import_module(f".{m.name}", package.__name__) for m in pkgutil.iter_modules(package.__path__))
    return {module.KIND.name: module.KIND for module in modules}


def kind_named(name: str) -> Kind[Any]:
    if name not in kinds():
        raise InputError(f'Unknown kind of job "{name}".{suggest(name, kinds())}')
    return kinds()[name]
