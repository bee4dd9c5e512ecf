"""Making errors and warnings speak of Python's arguments, where the layers below name the command line's flags."""

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..domain.basics.errors import AmbiguousInputError, ConcurError, ConcurWarning, suggest

_in_python: ContextVar[bool] = ContextVar("in_python", default=False)
_PACKAGE = str(Path(__file__).parents[1])
_RENAMED = {"from": "first_day", "to": "last_day", "older-than": "older_than_days", "ignore-column": "ignore_columns"}
_SWITCHES = "force|fill-gaps|overwrite|relax|carry-state|ac-check|append|units-may-idle|forecast-as-load|yes|dry-run"
_CHOICES = "all|dmy|mdy|comma|point|kkt|fleet|series|constant|first|last|factor|mw|peak|start|end|load"
_VALUE = rf'"[^"]*"|\w+(?:[/,]\w+)+|\d[\d-]*|(?:{_CHOICES})\b'
_FLAG = re.compile(
    rf'`[^`]*`|"[^"]*"|(?<![^\s(])--(?:(?P<switch>{_SWITCHES})\b|(?P<flag>[a-z][a-z-]*)(?: (?P<value>{_VALUE}))?)'
)


def as_keywords(message: str) -> str:
    """Rewrite `--date-order dmy` as `date_order="dmy"`. Quoted text and whole commands stay as they are."""

    def keyword(found: re.Match[str]) -> str:
        flag, value = found["switch"] or found["flag"], found["value"]
        if not flag:
            return found[0]
        if flag == "no-grid-check":
            return "grid_check=False"
        name = _RENAMED.get(flag, flag.replace("-", "_"))
        if found["switch"]:
            return f"{name}=True"
        if value is None or flag == "observed":
            return f"`{name}`" + (f" {value}" if value else "")
        return f"{name}={value}" if value.isdigit() or value[0] == '"' else f'{name}="{value}"'

    return _FLAG.sub(keyword, message)


def warn(message: str) -> None:
    """Warn at the caller's own line: the first one outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(as_keywords(message) if _in_python.get() else message, ConcurWarning, stacklevel=level)


def _keywords(method: Callable[..., Any]) -> Iterator[str]:
    for name, parameter in inspect.signature(method).parameters.items():
        if parameter.kind is not parameter.VAR_KEYWORD:
            yield name
        else:
            yield from get_type_hints(get_args(parameter.annotation)[0])


def _public(method: Callable[..., Any]) -> Callable[..., Any]:
    known = functools.cache(lambda: frozenset(_keywords(method)) - {"self"})

    @functools.wraps(method)
    def call(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if self._context.names_flags:
            return method(self, *arguments, **keywords)
        for name in keywords.keys() - known() if method.__name__ != "submit" else ():  # Each kind checks its own.
            raise TypeError(f'{method.__name__}() has no argument "{name}".{suggest(name, sorted(known()))}')
        token = _in_python.set(True)
        try:
            return method(self, *arguments, **keywords)
        except ConcurError as error:
            message = as_keywords(str(error))
            if isinstance(error, AmbiguousInputError) and error.answers:
                message += "\nFor example:" + "".join(f"\n  {_call_with(answer)}" for answer in error.answers)
                error.answers = ()
            error.args = (message,)
            raise
        except (TypeError, AttributeError) as error:
            if complaint := _of_wrong_type(method, self, *arguments, **keywords):
                raise TypeError(f"{method.__name__}(): {complaint}.") from error
            raise
        finally:
            _in_python.reset(token)

    return call


def _of_wrong_type(method: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> str | None:
    """Name the first argument that is not of its declared type, as the likely cause of a failure."""
    signature = inspect.signature(method)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError:
        return None
    for name, value in given.items():
        parameter = signature.parameters[name]
        declared = parameter.annotation
        options = get_args(declared) if isinstance(declared, UnionType) else (declared,)
        kinds = tuple(get_origin(each) or each for each in options)
        if (
            parameter.kind is parameter.VAR_KEYWORD
            or {Any, parameter.empty} & {*kinds}
            or not all(isinstance(each, type) for each in kinds)
        ):
            continue
        for item in value if parameter.kind is parameter.VAR_POSITIONAL else [value]:
            if not isinstance(item, kinds) and not (isinstance(item, Real) and (float in kinds or int in kinds)):
                wanted = " or ".join(each.__name__ for each in kinds if each is not NoneType)
                return f"`{name}` takes {wanted}, not {type(item).__name__}" + ". Give its `id`" * hasattr(item, "id")
    return None


def _call_with(flags: list[str]) -> str:
    given: dict[str, list[str]] = {}
    for word in flags:
        if word.startswith("--"):
            values = given.setdefault(_RENAMED.get(word[2:], word[2:].replace("-", "_")), [])
        else:
            values.append(word)
    return ", ".join(f"{name}={(each[0] if len(each) == 1 else each or True)!r}" for name, each in given.items())


def public_methods(cls: type) -> None:
    """Give each public method of a class Python's wording, and a suggestion for a misspelt keyword."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_") and not inspect.isgeneratorfunction(member):
            setattr(cls, name, _public(member))
