"""Connection studies: random outages and a queue, as whole commands."""

from collections.abc import Iterator

import numpy as np

from concur_store import Store
from concur_store.jobs.headroom_options import HeadroomOptions
from concur_store.models.problems.headroom.exact import Location, RoomProblem
from concur_store.models.problems.headroom.hourly import baseline
from concur_store.models.problems.headroom.supply import Supply
from concur_store.models.solvers.run import Run

from .harness import DATA, Row, concur, peak_memory, timed
from .nodal import command, rts, rts_store, texas_store

_SAMPLED = 2000


def _size_mb(store: Store) -> float:
    return float(store.sql("SELECT pg_database_size(current_database()) / 1e6 AS mb").mb[0])


def _seconds_for_a_state(bus: str) -> float:
    """One warm-started LP, on the flow limits that matter, as a mean over random states."""
    case = rts(None, contingencies="all")
    histories = HeadroomOptions(years=1000).histories(case)
    chosen = np.random.default_rng(0).integers(1000 * len(case), size=_SAMPLED)
    supply = Supply(case, case.grid, False, Run())
    states = baseline(supply, histories.states(chosen), Run()).states
    problem = RoomProblem(supply, Location((case.grid.bus_index[bus],)), Run())
    list(problem.solve(states))
    return timed(lambda: list(problem.solve(states)))[0] / _SAMPLED


def random_outages() -> Iterator[Row]:
    with rts_store() as store:
        store.scenarios.create("secure", grid="rts", series="rts", contingencies="all")
        study = ("submit", "headroom", "secure", "--outages", "random", "--wait")
        with peak_memory(own=False) as peak:
            seconds, _ = timed(lambda: concur(*study, "--buses", "118"))
        measured = f"{seconds:.0f} s; {peak.gb:.2f} GB"
        yield Row("RTS-GMLC, N-1, 1,000 years at bus 118", measured, "30 s, 2 GB", seconds <= 30 and peak.gb < 2)
        ratio = _seconds_for_a_state("118") * 1000 * 8784 / seconds
        yield Row(
            f"The same by an LP for each state, from {_SAMPLED:,} of them",
            f"{ratio:.0f}× as long",
            "100×",
            ratio >= 100,
        )

        before = _size_mb(store)
        with peak_memory(own=False) as peak:
            seconds, _ = timed(lambda: concur(*study))
        grown = _size_mb(store) - before
        measured = f"{seconds:.0f} s; {peak.gb:.2f} GB; the store grows by {grown:.0f} MB"
        yield Row(
            "The same at all 73 buses", measured, "900 s, 2 GB, 200 MB", seconds <= 900 and peak.gb < 2 and grown < 200
        )
        errors = store.sql("SELECT cut_error_mw AS mw FROM headroom WHERE job_id = 2 AND curtailment = 0").mw
        yield Row(
            "Their cuts' error in 99% of states",
            f"{errors.median():.2f} MW at the median bus, {errors.max():.1f} at the worst",
            "",
            None,
        )


def project_queue() -> Iterator[Row]:
    with rts_store() as store:
        store.scenarios.create("secure", grid="rts", series="rts", contingencies="all")
        queue = ("headroom", "secure", "--projects", str(DATA.parent / "reference" / "queue.csv"))
        yield command("RTS-GMLC, N-1, a queue of five projects", 30, *queue)
        seconds, _ = timed(lambda: concur("submit", *queue, "--outages", "random", "--wait"))
        yield Row("The same for 1,000 years", f"{seconds:.0f} s", "", None)


def texas_outages() -> Iterator[Row]:
    with texas_store() as store:
        store.scenarios.create("year", grid="texas", series="texas")
        study = ("--outages", "random", "--years", "100", "--outage-rate", "5%", "--repair-hours", "50")
        yield command(
            "Texas, 100 years at five buses", 600, "headroom", "year", "--buses", "1064,2065,3051,4071,5449", *study
        )
