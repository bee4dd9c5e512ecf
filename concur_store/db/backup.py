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

from sqlalchemy import text

from ..domain.errors import DatabaseError, InputError, RefusedError
from . import schema
from .database import Database
from .embedded import binaries

_SCHEMAS = ("concur", "concur_data", "concur_broker")
_TRANSIENT = ("concur_broker.kombu_message", "concur_data.worker")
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
    """The command that connects, and an environment that holds the password.

    The system's own client is used where it is new enough, since the embedded one cannot speak TLS.
    """
    with database.connect(check_schema=False) as connection:
        server = int((connection.dialect.server_version_info or (0,))[0])
    path = None if database.embedded else shutil.which(program)
    if path:
        stated = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout
        path = path if (major := re.search(r"\d+", stated)) and int(major[0]) >= server else None
    password = database.url.password or database.url.query.get("password")
    command = [path or str(binaries() / program), "--no-password", f"--dbname={database.address}"]
    return command, os.environ | ({"PGPASSWORD": str(password)} if password else {})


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
            _relay(source.stdout, sink.stdin)
            if source.wait() == 0:
                sink.stdin.write(_COMMIT.encode())
        with suppress(BrokenPipeError):
            sink.stdin.close()
        source.stdout.close()
        if sink.wait() or source.wait():
            errors.seek(0)
            raise InputError(f"{path} cannot be restored, and nothing was changed: {_first_line(errors.read())}")


def _relay(script: IO[bytes], server: IO[bytes]) -> None:
    server.write(_BEGIN.encode())
    for line in islice(script, 30):
        if not line.startswith(b"SET transaction_timeout"):  # Servers before 17 do not know it.
            server.write(line)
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
