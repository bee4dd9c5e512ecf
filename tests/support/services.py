"""Private PostgreSQL, Redis and RabbitMQ servers on loopback, for tests that stop and restart them."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from .processes import until

PASSWORD = "only-for-this-test"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name, *folders):
    found = [path for folder in folders for path in sorted(Path("/").glob(f"{folder}/{name}"))]
    path = found[-1] if found else shutil.which(name)
    assert path, f"{name} is not installed, and these tests need it"
    return str(path)


class Server:
    """One process group, run from a folder of its own. Root hands it to `nobody`.

    With `tls` it has a certificate, `cert.pem`, that it signed itself for the name localhost.
    """

    def __init__(self, tls=False):
        self.folder, self.port, self.process = Path(tempfile.mkdtemp(prefix="concur-test-")), free_port(), None
        self.account = {}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self.account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self.tls = tls
        if tls:
            request = "req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out cert.pem -subj /CN=localhost"
            assert (
                self.spawn([program("openssl"), *request.split(), "-addext", "subjectAltName=DNS:localhost"]).wait()
                == 0
            )

    def spawn(self, command, **environment):
        with (self.folder / "output.log").open("a") as log:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                env={"PATH": os.defpath, "HOME": str(self.folder), "LC_ALL": "C.UTF-8"} | environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self.account,
            )

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self):
        self.process = self.launch()
        until(lambda: self.answers() or self.process.poll() is not None, 120)
        assert self.process.poll() is None, (self.folder / "output.log").read_text()

    def stop(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        until(lambda: not Server.answers(self))

    def close(self):
        if self.process and self.process.poll() is None:
            self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Postgres(Server):
    """The system's PostgreSQL, with passwords."""

    def __init__(self, tls=False):
        super().__init__(tls)
        self.url = f"postgresql://postgres:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def launch(self):
        binaries = Path(program("initdb", "usr/lib/postgresql/*/bin")).parent
        if not (self.folder / "data").exists():
            (self.folder / "password").write_text(PASSWORD)
            (self.folder / "password").chmod(0o644)
            options = ["-U", "postgres", "-A", "scram-sha-256", "--pwfile", "password", "-E", "UTF8", "--no-sync"]
            assert self.spawn([binaries / "initdb", "data", *options]).wait() == 0
        return self.spawn(
            [
                binaries / "postgres",
                "-D",
                "data",
                "-h",
                "127.0.0.1",
                "-p",
                str(self.port),
                "-k",
                "",
                "-c",
                "log_statement=ddl",
                *(
                    ["--ssl=on", "--ssl_cert_file=../cert.pem", "--ssl_key_file=../key.pem", "--log_connections=on"]
                    * self.tls
                ),
            ]
        )

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False

    def stop(self):
        """An immediate shutdown, so that the next start has to recover."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()


class Redis(Server):
    """It keeps nothing on disk, so a restart loses every message."""

    def __init__(self, tls=False):
        super().__init__(tls)
        self.url = f"redis{'s' * tls}://:{PASSWORD}@127.0.0.1:{self.port}/0"

    def launch(self):
        return self.spawn(
            [
                program("redis-server"),
                "--bind",
                "127.0.0.1",
                *(
                    [
                        "--port",
                        "0",
                        "--tls-cert-file",
                        "cert.pem",
                        "--tls-key-file",
                        "key.pem",
                        "--tls-auth-clients",
                        "no",
                    ]
                    * self.tls
                ),
                "--tls-port" if self.tls else "--port",
                str(self.port),
                "--save",
                "",
                "--requirepass",
                PASSWORD,
            ]
        )


class RabbitMQ(Server):
    """Each start is from an empty folder. It closes a channel whose message is unacknowledged after 2 s."""

    def __init__(self, tls=False):
        super().__init__(tls)
        self.url = f"amqp{'s' * tls}://concur:{PASSWORD}@127.0.0.1:{self.port}//"
        self.mapper_port = str(free_port())
        self.mapper = self.spawn([program("epmd"), "-address", "127.0.0.1", "-port", self.mapper_port])

    def launch(self):
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        settings = {"listeners.tcp.1": f"127.0.0.1:{self.port}", "default_user": "concur", "default_pass": PASSWORD}
        settings |= {"consumer_timeout": 2000, "distribution.listener.interface": "127.0.0.1"}
        if self.tls:
            settings |= {"listeners.ssl.1": settings.pop("listeners.tcp.1"), "listeners.tcp": "none"}
            settings |= {f"ssl_options.{name}file": self.folder / f"{name}.pem" for name in ("cert", "key")}
        (self.folder / "rabbitmq.conf").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))
        (self.folder / "rabbitmq.conf").chmod(0o644)
        paths = {
            "MNESIA_BASE": "data",
            "LOG_BASE": "log",
            "CONFIG_FILE": "rabbitmq.conf",
            "ENABLED_PLUGINS_FILE": "plugins",
        }
        return self.spawn(
            [program("rabbitmq-server", "usr/lib/rabbitmq/bin")],
            RABBITMQ_NODENAME=f"concur{free_port()}@localhost",
            RABBITMQ_DIST_PORT=str(free_port()),
            RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS="-start_epmd false -rabbit channel_tick_interval 500",
            ERL_EPMD_PORT=self.mapper_port,
            ERL_EPMD_ADDRESS="127.0.0.1",
            **{f"RABBITMQ_{name}": str(self.folder / path) for name, path in paths.items()},
        )

    def close(self):
        super().close()
        self.mapper.kill()
        self.mapper.wait()


@contextmanager
def running(kind):
    server = kind()
    try:
        server.start()
        yield server
    finally:
        server.close()
