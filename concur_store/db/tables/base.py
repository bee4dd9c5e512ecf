"""Short forms for the kinds of column that recur."""

from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Integer,
    MetaData,
    Text,
    func,
)

SCHEMA = "concur_data"
metadata = MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_index",
        "ck": "%(table_name)s_%(constraint_name)s",
    },
)


def identifier() -> Column[Any]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def owner(name: str, target: str) -> Column[Any]:
    """The first key column of rows that are part of another row, and go with it."""
    return Column(name, ForeignKey(target, ondelete="CASCADE"), primary_key=True)


def reference(name: str, target: str, optional: bool = False) -> Column[Any]:
    return Column(name, ForeignKey(target), nullable=optional, index=True)


def position(name: str = "position") -> Column[Any]:
    return Column(name, Integer, primary_key=True, autoincrement=False)


def words(name: str, optional: bool = False) -> Column[Any]:
    return Column(name, Text, nullable=optional)


def count(name: str, optional: bool = False) -> Column[Any]:
    return Column(name, Integer, nullable=optional)


def flag(name: str) -> Column[Any]:
    return Column(name, Boolean, nullable=False)


def moment(name: str, optional: bool = False) -> Column[Any]:
    return Column(name, DateTime(timezone=True), nullable=optional)


def now(name: str) -> Column[Any]:
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())


def numbers(*names: str, optional: bool = False) -> list[Any]:
    """Finite floats. PostgreSQL sorts NaN above infinity, so one comparison excludes both."""
    finite = " AND ".join(f"abs({name}) < 'Infinity'" for name in names)
    return [*(Column(name, Double, nullable=optional) for name in names), rule(f"{names[0]}_finite", finite)]


def arrays(*names: str, optional: bool = False) -> list[Any]:
    """Arrays of finite floats."""
    finite = " AND ".join(f"'Infinity' > ALL({name}) AND '-Infinity' < ALL({name})" for name in names)
    return [*(Column(name, ARRAY(Double), nullable=optional) for name in names), rule(f"{names[0]}_finite", finite)]


def digest(name: str = "sha256", optional: bool = False) -> list[Any]:
    return [words(name, optional), rule(f"{name}_form", f"{name} ~ '^[0-9a-f]{{64}}$'")]


def one_of(name: str, *choices: str, optional: bool = False) -> list[Any]:
    return [words(name, optional), rule(f"{name}_known", f"{name} IN ({', '.join(map(repr, choices))})")]


def rule(name: str, condition: str) -> CheckConstraint:
    return CheckConstraint(condition, name=name)
