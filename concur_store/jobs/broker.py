"""The Celery broker. A message carries only a job's id, and may be lost, late or doubled."""

import os
import re
import ssl
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit
from uuid import uuid4

import psycopg
from sqlalchemy import Connection, select, text

from ..db import tables as t
from ..db.database import Database, pin_settings
from ..domain.basics.errors import ConcurError, InputError

TASK = "concur.run"
_SCHEMES = ("amqp", "amqps", "pyamqp", "redis", "rediss")
_POLLING_SECONDS = 0.05
_TIMEOUT_SECONDS = 3
_PAUSE_SECONDS = 1


class BrokerError(ConcurError):
    """The broker cannot be reached. Jobs are recorded all the same."""


class Broker:
    """Without a URL, the broker is the store's own database."""

    def __init__(self, database: Database, url: str | None = None) -> None:
        self._database = database
        self.url = url or os.environ.get("CONCUR_BROKER_URL") or None
        self._label = f"postgresql+psycopg:///{uuid4().hex}"

    @property
    def address(self) -> str:
        """For messages: no user, password or options."""
        return re.sub(r"//.*@|\?.*", lambda m: "//" if m[0][0] == "/" else "", self.url) if self.url else "the database"

    @cached_property
    def queue(self) -> str:
        """Each store has a queue of its own, so that stores can share a broker."""
        with self._database.begin() as connection:
            return f"concur-{connection.scalar(select(t.store_identity.c.id))}"

    @cached_property
    def app(self) -> Any:
        from celery import Celery

        app = Celery("concur", set_as_current=False, fixups=[])
        url, options = self._transport()
        app.conf.update(
            # These two outrank CELERY_BROKER_URL, which may be set for some other application.
            broker_read_url=url,
            broker_write_url=url,
            broker_transport_options=options,
            broker_use_ssl=self._tls(),
            broker_connection_timeout=_TIMEOUT_SECONDS,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            task_default_queue=self.queue,
            task_ignore_result=True,
            accept_content=["json"],
            worker_enable_remote_control=False,
            worker_prefetch_multiplier=1,
            worker_cancel_long_running_tasks_on_connection_loss=False,
        )
        return app

    def check(self) -> None:
        if self.url and self.url.partition("://")[0] not in _SCHEMES:
            raise InputError("CONCUR_BROKER_URL must begin with amqp://, amqps://, redis:// or rediss://.")
        try:
            _ = urlsplit(self.url or "").port
        except ValueError:
            raise InputError(
                "CONCUR_BROKER_URL cannot be read. Percent-encode any /, ? or # in its password."
            ) from None

    def _transport(self) -> tuple[str, dict[str, Any]]:
        self.check()
        if self.url:
            timeouts = ("socket_connect_timeout", "socket_timeout") if self.url.startswith("redis") else ()
            parts = urlsplit(self.url)
            # The options of TLS go through `_tls`. Left in the URL, they would replace all that it sets.
            others = urlencode([pair for pair in parse_qsl(parts.query) if not pair[0].startswith("ssl")])
            return self.url.partition("?")[0] + (f"?{others}" if others else ""), dict.fromkeys(
                timeouts, _TIMEOUT_SECONDS
            )
        from kombu.transport.sqlalchemy import Transport

        Transport.polling_interval = _POLLING_SECONDS  # As a transport option it would reach create_engine.
        # The URL is only a label, so that no password can reach Celery's logs. `creator` does the connecting.
        return f"sqla+{self._label}", {
            "creator": self._connect,
            "pool_pre_ping": True,
            "execution_options": {"schema_translate_map": {None: "concur_broker"}},
        }

    def _tls(self) -> dict[str, Any] | bool:
        """Verify the broker's certificate and its name, unless the URL has ssl_cert_reqs=none."""
        parts = urlsplit(self.url or "")
        given: dict[str, Any] = {
            name.removeprefix("ssl_"): v for name, v in parse_qsl(parts.query) if name.startswith("ssl_")
        }
        if parts.scheme not in ("amqps", "rediss") and not given and "ssl=" not in parts.query:
            return False
        verify = str(given.pop("cert_reqs", "")).casefold().removeprefix("cert_") != "none"
        by_name = verify and str(given.pop("check_hostname", "")).casefold() not in ("false", "0")
        given["cert_reqs"] = ssl.CERT_REQUIRED if verify else ssl.CERT_NONE
        if parts.scheme.startswith("redis"):
            return {f"ssl_{name}": value for name, value in (given | {"check_hostname": by_name}).items()}
        given.pop("check_hostname", None)
        return given | ({"server_hostname": parts.hostname} if by_name else {})

    def _connect(self) -> psycopg.Connection[Any]:
        try:
            connection = psycopg.connect(
                self._database.libpq_url, connect_timeout=_TIMEOUT_SECONDS, client_encoding="utf8"
            )
        except psycopg.OperationalError:
            time.sleep(_PAUSE_SECONDS)  # On this transport Celery tries again at once, and would flood the log.
            raise
        pin_settings(connection)
        # A frozen worker must not keep a message locked against all the others.
        connection.execute("SET idle_in_transaction_session_timeout = '5s'")
        connection.commit()
        return connection

    def send(self, job_ids: Sequence[int]) -> None:
        if not job_ids:
            return
        app = self.app
        try:
            with app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
                producer = app.amqp.Producer(connection)
                for job_id in job_ids:
                    app.send_task(TASK, (job_id,), producer=producer, retry=False, ignore_result=True)
        except Exception as error:  # Each transport has errors of its own.
            reason = next(iter(str(error).splitlines()), type(error).__name__).rstrip(".")
            raise BrokerError(f"The broker at {self.address} cannot be reached: {reason}.") from None

    def close(self) -> None:
        """The database transport keeps its engines for the life of the process."""
        if "app" in vars(self) and not self.url:
            from kombu.transport.sqlalchemy import Channel

            cached = Channel._engines.pop(self._label, None)
            if cached:
                cached[0].dispose()

    def tidy(self, connection: Connection) -> None:
        """The database transport never deletes a delivered message."""
        if not self.url:
            connection.execute(text("DELETE FROM concur_broker.kombu_message WHERE NOT visible"))
