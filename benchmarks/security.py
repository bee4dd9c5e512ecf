"""N-1 security, batteries and headroom: whole commands, and the same work beside PyPSA and Egret."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from concur_store.domain.basics.arrays import Floats
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.case import Case
from concur_store.domain.study.scenario import Scenario
from concur_store.formats import pypsa as pypsa_format
from concur_store.formats.reading.context import Reading
from concur_store.models.problems.headroom.exact import Location
from concur_store.models.problems.headroom.hourly import Hosting
from concur_store.models.problems.headroom.supply import Supply
from concur_store.models.solvers.run import Run

from .commitment import day_cost
from .harness import DATA, Row, agree, peak_memory, timed
from .nodal import FLEETS, beside_egret, command, rts, rts_store, texas, texas_store
from .solving import cold_dispatch

JULY_15: dict[str, Any] = {"first_day": date(2020, 7, 15), "last_day": date(2020, 7, 15), "contingencies": "all"}


def _normal_ratings(case: Case) -> Case:
    lines = tuple(replace(line, emergency_limit_mw=None) for line in case.grid.lines)
    return replace(case, grid=replace(case.grid, lines=lines))


def secure_year() -> Iterator[Row]:
    with rts_store("B", contingencies="all"):
        yield command("RTS-GMLC, N-1 `dispatch` of the year", 25, "dispatch", "year")
    case = texas(
        first_day=date(2016, 8, 11), last_day=date(2016, 8, 11), hour=21, contingencies="all", units_may_idle=True
    )
    with peak_memory() as peak:
        seconds, _ = timed(partial(cold_dispatch, case.studied()))
    measured = f"{seconds:.1f} s; {peak.gb:.2f} GB"
    yield Row(
        "Texas, a peak hour under every line outage, in process", measured, "5 s, 2 GB", seconds <= 5 and peak.gb < 2
    )


def secure_pypsa() -> Iterator[Row]:
    from .peers import file_in_pypsa, secure_in_pypsa

    case = _normal_ratings(rts("B", **JULY_15))
    (ours, cost), (theirs, their_cost) = timed(partial(cold_dispatch, case), 5), timed(partial(secure_in_pypsa, case))
    agree(cost, their_cost, 1e-6)
    measured = f"{ours:.3f} s; PyPSA {theirs:.1f} s: {theirs / ours:.0f}×"
    yield Row("RTS-GMLC, N-1 dispatch of 24 hours", measured, "100× PyPSA", theirs / ours >= 100)

    path = DATA / "pypsa" / "scigrid-de" / "scigrid-de.nc"
    data: list[Any] = [each.content for each in pypsa_format.read(path, Reading()).data_sets]
    case = build_case(Scenario("grid", "series"), data[0], data[1], None)
    (ours, cost), (theirs, their_cost) = timed(partial(day_cost, case, 1e-4)), timed(file_in_pypsa(path))
    agree(cost, their_cost, 1e-6)
    measured = f"{ours:.1f} s; PyPSA {theirs:.1f} s: {theirs / ours:.1f}×"
    yield Row("SciGRID's day, with storage", measured, "2× PyPSA", theirs / ours >= 2)


def secure_egret() -> Iterator[Row]:
    ours, theirs, finished = beside_egret(rts(None, **JULY_15), 1e-3, 90, ("lazy PTDF",))
    measured = f"{ours:.0f} s; Egret " + (f"{theirs:.0f} s" if finished else f"had not finished in {theirs:.0f} s")
    yield Row("RTS-GMLC, N-1 commitment of a day, gap 0.1%", measured, "Ahead of Egret's lazy form", ours < theirs)


def headroom() -> Iterator[Row]:
    with rts_store() as store:
        store.scenarios.create("secure", grid="rts", series="rts", contingencies="all")
        yield command("RTS-GMLC, N-1 `headroom` of all 73 buses for the year", 89, "headroom", "secure")


def texas_headroom() -> Iterator[Row]:
    with texas_store() as store:
        store.scenarios.create("year", grid="texas", series="texas")
        buses = FLEETS["T"] + ",1001,2011,3001,4002,5015,6001,7002,8001"
        yield command("Texas, `headroom` of 20 buses for the year", 600, "headroom", "year", "--buses", buses, "--yes")


def _room(case: Case, bus: str) -> Floats:
    hosting = Hosting(Supply(case, case.grid, False, Run()), False, Run())
    return hosting.rooms(Location((case.grid.bus_index[bus],)), np.zeros((len(case), 0)), Run())[0].mw


def headroom_pypsa() -> Iterator[Row]:
    """PyPSA is looped over one hour at a time. Our time is that of the whole year, divided by its hours."""
    from .peers import room_in_pypsa

    case = _normal_ratings(rts(None, contingencies="all", units_may_idle=True))
    ours, room = timed(partial(_room, case, "118"))
    hours = [hour for hour in range(100, len(case), 1700) if room[hour] > 0]
    theirs, sample = timed(lambda: [room_in_pypsa(case.take([hour]), "118")[0] for hour in hours])
    for hour, mw in zip(hours, sample, strict=True):
        agree(room[hour], mw, 1e-5)
    ours = ours / len(case)
    theirs = theirs / len(hours)
    measured = f"{1000 * ours:.2f} ms; PyPSA {theirs:.1f} s, over {len(hours)} hours: {theirs / ours:,.0f}×"
    yield Row("RTS-GMLC, N-1 room of one bus, for each hour", measured, "100× a PyPSA loop", theirs / ours >= 100)
