"""The HTTP service that `concur serve` runs."""
