"""Meter readings beside the limits: whether each order was kept, by how much, and which decisions answered it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..db.rows import DecisionRow
from ..domain.basics.arrays import Bools, Floats
from ..domain.basics.errors import InputError, suggest
from ..domain.basics.names import folded
from ..domain.data.limits import Limits, Order
from ..domain.data.series import HOUR, METERED, Series, time_zone
from ..domain.study.case import Case
from ..domain.study.meters import BREACH_NOISE_MW


@dataclass(frozen=True)
class Metered:
    """The hours of a case, with what the sites' meters showed and the orders that applied."""

    case: Case
    readings: Series
    limits: Limits

    def draw_mw(self) -> Floats:
        """(records, sites), and NaN where there is no reading."""
        assert self.case.fleet is not None
        sites = [site.name for site in self.case.fleet.sites]
        position = {folded(site): index for index, site in enumerate(sites)}
        offsets = np.array([(time - self.readings.starts_at) / HOUR for time in self.case.times if time])
        known = (offsets >= 0) & (offsets < len(self.readings)) & (offsets % 1 == 0)
        draw = np.full((len(self.case), len(sites)), np.nan)
        for site, values in self.readings.quantity(METERED).items():
            if folded(site) not in position:
                raise InputError(f'The meter readings are for "{site}", which is not a site.{suggest(site, sites)}')
            draw[known, position[folded(site)]] = values[offsets[known].astype(int)]
        return draw

    def totals(self) -> dict[str, Any]:
        """The metered hours under a limit, and those beyond it. Overlapping orders count once."""
        assert self.case.fleet is not None
        most = self.limits.max_mw(self.case.fleet, [time for time in self.case.times if time])
        over = (self.draw_mw() - most)[np.isfinite(most)]
        breaches = over[over > BREACH_NOISE_MW]
        counts = {"limit_hours": int(np.isfinite(over).sum()), "breach_hours": len(breaches)}
        return counts | {"breach_mwh": float(breaches.sum())}

    def orders(self, decisions: dict[int, DecisionRow]) -> list[dict[str, Any]]:
        """A row for each order within the case's hours, on the meter's clock. `decisions` are by record."""
        assert self.case.fleet is not None
        position = self.limits.site_positions(self.case.fleet)
        seconds = np.array([time.timestamp() for time in self.case.times if time])
        draw = self.draw_mw()
        zone = time_zone(self.readings.timezone)
        rows = []
        for order in self.limits.orders:
            hours: Bools = order.touches(seconds)
            if hours.any():
                made = [decisions[record] for record in self.case.records[hours].tolist() if record in decisions]
                local = replace(
                    order, starts_at=order.starts_at.astimezone(zone), ends_at=order.ends_at.astimezone(zone)
                )
                rows.append(_verdict(local, draw[hours, position[order.site]], made, position[order.site]))
        return rows


def _verdict(order: Order, draw_mw: Floats, decisions: Sequence[DecisionRow], site: int) -> dict[str, Any]:
    """An order is kept only if every hour has a reading. A decision answered it if it obeyed a limit as low."""
    read = draw_mw[~np.isnan(draw_mw)]
    over = read - order.max_mw
    breaches = over[over > BREACH_NOISE_MW]
    kept = None if len(read) < len(draw_mw) else True
    answered = []
    for decision in decisions:
        obeyed = decision.limit_mw[site] if decision.limit_mw else None
        if obeyed is not None and obeyed <= order.max_mw:
            answered.append(decision.id)
    return vars(order) | {
        "kept": False if len(breaches) else kept,
        "hours": len(draw_mw),
        "unmetered_hours": len(draw_mw) - len(read),
        "highest_mw": float(read.max()) if len(read) else None,
        "margin_mw": float(-over.max()) if len(read) else None,
        "breach_hours": len(breaches),
        "breach_mwh": float(breaches.sum()),
        "decisions": answered,
    }
