"""Evaluating cuts in millions of states, and with them a stored room in every hour of every history.

Room is the optimum of a linear program in which a state sets only bounds and right-hand sides. So the duals of any one
state bound it from above in all others, and the least of enough such cuts is the room itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....domain.basics.arrays import Floats, Ints
from ....domain.study.connection.outlook import Outlook
from ....domain.study.connection.room import Cuts, Room
from ....domain.study.connection.terms import Span
from .histories import Histories
from .supply import UNLIMITED_MW, States, Supply

_VALUES_AT_ONCE, _CUTS_AT_ONCE = 2_000_000, 128
_SINGLE_PRECISION_MW = 2e5  # Below this, single precision is good to about 0.02 MW.
_GRAIN_MW = 2.0**-10  # Sums of such steps are exact, in single precision up to 16 GW.
_LEAST_SHED_MW = 0.005
_NO_EFFECT = 1e-6


def values(supply: Supply, cuts: Cuts, states: States) -> Floats:
    """The right-hand side of each cut in each of some states, (states, cuts)."""
    found = np.empty((len(states), len(cuts)))
    size = max(_VALUES_AT_ONCE // len(supply.grid.buses), 1)
    for first in range(0, len(states), size):
        case = supply.pooled(states.take(np.arange(first, min(first + size, len(states)))))
        # Supply at whichever bound pays, less the load, plus shedding wherever the price is above that of shedding.
        found[first : first + size] = (
            case.renewable_max @ cuts.price.clip(0).T
            + case.renewable_min @ cuts.price.clip(max=0).T
            - case.load @ cuts.price.T
            + case.load.clip(0) @ (cuts.price - cuts.shed_price[:, None]).clip(0).T
        )
    return np.asarray(found + cuts.constant + np.outer(states.shed_mw, cuts.shed_price))


@dataclass(frozen=True)
class Served:
    """What each load gets in some states, (states, loads), and the cut that limits it: `len(cuts)` where none does."""

    mw: Floats
    cut: Ints


def serve(slack: Floats, per_mw: Floats, most: Floats) -> Served:
    """Give each load in turn as much as the cuts' `slack` allows, up to the `most` that it may get, (states, loads).

    Every cut bounds every load. So where one project exhausts a cut, a later one that adds to it gets exactly nothing.
    """
    slack = np.array(slack, dtype=float)
    mw, cut = most.astype(float), np.full(most.shape, slack.shape[1])
    for load, own in enumerate(per_mw.T):
        uses = np.flatnonzero(own > _NO_EFFECT)
        if len(uses):
            room = slack[:, uses] / own[uses]
            tightest = room.argmin(axis=1)
            least = room[np.arange(len(room)), tightest]
            cut[:, load] = np.where(least < most[:, load], uses[tightest], slack.shape[1])
            mw[:, load] = np.minimum(least, most[:, load])
        if load + 1 < per_mw.shape[1]:
            slack -= np.outer(mw[:, load].clip(0), own)
    return Served(mw, cut)


@dataclass(frozen=True)
class Estimate:
    """What the cuts give each load in every state: `usual_mw`, but for some `states`, which have their own `mw`."""

    shape: tuple[int, int]
    usual_mw: Floats
    states: Ints | slice
    mw: Floats

    def of(self, load: int) -> Floats:
        """(histories, hours)"""
        found = np.full(self.shape, self.usual_mw[load])
        found.ravel()[self.states] = self.mw[:, load]
        return found


class Sampler:
    """The states of a random study. With `shedding`, they know what the grid must shed in each."""

    def __init__(self, supply: Supply, histories: Histories, shedding: Cuts | None = None) -> None:
        self.supply, self.histories = supply, histories
        self.shedding_states, self.shed_mw = np.zeros(0, dtype=np.int64), np.zeros(0)
        if shedding:
            shed_mw = -self.estimate(shedding).mw[:, 0]  # These cuts bound minus what is shed.
            self.shedding_states = np.flatnonzero(shed_mw > _LEAST_SHED_MW)
            self.shed_mw = shed_mw[self.shedding_states]

    def states(self, chosen: Ints) -> States:
        place = np.searchsorted(self.shedding_states, chosen)
        # The extra entries stand for the states after the last one that sheds.
        sheds = np.r_[self.shedding_states, -1][place] == chosen
        return replace(self.histories.states(chosen), shed_mw=np.r_[self.shed_mw, 0][place] * sheds)

    def most_mw(self, rows: Ints, asked_mw: Floats | None) -> Floats:
        """What each load may get at most: what the projects ask for, or else what the hour allows."""
        return self.supply.most_mw[rows, None] if asked_mw is None else np.tile(asked_mw, (len(rows), 1))

    def estimate(self, cuts: Cuts | None, asked_mw: Floats | None = None, known: Estimate | None = None) -> Estimate:
        """For one load, the least of the cuts and of what is `known`. For a queue, what each project is served."""
        shape = self.histories.count, self.histories.hours
        if asked_mw is not None:
            return Estimate(shape, asked_mw, *self._queue(cuts, asked_mw))
        least = known.of(0) if known else np.full(shape, np.inf)
        for first in range(0, len(cuts) if cuts else 0, _CUTS_AT_ONCE):
            assert cuts is not None
            some = cuts.take(np.arange(first, min(first + _CUTS_AT_ONCE, len(cuts))))
            for row, value in zip(least, self._values_by_history(some), strict=True):
                np.minimum(row, _least_by_row(value), out=row)
        return Estimate(shape, np.zeros(1), slice(None), least.reshape(-1, 1))

    def _queue(self, cuts: Cuts | None, asked_mw: Floats) -> tuple[Ints, Floats]:
        """The states in which some project is cut, and what each is served there."""
        states, served = [np.zeros(0, dtype=np.int64)], [np.zeros((0, len(asked_mw)))]
        if cuts:
            could_use = (cuts.per_mw * asked_mw).clip(0).sum(axis=1).astype(np.float32)
            for history, value in enumerate(self._values_by_history(cuts)):
                is_short = value < could_use
                rows, tight = np.flatnonzero(is_short.any(axis=1)), np.flatnonzero(is_short.any(axis=0))
                mw = serve(value[np.ix_(rows, tight)], cuts.per_mw[tight], self.most_mw(rows, asked_mw)).mw
                is_cut = (mw < asked_mw).any(axis=1)
                states.append(history * self.histories.hours + rows[is_cut])
                served.append(mw[is_cut])
        return np.concatenate(states), np.vstack(served)

    def _values_by_history(self, cuts: Cuts) -> Iterator[Floats]:
        """A cut's value is that with every unit available, less what the units that are down were worth."""
        supply, hours = self.supply, self.histories.hours
        price = cuts.price[:, supply.unit_bus].T
        varies = (supply.unit_most != supply.unit_most[0]).any(axis=0)
        steady_mw = np.where(varies, 0, supply.unit_most[0])
        worth = price.clip(max=0) * supply.unit_least[:, None] + price.clip(0) * steady_mw[:, None]
        kind = np.float32 if abs(worth).sum(axis=0).max() < _SINGLE_PRECISION_MW else np.float64
        available, lost = (
            ((mw / _GRAIN_MW).round() * _GRAIN_MW).astype(kind)
            for mw in (values(supply, cuts, supply.all_available()), -worth)
        )
        edges = np.searchsorted(self.shedding_states, np.arange(self.histories.count + 1) * hours)
        for history in range(self.histories.count):
            down, lengths = self.histories.spells(history)
            value = np.repeat(np.dot(down.astype(kind), lost), lengths, axis=0)
            value += available
            if varies.any():
                lost_mw = np.repeat(down[:, varies], lengths, axis=0) * supply.unit_most[:, varies]
                value -= lost_mw @ price[varies].clip(0)
            own = slice(edges[history], edges[history + 1])
            value[self.shedding_states[own] - history * hours] += np.outer(self.shed_mw[own], cuts.shed_price)
            yield value

    def as_room(self, mw: Floats) -> Floats:
        """The room that an estimate stands for, to a hundredth of a MW."""
        room = np.minimum(mw, self.supply.most_mw).clip(0).round(2)
        room[room >= UNLIMITED_MW - 1] = np.inf
        return np.asarray(room)

    def outlooks(self, rooms: Sequence[Room], estimate: Estimate | None = None) -> Iterator[Outlook]:
        """One stored room in every state, or those of a queue."""
        assert rooms[0].sample is not None
        cuts = rooms[0].sample.cuts
        asked_mw = np.array([room.project.mw for room in rooms if room.project]) if rooms[0].project else None
        estimate = estimate or self.estimate(cuts, asked_mw)

        def cause_of(chosen: Ints, load: int) -> Ints:
            if not cuts:
                return np.zeros(len(chosen), dtype=np.int64)
            states = self.states(chosen)
            return serve(values(self.supply, cuts, states), cuts.per_mw, self.most_mw(states.rows, asked_mw)).cut[
                :, load
            ]

        for load, room in enumerate(rooms):
            mw = self.as_room(estimate.of(load))
            if room.project:
                mw[estimate.of(load) >= room.project.mw] = room.project.mw
            yield Outlook(room, Span.of(self.supply.case), mw, partial(cause_of, load=load))


def _least_by_row(value: Floats) -> Floats:
    """NumPy is slow along short rows."""
    return np.asarray(value.min(axis=1) if value.shape[1] > 40 else value.T.copy().min(axis=0))
