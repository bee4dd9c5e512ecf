"""The solvers by name. Each is imported when first used."""

import importlib
from importlib.metadata import version
from types import ModuleType

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import SolveError

PACKAGES = {"clarabel": "clarabel", "gurobi": "gurobipy", "highs": "highspy", "piqp": "piqp", "scip": "pyscipopt"}


def module(solver: str) -> ModuleType:
    try:
        return importlib.import_module(f".{solver}", __package__)
    except ImportError:
        raise SolveError(
            f"The solver {solver} is not installed where this job ran. Run `pip install {PACKAGES[solver]}` "
            f"there, or leave out {Argument('solver')}."
        ) from None


def describe(solver: str) -> str:
    return f"{solver} {version(PACKAGES[solver])}"
