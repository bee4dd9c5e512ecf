"""Comparisons, studies and reports."""
