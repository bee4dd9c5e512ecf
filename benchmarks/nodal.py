"""RTS-GMLC and the 2,000-bus Texas grid: whole commands, and the same work beside PyPSA and Egret."""

import multiprocessing
import statistics
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial
from typing import Any

from concur_store import Store
from concur_store.domain.data.siting import place_fleet
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.case import Case
from concur_store.domain.study.scenario import Scenario
from concur_store.formats import matpower, rts_gmlc
from concur_store.formats.reading.context import Reading

from . import console
from .commitment import day_cost, with_initial_state
from .harness import DATA, Row, agree, concur, peak_memory, scratch_store, timed
from .solving import cold_dispatch

FLEETS = {
    "A": "101,113,118,204,215,303,313,322",
    "B": "115,118,122,216,223,303,309,317",
    "T": "1064,2065,3051,4071,5449,5385,6199,6035,7229,7049,8140,8095",
}
TEXAS, TEXAS_LOADS = (DATA / "texas" / f"{name}_ACTIVSg2000.m" for name in ("case", "scenarios"))
FIVE_DAYS = [date(2020, 1, 15) + timedelta(days=73 * n) for n in range(5)]


@cache
def _rts_data() -> list[Any]:
    return [data.content for data in rts_gmlc.read(DATA / "rts-gmlc", Reading()).data_sets]


def rts(fleet: str | None, **settings: Any) -> Case:
    grid, series = _rts_data()
    sites = place_fleet(grid, FLEETS[fleet].split(",")) if fleet else None
    return build_case(
        Scenario("grid", "series", fleet, penetration=0.1 if fleet else None, **settings), grid, series, sites
    )


def texas(**settings: Any) -> Case:
    data: list[Any] = [
        d.content for d in matpower.read(TEXAS, "matpower", Reading(), TEXAS_LOADS, date(2016, 1, 1)).data_sets
    ]
    return build_case(Scenario("grid", "series", **settings), data[0], data[1], None)


@contextmanager
def rts_store(fleet: str = "A", **settings: Any) -> Iterator[Store]:
    """A store with the scenarios `year` and `half`, January to June."""
    with scratch_store() as (store, _):
        concur("import", "rts-gmlc", DATA / "rts-gmlc", "--name", "rts")
        store.data.place_fleet("rts", FLEETS[fleet].split(","), "rts")
        given: dict[str, Any] = {"grid": "rts", "series": "rts", "fleet": "rts", "penetration": 0.1, "latency_loss": 1}
        store.scenarios.create("year", **given, **settings)
        store.scenarios.create("half", last_day="2020-06-30", **given, **settings)
        yield store


@contextmanager
def texas_store() -> Iterator[Store]:
    with scratch_store() as (store, _):
        concur("import", "matpower", TEXAS, "--loads", TEXAS_LOADS, "--start", "2016-01-01", "--name", "texas")
        yield store


def command(work: str, target: float, *arguments: object) -> Row:
    """Time `concur submit ... --wait`, with the start of its temporary worker."""
    with peak_memory() as peak:
        seconds, _ = timed(partial(concur, "submit", *arguments, "--wait"))
    return Row(work, f"{seconds:.1f} s; {peak.gb:.2f} GB", f"{target:g} s, 2 GB", seconds <= target and peak.gb < 2)


def rts_year() -> Iterator[Row]:
    with rts_store():
        yield command("RTS-GMLC, `dispatch` of the year", 12, "dispatch", "year")
        yield command("RTS-GMLC, `ideal` for the year, fleet A", 20, "ideal", "year")


def rts_training() -> Iterator[Row]:
    """The half-year's dispatch is there already."""
    with rts_store():
        concur("submit", "dispatch", "half", "--wait")
        train = ("train", "half", "--name", "p")
        yield command(
            "RTS-GMLC, `concur` on 250 hours, loads and renewables", 6, *train, "--features", "load,renewable"
        )
        yield command("The same with all 340 features", 6, *train)
        yield command("RTS-GMLC, `constant` on 250 hours", 3, *train, "--method", "constant")
        every_hour = ("--features", "load,renewable", "--train-until", "2020-06-30")
        yield command("RTS-GMLC, `concur` on 4,368 hours, loads and renewables", 180, *train, *every_hour)


