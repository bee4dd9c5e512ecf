"""From what a policy knows to an allocation that the fleet can serve. Studies and live decisions both decide here."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.basics.arrays import Floats
from ...domain.basics.errors import SolveError
from ...domain.policy.decision import Precedent
from ...domain.policy.shapes import TrainedPolicy
from ..fleet.allocation import NominalAllocation, Placement
from ..fleet.projection import FleetGuard
from ..fleet.virtual_links import without_loops
from ..solvers.run import Run
from .decision_rules import rule_for
from .guard import Verdict, fleet_verdict


@dataclass(frozen=True)
class Orders:
    """What a policy orders for some records, before any check of the grid.

    Attributes:
        demand: The demand that it decided for, (records, users).
        unshifted: The nominal allocation of that demand.
        placement: The nearest to its raw shift that the fleet can serve.
        verdicts: What the guard makes of that.
        precedents: The training hours that it relied on most.
        unlooped: Whether shifts round a loop of links were taken out.
    """

    demand: Floats
    unshifted: Placement
    placement: Placement
    verdicts: list[Verdict]
    precedents: list[tuple[Precedent, ...]]
    unlooped: list[bool]

    def placement_under(self, verdicts: list[Verdict]) -> Placement:
        """The placement, with the nominal allocation wherever the caller's verdicts, after its checks, refuse it."""
        refused = np.array([verdict.is_refusal for verdict in verdicts])
        return replace(
            self.placement,
            allocation=np.where(refused[:, None, None], self.unshifted.allocation, self.placement.allocation),
            shift=np.where(refused[:, None], 0.0, self.placement.shift),
        )


class Controller:
    """A policy with its solvers set up. No record's orders depend on the records that come with it."""

    def __init__(self, policy: TrainedPolicy, run: Run) -> None:
        self.policy = policy
        self._run = run
        self._rule = rule_for(policy)
        self._projection = FleetGuard(policy.fleet, policy.latency_loss, run, repeatable=True)
        self._nominal = NominalAllocation(policy.fleet, run)
        self._last: tuple[bytes, Placement] | None = None

    def order(self, features: Floats, known_demand: Floats, capacity: Floats, guard: str) -> Orders:
        """Decide some records.

        Args:
            features: The features that the policy uses, (records, used).
            known_demand: Each user's demand as far as the policy knows it, (records, users).
            capacity: What each site can take within its limit, (records, sites).
            guard: One of GUARDS.
        """
        demand = self.planned_demand(known_demand)
        unshifted = self.nominal(demand, capacity)
        with np.errstate(all="ignore"):
            decided = [self._rule.decide(values, unshifted.take([row])) for row, values in enumerate(features)]
        asked = np.array([shift for shift, _ in decided])
        if not np.isfinite(asked).all():
            raise SolveError("the features are so large that the shift overflows")
        served = self._projection.serve(asked, unshifted)

        # Shifts round a loop of links change no site's load, so the guard does not bound them. A shift
        # above all demand must hold one, and is replaced in the placement.
        shift = served.placement.shift
        looped = abs(shift).max(axis=1) > demand.sum(axis=1) * (1 + 1e-6)
        for row in np.flatnonzero(looped):
            shift[row] = without_loops(self.policy.fleet, shift[row], self._run)

        verdicts = [fleet_verdict(guard, fault) for fault in served.reasons]
        precedents = [hours for _, hours in decided]
        return Orders(demand, unshifted, served.placement, verdicts, precedents, looped.tolist())

    def planned_demand(self, known_demand: Floats) -> Floats:
        return self.policy.knowledge.planned_demand(known_demand, self.policy.fleet)

    def nominal(self, demand: Floats, capacity: Floats) -> Placement:
        """The allocation with no shift. It is kept, since a steady demand asks for the same again."""
        key = demand.tobytes() + capacity.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._nominal.of(demand, capacity)
        return self._last[1]
