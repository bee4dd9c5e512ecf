"""What a day's plan takes over from the days before it."""

from dataclasses import replace

import numpy as np

from ..db import bills, results
from ..db.recent import Recent
from ..domain.basics.arrays import Floats, Ints
from ..domain.study import initial_state
from ..domain.study.case import Case
from ..domain.study.fleet_state import FleetState, longest_delay, still_waiting
from ..domain.study.meters import meters
from .options import Options
from .task import Task

_MONTH_HOURS = 730
_ENOUGH_HOURS = 7 * 24
_best_peaks: Recent[Floats] = Recent(lambda peaks: peaks.nbytes)


def grid_after_earlier_days(task: Task[Options], case: Case) -> Case:
    """The case, with its units and batteries as the job's earlier parts left them."""
    whole = task.loaded.case
    earlier = _earlier(task)
    if not len(earlier) or (whole.is_market and not whole.batteries):
        return case
    remembered = earlier[-initial_state.memory_hours(whole.grid) :]
    past = results.load(task.connection, task.job.id, whole.at(remembered))
    case = replace(case, grid=initial_state.after(whole.grid, past))
    if whole.batteries:
        first = results.load(task.connection, task.job.id, whole.take([0]))
        case = replace(case, batteries=initial_state.batteries_after(whole.batteries, first, past))
    return case


def waiting_work(task: Task[Options]) -> Floats | None:
    """The work with a deadline that the job's earlier parts left waiting, as in `FleetState`."""
    whole = task.loaded.case
    earlier = _earlier(task)
    if not len(earlier) or whole.fleet is None or not whole.fleet.has_deadlines:
        return None
    backlog = results.load(task.connection, task.job.id, whole.at(earlier[-1:])).backlog
    if backlog is None:
        return None
    return still_waiting(whole.at(earlier[-max(longest_delay(whole.fleet), 1) :]), backlog[0])


def free_peaks(task: Task[Options], learns: bool) -> Floats:
    """What each site may draw today at no further demand charge.

    That is its peak of the month so far. If the plan `learns`, it is at least the peak that was best with hindsight in
    the recent past: one as high will probably be worth paying for this month too, and it serves every day once it is.
    """
    whole = task.loaded.case
    assert whole.fleet is not None
    this_month = whole.records[(whole.months == task.case.months[0]) & (whole.records < task.records[0])]
    reached = bills.summed_peaks(task.connection, task.job.id, this_month.tolist(), len(whole.fleet.sites))
    past = _hours_to_learn_from(task, this_month) if learns else this_month[:0]
    if not len(past):
        return reached
    key = f"{whole.scenario.sha256} {past[0]} {past[-1]}"
    return np.maximum(reached, _best_peaks.get(key, lambda: _with_hindsight(task, task.loaded.earlier(past))))


def _earlier(task: Task[Options]) -> Ints:
    records = task.loaded.case.records
    return records[records < task.records[0]]


def _hours_to_learn_from(task: Task[Options], this_month: Ints) -> Ints:
    """The month before, even if it lies before the scenario. Failing that, this month's first 1, 2, 4, 8 or 16 days."""
    series = task.loaded.series
    assert series is not None
    month = task.case.months[0]
    recent = np.arange(max(task.records[0] - 63 * 24, 0), task.records[0])
    last_month = recent[[12 * series.times[hour].year + series.times[hour].month == month for hour in recent]]
    if len(last_month) >= _ENOUGH_HOURS:
        return last_month
    days = len(this_month) // 24
    return this_month[: 24 * 2 ** (days.bit_length() - 1)] if days else this_month[:0]


def _with_hindsight(task: Task[Options], past: Case) -> Floats:
    """The peaks of the best plan for some past hours, which pay their part of a month's demand charges."""
    from ..models.problems.day_ahead import solve_day

    assert past.fleet is not None
    state = FleetState(free_peak_mw=np.zeros(len(past.fleet.sites)), peak_weight=len(past) / _MONTH_HOURS)
    with task.run.auxiliary() as run:
        plan = solve_day(past, run, relax=True, coordinated=True, state=state).solution
    return np.asarray(meters(past, plan).draw_mw.max(axis=0))
