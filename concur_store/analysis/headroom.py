"""Answers from a headroom job's stored hours, with no new solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from ..db import catalogue, rooms, scenarios
from ..db.needs import needs_of
from ..db.rows import JobRow, ScenarioRow
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, some
from ..domain.study import headroom
from ..domain.study.case import Case
from ..domain.study.headroom import Room


@dataclass(frozen=True)
class Screening:
    """A job's rooms. `fixed` is the room of the same sites with no load that can move."""

    job: JobRow
    scenario: ScenarioRow
    case: Case
    rooms: Sequence[Room]
    fixed: Room | None

    @classmethod
    def of(cls, connection: Connection, job: JobRow) -> "Screening":
        if job.kind != "headroom":
            raise InputError(
                f"Job {job.id} is a {job.kind} job, and this needs a headroom job. Other kinds show in the comparison "
                "and the report of their scenario."
            )
        if job.status != "succeeded":
            raise InputError(f"Job {job.id} has no results: its status is {job.status}.")
        scenario = catalogue.scenario_by_id(connection, job.scenario_id)
        case = scenarios.load(connection, scenario).case.studied()
        baseline = needs_of(connection, job.id).headroom
        fixed = rooms.load(connection, baseline, case.records.tolist())[0] if baseline else None
        return cls(job, scenario, case, rooms.load(connection, job.id, case.records.tolist()), fixed)

    @property
    def _has_every_hour(self) -> bool:
        return int(self.case.records[-1] - self.case.records[0]) == len(self.case) - 1

    def by_budget(self, budgets: Sequence[float]) -> list[dict[str, Any]]:
        """The locations with most headroom at the largest budget come first."""
        ranked = sorted(self.rooms, key=lambda room: -headroom.headroom_mw(room.mw, budgets[-1]))
        return [
            self._row(room, headroom.at_budget(room, budget))
            | ({"without_moving_mw": headroom.headroom_mw(self.fixed.mw, budget)} if self.fixed else {})
            for room in ranked
            for budget in budgets
        ]

    def with_battery(self, power_mw: float, energy_mwh: float, efficiency: float) -> list[dict[str, Any]]:
        """The load is never cut. `battery_hours` are those in which the battery carries some of it."""
        if not self._has_every_hour:
            raise InputError(
                f"A battery needs every hour in which to charge, and this scenario has one {Argument('hour')} a day."
            )
        rows = []
        for room in self.rooms:
            mw = headroom.with_battery_mw(room.mw, power_mw, energy_mwh, efficiency)
            covered = headroom.cuts(room, mw)
            never = {"hours": 0, "events": 0, "longest_event_hours": 0, "deepest_cut_mw": 0.0}
            more = {"without_battery_mw": float(room.mw.min()), "battery_hours": covered["hours"]}
            rows.append(self._row(room, {"curtailment": 0.0, "headroom_mw": mw} | covered | never) | more)
        return sorted(rows, key=lambda row: -row["headroom_mw"])

    def for_project(self, load_mw: float, efficiency: float) -> list[dict[str, Any]]:
        """`curtailment` is the share of its energy that the project would lose.

        The battery's energy is unknown if hours are left out between the records.
        """
        rows = []
        for room in self.rooms:
            lost = float((load_mw - room.mw).clip(0).mean() / load_mw)
            power, energy = headroom.least_battery(room.mw, load_mw, efficiency)
            battery = {"battery_mw": power, "battery_mwh": energy if self._has_every_hour else None}
            rows.append(
                self._row(room, {"curtailment": lost, "headroom_mw": load_mw} | headroom.cuts(room, load_mw)) | battery
            )
        return sorted(rows, key=lambda row: row["curtailment"])

    def _row(self, room: Room, figures: dict[str, Any]) -> dict[str, Any]:
        limit = headroom.limit_name(self.case.grid, figures.pop("line"), figures.pop("outage"))
        return (
            {"job_id": self.job.id, "location": room.location}
            | figures
            | {
                "limited_by": limit,
                "hangs_on": room.hangs_on,
                "hours_already_shedding": room.shed_hours,
                "whole_year": len(room.mw) >= headroom.YEAR_HOURS,
            }
        )

    def cautions(self) -> list[str]:
        found = headroom.caveats(len(self.case), self.rooms[0].shed_hours)
        hanging = [f"{room.location} on {room.hangs_on}" for room in self.rooms if room.hangs_on]
        if hanging:
            found.append(f"These hang on one line, whose loss would cut them off and is not covered: {some(hanging)}.")
        return found
