"""The Celery worker's life cycle."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from concur_store.db.database import Database, RecoveringError
from concur_store.jobs.broker import TASK, Broker

from .pool import Pool
from .slot import Slot

log = logging.getLogger("concur")

_MOST_FALSE_STARTS = 8


def run(slots: Sequence[Slot], patience: float, only: Sequence[int] | None) -> NoReturn:
    """Work until told to stop.

    A temporary worker serves `only` some jobs, and stops when its input closes. Nobody sends it messages, so it saves
    the time that Celery takes to load.
    """
    database = Database()
    concurrency = len(slots)
    broker = Broker(database)
    broker.check()
    _wait_for_recovery(database)
    temporary = only is not None
    pool = Pool(database, None if temporary else broker, slots, patience, only)

    def handle(*arguments: object, **named: object) -> None:
        pool.handle(*arguments, **named)

    def leave(status: int = 0) -> NoReturn:
        pool.stop()
        if not status:
            log.info("Stopped.")
        os._exit(status)  # Celery's consumer may be waiting on a broker that is down.

    def finish_and_leave() -> None:
        log.info("Finishing the running parts. Signal again to hand them back and stop at once.")
        pool.wait_until_idle()
        leave()

    def on_signal(number: int, frame: FrameType | None) -> None:
        threading.Thread(target=leave if pool.stopping.is_set() else finish_and_leave).start()
        pool.stopping.set()

    def leave_with_input() -> None:
        sys.stdin.read()
        leave()

    signal.signal(signal.SIGTERM, on_signal)
    signal.signal(signal.SIGINT, on_signal)
    if temporary:
        threading.Thread(target=leave_with_input, daemon=True).start()
        pool.start()
        while pool.false_starts < _MOST_FALSE_STARTS:
            time.sleep(0.1)
        leave(1)  # Someone is waiting, and should see why no solver process starts.

    app = broker.app
    app.task(name=TASK)(handle)
    # The threads only wait on solver processes. Celery's own prefork pool can hang when a child is killed.
    # One thread more takes, and so acknowledges, the messages that come while every slot is busy.
    worker = app.WorkController(
        pool_cls="threads",
        concurrency=concurrency + 1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    pool.start()
    log.info("Ready to run %d parts at once from %s, with %s as broker.", concurrency, database.address, broker.address)
    worker.start()
    leave(1)


def _wait_for_recovery(database: Database) -> None:
    """A server that is starting up or recovering is there, and will soon answer."""
    complaint = None
    while True:
        try:
            with database.begin():
                return
        except RecoveringError as error:
            if str(error) != complaint:
                log.warning("%s Waiting for it.", error)
            complaint = str(error)
        time.sleep(0.5)
