"""The Celery worker. Run it with `concur worker`, or `python -m concur_store.workers`."""
