"""A location's room in every hour of every history, and the loads that it can take under some terms."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...basics.arguments import Argument
from ...basics.arrays import Floats, Ints
from ...basics.errors import InputError
from .room import Curtailment, Headroom, Room
from .terms import FIRM_DAYS, LONG_EVENTS, Span, Terms

NOISE_MW = 1e-5
_Z_95 = 1.96
_MOST_TRACED = 20_000  # states whose causes are looked up


class Bound(NamedTuple):
    """The largest load under one term, its interval, and the states that set it, with the weight of each."""

    mw: float
    low_mw: float
    high_mw: float
    states: Ints
    weight: float


@dataclass(frozen=True)
class Outlook:
    """Without random outages there is one history. A state is an hour of a history, by its place in `mw.flat`.

    Attributes:
        mw: The room, (histories, records).
        cause_of: For some states, their places in the `line` and `outage` of the room or of its sample.
    """

    room: Room
    span: Span
    mw: Floats
    cause_of: Callable[[Ints], Ints]

    @classmethod
    def certain(cls, room: Room, span: Span) -> "Outlook":
        """That of a room's own hours."""
        return cls(room, span, room.mw[None, :], lambda states: states)

    @property
    def is_random(self) -> bool:
        return len(self.mw) > 1

    @property
    def years(self) -> float:
        """How long all the histories last together."""
        return len(self.mw) * self.span.years

    def allowed(self, times_a_year: float, what: str) -> float:
        """How often something may happen in all the histories. Refuses a rate that is too low for them to show."""
        if self.is_random:
            require_histories(self.span, len(self.mw), times_a_year, what)
        return times_a_year * self.years + 1e-9

    def headroom(self, terms: Terms) -> Headroom:
        """The largest flat load that keeps the terms. For a project it is at most what that asks for."""
        bounds = list(self._bounds(terms))
        most = self.room.project.mw if self.room.project else math.inf
        cut = self.curtailment(min(most, *(bound.mw for bound in bounds)))
        if not self.is_random:
            return Headroom(cut)
        return Headroom(cut, min(most, *(b.low_mw for b in bounds)), min(most, *(b.high_mw for b in bounds)))

    def tightest(self, terms: Terms) -> Bound:
        """The bound of the term that allows least."""
        return min(self._bounds(terms), key=lambda bound: bound.mw)

    def _bounds(self, terms: Terms) -> Iterator[Bound]:
        if terms.curtailment == 0:
            yield self._by_count(self._daily, self.allowed(FIRM_DAYS, "day") if self.is_random else 0)
        elif terms.curtailment is not None:
            yield self._by_energy(terms.curtailment)
        if terms.max_days is not None:
            yield self._by_count(self._daily, self.allowed(terms.max_days, "day"))
        if (terms.max_hours, terms.max_event) != (None, None) and not self.span.has_every_hour:
            raise InputError(f"Terms in hours need every hour, and this scenario has one {Argument('hour')} a day.")
        if terms.max_hours is not None:
            yield self._by_count(self.mw, self.allowed(terms.max_hours, "hour"))
        if terms.max_event is not None:
            yield self._by_event(terms.max_event)

    @cached_property
    def _daily(self) -> Floats:
        return np.minimum.reduceat(self.mw, self.span.first_of_day, axis=1)

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        """Every state's room in rising order, and the running sum of that."""
        rising = np.sort(self.mw, axis=None)
        return rising, rising.cumsum()

    def at_share(self, share: float) -> float:
        """The largest flat load L with Σ max(L − room, 0) ≤ share·L·states."""
        rising, sums = self._sorted
        spare = share * len(rising)

        def if_cut_in(count: int) -> float:
            return float(sums[count - 1] / (count - spare))

        counts = range(int(spare) + 1, len(rising))
        return if_cut_in(counts.start + bisect_left(counts, True, key=lambda n: bool(rising[n] >= if_cut_in(n))))

    def _by_energy(self, share: float) -> Bound:
        mw = self.at_share(share)
        if not 0 < mw < math.inf:
            return Bound(mw, mw, mw, np.flatnonzero(self.mw <= 0), 0.0)
        states = np.flatnonzero(self.mw < mw)
        lost = self.lost_by_history(mw) / (mw * self.mw.shape[1])
        doubt = _Z_95 * self._deviation(lost) / math.sqrt(len(lost))
        low, high = self.at_share(max(share - doubt, 0)), self.at_share(min(share + doubt, (1 + share) / 2))
        return Bound(mw, low, high, states, 1 / (len(states) - share * self.mw.size))

    def _by_count(self, rooms: Floats, allowed: float) -> Bound:
        """The largest load that is above at most so many of the `rooms`, which have a row for each history."""
        rising = self._sorted[0] if rooms is self.mw else np.sort(rooms, axis=None)

        def largest(count: float) -> float:
            return float(rising[max(int(count), 0)]) if count < len(rising) else math.inf

        return self._counted(largest, allowed, lambda mw: (rooms < mw).sum(axis=1))

    def _by_event(self, hours: int) -> Bound:
        """An event that is too long begins wherever the next hours + 1 are all cut, and the hour before is not."""
        from scipy.ndimage import maximum_filter1d

        allowed = self.allowed(LONG_EVENTS, "long event") if self.is_random else 0
        starts = max(self.mw.shape[1] - hours, 0)
        width = min(hours + 1, self.mw.shape[1])
        highest = maximum_filter1d(self.mw, width, axis=1, origin=-(width // 2))[:, :starts]
        before = np.column_stack([np.full(len(self.mw), np.inf), self.mw])[:, :starts]
        begins = highest < before
        opens, closes = np.sort(highest[begins]), np.sort(before[begins])
        events = np.arange(1, len(opens) + 1) - np.searchsorted(closes, opens, side="right")
        most_so_far = np.maximum.accumulate(events)

        def largest(count: float) -> float:
            first = np.searchsorted(most_so_far, max(count, 0), side="right")
            return float(opens[first]) if first < len(opens) else math.inf

        return self._counted(largest, allowed, lambda mw: ((highest < mw) & (mw <= before)).sum(axis=1))

    def _counted(self, largest: Callable[[float], float], allowed: float, counts: Callable[[float], Ints]) -> Bound:
        """The interval is that of the loads whose count over all histories is within sampling error of `allowed`."""
        mw = low = high = largest(allowed)
        if self.is_random:
            doubt = _Z_95 * max(self._deviation(counts(mw)) * math.sqrt(len(self.mw)), math.sqrt(allowed))
            low, high = largest(allowed - doubt), largest(allowed + doubt + 1)
        states = np.flatnonzero((self.mw >= low - NOISE_MW) & (self.mw <= high + NOISE_MW) & np.isfinite(self.mw))
        return Bound(mw, low, high, states, 1 / max(len(states), 1))

    def _deviation(self, by_history: Floats | Ints) -> float:
        return float(by_history.std(ddof=1)) if self.is_random else 0.0

    def cut_states(self, load_mw: float) -> tuple[Ints, Floats]:
        """The states in which a flat load is cut, and by how much."""
        states = np.flatnonzero(self.mw < load_mw - NOISE_MW)
        return states, load_mw - self.mw.flat[states]

    def lost_by_history(self, load_mw: float) -> Floats:
        """The MWh that a flat load loses in each history."""
        states, short = self.cut_states(load_mw)
        return np.bincount(states // self.mw.shape[1], short, len(self.mw)).astype(float)

    def event_lengths(self, states: Ints) -> Ints:
        history, row = np.divmod(states, self.mw.shape[1])
        begins = (np.diff(self.span.records[row], prepend=-2) != 1) | (np.diff(history, prepend=-1) != 0)
        return np.bincount(begins.cumsum())[1:]

    def curtailment(self, load_mw: float) -> Curtailment:
        states, short = self.cut_states(load_mw)
        lengths = self.event_lengths(states)
        history, row = np.divmod(states, self.mw.shape[1])
        days = np.count_nonzero(np.diff(history * self.mw.shape[1] + self.span.day[row], prepend=-1))
        mwh = float(short.sum())
        (line, outage), _ = self.causes(load_mw)[0]
        return Curtailment(
            load_mw,
            mwh / (load_mw * self.mw.size) if 0 < load_mw < math.inf else len(states) / self.mw.size,
            mwh=self._reported(mwh),
            days=self._reported(int(days)),
            hours=self._reported(len(states)),
            events=self._reported(len(lengths)),
            longest_event_hours=int(lengths.max(initial=0)),
            deepest_cut_mw=float(short.max(initial=0)),
            line=line,
            outage=outage,
        )

    def _reported(self, total: float) -> float:
        return total / self.years if self.is_random else total

    def limits_at(self, states: Ints) -> Ints:
        """The (line, outage) that limits each of some states."""
        named = self.room.sample if self.is_random and self.room.sample else self.room
        return np.column_stack([named.line, named.outage])[self.cause_of(states)]

    def causes(self, load_mw: float) -> list[tuple[tuple[int, int], float]]:
        """The limits that cut a load, each with its share of the energy that is lost, the largest first.

        If nothing cuts it, the limit that comes nearest to.
        """
        states, short = self.cut_states(load_mw)
        if not len(states):
            states, short = np.array([self.mw.argmin()]), np.ones(1)
        step = self._step(states)
        limits, which = np.unique(self.limits_at(states[::step]), axis=0, return_inverse=True)
        lost = np.bincount(which.ravel(), short[::step].clip(NOISE_MW, 1e300))
        return [(tuple(limits[i].tolist()), float(lost[i] / lost.sum())) for i in np.argsort(-lost, kind="stable")]

    def _step(self, states: Ints) -> int:
        """Of very many random states, every so many is looked at."""
        return max(-(-len(states) // _MOST_TRACED), 1) if self.is_random else 1

    def upgrades(self, states: Ints, weight: float) -> list[tuple[int, float]]:
        """What a MW of each rating adds to the room of some states, summed with a weight. The largest come first."""
        duals = self.room.sample.duals if self.is_random and self.room.sample else self.room.duals
        if duals is None:
            raise InputError(
                f"This job is from a release that kept no duals. Submit it again for {Argument('upgrades', True)}."
            )
        if not len(states) or not len(duals.of):
            return []
        traced = states[:: self._step(states)]
        times = np.bincount(duals.pattern[self.cause_of(traced)], minlength=duals.of.max() + 1)
        worth = np.bincount(duals.line, times[duals.of] * duals.mw_per_mw) * weight * len(states) / len(traced)
        return [(line, float(worth[line])) for line in np.argsort(-worth, kind="stable").tolist() if worth[line] > 1e-6]


def require_histories(span: Span, histories: int, times_a_year: float, what: str) -> None:
    """Refuse a term that so few random histories cannot measure."""
    needed = span.histories_for(times_a_year)
    if needed == math.inf:
        raise InputError(
            f"Random outages can cut any load, so no number of years shows that it is cut in no {what}. "
            f"Firm means {FIRM_DAYS:g} day a year."
        )
    if histories < needed:
        raise InputError(
            f"Too few years: {histories:,} histories of {len(span.records):,} hours cannot measure {times_a_year:g} "
            f"{what} a year. Submit the job with {Argument('years', int(needed))} at least, and better ten times that."
        )
