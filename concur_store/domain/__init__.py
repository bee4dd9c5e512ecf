"""Frozen, validated, hashable descriptions of grids, data and results. No I/O."""
