"""The options that say how a job is solved."""

from dataclasses import dataclass, replace
from typing import Self

from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..models.solvers.run import Run
from .options import Options, choice, option

SOLVERS = ("piqp", "clarabel", "highs", "scip", "gurobi")
_WITH_DUALS = ("piqp", "clarabel", "highs", "gurobi")
_WITH_INTEGERS = ("highs", "scip", "gurobi")
_WITH_SOS1 = ("scip", "gurobi")


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Options):
    solver: str | None = option(
        "piqp, clarabel, highs, scip or gurobi. Default: open solvers.",
        lambda value: settings.choice(value, "solver", SOLVERS),
        metavar="NAME",
    )
    threads: int | None = option(
        "For each part, up to its share of the worker's cores. Default: 1.",
        lambda value: settings.whole(value, "The number of threads", 1, 1024),
        number=int,
    )

    def run(self) -> Run:
        return replace(super().run(), solver=self.solver, threads=self.threads or 1)

    def require_duals(self) -> None:
        self._require_solver(_WITH_DUALS, "this job, which needs duals")

    def _require_solver(self, able: tuple[str, ...], problem: str) -> None:
        if self.solver is not None and self.solver not in able:
            raise InputError(
                f"{self.solver} cannot solve {problem}. Use {' or '.join(able)}, or leave out {Argument('solver')}."
            )


@dataclass(frozen=True, kw_only=True)
class SearchOptions(SolverOptions):
    """For a job that may search among integers, SOS1 sets or features."""

    gap: float | None = option(
        "Stop the search this close to the bound. Default: 1e-4; 1e-6 for one-hour kkt.",
        lambda value: min(settings.share(value, "A gap"), 1.0),
        metavar="SHARE",
    )

    @property
    def is_kkt(self) -> bool:
        return False

    def run(self) -> Run:
        return super().run() if self.gap is None else replace(super().run(), gap=self.gap)

    def for_problem(self, integer: bool = False, selecting: bool = False) -> Self:
        """Refuse a solver that cannot take the problem, and fill in the gap. A job with no search has none.

        Args:
            integer: Whether the problem has binaries.
            selecting: Whether it selects among many features.
        """
        if self.is_kkt:
            self._require_solver(_WITH_SOS1, f"the SOS1 sets of {Argument('formulation', 'kkt')}")
        elif integer:
            self._require_solver(_WITH_INTEGERS, "unit commitment")
        else:
            self.require_duals()
        if not (self.is_kkt or integer or selecting):
            return replace(self, gap=None)
        default = 1e-6 if self.is_kkt and not integer else 1e-4
        return replace(self, gap=default if self.gap is None else self.gap)


@dataclass(frozen=True, kw_only=True)
class BilevelOptions(SearchOptions):
    formulation: str = choice(
        "kkt is the paper's own, and far slower. It is there to cross-check.",
        "formulation",
        ("convex", "kkt"),
        "convex",
    )

    @property
    def is_kkt(self) -> bool:
        return self.formulation == "kkt"
