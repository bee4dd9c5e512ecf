"""The paper's training problem (9): the β of least mean dispatch cost that is feasible on every record."""

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InfeasibleError, OutOfTimeError, SolveError
from ...domain.study.case import Case
from ..fleet import rescaling
from ..grid.flow_limits import FlowLimits
from ..solvers.run import Run
from . import cutting_planes, extensive
from .selection import Trained

_MOST_BUS_HOURS = 100_000


def train(case: Case, features: Floats, epsilon: float | None, run: Run, gap: float | None = None) -> Trained:
    """Solve the paper's (9).

        minimise   the mean over records i of the dispatch cost at θ̇ᵢ + A(β₀ + β₁xᵢ)
        subject to ‖β‖₁ ≤ ε, and each record's shift being one that the fleet and the grid can serve.

    On a grid so small that all its limits are stated from the start, one program is several times quicker than cuts.
    It also takes over where cuts fail, as they can when a latency loss of zero leaves the fleet no interior.

    Args:
        case: The training records.
        features: x, of shape (records, features).
        epsilon: ε, or None for no bound.
        run: The solvers' settings.
        gap: How close to the best is close enough, as a share. With None it is solved exactly.
    """
    factor = rescaling.factor_for(case)
    if factor != 1:
        trained = train(rescaling.case_times(case, factor), features, epsilon and epsilon * factor, run, gap)
        return trained._replace(beta=trained.beta / factor)
    if FlowLimits(case).is_lazy:
        try:
            return cutting_planes.train(case, features, epsilon, run, gap or 0.0)
        except (InfeasibleError, OutOfTimeError):
            raise
        except SolveError:
            if len(case) * len(case.grid.buses) > _MOST_BUS_HOURS or case.scenario.contingencies != "none":
                raise
    return extensive.train(case, features, epsilon, run)
