"""Policies: training them, guarding their shifts, and evaluating them."""
