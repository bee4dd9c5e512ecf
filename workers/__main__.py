import argparse
import logging
import sys

from concur_store.domain.errors import ConcurError
from concur_store.jobs.local_worker import cores

from .app import run

parser = argparse.ArgumentParser(prog="python -m concur_store.workers", description="See `concur worker --help`.")
parser.add_argument("--concurrency", type=int, default=cores())
parser.add_argument("--patience", type=float, default=30.0)
parser.add_argument("--temporary", action="store_true", help=argparse.SUPPRESS)
arguments = parser.parse_args()

logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
logging.getLogger("concur").setLevel(logging.INFO)
try:
    run(arguments.concurrency, arguments.patience, arguments.temporary)
except ConcurError as error:
    sys.exit(f"Error: {error}")
