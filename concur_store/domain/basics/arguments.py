"""Arguments that a message names. Each interface spells them in its own way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_OTHER_FLAGS = {
    "first_day": "from",
    "last_day": "to",
    "starts_at": "from",
    "ends_at": "to",
    "older_than_days": "older-than",
    "ignore_columns": "ignore-column",
    "confirm": "yes",
}


@dataclass(frozen=True)
class Argument:
    """An argument by its Python name, and the value that a message suggests for it, if any.

    In text it reads `--date-order dmy` on the command line and in a job's error, and `date_order="dmy"` in Python.
    """

    name: str
    value: str | int | bool | None = None

    def __str__(self) -> str:
        return _spelling.get()(self)

    @property
    def flag(self) -> str:
        word = _OTHER_FLAGS.get(self.name, self.name.replace("_", "-"))
        return f"--no-{word}" if self.value is False else f"--{word}"


def as_flag(argument: Argument) -> str:
    """Spell an argument as it is typed in a shell."""
    if argument.value is None or isinstance(argument.value, bool):
        return argument.flag
    text = str(argument.value)
    if all(character.isalnum() or character in "/,.:+-_%" for character in text):
        return f"{argument.flag} {text}"
    return f'{argument.flag} "{text}"'


def as_keyword(argument: Argument) -> str:
    """Spell an argument as it is written in a call."""
    if argument.value is None:
        return f"`{argument.name}`"
    if isinstance(argument.value, str):
        return f'{argument.name}="{argument.value}"'
    return f"{argument.name}={argument.value}"


_spelling: ContextVar[Callable[[Argument], str]] = ContextVar("spelling", default=as_flag)


@contextmanager
def spelled(spelling: Callable[[Argument], str]) -> Iterator[None]:
    """Spell the arguments of the messages that are made inside this block in another way."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
