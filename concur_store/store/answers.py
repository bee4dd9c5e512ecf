"""The methods of `Store` that answer questions from finished jobs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..db import catalogue
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from ..domain.study.connection.terms import FIRM, Terms
from .arguments import warn
from .context import Context
from .saving import Saving

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..db.database import Database


class Answers:
    """Comparisons, bills and headroom."""

    _database: "Database"
    _context: Context

    def compare(self, *scenarios: str, co2: Mapping[str, float] | None = None) -> "DataFrame":
        """Compare the methods that have been run: cost, saving, who pays, and CO2.

        Args:
            *scenarios: One or more scenarios.
            co2: Emission factors in t/MWh, by fuel or unit, to use instead of the stored ones.

        Returns:
            A row for each method, of means over the hours that they share. So `saving_usd` is a mean here, where in a
            job's summary it is a total.
        """
        from ..analysis import comparison
        from ..analysis.ledger import co2_factors

        rows = []
        with self._database.snapshot() as connection:
            found = [catalogue.scenario(connection, name) for name in scenarios]
            factors = co2_factors(connection, found, co2)
            for scenario in found:
                rows += (own := comparison.compare(connection, scenario, factors))
                if not own:
                    warn(f"{catalogue.label(scenario)} has nothing to compare yet. Try `concur submit ideal`.")
                elif factors and scenario.carbon_price:
                    warn(
                        "The carbon price is charged on the stored emission factors, and not on those of "
                        f"{Argument('co2')}."
                    )
        if len({row["sample"] for row in rows}) > 1 or len({row["hours"] for row in rows}) > 1:
            warn("These means are over different records or settings. Compare rows only within one sample.")
        return self._context.records(comparison.COLUMNS, rows)

    def differences(self, first: str, *others: str, co2: Mapping[str, float] | None = None) -> "DataFrame":
        """Say what changes from one scenario to each other, such as with and without a data center.

        Args:
            first: The scenario to start from.
            *others: One or more scenarios.
            co2: Emission factors in t/MWh, by fuel or unit, to use instead of the stored ones.

        Returns:
            For each method that both have run on the same hours: a row for each line of the ledger, and for the mean
            price at each site.
        """
        from ..analysis import differences
        from ..analysis.ledger import co2_factors

        if not others:
            raise InputError("Differences need two scenarios or more.")
        with self._database.snapshot() as connection:
            found = [catalogue.scenario(connection, name) for name in (first, *others)]
            factors = co2_factors(connection, found, co2)
            rows = [row for other in found[1:] for row in differences.rows(connection, found[0], other, factors)]
        return self._context.records(differences.COLUMNS, rows)

    def bills(self, *scenarios: str) -> "DataFrame":
        """List the fleet's bills by month and site, beside those with no shifting.

        Args:
            *scenarios: One or more scenarios with a fleet.

        Returns:
            Rows for each method that `compare` shows, with totals: the energy bill, demand charges, the whole bill and,
            in a market, CO2.
        """
        from ..analysis import bills, comparison

        rows = []
        with self._database.snapshot() as connection:
            for scenario in [catalogue.scenario(connection, name) for name in scenarios]:
                samples = comparison.samples(connection, scenario)
                own = [row for sample in samples for row in bills.rows(sample)]
                rows += [row | {"scenario": catalogue.label(scenario)} for row in own]
                if not own:
                    warn(f"{catalogue.label(scenario)} has no fleet, or no finished job. Try `concur submit ideal`.")
        return self._context.records(bills.COLUMNS, rows)

    def binding_limits(self, *scenarios: str) -> "DataFrame":
        """Say which line binds under which outage, in how many hours, and at what shadow price.

        Args:
            *scenarios: One or more scenarios with contingencies.

        Returns:
            Rows for each method that `compare` shows. An `outage` of None is the intact grid.
        """
        from ..analysis import binding, comparison

        with self._database.snapshot() as connection:
            found = [catalogue.scenario(connection, name) for name in scenarios]
            rows = [
                row | {"scenario": catalogue.label(scenario)}
                for scenario in found
                for sample in (comparison.samples(connection, scenario) if scenario.contingencies != "none" else ())
                for row in binding.rows(sample)
            ]
        return self._context.records(binding.COLUMNS, rows)

    def headroom(
        self,
        job_id: int,
        *,
        curtailment: Sequence[float | str] | float | str | None = None,
        load: float | None = None,
        battery_mw: float | None = None,
        battery_mwh: float | None = None,
        efficiency: float | str = 0.92,
        max_days: float | None = None,
        max_hours: float | None = None,
        max_event: int | None = None,
        location: str | None = None,
        upgrades: bool = False,
        as_limits: str | None = None,
    ) -> "DataFrame":
        """Rank a headroom job's locations, or answer a further question from its stored rooms, with no new solve.

        Headroom that nothing limits is infinite. Terms that are given together all hold. Under random outages, amounts
        are means a year.

        Args:
            job_id: A headroom job that has succeeded.
            curtailment: The shares of its energy that the load may lose. By default, those of the job.
            load: Instead: a project's size in MW. Gives its curtailment, and the least battery that makes it firm.
            battery_mw: Instead: with `battery_mwh`, a battery. Gives the largest load that it makes firm.
            battery_mwh: That battery's energy.
            efficiency: A battery's, each way.
            max_days: A term: the days a year on which the load may be cut.
            max_hours: A term: the hours a year.
            max_event: A term: the hours in a row.
            location: Only this bus or project.
            upgrades: List the limits that set each figure instead, by the MW that a MW of rating buys.
            as_limits: Also store the hours in which the load is cut, as limits of this name.

        Returns:
            A row for each location and budget, the roomiest first. For a queue, a row for each project.
        """
        from ..analysis.headroom import answers, orders
        from ..analysis.headroom.screening import Screening

        terms = _terms(curtailment, max_days, max_hours, max_event)
        load_mw = None if load is None else settings.positive(load, Argument("load"))
        each_way = settings.share(efficiency, "An efficiency")
        battery = (battery_mw, battery_mwh) != (None, None)
        if not 0 < each_way <= 1 or (battery and None in (battery_mw, battery_mwh)):
            raise InputError(
                f"A battery needs both {Argument('battery_mw')} and {Argument('battery_mwh')}, and an efficiency in "
                "(0, 100%]."
            )
        if terms == [FIRM] and (battery or load_mw):
            terms = None
        if battery + bool(load_mw) + bool(terms) > 1 or (battery and (upgrades or as_limits)):
            raise InputError(
                f"Ask one question at a time: terms such as {Argument('curtailment')}, {Argument('load')} or a battery."
            )
        with self._database.snapshot() as connection:
            screening = Screening.of(connection, catalogue.job(connection, job_id)).at(location)

        if upgrades:
            rows = answers.upgrades(screening, terms, load_mw)
        elif battery:
            power = settings.number(battery_mw, Argument("battery_mw"))
            rows = answers.with_battery(
                screening, power, settings.number(battery_mwh, Argument("battery_mwh")), each_way
            )
        elif load_mw:
            rows = answers.for_load(screening, load_mw, each_way)
        else:
            rows = answers.by_terms(screening, terms) if terms else answers.own_rows(screening)
        if as_limits is not None:
            Saving(self._context)._save(as_limits, orders.as_limits(screening, terms, load_mw))
        for caution in screening.cautions():
            warn(caution)
        if not rows:
            warn("No flow limit sets these figures, so no rating would raise them.")
        return self._context.records(list(rows[0] if rows else answers.UPGRADE_COLUMNS), rows)


def _terms(curtailment: object, max_days: object, max_hours: object, max_event: object) -> list[Terms] | None:
    """One set of terms for each budget of curtailment. None if no term is given."""
    others = Terms(
        max_days=None if max_days is None else settings.number(max_days, Argument("max_days"), highest=366),
        max_hours=None if max_hours is None else settings.number(max_hours, Argument("max_hours"), highest=8784),
        max_event=None if max_event is None else settings.whole(max_event, Argument("max_event")),
    )
    if curtailment is None:
        return None if others == Terms() else [others]
    return [replace(others, curtailment=budget) for budget in settings.budgets(curtailment)]
