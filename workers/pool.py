"""What a worker does with a message, and between messages."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, LifoQueue

from sqlalchemy import text

from concur_store.db import catalogue
from concur_store.db.database import Database
from concur_store.domain.basics.errors import ConcurError, DatabaseError, NotFoundError
from concur_store.jobs import attempts, queue, recovery
from concur_store.jobs.broker import Broker
from concur_store.jobs.local_worker import cores

from .slot import RunnerDiedError, Slot

log = logging.getLogger("concur")
_BEAT_SECONDS = 0.5
_RESEND_SECONDS = 0.25
_POLL_SECONDS = 0.05


class Pool:
    """`patience` is how long another worker may be silent before its attempts count as lost.

    A pool with no `broker` gets no messages, and sets its slots to work itself.
    """

    def __init__(
        self,
        database: Database,
        broker: Broker | None,
        slots: Sequence[Slot],
        patience: float,
        only: Sequence[int] | None,
    ) -> None:
        self._database = database
        self._broker = broker
        self._patience = patience
        self._only = only
        with database.begin() as connection:
            self._id = recovery.register(connection, len(slots), only)
        name = f"{socket.gethostname()}:{os.getpid()}"
        greeting = " ".join(map(str, (self._id, name, max(1, cores() // len(slots)), *(only or ()))))
        self._slots = slots
        self._idle: LifoQueue[Slot] = LifoQueue()
        for slot in self._slots:
            slot.greet(greeting)
            self._idle.put(slot)
        self.false_starts = 0
        self.stopping = threading.Event()
        self._stopped = threading.Event()

    def start(self) -> None:
        """Each chore has a thread, so that a slow broker or a locked row cannot stop the heartbeat."""
        for chore, seconds in (
            (self._beat, _BEAT_SECONDS),
            (self._recover, _BEAT_SECONDS),
            (self._resend, _RESEND_SECONDS if self._broker else _POLL_SECONDS),
        ):
            threading.Thread(target=self._repeat, args=(chore, seconds), daemon=True).start()

    def _start_slots(self, count: int) -> None:
        for _ in range(count):
            threading.Thread(target=self._work, args=(self._idle.get(),), daemon=True).start()

    def handle(self, *arguments: object, **named: object) -> None:
        """A message says that a job has work. The database says which part is next, in whichever job."""
        job_id = arguments[0] if len(arguments) == 1 else None
        if named or type(job_id) is not int:
            log.warning("Dropped a malformed message: %.100r", (arguments, named))
            return
        try:
            with self._database.begin() as connection:
                catalogue.job(connection, job_id)
            slot = self._idle.get_nowait()
        except NotFoundError:
            log.warning("Dropped a message for unknown job %s.", job_id)
        except (DatabaseError, Empty):
            pass  # The message is sent again once there is a database and a free slot.
        else:
            self._work(slot)

    def _work(self, slot: Slot) -> None:
        try:
            while not self.stopping.is_set() and self._run_one(slot):
                pass
        finally:
            self._idle.put(slot)

    def _run_one(self, slot: Slot) -> bool:
        try:
            ran = slot.run_one()
            self.false_starts = 0
            return ran
        except RunnerDiedError as death:
            if death.attempt_id and not self._stopped.is_set():
                with suppress(DatabaseError), self._database.connect() as connection:
                    if attempts.give_up(connection, death.attempt_id, "lost", str(death)):
                        log.warning("Attempt %s was lost: %s", death.attempt_id, death)
            self.false_starts += death.attempt_id is None
            return death.attempt_id is not None

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        complaint = None
        while not self._stopped.is_set():
            try:
                chore()
                complaint = None
            except Exception as error:
                if str(error) != complaint:
                    log.warning("%s Trying again.", error, exc_info=not isinstance(error, ConcurError))
                complaint = str(error)
            self._stopped.wait(seconds)

    def _beat(self) -> None:
        running = {slot.attempt_id: slot for slot in self._slots if slot.attempt_id}
        with self._database.autocommit() as connection:
            recovery.beat(connection, self._id, self.stopping.is_set())
            revoked = recovery.revoked(connection, list(running)) if running else set()
        for slot in self._slots:
            if slot.attempt_id in revoked or slot.frozen_for() > self._patience:
                log.info("Stopping the process of attempt %s.", slot.attempt_id)
                slot.kill()

    def _recover(self) -> None:
        with self._database.connect() as connection:
            with connection.begin():
                connection.execute(text("SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '5s'"))
                if self._broker:
                    self._broker.tidy(connection)
            for line in recovery.recover(connection, self._patience):
                log.warning(line)
            queue.end_dependants(connection)

    def _resend(self) -> None:
        """A part that is ready while a slot is free has lost its message, or never had one."""
        if not self._idle.empty() and not self.stopping.is_set():
            with self._database.begin() as connection:
                ready = queue.ready_jobs(connection, self._idle.qsize(), self._only)
            if self._broker:
                self._broker.send(ready)
            else:
                self._start_slots(len(ready))

    def wait_until_idle(self) -> None:
        for _ in self._slots:
            self._idle.get()

    def stop(self) -> None:
        """Kill the solver processes, and hand their parts back with no loss counted against them."""
        self.stopping.set()
        self._stopped.set()
        for slot in self._slots:
            slot.kill()
        with suppress(DatabaseError), self._database.connect() as connection:
            recovery.retire(connection, self._id)
