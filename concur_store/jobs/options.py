"""How a kind of job declares its options. One field gives the flag, its help, the Python keyword and the study key."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypeVar

from ..domain.basics import documents, settings
from ..domain.basics.errors import InputError, suggest
from ..models.solvers.run import Run

Other = TypeVar("Other", bound="Options")
Parameters = dict[str, Any]
"""A job's options as JSON, which is how they are stored and how they enter its key."""


@dataclass(frozen=True)
class Option:
    """What the interfaces know of an option. `parse` checks what the user typed, and gives the field's value."""

    help: str
    parse: Callable[[Any], Any]
    default: Any = None
    metavar: str | None = None
    number: type[float] | None = None
    choices: tuple[str, ...] = ()
    is_flag: bool = False
    repeatable: bool = False
    hidden: bool = False


def option(help: str, parse: Callable[[Any], Any], default: Any = None, **details: Any) -> Any:
    """Declare a field of some `Options`. While it is None it stays out of the job's key."""
    return field(default=default, metadata={"option": Option(help, parse, default, **details)})


def choice(help: str, what: str, choices: Sequence[str], default: str | None) -> Any:
    """Declare an option that is one of some words."""
    return option(help, lambda value: settings.choice(value, what, choices), default, choices=tuple(choices))


def flag(help: str, what: str, default: bool | None = False) -> Any:
    """Declare an option that is on or off."""
    return option(help, lambda value: settings.flag(value, what), default, is_flag=True)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a job. A field that is not declared as an option is worked out when the job is planned."""

    time_limit: float | None = option(
        "For each part of the job.",
        lambda value: settings.positive(value, "The time limit"),
        metavar="SECONDS",
        number=float,
    )

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """The options that a user may give, the kind's own first."""
        found = {each.name: each.metadata["option"] for each in fields(cls) if each.metadata}
        in_order = [name for owner in cls.__mro__ for name in getattr(owner, "__annotations__", ())]
        return {name: found[name] for name in in_order if name in found}

    @classmethod
    def parse(cls, given: Mapping[str, Any], kind: str) -> Self:
        """Check what a user gave for a `kind` of job. None counts as not given."""
        declared = cls.declared()
        stated = {name: value for name, value in given.items() if value is not None}
        for name in sorted(stated.keys() - declared.keys()):
            raise InputError(f'{kind} takes no option "{name}".{suggest(name, declared)}')
        return cls(**{name: declared[name].parse(value) for name, value in stated.items()})

    @classmethod
    def stored(cls, parameters: Parameters) -> Self:
        """The inverse of `parameters`."""
        present = [each for each in fields(cls) if each.name in parameters]
        return cls(**{each.name: documents.decode(each.type, parameters[each.name]) for each in present})

    def parameters(self) -> Parameters:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: documents.encode(value) for name, value in values.items() if value is not None}

    def as_options(self, other: type[Other]) -> Other:
        """The options of another kind, with the values of those that both kinds have."""
        shared = [each.name for each in fields(other) if hasattr(self, each.name)]
        return other(**{name: getattr(self, name) for name in shared})

    def run(self) -> Run:
        """The solvers' settings."""
        return Run(time_limit=self.time_limit)