def rts_pypsa() -> Iterator[Row]:
    from .peers import nodal_in_pypsa

    case = rts("A", last_day=date(2020, 1, 31))
    (ours, cost), (theirs, their_cost) = timed(partial(cold_dispatch, case), 5), timed(partial(nodal_in_pypsa, case))
    agree(cost, their_cost, 1e-6)
    measured = f"{ours:.2f} s; PyPSA {theirs:.1f} s: {theirs / ours:.0f}×"
    yield Row("RTS-GMLC, dispatch of January", measured, "40× PyPSA", theirs / ours >= 40)


def within(seconds: float, work: Callable[[], float]) -> tuple[float, float | None]:
    """Time a peer in a process of its own. One that does not finish gives the limit, and no cost."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_import_egret)
        try:
            return pool.apply_async(timed, (work,)).get(seconds)
        except multiprocessing.TimeoutError:
            return seconds, None


def _import_egret() -> None:
    from . import egret_peer  # noqa: F401


def beside_egret(
    case: Case, gap: float, limit: float, forms: tuple[str, ...] = ("lazy PTDF", "angles")
) -> tuple[float, float, bool]:
    """Our time, the time of Egret's fastest form, and whether that finished within the `limit`."""
    from .egret_peer import day_in_egret

    case = replace(case, grid=replace(case.grid, batteries=()), batteries=())  # The peer is given none.
    case = with_initial_state(case)
    finished = False
    ours, cost = timed(partial(day_cost, case, gap))
    for form in forms:
        limit, theirs = within(limit, partial(day_in_egret, case, gap, form))
        print(case.times[0], ours, cost, form, limit, theirs, flush=True)
        if theirs is not None:
            agree(cost, theirs, gap)
            finished = True
    return ours, limit, finished


def rts_egret() -> Iterator[Row]:
    runs = [beside_egret(rts(None, first_day=day, last_day=day), 1e-3, 45) for day in FIVE_DAYS]
    ours, theirs = (statistics.geometric_mean(run[side] for run in runs) for side in (0, 1))
    unfinished = sum(not finished for *_, finished in runs)
    measured = f"{ours:.1f} s; Egret's faster form {theirs:.1f} s: {theirs / ours:.1f}×"
    if unfinished:
        measured += f". On {unfinished} of them Egret was stopped at 45 s"
    yield Row("RTS-GMLC commitment, gap 0.1%, geometric mean of 5 days", measured, "2× Egret", theirs / ours >= 2)


def texas_egret() -> Iterator[Row]:
    ours, theirs, finished = beside_egret(texas(first_day=date(2016, 8, 11), last_day=date(2016, 8, 11)), 0.01, 60)
    measured = f"{ours:.0f} s; Egret " + (f"{theirs:.0f} s" if finished else f"had not finished in {theirs:.0f} s")
    yield Row("Texas, a day's commitment in process, gap 1%", measured, "Ahead of Egret", ours < theirs)


def texas_year() -> Iterator[Row]:
    with texas_store() as store:
        store.scenarios.create("day", grid="texas", series="texas", first_day="2016-08-11", last_day="2016-08-11")
        yield command("Texas, `uc` for a day, gap 1%", 60, "uc", "day", "--gap", "1%")
        store.scenarios.create("year", grid="texas", series="texas", units_may_idle=True)
        yield command("Texas, `dispatch` of the year", 240, "dispatch", "year")
        size = store.db.status()["size_mb"] / 1000
        yield Row("The store after both, with the year's loads", f"{size:.2f} GB", "1 GB", size <= 1)
        for what, query in (
            ("one hour's 2,000 prices", "SELECT * FROM prices WHERE job_id = 2 AND starts_at = '2016-08-11 21:00Z'"),
            ("the year's hourly costs", "SELECT starts_at, cost_usd FROM costs WHERE job_id = 2"),
            ("one bus's prices for the year", "SELECT * FROM prices WHERE job_id = 2 AND bus = '7229'"),
        ):
            seconds, _ = timed(partial(store.sql, query))
            yield Row(f"SQL for {what}", f"{seconds:.2f} s", "1 s", seconds < 1)
        yield from console.pages(store, 2)
