"""`store.scenarios`: data sets and settings under one name."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, cast

from sqlalchemy import Connection, select

from ..db import catalogue, datasets, locks, scenarios
from ..db import tables as t
from ..db.catalogue import label
from ..db.content import load_checked
from ..db.rows import DataRow, ScenarioRow
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.basics.names import checked_name
from ..domain.data.descriptions import sum_of_loads
from ..domain.data.imported import DataSet, Imported
from ..domain.data.outages import outages
from ..domain.data.profiles import copper_plate
from ..domain.study.scenario import parse_settings
from .arguments import warn
from .context import Section
from .results import ScenarioDetails
from .scenario_remarks import remarks

if TYPE_CHECKING:
    from pandas import DataFrame

_NOT_SETTINGS = ("name", "version", "sha256", "created_at", "created_by")


class Scenarios(Section):
    """Scenarios: a grid, a series, a fleet and settings under one name. Jobs run on them."""

    def create(
        self,
        name: str,
        *,
        grid: str | None = None,
        series: Sequence[str] | str | None = None,
        fleet: str | None = None,
        observed: Sequence[str] | str = (),
        penetration: float | str | None = None,
        latency_loss: float | str = 0.25,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        hour: int | None = None,
        window: tuple[int, int] | str | None = None,
        shed_cost: float | str | None = None,
        units_may_idle: bool = False,
        contingencies: Literal["none", "all", "listed"] = "none",
        carbon_price: float = 0.0,
        timezone: str | None = None,
        limits: str | None = None,
        rating: Mapping[str, float] | Sequence[str] | str = (),
    ) -> ScenarioDetails:
        """Create a scenario, pinned to the present versions of its data.

        Shares are fractions, or text such as "20%".

        Args:
            name: What to call it.
            grid: The grid. Without one, a fleet and prices make a market scenario. Loads are put on a copper plate, on
                which only `headroom` runs.
            series: Hourly loads and renewables, or prices. Several are joined, over the hours that they all have.
                Without any, the grid's own loads are the one record.
            fleet: The data centers.
            observed: Series of published data, to use as a policy's features.
            penetration: Scale the fleet to this share of peak load.
            latency_loss: How far latency may rise, as a share, or "none" for no bound.
            first_day: The first day, on the series' clock.
            last_day: The last day, included.
            hour: Limit one-hour jobs to this hour of each day, 0 to 23.
            window: The hours of day-ahead shifting, both included. By default 16-20, and in a market 0-23.
            shed_cost: In $/MWh, or "forbidden". By default what the grid says, else 10,000.
            units_may_idle: Let one-hour jobs run every unit down to zero.
            contingencies: Stay secure against the loss of any one line, or of one on the grid's list.
            carbon_price: In $/t, added to the units' costs, or to a market's prices.
            timezone: The clock of its days, months and hours. By default, the first series'.
            limits: Orders that limit what the sites draw.
            rating: New limits for lines or interfaces, in MW, as a mapping or as texts such as "A27=600". An emergency
                rating moves by as many MW.

        Returns:
            What `show` returns.
        """
        checked_name(name, "scenario")
        given = parse_settings(
            {"penetration": penetration, "latency_loss": latency_loss, "first_day": first_day, "last_day": last_day}
            | {"hour": hour, "window": window, "shed_cost": shed_cost, "units_may_idle": units_may_idle}
            | {"contingencies": contingencies, "carbon_price": carbon_price, "timezone": timezone, "rating": rating}
        )
        actor = self._database.actor
        with self._database.begin() as connection:
            pinned = scenarios.pin(connection, grid or None, _listed(series), fleet, _listed(observed), limits)
            if not grid:
                pinned = scenarios.with_market(connection, pinned, actor)
            if not scenarios.in_role(pinned, "grid"):
                pinned = [("grid", _copper_plate(connection, pinned, actor)), *pinned]
            scenario = scenarios.define_new(connection, pinned, given)
            loaded = scenarios.check(connection, pinned, scenario)
            row, new = scenarios.create(connection, name, pinned, scenario, actor)
            twin = connection.execute(
                select(t.scenario).where(t.scenario.c.sha256 == row.sha256).order_by("id")
            ).first()
            described = _describe(connection, row)
        if new and twin and twin.name != name:
            warn(f"This is the same as {label(twin)}. They share jobs, which SQL lists under the name first used.")
        for remark in remarks(loaded):
            warn(remark)
        return described

    def list(self) -> "DataFrame":
        """List every version of every scenario.

        Returns:
            A row for each, with its data sets and main settings.
        """
        return self._context.query("""
            SELECT scenario AS name, version, grid || '@' || grid_version AS grid,
                   series || '@' || series_version AS series, fleet || '@' || fleet_version AS fleet,
                   penetration, latency_loss, first_day, last_day, hour, synthetic
            FROM concur.scenarios ORDER BY scenario, version
        """)

    def show(self, name: str) -> ScenarioDetails:
        """Describe a scenario.

        Args:
            name: The scenario, as `name` or `name@version`.

        Returns:
            Its settings, its data sets, and how many hours and outages it covers.
        """
        with self._database.snapshot() as connection:
            return _describe(connection, catalogue.scenario(connection, name))

    def diff(self, first: str, second: str) -> "DataFrame":
        """Say how two scenarios differ. Data sets are compared by content.

        Args:
            first: One scenario.
            second: The other.

        Returns:
            A row for each setting, or part of a data set, that differs.
        """
        from ..domain.data.differences import differences

        with self._database.snapshot() as connection:
            rows = [catalogue.scenario(connection, name) for name in (first, second)]
            left, right = (dict(_describe(connection, row)) for row in rows)
            pinned = [catalogue.scenario_data(connection, row) for row in rows]
            changes: list[tuple[str, Any, Any]] = []
            for side in (left, right):
                more = side.pop("more_series")
                if more:
                    side["series"] = ", ".join([str(side["series"]), *cast(list[str], more)])
            for setting in (name for name in left if name not in _NOT_SETTINGS):
                a, b = ([data for role, data in side if role == setting] for side in pinned)
                if [x.sha256 for x in a] != [x.sha256 for x in b] if a or b else left[setting] != right[setting]:
                    changes.append((setting, left[setting], right[setting]))
                    if len(a) == len(b) == 1:
                        contents = (load_checked(connection, data) for data in (*a, *b))
                        changes += [(f"{setting}: {what}", x, y) for what, x, y in differences(*contents)]
        return self._context.table(("setting", "first", "second"), changes)

    def delete(self, name: str) -> str:
        """Delete one version of a scenario that has no jobs.

        Args:
            name: The scenario, as `name` or `name@version`.

        Returns:
            Its `name@version`.
        """
        from ..provenance import deletion

        with self._database.begin() as connection:
            deletion.begin(connection)
            row = catalogue.scenario(connection, name)
            deletion.scenario(connection, row)
        return label(row)


def _listed(names: Sequence[str] | str | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _copper_plate(connection: Connection, pinned: scenarios.Pinned, actor: str) -> DataRow:
    loads = scenarios.joined_series(connection, pinned)
    if loads is None:
        raise InputError(
            f"A scenario needs a {Argument('grid')}, or a {Argument('series')} with loads to make one from. For a "
            f"market scenario, give a {Argument('fleet')} and a {Argument('series')} of prices."
        )
    row = scenarios.in_role(pinned, "series")[0]
    made = DataSet(copper_plate(loads), (), f"A copper plate for {label(row)}.")
    locks.hold(connection, locks.CATALOGUE)
    ((grid, _),) = datasets.add_import(connection, f"{row.name}-copper-plate", Imported("made", [made]), actor)
    warn(
        f"With no {Argument('grid')}, the loads are on a copper plate with unlimited supply. "
        "That suits `submit headroom --cap`."
    )
    for remark in sum_of_loads(loads):
        warn(remark)
    return grid


def _describe(connection: Connection, row: ScenarioRow) -> ScenarioDetails:
    pinned = catalogue.scenario_data(connection, row)
    case = scenarios.load(connection, row).case
    secured = outages(case.grid, row.contingencies)
    named = {
        role: [label(data) for data in scenarios.in_role(pinned, role)] for role in (*catalogue.DATA_KINDS, "observed")
    }
    first = {role: next(iter(labels), None) for role, labels in named.items()}
    described = {
        "name": row.name,
        "version": row.version,
        "market": case.is_market,
        "grid": None if case.is_market else first["grid"],
        "series": first["series"],
        "more_series": named["series"][1:],
        "fleet": first["fleet"],
        "observed": named["observed"],
        "limits": first["limits"],
        "timezone": str(case.times[0].tzinfo) if case.times[0] else None,
        **{name: getattr(row, name) for name in ("penetration", "latency_loss", "first_day", "last_day", "hour")},
        "window": f"{row.window_first}-{row.window_last}",
        "shed_cost": case.shed_cost,
        "units_may_idle": row.units_may_idle,
        "contingencies": row.contingencies,
        "outages": len(secured.covered),
        "outages_left_out": [outage.name(case.grid) for outage in secured.splitting + secured.direct],
        "carbon_price": row.carbon_price,
        "rating": dict(row.rating),
        "records": len(case.studied()),
        "days": len(case.days()),
        "synthetic": any(data.synthetic for _, data in pinned),
        **{name: getattr(row, name) for name in ("created_at", "created_by", "sha256")},
    }
    return cast(ScenarioDetails, described)
