import os
import signal
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import concur_store
from concur_store import DatabaseError, connect

from ..support.processes import until
from ..support.shared import missing
from ..support.stores import value

pytestmark = pytest.mark.slow


@pytest.fixture
def home(tmp_path):
    yield tmp_path / "a closed folder" / "home"
    concur_store.connect(home=tmp_path / "a closed folder" / "home").db.stop()


def test_simultaneous_first_uses_share_one_private_server(home):
    home.parent.mkdir(mode=0o700)

    def started_at(_):
        with concur_store.connect(home=home) as store:
            return value(store, "SELECT pg_postmaster_start_time()"), value(store, "SHOW listen_addresses")

    with ThreadPoolExecutor(4) as pool:
        (answer,) = set(pool.map(started_at, range(4)))
    assert answer[1] == ""
    assert stat.S_IMODE(home.parent.stat().st_mode) == 0o700


def test_data_survives_a_stop_and_a_crash(home):
    with concur_store.connect(home=home) as store:
        assert store.db.status()["running"] is False
        store.data.import_synthetic()
        assert (store.db.stop(), store.db.stop()) == (True, False)
        assert len(store.data.list()) == 3

        server = psutil.Process(int((home / "postgres" / "postmaster.pid").read_text().split()[0]))
        family = [server, *server.children()]
        for process in family:
            with suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)
        until(lambda: not store._database.embedded.is_running())
        assert store.db.status()["running"] is False
        assert len(store.data.list()) == 3


def has_pending(process, number):
    mask = Path(f"/proc/{process.pid}/status").read_text().partition("ShdPnd:")[2].split()[0]
    return int(mask, 16) >> (number - 1) & 1


def test_a_server_that_is_killed_while_it_is_being_stopped_starts_again(home):
    with concur_store.connect(home=home) as store, ThreadPoolExecutor(1) as pool:
        store.data.list()
        server = psutil.Process(int((home / "postgres" / "postmaster.pid").read_text().split()[0]))
        family, embedded = [server, *server.children()], store._database.embedded
        server.suspend()
        try:
            stopping = pool.submit(embedded.stop)
            until(lambda: has_pending(server, signal.SIGINT))
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        assert stopping.result()
        assert store.data.list().empty


def test_a_setting_names_the_systems_own_programs(tmp_path, monkeypatch):
    monkeypatch.setenv("CONCUR_POSTGRES_BIN", str(tmp_path))
    with connect(home=tmp_path / "home") as store, pytest.raises(DatabaseError, match="which has no postgres, initdb"):
        store.data.list()
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not installed:
        missing("needs a system PostgreSQL")
    monkeypatch.setenv("CONCUR_POSTGRES_BIN", str(installed[-1].parent))
    with tempfile.TemporaryDirectory() as folder, connect(home=Path(folder) / "home") as store:
        Path(folder).chmod(0o711)  # Under root the server runs as another user, and version 15 walks its whole path.
        try:
            assert store.data.list().empty
            assert store.db.status()["server_version"].startswith(installed[-1].parts[-3] + ".")
        finally:
            store.db.stop()
