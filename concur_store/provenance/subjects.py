"""Finding what a name means where it could be one of several kinds of thing."""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import Connection, select

from ..db import catalogue
from ..db import tables as t
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, NotFoundError, suggest
from ..domain.basics.names import split_version
from . import deployments

_KINDS: dict[str, tuple[Any, Callable[[Connection, str], Any]]] = {
    "study": (t.study.c.name, catalogue.study),
    "policy": (t.policy_name.c.name, catalogue.trained_policy),
    "scenario": (t.scenario.c.name, catalogue.scenario),
    "target": (t.deployment.c.target, deployments.live),
}


def find_subject(connection: Connection, reference: str, kind: str | None, kinds: Sequence[str]) -> tuple[str, Any]:
    name, _ = split_version(reference)
    kinds = [settings.choice(kind, "kind", kinds)] if kind else kinds
    names = {each: set(connection.scalars(select(_KINDS[each][0]))) for each in kinds if each != "job"}
    having = [each for each in names if (reference if each == "target" else name) in names[each]]
    if len(having) > 1 and having[-1] == "target":
        having.pop()  # A name that meant something else before targets had reports still does.
    if not having and "job" in kinds and reference.isascii() and reference.isdigit():
        return "job", catalogue.job(connection, int(reference))
    if not having:
        raise NotFoundError(
            f'There is no {" or ".join(kinds)} "{name}".{suggest(name, sorted(set().union(*names.values())))}'
        )
    if len(having) > 1:
        raise InputError(f'"{name}" is the name of a {" and of a ".join(having)}. Choose with {Argument("kind")}.')
    return having[0], _KINDS[having[0]][1](connection, reference)
