"""Optimisation: domain objects in, solutions out. Nothing here knows the database."""
