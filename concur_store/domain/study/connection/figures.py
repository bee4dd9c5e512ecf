"""A job's own figures. Those of a random study are kept with its rooms, since they take seconds to work out."""

from collections.abc import Sequence
from dataclasses import replace

from .outlook import Outlook
from .room import Curtailment, Headroom, Room
from .terms import FIRM, Span, Terms


def _own_hours(room: Room) -> Outlook:
    """No budget depends on where the days begin, so each record is taken for one."""
    return Outlook.certain(room, Span(room.records, room.records - room.records[0]))


def job_headroom(room: Room, budgets: Sequence[float]) -> Sequence[Headroom]:
    """A room's headroom at each of its job's budgets of curtailment."""
    if room.sample:
        return room.sample.headroom
    outlook = _own_hours(room)
    return [outlook.headroom(Terms(budget)) for budget in budgets]


def project_figures(room: Room) -> tuple[Headroom, Curtailment]:
    """How much of a project is firm, and how the whole of it would be cut."""
    assert room.project is not None
    if room.sample and room.sample.firm and room.sample.project:
        return room.sample.firm, room.sample.project
    outlook = _own_hours(room)
    return outlook.headroom(FIRM), outlook.curtailment(room.project.mw)


def with_figures(outlook: Outlook, budgets: Sequence[float]) -> Room:
    """The room of a random study, with its figures."""
    room = outlook.room
    assert room.sample is not None
    sample = replace(room.sample, headroom=tuple(outlook.headroom(Terms(budget)) for budget in budgets))
    if room.project:
        sample = replace(sample, firm=outlook.headroom(FIRM), project=outlook.curtailment(room.project.mw))
    return replace(room, sample=sample)


def sampling(room: Room) -> dict[str, float | None]:
    """For a random study: the measured error of its cuts, and the grid's own loss of load."""
    sample = room.sample
    return {
        "cut_error_mw": sample.error.in_99_percent_mw if sample else None,
        "worst_cut_error_mw": sample.error.worst_mw if sample else None,
        "grid_lole_days": sample.loss_of_load.days if sample else None,
    }
