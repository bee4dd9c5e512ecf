import argparse
import importlib
import logging
import sys
import threading

from concur_store.domain.basics.errors import ConcurError
from concur_store.jobs.local_worker import cores

from .slot import Slot

parser = argparse.ArgumentParser(prog="python -m concur_store.workers", description="See `concur worker --help`.")
parser.add_argument("--concurrency", type=int, default=cores())
parser.add_argument("--patience", type=float, default=30.0)
parser.add_argument("--temporary", action="store_true", help=argparse.SUPPRESS)
arguments = parser.parse_args()

logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
logging.getLogger("concur").setLevel(logging.INFO)
slots = [Slot() for _ in range(arguments.concurrency)]
only = None
if arguments.temporary:
    # Its first line of input says how many slots it has, and which jobs it serves. It starts up while that is planned.
    threading.Thread(target=importlib.import_module, args=(".app", __package__)).start()
    order = [int(word) for word in sys.stdin.readline().split()]
    if not order:
        sys.exit()
    concurrency, *only = order
    slots += [Slot() for _ in range(concurrency - len(slots))]
try:
    from .app import run  # Only now, so that the solver processes start while this one does.

    run(slots, arguments.patience, only)
except ConcurError as error:
    sys.exit(f"Error: {error}")
