"""A spread of cases. What each cost in release 0.1 is in tests/released/0008/objectives.json."""

from datetime import date
from functools import partial

from .cases import case_of, random_case
from .public import largest_loads, nyiso_data, pglib_data, rts_data, with_sites


def _day(day):
    return dict.fromkeys(("first_day", "last_day"), date.fromisoformat(day))


def _rts(fleet, day, **settings):
    return with_sites(rts_data(), fleet, penetration=0.1, **_day(day), **settings)


def _nyiso(weights, day, **settings):
    return case_of(*nyiso_data(weights), penetration=0.2, **_day(day), **settings)


def _pglib(name):
    data = pglib_data(name)
    return with_sites(data, largest_loads(data[0], 4), penetration=0.05, latency_loss=1)


CASES = {
    **{f"random {seed}": partial(random_case, seed, hours=12, window_first=2, window_last=5) for seed in range(6)},
    "nyiso published winter": partial(_nyiso, "published", "2018-01-15"),
    "nyiso published summer": partial(_nyiso, "published", "2018-07-02", latency_loss=1),
    "nyiso reactance summer": partial(_nyiso, "reactance", "2018-08-29", latency_loss=1),
    "rts A winter": partial(_rts, "A", "2020-01-27", latency_loss=1),
    "rts A summer": partial(_rts, "A", "2020-07-15", latency_loss=1),
    "rts B spring": partial(_rts, "B", "2020-04-03", latency_loss=2),
    "rts B autumn": partial(_rts, "B", "2020-11-25", latency_loss=0.25),
    **{name: partial(_pglib, name) for name in ("case24_ieee_rts", "case118_ieee__api", "case300_ieee")},
}
