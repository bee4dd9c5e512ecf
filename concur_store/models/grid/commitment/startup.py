"""Start-up costs that rise with the time off, as Knueven, Ostrowski and Watson's matching of stops to starts."""

from collections import defaultdict

from ...solvers.algebraic import Model, Term, total
from .parameters import UnitParameters
from .status import Status


def add_startup_costs(model: Model, unit: UnitParameters, status: Status) -> list[Term]:
    """Each start pays the coldest cost, less a rebate if it is matched with a recent stop."""
    coldest_hours, coldest_usd = unit.startup_costs[-1] if unit.startup_costs else (0, 0.0)
    stops = {t: stop for t, stop in enumerate(status.stop) if not _never(stop)}
    if unit.initial_hours is not None and unit.initial_hours < 0:
        stops[unit.initial_hours] = 1
    matches_of_stop = defaultdict(list)
    costs = []
    for t, start in enumerate(status.start):
        cost = coldest_usd * start + unit.shutdown_usd * status.stop[t]
        matches = []
        for stopped in stops if len(unit.startup_costs) > 1 and not _never(start) else ():
            if unit.down_hours <= t - stopped < coldest_hours:
                match = model.variable(0, 1)
                matches.append(match)
                matches_of_stop[stopped].append(match)
                cost = cost - (coldest_usd - _cost_after(unit, t - stopped)) * match
        if matches:
            model.require(total(matches) <= start)
        model.pay(cost)
        costs.append(cost)
    for stopped, matches in matches_of_stop.items():
        model.require(total(matches) <= stops[stopped])
    return costs


def _never(event: Term) -> bool:
    return isinstance(event, int) and event == 0


def _cost_after(unit: UnitParameters, hours_off: int) -> float:
    return max(usd for tier, (hours, usd) in enumerate(unit.startup_costs) if tier == 0 or hours <= hours_off)
