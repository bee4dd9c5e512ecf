"""Counting computing in a unit that draws about a megawatt, whatever unit the fleet was given in.

A program that holds both requests a second and megawatts is too ill-conditioned for the solvers.
"""

from dataclasses import replace

import numpy as np

from ...domain.study.case import Case
from ...domain.study.solution import Solution

_IN_COMPUTING = (
    "site_load", "nominal_site_load", "allocation", "shift", "deferral", "latency", "nominal_latency", "unserved",
    "backlog",
)  # fmt: skip


def factor_for(case: Case) -> float:
    """What to multiply amounts of computing by. It is a power of two, so that no digit is lost."""
    return float(2.0 ** np.trunc(np.log2(case.fleet.mw_per_unit).mean())) if case.fleet else 1.0


def case_times(case: Case, factor: float) -> Case:
    assert case.fleet is not None
    sites = tuple(
        replace(site, capacity=site.capacity and site.capacity * factor, mw_per_unit=site.mw_per_unit / factor)
        for site in case.fleet.sites
    )
    limits = tuple(replace(link, limit=link.limit * factor) for link in case.fleet.link_limits)
    fleet = replace(case.fleet.scaled(factor), sites=sites, link_limits=limits)
    return replace(case, fleet=fleet, demand=case.demand * factor)


def solution_times(solution: Solution, factor: float) -> Solution:
    amounts = {name: getattr(solution, name) for name in _IN_COMPUTING}
    return replace(solution, **{name: each * factor for name, each in amounts.items() if each is not None})
