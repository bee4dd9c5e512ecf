"""NYISO: the data of the paper, and the public reports."""
