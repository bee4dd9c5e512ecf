"""Each method's bills by month and site, beside those with no shifting."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..domain.basics.arrays import Floats
from ..domain.study.case import Case
from ..domain.study.meters import meters, monthly_peaks
from ..domain.study.solution import Solution
from .comparison import Sample

_BESIDE = ("energy_bill_usd", "demand_charges_usd", "bill_usd", "co2_t")
COLUMNS = (
    "scenario", "sample", "method", "policy", "job_id", "month", "site", "energy_mwh", "peak_mw", *_BESIDE,
    *(f"uncoordinated_{name}" for name in _BESIDE), "saving_usd",
)  # fmt: skip


def monthly(case: Case, solution: Solution) -> dict[str, Floats]:
    """Totals of shape (months, sites). CO2 is NaN where it is not known."""
    assert case.fleet is not None
    read = meters(case, solution)
    firsts = np.flatnonzero(np.diff(case.months, prepend=-1))
    peaks = monthly_peaks(case, read.draw_mw)
    energy_bill = np.add.reduceat(read.energy_bill_usd, firsts)
    return {
        "energy_mwh": np.add.reduceat(read.draw_mw, firsts),
        "peak_mw": peaks,
        "energy_bill_usd": energy_bill,
        "demand_charges_usd": peaks * case.fleet.demand_charge,
        "bill_usd": energy_bill + peaks * case.fleet.demand_charge,
        "co2_t": np.add.reduceat(read.co2_t, firsts),
    }


def month_names(case: Case) -> list[str]:
    return [f"{month // 12:04}-{month % 12 + 1:02}" if month else "" for month in np.unique(case.months).tolist()]


def rows(sample: Sample) -> Iterator[dict[str, Any]]:
    """A row for each method that has succeeded, month and site."""
    case = sample.case
    if case.fleet is None:
        return
    uncoordinated = sample.solved("uncoordinated")
    before = monthly(case, uncoordinated) if uncoordinated else {}
    for entry in sample.entries:
        if entry.solution is None:
            continue
        figures = monthly(case, entry.solution)
        if before:
            figures |= {f"uncoordinated_{name}": before[name] for name in _BESIDE}
            figures["saving_usd"] = before["bill_usd"] - figures["bill_usd"]
        shared = {"sample": sample.name, "method": entry.method, "policy": entry.policy, "job_id": entry.job.id}
        for month, name in enumerate(month_names(case)):
            for index, site in enumerate(case.fleet.sites):
                own = {figure: float(values[month, index]) for figure, values in figures.items()}
                known = {figure: value for figure, value in own.items() if not np.isnan(value)}
                yield dict.fromkeys(COLUMNS) | shared | {"month": name, "site": site.name} | known
