"""A study's cuts as limits: the orders that a site would have been given."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np

from ...db.catalogue import label
from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Ints
from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile
from ...domain.data.imported import DataSet, Imported
from ...domain.data.limits import Limits, Order
from ...domain.study.connection.caveats import on_units
from ...domain.study.connection.outlook import Outlook
from ...domain.study.connection.terms import Terms
from ...formats.plain.export import as_csv, tables
from .answers import require_within_project
from .screening import Screening

_HOUR = timedelta(hours=1)


def as_limits(screening: Screening, terms: Sequence[Terms] | None, load_mw: float | None) -> Imported:
    """Under random outages, the orders are those of the history with the median energy cut.

    Their source file is named after the job's uid, which is how lineage leads back to it.
    """
    is_queue = bool(screening.options.projects)
    if screening.case.times[0] is None:
        raise InputError(f"Limits need hours, and this scenario has no {Argument('series')}.")
    if len(screening.rooms) > 1 and not is_queue:
        raise InputError(f"Single buses' figures do not add up, so limits are for one: give {Argument('location')}.")
    if len(terms or ()) > 1 or not (terms or load_mw or is_queue):
        raise InputError(f"Limits are for one load: give {Argument('load')}, or one set of terms.")

    loads, lost = [], []
    for outlook in screening.outlooks():
        project = outlook.room.project
        loads.append(outlook.headroom(terms[0]).cut.load_mw if terms else load_mw or (project.mw if project else 0))
        require_within_project(outlook.room, loads[-1])
        lost.append(outlook.lost_by_history(loads[-1]))
    by_energy = np.argsort(np.sum(lost, axis=0), kind="stable")
    history = int(by_energy[len(by_energy) // 2])
    outlooks = [outlook] if len(loads) == 1 else screening.outlooks()
    limits = Limits.of(
        order for each, mw in zip(outlooks, loads, strict=True) for order in _orders(screening, each, mw, history)
    )

    job = screening.job
    sizes = ", ".join(f"{mw:,.1f} MW at {room.location}" for room, mw in zip(screening.rooms, loads, strict=True))
    note = f"The cuts of {sizes}, from headroom job {job.id} of {label(screening.scenario)}."
    if screening.options.years:
        note += f" They are those of history {history + 1} of {screening.options.years:,}, with the median energy cut."
    else:
        note += f" {on_units(screening.options.outages)}"
    source = SourceFile(f"headroom-{job.uid}.csv", as_csv(tables(limits)["limits"]))
    warnings = [] if limits.orders else ["No hour of that history is cut, so these limits hold no order."]
    return Imported("headroom", [DataSet(limits, (source,), note)], warnings=warnings)


def _orders(screening: Screening, outlook: Outlook, load_mw: float, history: int) -> list[Order]:
    """An order for each hour that is cut, or for several in a row that have the same room and cause."""
    hours = outlook.mw.shape[1]
    states: Ints = outlook.cut_states(load_mw)[0]
    states = states[states // hours == history]
    orders: list[Order] = []
    for state, limit in zip(states.tolist(), outlook.limits_at(states).tolist(), strict=True):
        time = screening.case.times[state % hours]
        assert time is not None
        start = time.astimezone(UTC)
        most = float(outlook.mw.flat[state])
        reason = f"Limited by {screening.limit(*limit)}"
        if orders and (orders[-1].ends_at, orders[-1].max_mw, orders[-1].reason) == (start, most, reason):
            orders[-1] = replace(orders[-1], ends_at=start + _HOUR)
        else:
            orders.append(Order(outlook.room.location, start, start + _HOUR, most, reason))
    return orders
