"""Dispatch and training, in process. Times include building the model, and exclude imports and reading files."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from concur_store.domain.basics.arrays import Floats
from concur_store.domain.basics.errors import SolveError
from concur_store.domain.data.grid import Grid
from concur_store.domain.data.series import Series
from concur_store.domain.policy.features import feature_names, gather, random_split
from concur_store.domain.study.assembly import build_case
from concur_store.domain.study.case import Case
from concur_store.domain.study.scenario import Scenario
from concur_store.formats import matpower
from concur_store.formats.plain.export import as_parquet
from concur_store.formats.reading.context import Reading
from concur_store.models.grid import network, units
from concur_store.models.policies import kkt_training
from concur_store.models.policies.cost_aware import train as cost_aware
from concur_store.models.problems.dispatch import uncoordinated
from concur_store.models.solvers.run import Run

from .harness import DATA, Row, agree, nyiso, peak_memory, scratch_store, timed

LARGE = DATA / "pglib-opf" / "pglib_opf_case2000_goc.m"


def with_linear_costs(case: Case) -> Case:
    units = tuple(replace(unit, quadratic_usd_per_mw2h=0.0) for unit in case.grid.units)
    return replace(case, grid=replace(case.grid, units=units))


def cold_dispatch(case: Case) -> float:
    network.network.cache_clear()
    units.supply.cache_clear()
    solution = uncoordinated(case, Run())
    return float((solution.cost - solution.no_load_cost).sum())


def _against_pypsa(case: Case) -> tuple[float, float]:
    from .peers import in_pypsa

    ours, cost = timed(partial(cold_dispatch, case), 5)
    theirs, their_cost = timed(partial(in_pypsa, case), 3)
    agree(cost, their_cost, 1e-6)
    return ours, theirs


def dispatch() -> Iterator[Row]:
    case = nyiso(hour=17).studied()
    ours, theirs = _against_pypsa(with_linear_costs(case))
    measured = f"{ours:.3f} s; PyPSA {theirs:.2f} s: {theirs / ours:.1f}×"
    yield Row("Dispatch of the 546 peak hours, linear costs", measured, "10× PyPSA", theirs / ours >= 10)
    curved, _ = timed(partial(cold_dispatch, case), 5)
    measured = f"{curved:.3f} s: {curved / ours:.2f}× our linear time"
    yield Row("The same with quadratic costs", measured, "At most 2×", curved <= 2 * ours)


def _large_grid(dc_model: str) -> Grid:
    grid = matpower.read(LARGE, dc_model, Reading()).data_sets[0].content
    assert isinstance(grid, Grid)
    return grid


def large_dispatch() -> Iterator[Row]:
    case = build_case(Scenario("grid", shed_cost=np.inf), _large_grid("powermodels"), None, None)
    ours, theirs = _against_pypsa(with_linear_costs(case))
    measured = f"{ours:.3f} s; PyPSA {theirs:.2f} s: {theirs / ours:.1f}×"
    yield Row("Dispatch of `case2000_goc`, linear costs", measured, "3× PyPSA", theirs / ours >= 3)


def _sample(case: Case, size: int, groups: list[str] | None = None) -> tuple[Case, Floats]:
    chosen = case.at(random_split(case, size, 0))
    before = uncoordinated(chosen, Run())
    names = feature_names(chosen, [], groups)
    columns = gather(chosen, {"price": before.price, "flow": before.flow}, [])
    return chosen, np.column_stack([columns[name] for name in names])


def training() -> Iterator[Row]:
    seconds, _ = timed(partial(cost_aware, *_sample(nyiso(hour=17).studied(), 250), 10, Run()), 3)
    yield Row("Training on 250 peak hours, 45 features", f"{seconds:.2f} s", "About 1 s", seconds <= 1)
    with peak_memory() as peak:
        few, many = (timed(partial(cost_aware, *_sample(nyiso(), size), 10, Run()), 3)[0] for size in (250, 2500))
    measured = f"{many:.1f} s, {many / few:.1f}× the {few:.2f} s for 250; {peak.gb:.2f} GB"
    yield Row(
        "Training on 2,500 hours of any time of day", measured, "At most 15×, 2 GB", many <= 15 * few and peak.gb < 2
    )


def kkt() -> Iterator[Row]:
    """The size grows until SCIP has not finished in a minute."""
    case = nyiso(hour=17).studied()
    finished = None
    for size in range(2, 251):
        chosen, features = _sample(case, size, ["load"])
        try:
            theirs, found = timed(partial(kkt_training.train, chosen, features, 10, Run("scip", 60, gap=1e-5)))
        except SolveError:
            break
        if not found.optimal:
            break
        ours, (_, cost, _) = timed(partial(cost_aware, chosen, features, 10, Run()), 5)
        agree(cost, found.bound / size, 2e-5)
        finished = size, ours, theirs
    assert finished is not None
    largest, ours, theirs = finished
    measured = f"{ours:.3f} s; `kkt` {theirs:.1f} s: {theirs / ours:,.0f}×. `kkt` had not finished {size} in 60 s"
    yield Row(f"Training on {largest} records, 11 features", measured, "100× `kkt` on SCIP", theirs / ours >= 100)


def varied_loads(grid: Grid, hours: int) -> Series:
    """Each bus's own load times a common level (70% to 95%), one of eight areas' (±5%), and its own noise (±2%)."""
    rng = np.random.default_rng(0)
    loaded = [bus for bus in grid.buses if bus.load_mw > 0]
    areas = rng.uniform(0.95, 1.05, (hours, 8))[:, np.arange(len(loaded)) * 8 // len(loaded)]
    factors = rng.uniform(0.7, 0.95, (hours, 1)) * areas * rng.uniform(0.98, 1.02, (hours, len(loaded)))
    columns = {("load", bus.name): bus.load_mw * factor for bus, factor in zip(loaded, factors.T, strict=True)}
    return Series.of("UTC", datetime(2025, 1, 1, tzinfo=UTC), columns)


def large_sites(grid: Grid) -> list[str]:
    """The most loaded bus in each twentieth of the grid."""
    return [max(grid.buses[i : i + 100], key=lambda bus: bus.load_mw).name for i in range(0, 2000, 100)]


def large_training() -> Iterator[Row]:
    """As a job, with the dispatch that it needs, the check, and storing the results."""
    grid = _large_grid("matpower")
    with scratch_store() as (store, folder), peak_memory() as peak:
        (folder / "loads.parquet").write_bytes(as_parquet(varied_loads(grid, 250)))
        store.data.import_matpower(LARGE, "large")
        store.data.import_series(folder / "loads.parquet", "large")
        store.data.place_fleet("large", large_sites(grid), "large")
        store.scenarios.create("large", grid="large", series="large", fleet="large", penetration=0.05)
        seconds, _ = timed(
            lambda: store.jobs.submit("train", "large", name="p", features="load", train_size=250, wait=True)
        )
        policy = store.policies.show("p")
    measured = (
        f"{seconds:.0f} s, {peak.gb:.1f} GB; it uses {len(policy['features_used'])} of {policy['features']:,} loads"
    )
    yield Row(
        "Training on `case2000_goc`: 20 sites, 250 records", measured, "5 minutes, 4 GB", seconds < 300 and peak.gb < 4
    )
