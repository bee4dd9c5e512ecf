"""Finding what a name means where it could be one of several kinds of thing."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from ..db import catalogue
from ..db import tables as t
from ..db.catalogue import Record
from ..domain import settings
from ..domain.errors import InputError, NotFoundError, suggest
from ..domain.names import split_version

_KINDS = {
    "study": (t.study, catalogue.study),
    "policy": (t.policy_name, catalogue.trained_policy),
    "scenario": (t.scenario, catalogue.scenario),
}


def find_subject(connection: Connection, reference: str, kind: str | None, kinds: Sequence[str]) -> tuple[str, Record]:
    name, _ = split_version(reference)
    kinds = [settings.choice(kind, "kind", kinds)] if kind else kinds
    names = {each: set(connection.scalars(select(_KINDS[each][0].c.name))) for each in kinds}
    having = [each for each in kinds if name in names[each]]
    if not having:
        raise NotFoundError(
            f'There is no {" or ".join(kinds)} "{name}".{suggest(name, sorted(set().union(*names.values())))}'
        )
    if len(having) > 1:
        raise InputError(f'"{name}" is the name of a {" and of a ".join(having)}. Choose with --kind.')
    return having[0], _KINDS[having[0]][1](connection, reference)
