"""Backups in pg_dump's custom format, restored in one transaction."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import text

from ..domain.basics.errors import DatabaseError, InputError, RefusedError
from . import schema
from .bulk import driver
from .database import Database
from .embedded import binaries

_SCHEMAS = ("concur", "concur_data", "concur_broker")
_TRANSIENT = ("concur_broker.kombu_message", "concur_data.worker")
_FIRST_WITH_RESTRICT = {13: (13, 22), 14: (14, 19), 15: (15, 14), 16: (16, 10), 17: (17, 6)}
_BEGIN = f"BEGIN; SET client_min_messages = error; DROP SCHEMA IF EXISTS {', '.join(_SCHEMAS)} CASCADE;\n"
_COMMIT = f"""
DO $$ BEGIN
    IF to_regclass('concur_data.alembic_version') IS NULL THEN
        RAISE EXCEPTION 'it is not the backup of a store';
    ELSIF (SELECT version_num FROM concur_data.alembic_version) > '{schema.HEAD}' THEN
        RAISE EXCEPTION 'it is from a newer release, so upgrade concur-store';
    END IF;
END $$;
COMMIT;
ANALYZE;
"""


def _client(database: Database, program: str) -> tuple[list[str], dict[str, str]]:
    """The command that connects, as securely as our own connection does, and an environment that holds the password.

    The embedded client cannot speak TLS. The system's own is used where it can do the work.
    """
    with database.connect(check_schema=False) as connection:
        server = int((connection.dialect.server_version_info or (0,))[0])
        encrypted = driver(connection).pgconn.ssl_in_use
    path = None if database.embedded else shutil.which(program)
    # pg_dump refuses a newer server. psql only passes text along.
    if path and (_version(path) < (server,) if program == "pg_dump" else not (encrypted or _can_restrict(path))):
        path = None
    if encrypted and not path:
        raise DatabaseError(
            f"The connection to {database.address} is encrypted, and the {program} that comes with concur-store "
            f"cannot speak TLS. Install the client programs of PostgreSQL {server} or newer, and put them on the PATH."
        )
    settings = conninfo_to_dict(database.address)
    if encrypted and settings.get("sslmode", os.environ.get("PGSSLMODE", "prefer")) in ("allow", "prefer"):
        settings["sslmode"] = "verify-full" if settings.get("sslrootcert") == "system" else "require"
    password = database.url.password or database.url.query.get("password")
    command = [path or str(binaries() / program), "--no-password", f"--dbname={make_conninfo('', **settings)}"]
    return command, os.environ | ({"PGPASSWORD": str(password)} if password else {})


def _version(program: str) -> tuple[int, ...]:
    stated = subprocess.run([program, "--version"], capture_output=True, text=True, check=False).stdout
    return tuple(map(int, re.findall(r"\d+", stated)[:2]))


def _can_restrict(psql: str) -> bool:
    """Whether it knows \\restrict, with which a script turns off psql's own commands."""
    version = _version(psql)
    return bool(version) and version >= _FIRST_WITH_RESTRICT.get(version[0], (18,))


def dump(database: Database, path: Path) -> None:
    command, environment = _client(database, "pg_dump")
    command += [f"--schema={name}" for name in _SCHEMAS] + [f"--exclude-table-data={name}" for name in _TRANSIENT]
    with path.open("wb") as output:
        done = subprocess.run(
            [*command, "--format=custom"], env=environment, stdout=output, stderr=subprocess.PIPE, check=False
        )
    if done.returncode:
        raise DatabaseError(f"The backup failed: {_first_line(done.stderr)}")


def restore(database: Database, path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    _require_unused(database)
    command, environment = _client(database, "psql")
    unpack = [str(binaries() / "pg_restore"), "--no-owner", "--no-privileges", "--file=-", str(path.resolve())]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(unpack, stdout=subprocess.PIPE, stderr=errors) as source,
        subprocess.Popen(
            [*command, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
        ) as sink,
    ):
        assert source.stdout is not None
        assert sink.stdin is not None
        with suppress(BrokenPipeError):
            _relay(source.stdout, sink.stdin, _can_restrict(command[0]))
            if source.wait() == 0:
                sink.stdin.write(_COMMIT.encode())
        with suppress(BrokenPipeError):
            sink.stdin.close()
        source.stdout.close()
        if sink.wait() or source.wait():
            errors.seek(0)
            raise InputError(f"{path} cannot be restored, and nothing was changed: {_first_line(errors.read())}")


def _relay(script: IO[bytes], server: IO[bytes], can_restrict: bool) -> None:
    server.write(_BEGIN.encode())
    closing_line = None
    for line in islice(script, 30):
        if line.startswith(b"\\restrict ") and not can_restrict:
            closing_line = line.replace(b"\\restrict", b"\\unrestrict", 1)
        elif not line.startswith(b"SET transaction_timeout"):  # Servers before 17 do not know it.
            server.write(line)
    if closing_line:
        server.writelines(line for line in script if line != closing_line)
    shutil.copyfileobj(script, server)


def _require_unused(database: Database) -> None:
    with database.connect(check_schema=False) as connection, connection.begin():
        used = text("SELECT EXISTS (SELECT FROM concur_data.dataset) OR EXISTS (SELECT FROM concur_data.worker)")
        if schema.revision(connection) and connection.scalar(used):
            raise RefusedError(
                f"The store at {database.address} has data or workers. Restore into an empty database, "
                "or set CONCUR_HOME to a new folder."
            )


def _first_line(output: bytes) -> str:
    return output.decode(errors="replace").strip().partition("\n")[0]
