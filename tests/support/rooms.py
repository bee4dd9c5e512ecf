"""Headroom with no database."""

from types import SimpleNamespace

import numpy as np

from concur_store.domain.study.connection.outlook import Outlook
from concur_store.domain.study.connection.room import Room
from concur_store.domain.study.connection.terms import Span
from concur_store.jobs.headroom_options import HeadroomOptions
from concur_store.jobs.hosting import rooms_at
from concur_store.models.problems.headroom.cuts import Sampler
from concur_store.models.problems.headroom.supply import Supply
from concur_store.models.solvers.run import Run


def studied(case, grid=None, **given):
    """The rooms of one location, or of a queue."""
    options = HeadroomOptions.parse(given, "headroom").resolved(case)
    task = SimpleNamespace(options=options, case=case, loaded=SimpleNamespace(grid=grid or case.grid), run=Run())
    return rooms_at(task, [(each.bus,) for each in options.projects or ()] or [options.sites or options.buses])


def sampled(case, **given):
    """The outlooks of a random study, and its sampler."""
    rooms = studied(case, outages="random", **given)
    histories = HeadroomOptions.parse(given | {"outages": "random"}, "headroom").resolved(case).histories(case)
    sampler = Sampler(Supply(case, case.grid, False, Run()), histories, rooms[0].sample.shedding)
    return list(sampler.outlooks(rooms)), sampler


def outlook_of(mw):
    """For given rooms: one history, or a row for each of several."""
    mw = np.atleast_2d(mw).astype(float)
    records = np.arange(mw.shape[1])
    room = Room("A", records, mw[0], records * 0 - 1, records * 0 - 1)
    return Outlook(room, Span(records, records // 24), mw, lambda states: states % len(records))
