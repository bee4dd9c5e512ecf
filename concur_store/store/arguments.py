"""What Python callers get from every public method: its own names in messages, and help with a wrong call."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..domain.basics.arguments import as_keyword, spelled
from ..domain.basics.errors import AmbiguousInputError, ConcurWarning, suggest

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Warn at the caller's own line: the first one outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, ConcurWarning, stacklevel=level)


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
        if method.__name__ != "submit":  # Each kind of job checks its own options.
            for name in keywords.keys() - known():
                raise TypeError(f'{method.__name__}() has no argument "{name}".{suggest(name, sorted(known()))}')
        try:
            with spelled(as_keyword):
                return method(self, *arguments, **keywords)
        except AmbiguousInputError as error:
            if error.answers:
                examples = "".join(f"\n  {answer.name}={answer.value!r}" for answer in error.answers)
                error.args = (f"{error}\nFor example:{examples}",)
                error.answers = ()
            raise
        except (TypeError, AttributeError) as error:
            complaint = _of_wrong_type(method, self, *arguments, **keywords)
            if complaint:
                raise TypeError(f"{method.__name__}(): {complaint}.") from error
            raise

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
                hint = ". Give its `id`" if hasattr(item, "id") else ""
                return f"`{name}` takes {wanted}, not {type(item).__name__}{hint}"
    return None


def public_methods(cls: type) -> None:
    """Give each public method of a class Python's wording, and a suggestion for a misspelt keyword."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_") and not inspect.isgeneratorfunction(member):
            setattr(cls, name, _public(member))
