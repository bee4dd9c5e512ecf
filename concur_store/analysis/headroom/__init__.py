"""Answers from a headroom job's stored rooms, with no new solve."""
