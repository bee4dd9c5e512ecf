"""Reports: one self-contained page for a study, a scenario or a policy."""
