"""Policies: their features, what they know, their shapes and their decisions."""
