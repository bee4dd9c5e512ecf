"""Public data and reference values, which are not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("CONCUR_SHARED", ROOT.parent / "shared"))


def missing(reason):
    """Skip, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CONCUR_TEST_EVERYTHING") else pytest.skip)(reason)


def shared(relative):
    if not (SHARED / relative).exists():
        missing(f"needs {relative} in the folder of public data ({SHARED}; set CONCUR_SHARED)")
    return SHARED / relative
