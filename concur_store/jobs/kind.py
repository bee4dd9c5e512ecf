"""What a kind of job must say about itself. Each kind is one module in `kinds/` that defines `KIND`."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from sqlalchemy import Connection

from ..db.catalogue import Record
from ..db.scenarios import Loaded
from ..domain.arrays import Ints
from ..domain.case import Case
from ..domain.errors import InputError, suggest
from ..domain.policy import AffinePolicy
from ..domain.solution import Solution

if TYPE_CHECKING:
    from .task import Task

Parameters = dict[str, Any]


@dataclass(frozen=True)
class Option:
    """`parse` turns what the user typed into a JSON value. A default of `None` leaves the option out."""

    parse: Callable[[Any], Any]
    default: Any = None


@dataclass(frozen=True)
class Request:
    """A job as submitted. `inputs` are the jobs that the user named, by role: `policy` and `after`."""

    connection: Connection
    loaded: Loaded
    parameters: Parameters
    inputs: Mapping[str, Record]


@dataclass(frozen=True)
class Plan:
    """The records of each part, and the parameters of the jobs to submit first, by kind.

    If `chained`, each part waits for the one before it. The job runs even if its `baselines` fail.
    """

    parts: Sequence[Ints]
    needs: Mapping[str, Parameters] = field(default_factory=dict)
    chained: bool = False
    baselines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """A part's checked solution. `lower_bound` is on its total cost."""

    case: Case
    solution: Solution
    policy: AffinePolicy | None = None
    lower_bound: float | None = None
    optimal: bool = True


class Kind(ABC):
    """Raise `version` whenever a change alters results, so that older ones are not reused."""

    name: ClassVar[str]
    version: ClassVar[int] = 1
    options: ClassVar[Mapping[str, Option]]
    inputs: ClassVar[tuple[str, ...]] = ("after",)
    by_day: ClassVar[bool] = False

    def parse(self, given: Mapping[str, Any]) -> Parameters:
        stated = {name: value for name, value in given.items() if value is not None}
        for name in sorted(stated.keys() - self.options.keys()):
            raise InputError(f'{self.name} takes no option "{name}".{suggest(name, self.options)}')
        values = {name: stated.get(name, option.default) for name, option in self.options.items()}
        return {name: self.options[name].parse(value) for name, value in values.items() if value is not None}

    @abstractmethod
    def plan(self, request: Request) -> Plan:
        """Refuse what cannot work, and settle `request.parameters` so that equal jobs look equal."""

    @abstractmethod
    def run(self, task: "Task") -> Outcome:
        """Solve one part. Import models here, so that submitting stays quick."""

    def summarise(self, connection: Connection, job_id: int) -> dict[str, Any]:
        """Summary columns of this kind's own."""
        return {}


@cache
def kinds() -> dict[str, Kind]:
    package = importlib.import_module(".kinds", __package__)
    modules = (importlib.import_module(f".{m.name}", package.__name__) for m in pkgutil.iter_modules(package.__path__))
    return {module.KIND.name: module.KIND for module in modules}


def kind_named(name: str) -> Kind:
    if name not in kinds():
        raise InputError(f'Unknown kind of job "{name}".{suggest(name, kinds())}')
    return kinds()[name]
