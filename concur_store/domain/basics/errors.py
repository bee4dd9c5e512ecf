"""Every error that the product raises on purpose."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .arguments import Argument

_MOST_LISTED = 12


class ConcurError(Exception):
    """The root error. Its message says what went wrong, where, and what to do."""


class InputError(ConcurError):
    """A file or a setting is wrong. Nothing was stored."""


class AmbiguousInputError(InputError):
    """A file can be read in several ways. Each of the `answers` is an argument that would choose one."""

    def __init__(self, message: str, *answers: Argument) -> None:
        super().__init__(message)
        self.answers = answers


class NotFoundError(ConcurError):
    """The store has nothing by that name."""


class NothingLiveError(NotFoundError):
    """The target exists, but had no policy at that moment."""


class RefusedError(ConcurError):
    """The request is well formed, but carrying it out would be unsafe."""


class DatabaseError(ConcurError):
    """The database cannot be reached, is at another version, or rejected a statement."""


class SolveError(ConcurError):
    """A solver gave no answer that can be trusted."""


class InfeasibleError(SolveError):
    """No solution meets every limit."""


class OutOfTimeError(SolveError):
    """The time limit ran out before any solution was found."""


class JobError(ConcurError):
    """A job that was waited for did not succeed."""


@dataclass(frozen=True)
class Fault:
    """One defect of one element, placed so that a reader can name the file and row."""

    table: str
    index: int
    field: str
    message: str


class InvalidError(InputError):
    """A grid or fleet breaks its rules."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(listing([fault.message for fault in faults]))
        self.faults = tuple(faults)


def listing(problems: Sequence[str]) -> str:
    """Join problems into one message, a line each, cut short when there are many."""
    if len(problems) == 1:
        return problems[0]
    lines = [f"{len(problems)} problems:", *problems[:_MOST_LISTED]]
    if len(problems) > _MOST_LISTED:
        lines.append(f"... and {len(problems) - _MOST_LISTED} more")
    return "\n  ".join(lines)


def some(names: Iterable[object], most: int = 8) -> str:
    """List the first few names and count the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: int, one: str, several: str | None = None) -> str:
    """Such as "1 bus" or "2,000 buses"."""
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error about an unknown `word`; empty if nothing is known."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if close:
        return f' Did you mean "{by_folded[close[0]]}"?'
    return f" Choose from: {some(by_folded.values())}." if by_folded else ""


class ConcurWarning(UserWarning):
    """Something was accepted, but the user should know how it was read."""
