"""The Celery worker. Run it with `concur worker`, or `python -m concur_store.workers`."""

import gc

gc.set_threshold(50_000)  # Start-up makes many objects that all live on, and collecting among them is wasted time.
