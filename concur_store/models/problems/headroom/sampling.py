"""Finding the cuts of a random study: solve states, most from the low tail, until they stop adding any."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....domain.basics.arrays import Floats, Ints
from ....domain.study.connection.outlook import Outlook
from ....domain.study.connection.room import CAP, NOTHING, CutError, Cuts, Duals, LossOfLoad, Room, Sample
from ....domain.study.connection.terms import Span
from ...solvers.run import Run
from .cuts import Estimate, Sampler, serve, values
from .exact import Location, RoomProblem, SheddingProblem, Solved
from .histories import Histories
from .hourly import Baseline, Rooms, and_served, rooms_of
from .supply import States, Supply

_DRAWN, _WORST = 1000, 50
_RANKINGS, _ROUNDS_PER_RANKING = 2, 3
_POOL = 20_000  # states by which cuts are kept or dropped
_SETTLED = 5  # cuts from a round
_MOST_BEHIND = 25  # states in a round
_TOLERANCE, _LEAST_TOLERANCE_MW = 5e-4, 0.02
_STRESS = (1, 2, 4)  # times the outage rates


@dataclass(frozen=True)
class _Exact:
    """Some states, solved for each load. The cuts and their limits are by load, and within a load by state."""

    states: States
    mw: Floats
    cuts: Cuts
    limits: Rooms


def _cuts_of(supply: Supply, states: States, solved: Sequence[Solved]) -> Cuts:
    """The cut that each state's duals give. It passes through that state's optimum, and is infinite if it has none."""
    order = np.argsort(np.concatenate([block.places for block in solved]))
    mw, price, relief = (
        np.concatenate([getattr(b, name) for b in solved])[order] for name in ("mw", "price", "relief")
    )
    scale = abs(relief[:, 1:]).max(axis=1, keepdims=True)
    is_cut = np.concatenate([block.power.feasible for block in solved])[order] & (scale[:, 0] > 0.5)
    price, relief = ((each / np.maximum(scale, 0.5)).round(8) for each in (price, relief))
    # Where nothing may be shed the program has no columns for it. This is the dual that they would have had.
    dearest = price[:, (supply.case.load > 0).any(axis=0)].max(axis=1, initial=0)
    cuts = Cuts(np.zeros(len(mw)), price, np.where(relief[:, 0] > 0, relief[:, 0], dearest), relief[:, 1:])
    loads = np.column_stack([states.ahead_mw, mw])
    used = (cuts.per_mw[:, : loads.shape[1]] * loads).sum(axis=1)
    return replace(cuts, constant=np.where(is_cut, used - values(supply, cuts, states).diagonal(), np.inf))


def _draw(least: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Some states, of which the lowest come first. The others' ranks are even on a logarithmic scale, and shuffled."""
    flat = least.ravel()
    chosen = [rng.integers(len(flat), size=count // 4)]
    ranks = np.unique(np.geomspace(min(_WORST, len(flat)), len(flat), 8).astype(int))[:-1]
    lowest, own = np.arange(len(flat)), flat
    for rank in ranks[::-1].tolist():
        edge = np.partition(own, rank - 1)[rank - 1]
        below = np.flatnonzero(own < edge)
        kept = np.r_[below, rng.choice(np.flatnonzero(own == edge), rank - len(below), replace=False)]
        lowest, own = lowest[kept], own[kept]
        chosen.append(rng.choice(lowest, min(3 * count // 4 // len(ranks), rank), replace=False))
    return np.concatenate([lowest, rng.permutation(np.setdiff1d(np.concatenate(chosen), lowest))])


def _stressed(supply: Supply, histories: Histories, rng: np.random.Generator) -> States:
    """States that show how the grid can fail, however rarely: each bus's units out, and higher outage rates."""
    net_load = (supply.case.load - supply.case.renewable_max).sum(axis=1)
    heavy = np.argsort(-net_load, kind="stable")[: max(len(net_load) // 20, 1)]
    hosts = np.unique(supply.unit_bus[histories.rate > 0])
    rates = np.repeat(_STRESS, _DRAWN // 10)[:, None] * histories.rate
    down = np.vstack([(supply.unit_bus == hosts[:, None]) & (histories.rate > 0), rng.random(rates.shape) < rates])
    rows = np.where(
        rng.random(len(down)) < 0.7, rng.choice(heavy, len(down)), rng.integers(len(net_load), size=len(down))
    )
    rows[: len(hosts)] = supply.case.load.sum(axis=1).argmax()
    return States.of(rows, down)


def _draw_for_each(estimate: Estimate, count: int, rng: np.random.Generator) -> Ints:
    """The same for each load of a queue, taking turns."""
    loads = len(estimate.usual_mw)
    drawn = [_draw(estimate.of(load), -(-count // loads), rng) for load in range(loads)]
    turn = np.concatenate([np.arange(len(own)) for own in drawn])
    return np.concatenate(drawn)[np.argsort(turn, kind="stable")]


class _Learner:
    """Gathers the cuts that the states need.

    Args:
        sampler: The states.
        solve: Gives the exact answer for some of them.
        asked_mw: For a queue, what each project asks for.

    Attributes:
        solves: How many states were solved.
    """

    cuts: Cuts
    limits: Rooms

    def __init__(self, sampler: Sampler, solve: Callable[[States], _Exact], asked_mw: Floats | None) -> None:
        self._sampler, self._solve, self._asked_mw = sampler, solve, asked_mw
        self.solves = 0

    def learn(self, rng: np.random.Generator) -> Estimate:
        """Ranking every state is slow, so several rounds draw on one ranking."""
        sampler = self._sampler
        self._add(_stressed(sampler.supply, sampler.histories, rng))
        estimate = sampler.estimate(self.cuts, self._asked_mw)
        for ranking in range(_RANKINGS):
            ranked = len(self.cuts)
            drawn = _draw_for_each(estimate, _DRAWN * _ROUNDS_PER_RANKING, rng)
            for first in range(0, len(drawn), _DRAWN):
                if self._add(sampler.histories.states(np.sort(drawn[first : first + _DRAWN]))) <= _SETTLED:
                    break
            if len(self.cuts) == ranked:
                break
            if not ranking:
                self._drop_unused(sampler.states(np.r_[drawn, _draw_for_each(estimate, _POOL, rng)]))
            if ranking and self._asked_mw is None:
                estimate = sampler.estimate(self.cuts.take(np.arange(ranked, len(self.cuts))), known=estimate)
            else:
                estimate = sampler.estimate(self.cuts, self._asked_mw)
        return estimate

    def _add(self, states: States) -> int:
        """Solve some states, and add the cuts of those that are furthest off until none is. Returns how many."""
        supply, exact = self._sampler.supply, self._solve(states)
        if not self.solves:
            self.cuts, self.limits = exact.cuts.take(np.arange(0)), exact.limits.take(np.arange(0))
        self.solves += len(states)
        most = self._most_mw(states)
        wanted = np.minimum(exact.mw, most)
        tolerance = np.maximum(_TOLERANCE * abs(wanted), _LEAST_TOLERANCE_MW)
        every = Cuts.join([self.cuts, exact.cuts])
        slack = values(supply, self.cuts, exact.states)
        is_limited = np.isfinite(exact.cuts.constant).reshape(-1, len(states)).T & (exact.mw < most)

        # Behind a project that is cut, room can turn on the last digits of the duals. Only so many cuts go to that.
        is_first = is_limited.cumsum(axis=1) - is_limited == 0
        chosen = list(range(len(self.cuts)))
        for counts, most_states in ((is_first, len(states)), (np.ones_like(is_first), _MOST_BEHIND)):
            rows = np.flatnonzero(is_limited.any(axis=1))
            for _ in range(most_states):
                served = serve(slack[rows], every.per_mw[chosen], most[rows]).mw
                miss = (abs(served - wanted[rows]) / tolerance[rows] * counts[rows]).max(axis=1)
                rows = rows[np.argsort(-miss, kind="stable")[: np.count_nonzero(miss > 1)]]
                if not len(rows):
                    break
                new = len(self.cuts) + rows[0] + len(states) * np.flatnonzero((is_limited & counts)[rows[0]])
                slack = np.hstack([slack, values(supply, every.take(new), exact.states)])
                chosen += new.tolist()
                rows = rows[1:]
        added = len(chosen) - len(self.cuts)
        self.cuts = every.take(np.array(chosen, dtype=np.int64))
        self.limits = Rooms.join([self.limits, exact.limits]).take(np.array(chosen, dtype=np.int64))
        return added

    def _most_mw(self, states: States) -> Floats:
        return self._sampler.most_mw(states.rows, self._asked_mw)

    def _drop_unused(self, states: States) -> None:
        slack = values(self._sampler.supply, self.cuts, states)
        used = np.unique(serve(slack, self.cuts.per_mw, self._most_mw(states)).cut)
        used = used[used < len(self.cuts)]
        self.cuts, self.limits = self.cuts.take(used), self.limits.take(used)


class _SheddingLearner(_Learner):
    """Its one load is minus what is shed. States that are near shedding need no cut."""

    def _most_mw(self, states: States) -> Floats:
        return np.zeros((len(states), 1))

    def _drop_unused(self, states: States) -> None:
        """The cuts of the stressed states are few, and show where the grid comes near to shedding."""


class RandomStudy:
    """A grid's random histories, and what it must shed in them with no new load."""

    def __init__(self, supply: Supply, histories: Histories, seed: int, run: Run) -> None:
        self._supply, self._seed = supply, seed
        problem = SheddingProblem(supply, run)

        def solve(states: States) -> _Exact:
            solved = list(problem.solve(states))
            mw = -Baseline.of(states, solved).states.shed_mw
            unnamed = Rooms(mw, np.zeros((len(mw), 2), dtype=np.int64), np.zeros((0, 4)))
            return _Exact(states, mw[:, None], _cuts_of(supply, states, solved), unnamed)

        learner = _SheddingLearner(Sampler(supply, histories), solve, None)
        learner.learn(np.random.default_rng([seed, 0]))
        self._solves = learner.solves
        self._shedding = learner.cuts if len(learner.cuts) else None
        self._sampler = Sampler(supply, histories, self._shedding)

        span = Span.of(supply.case)
        history, row = np.divmod(self._sampler.shedding_states, histories.hours)
        days = np.unique(history * histories.hours + span.day[row])
        years = histories.count * span.years
        self._loss_of_load = LossOfLoad(len(days) / years, len(row) / years, float(self._sampler.shed_mw.sum()) / years)

    def outlooks(self, rooms: Sequence[Room], locations: Sequence[Location], run: Run) -> Iterator[Outlook]:
        """Give one room its sample, or those of a queue. Fresh states measure the error, and are checked."""
        supply, sampler = self._supply, self._sampler
        asked_mw = np.array([room.project.mw for room in rooms if room.project]) if rooms[0].project else None
        solver = _StateSolver(supply, locations, asked_mw, run)
        rng = np.random.default_rng([self._seed, 1])
        learner = _Learner(sampler, solver.solve, asked_mw)
        estimate = learner.learn(rng)
        fresh = np.unique(_draw_for_each(estimate, _DRAWN, rng))
        exact = solver.solve(sampler.histories.states(fresh), verify=True)
        most = sampler.most_mw(exact.states.rows, asked_mw)

        otherwise = Rooms(np.zeros(1), np.array([[CAP if supply.capped else NOTHING, -1]]), np.zeros((0, 4)))
        limits = Rooms.join([learner.limits, otherwise])
        sampled = []
        for load, room in enumerate(rooms):
            guess = estimate.of(load).flat[fresh]
            over = guess.clip(0, most[:, load]) - exact.mw[:, load].clip(0, most[:, load])
            sizes = over.mean(), np.quantile(abs(over), 0.99), abs(over).max()
            error = CutError(len(fresh), *(round(float(mw), 3) for mw in sizes))
            sample = Sample(
                line=limits.limit[:, 0].copy(),
                outage=limits.limit[:, 1].copy(),
                duals=_duals_for(limits, learner.cuts, load),
                error=error,
                solves=self._solves + learner.solves + len(fresh),
                loss_of_load=self._loss_of_load,
                cuts=learner.cuts if len(learner.cuts) and not load else None,
                shedding=self._shedding,
            )
            sampled.append(replace(room, sample=sample))
        return sampler.outlooks(sampled, estimate)


def _duals_for(limits: Rooms, cuts: Cuts, load: int) -> Duals:
    """What ratings are worth to one load, from what they are worth to each cut."""
    per_mw = cuts.per_mw[limits.worth[:, 0].astype(int), load]
    worth = limits.worth[per_mw > 1e-6]
    worth[:, 3] /= per_mw[per_mw > 1e-6]
    return replace(limits, worth=worth).duals()


class _StateSolver:
    """Solves states exactly: what the grid must shed, and then each load's room in turn."""

    def __init__(self, supply: Supply, locations: Sequence[Location], asked_mw: Floats | None, run: Run) -> None:
        self._supply, self._asked_mw = supply, asked_mw
        self._shedding = SheddingProblem(supply, run)
        self._problems = [RoomProblem(supply, location, run) for location in locations]

    def solve(self, states: States, verify: bool = False) -> _Exact:
        base = Baseline.of(states, list(self._shedding.solve(states)))
        states = base.states
        cuts, limits = [], []
        for load, problem in enumerate(self._problems):
            solved = list(problem.solve(states))
            rooms = rooms_of(self._supply, problem, base, states, solved)
            for block in solved if verify else ():
                problem.check(states, block)
            cuts.append(_cuts_of(self._supply, states, solved))
            rooms.worth[:, 3] *= cuts[-1].per_mw[rooms.worth[:, 0].astype(int), load]
            limits.append(rooms)
            if self._asked_mw is not None:
                states = states.serving(and_served(states.ahead_mw, self._asked_mw[load], rooms.mw))
        return _Exact(base.states, np.column_stack([rooms.mw for rooms in limits]), Cuts.join(cuts), Rooms.join(limits))
