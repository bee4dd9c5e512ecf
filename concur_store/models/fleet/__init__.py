"""The data centers: where computing runs, its latency, and the virtual links that shift it."""
