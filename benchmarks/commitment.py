"""Unit commitment, in process and on one thread."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from concur_store.domain.data.grid import Grid
from concur_store.domain.data.series import Series
from concur_store.domain.study import initial_state
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.case import Case
from concur_store.domain.study.scenario import Scenario
from concur_store.formats import pglib_uc as pglib_format
from concur_store.formats.reading.context import Reading
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.solvers.run import Run

from .harness import DATA, Row, agree, nyiso, peak_memory, timed
from .solving import with_linear_costs

DAYS = [date(2018, 1, 15) + timedelta(days=53 * n) for n in range(10)]


def days() -> Iterator[Row]:
    for level, target in (("basic", 0.5), ("full", 10)):
        with peak_memory() as peak:
            seconds = [
                timed(partial(solve_day, nyiso(first_day=day, last_day=day), Run(), level == "full", coordinated=both))[
                    0
                ]
                for day in DAYS
                for both in (False, True)
            ]
        measured = f"Median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s; {peak.gb:.2f} GB"
        work = f"A NYISO day, `{level}`: `uc` and `day-ahead` on 10 days"
        yield Row(work, measured, f"{target:g} s, 1 GB", max(seconds) <= target and peak.gb < 1)


def with_initial_state(case: Case) -> Case:
    """The peers need one. It is the first hour of a rough schedule for the same day, held for a long time."""
    return replace(case, grid=initial_state.after(case.grid, solve_day(case, Run(gap=0.05)).solution.take([0])))


def day_cost(case: Case, gap: float) -> float:
    return float(solve_day(case, Run(gap=gap)).solution.cost.sum())


def peers_days() -> Iterator[Row]:
    from .egret_peer import NETWORK_FORMS, day_in_egret
    from .peers import in_pypsa

    solvers: list[Callable[[Case, float], float]] = [day_cost, in_pypsa]
    solvers += [partial(day_in_egret, form=form) for form in NETWORK_FORMS]
    times = []
    for day in DAYS:
        case = with_initial_state(with_linear_costs(nyiso(first_day=day, last_day=day)))
        runs = [timed(partial(solve, case, 1e-4)) for solve in solvers]
        print(case.times[0], runs, flush=True)
        for _, theirs in runs[1:]:
            agree(runs[0][1], theirs, 1e-4)
        times.append([seconds for seconds, _ in runs])
    ours, pypsa, lazy, angles = map(statistics.geometric_mean, zip(*times, strict=True))
    ratio = statistics.geometric_mean(min(peers) / own for own, *peers in times)
    measured = f"{ours:.2f} s; PyPSA {pypsa:.1f} s, Egret {lazy:.1f} s lazy and {angles:.1f} s on angles: "
    measured += f"{ratio:.1f}× each day's fastest"
    yield Row("`full` commitment, linear costs, geometric mean of 10 days", measured, "2× the fastest", ratio >= 2)


def _pglib_cost(path: Path) -> float:
    grid, series = (data.content for data in pglib_format.read(path, Reading()).data_sets)
    assert isinstance(grid, Grid)
    assert isinstance(series, Series)
    return day_cost(build_case(Scenario("grid", "series"), grid, series, None), 0.01)


def pglib_uc() -> Iterator[Row]:
    from .egret_peer import pglib_in_egret

    for path in sorted((DATA / "pglib-uc" / "rts_gmlc").glob("*.json")):
        (ours, cost), (theirs, their_cost) = (
            timed(partial(_pglib_cost, path)),
            timed(partial(pglib_in_egret, path, 0.01)),
        )
        agree(cost, their_cost, 0.01)
        measured = f"{ours:.1f} s; Egret {theirs:.1f} s: {theirs / ours:.1f}×"
        yield Row(f"PGLib-UC `rts_gmlc/{path.stem}`, gap 1%", measured, "No slower", ours <= theirs)
