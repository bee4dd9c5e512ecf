"""Database roles. Each is a group that cannot log in; people and services get logins that belong to one."""

import re

from psycopg import sql
from sqlalchemy import Connection, text

from ..domain.basics.errors import InputError
from . import tables as t
from .bulk import driver

_VIEWS = ("USAGE ON SCHEMA concur", "SELECT ON ALL TABLES IN SCHEMA concur")
_READ = (*_VIEWS, "USAGE ON SCHEMA concur_data", "SELECT ON ALL TABLES IN SCHEMA concur_data")
_PUBLISH = (
    "USAGE ON SCHEMA concur_broker",
    "USAGE ON ALL SEQUENCES IN SCHEMA concur_broker",
    "SELECT, INSERT ON ALL TABLES IN SCHEMA concur_broker",
)


def _on(privilege: str, *tables: str) -> str:
    return f"{privilege} ON {', '.join(f'concur_data.{table}' for table in tables)}"


_DATA = [table.name for table in t.metadata.sorted_tables if "dataset_id" in table.c]
_RESULTS = [table.name for table in t.metadata.sorted_tables if "result_id" in table.c]
GRANTS = {
    "analyst": _VIEWS,
    "auditor": _READ,
    "decider": (*_READ, _on("INSERT", "decision")),
    "deployer": (*_READ, _on("INSERT", "decision", "deployment")),
    "submitter": (
        *_READ,
        *_PUBLISH,
        _on("INSERT", "file", "dataset", "dataset_file", "series_block", *_DATA, "scenario", "scenario_observed"),
        _on("INSERT", "job", "job_need", "part", "policy_name", "study", "study_point"),
        _on("UPDATE (status, error, finished_at, reusable)", "job"),
        _on("UPDATE (status, error, losses, priority)", "part"),
        _on("UPDATE (status, error, finished_at)", "attempt"),
    ),
    "worker": (
        *_READ,
        *_PUBLISH,
        "UPDATE, DELETE ON concur_broker.kombu_message",
        _on("INSERT", "attempt", "attempt_log", "worker", "result", *_RESULTS),
        _on(
            "INSERT", "policy", "policy_feature", "policy_user", "policy_coefficient", "policy_array", "training_record"
        ),
        _on("UPDATE", "job", "part", "attempt", "worker"),
        _on("DELETE", "worker"),
    ),
}


def _exists(connection: Connection, role: str) -> bool:
    return bool(connection.scalar(text("SELECT count(*) FROM pg_roles WHERE rolname = :role"), {"role": role}))


def grant(connection: Connection, prefix: str) -> list[str]:
    """Create the groups that are missing, and give each its rights in this database."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,40}", prefix):
        raise InputError(f'The prefix "{prefix}" must be a short word of small letters, digits and underscores.')
    for role, privileges in GRANTS.items():
        if not _exists(connection, f"{prefix}_{role}"):
            connection.execute(text(f"CREATE ROLE {prefix}_{role} NOLOGIN"))
        for privilege in privileges:
            connection.execute(text(f"GRANT {privilege} TO {prefix}_{role}"))
    return [f"{prefix}_{role}" for role in GRANTS]


def renew(connection: Connection) -> None:
    """After a migration, extend the groups that this store already has to its new tables and views."""
    granted = text("""
        SELECT substring(r.rolname FROM '^([a-z][a-z0-9_]*)_analyst$') FROM pg_namespace n, aclexplode(n.nspacl) a
        JOIN pg_roles r ON r.oid = a.grantee WHERE n.nspname = 'concur' AND NOT r.rolcanlogin
    """)
    for prefix in set(connection.scalars(granted)) - {None}:
        grant(connection, prefix)


def set_login(connection: Connection, name: str, groups: list[str], password: str) -> None:
    """Create a login, or change its password. Only a salted hash is sent, so no server log can hold the password."""
    if not name.isprintable() or not 0 < len(name.encode()) < 64 or not password or "\0" in password:
        raise InputError("A login needs a name of at most 63 bytes, and a password.")
    raw = driver(connection)
    verifier = raw.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
    verb = sql.SQL("ALTER" if _exists(connection, name) else "CREATE")
    raw.execute(sql.SQL("{} ROLE {} LOGIN PASSWORD {}").format(verb, sql.Identifier(name), verifier))
    for group in groups:
        raw.execute(sql.SQL("GRANT {} TO {}").format(sql.Identifier(group), sql.Identifier(name)))
