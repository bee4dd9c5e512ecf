"""Where a grid is congested and dear over a whole job, for the report's map and the console's."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from ..db import results
from ..db.recent import Recent
from ..domain.basics.arrays import Floats
from ..domain.basics.hashing import sha256
from ..domain.data.grid import Grid
from ..domain.study.case import Case
from ..domain.study.solution import Solution

_AT_LIMIT_MW = 1e-3


@dataclass(frozen=True)
class Congestion:
    """Totals over some hours, by bus and by line.

    Attributes:
        hours_congested: Those in which the line is at a limit, as it is or after an outage.
        rent: What its flow gains in price between its ends, in $. All lines' add up to the congestion rent.
        most_flow: Its largest flow, either way.
    """

    hours: int
    price_sum: Floats
    peak_price: Floats
    shed_mwh: Floats
    hours_congested: Floats
    rent: Floats
    most_flow: Floats

    @classmethod
    def of(cls, grid: Grid, solution: Solution) -> "Congestion":
        price = solution.price
        sources = [grid.bus_index[line.from_bus] for line in grid.lines]
        sinks = [grid.bus_index[line.to_bus] for line in grid.lines]
        return cls(
            hours=len(solution),
            price_sum=price.sum(axis=0),
            peak_price=price.max(axis=0),
            shed_mwh=solution.shed.sum(axis=0),
            hours_congested=_is_congested(grid, solution).sum(axis=0),
            rent=(solution.flow * (price[:, sinks] - price[:, sources])).sum(axis=0),
            most_flow=abs(solution.flow).max(axis=0),
        )

    def __add__(self, other: "Congestion") -> "Congestion":
        return Congestion(
            hours=self.hours + other.hours,
            price_sum=self.price_sum + other.price_sum,
            peak_price=np.maximum(self.peak_price, other.peak_price),
            shed_mwh=self.shed_mwh + other.shed_mwh,
            hours_congested=self.hours_congested + other.hours_congested,
            rent=self.rent + other.rent,
            most_flow=np.maximum(self.most_flow, other.most_flow),
        )

    def by_bus(self, grid: Grid) -> list[dict[str, Any]]:
        """A row for each bus, the dearest on average first."""
        columns = zip(
            grid.buses,
            (self.price_sum / self.hours).tolist(),
            self.peak_price.tolist(),
            self.shed_mwh.tolist(),
            strict=True,
        )
        rows: list[dict[str, Any]] = [
            {"bus": bus.name, "description": bus.description or None}
            | {"mean_price_usd_per_mwh": mean, "peak_price_usd_per_mwh": peak, "shed_mwh": shed or None}
            for bus, mean, peak, shed in columns
        ]
        return sorted(rows, key=lambda row: -row["mean_price_usd_per_mwh"])

    def by_line(self, grid: Grid) -> list[dict[str, Any]]:
        """A row for each line, by its hours of congestion and then by its rent."""
        columns = zip(
            grid.lines, self.hours_congested.tolist(), self.rent.tolist(), self.most_flow.tolist(), strict=True
        )
        rows: list[dict[str, Any]] = []
        for line, hours, rent, flow in columns:
            limit = line.limit_mw if line.monitored else None
            rows.append(
                {"line": line.name, "from_bus": line.from_bus, "to_bus": line.to_bus}
                | {"hours_congested": round(hours), "rent_usd": rent}
                | {"limit_mw": limit, "peak_loading_share": flow / limit if limit else None}
            )
        return sorted(rows, key=lambda row: (-row["hours_congested"], -row["rent_usd"]))


def _is_congested(grid: Grid, solution: Solution) -> Floats:
    """1 or 0, by hour and line."""
    least, most = np.array([line.bounds_mw for line in grid.lines]).reshape(-1, 2).T
    at_limit = (solution.flow > most - _AT_LIMIT_MW) | (solution.flow < least + _AT_LIMIT_MW)
    for hour, binding in enumerate(solution.binding or ()):
        at_limit[hour, [line for line, *_ in binding if line < len(grid.lines)]] = True
    return np.asarray(at_limit, dtype=float)


_of_jobs: Recent[Congestion] = Recent(lambda totals: 3 * (totals.price_sum.nbytes + totals.rent.nbytes))


def of_job(connection: Connection, job_id: int, case: Case) -> Congestion:
    """The totals of a job that has succeeded. A year of a large grid is read a part at a time, and only once."""
    headers = results.headers(connection, job_id)

    def added_up() -> Congestion:
        first, *rest = (Congestion.of(case.grid, results.read(connection, header, case)) for header in headers)
        return sum(rest, first)

    return _of_jobs.get(sha256([case.scenario.sha256, *(header.sha256 for header in headers)]), added_up)


def of_hour(connection: Connection, job_id: int, case: Case, starts_at: datetime) -> Congestion:
    instants = [time and time.timestamp() for time in case.times]
    hour = case.at([int(case.records[instants.index(starts_at.timestamp())])])
    return Congestion.of(case.grid, results.load(connection, job_id, hour))
