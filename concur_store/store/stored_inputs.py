"""A decision's inputs for one hour, from stored series."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from ..db import catalogue, policies, scenarios
from ..db.catalogue import label
from ..db.rows import DataRow, DeploymentRow
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, counted, some
from ..domain.basics.names import folded
from ..domain.data.series import HOUR, Series, time_zone
from ..domain.policy.features import OBSERVED
from ..domain.policy.inputs import Absent
from ..models.policies.stated_hours import StatedHours

_MODELLED = ("load", "renewable", "renewable_min", "availability", "demand")


def inputs_for(
    connection: Connection, deployment: DeploymentRow, at: datetime | str, names: Sequence[str], to_check: bool
) -> dict[str, Any]:
    """Look up the row of inputs for an hour, each at its lag. One that no series has is `Absent`, with the reason.

    Args:
        connection: To the store.
        deployment: The live one.
        at: The hour to decide, or "now" or "next".
        names: Series to search before the newest versions of those that trained the policy.
        to_check: Whether the grid must be checked, so that its loads and renewables are needed too.
    """
    policy = policies.load(connection, deployment.job_id)
    knowledge = policy.knowledge
    feeds = _Feeds(connection, deployment.job_id, names, at)
    row = {name: feeds.value(name, knowledge.lags.of(name)) for name in policy.inputs if not name.startswith("time:")}

    unknown = [name for name, value in row.items() if value is None]
    reason = (
        f"No stored series has {some(unknown)}, which the policy needs. Name one that does with {Argument('series')}."
    )
    row |= dict.fromkeys(unknown, Absent(reason))

    if to_check or not knowledge.is_lagged:  # With no lag the hour itself may be known, and the grid can be checked.
        for name in feeds.grid_inputs():
            value = row[name] if name in row else feeds.value(name, knowledge.grid_input_lag(name))
            if isinstance(value, float):
                row[name] = value
            elif to_check and value is not None and name not in row:
                raise InputError(value.reason)
    return {"starts_at": feeds.hour.isoformat()} | row


class _Feeds:
    """The series in which a policy's inputs are looked up, for deciding one `hour`."""

    def __init__(self, connection: Connection, training_id: int, names: Sequence[str], at: datetime | str) -> None:
        scenario = catalogue.scenario_of_job(connection, training_id)
        self._loaded = scenarios.load(connection, scenario)
        if self._loaded.series is None:
            raise InputError("The policy was trained with no series, so it has no hours to look up.")
        self.hour = _hour(at, self._loaded.series.timezone)
        self._trained_with = self._loaded.series.positions

        def newest(name: str) -> tuple[DataRow, Series]:
            row = catalogue.data(connection, "series", name)
            return row, scenarios.load_data(connection, row, Series)

        pinned = catalogue.scenario_data(connection, scenario)
        named = [newest(name) for name in names]
        self._modelled = named + [newest(row.name) for row in scenarios.in_role(pinned, "series")]
        self._observed = list(self._modelled if self._loaded.case.is_market else named)
        self._observed += [newest(row.name) for row in scenarios.in_role(pinned, "observed")]

    def grid_inputs(self) -> list[str]:
        """The inputs that describe the grid."""
        if self._loaded.case.is_market:
            return []
        known = StatedHours(self._loaded.case).known
        return [name for name in known if name.startswith("load:") or _column(name) in self._trained_with]

    def value(self, name: str, lag: int) -> float | Absent | None:
        """An input as it was `lag` hours before the hour. It is None if no series has it at any time."""
        group, _, place = name.partition(":")
        column = _column(name)
        for row, series in self._modelled if group in _MODELLED else self._observed:
            if column not in series.positions:
                continue
            moment = self.hour.astimezone(UTC) - lag * HOUR
            index, rest = divmod(moment - series.starts_at, HOUR)
            if rest or not 0 <= index < len(series):
                return Absent(self._why_absent(row, series, name, lag))
            value = float(series.values[index, series.positions[column]])
            return value * self._loaded.case.demand_scale if group == "demand" else value
        if column in self._trained_with or group not in ("load", "renewable"):
            return None
        grid = self._loaded.case.grid  # What no series gave in training was the grid's own there too.
        return float(grid.buses[grid.bus_index[place]].load_mw) if group == "load" else 0.0

    def _why_absent(self, row: DataRow, series: Series, name: str, lag: int) -> str:
        moment = self.hour.astimezone(UTC) - lag * HOUR
        first, last = series.span
        advice = "Add newer hours with `concur import series --append`."
        unfinished = (moment - datetime.now(UTC)) // HOUR + 2
        if unfinished > 0:
            advice = (
                f"That hour has not ended. Unless {name} is published ahead, decide an earlier hour, "
                f"or train with {Argument('lag', lag + unfinished)}."
            )
        return (
            f"The series {label(row)} has no {name} for {moment.astimezone(self.hour.tzinfo):%Y-%m-%d %H:%M %Z}, "
            f"which the decision for {self.hour:%Y-%m-%d %H:%M %Z} needs at its lag of {counted(lag, 'hour')}. "
            f"It runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. {advice}"
        )


def _column(name: str) -> tuple[str, str]:
    group, _, place = name.partition(":")
    return group.removeprefix(OBSERVED), folded(place)


def _hour(at: datetime | str, timezone: str) -> datetime:
    zone = time_zone(timezone)
    if at in ("now", "next"):
        present = datetime.now(zone).replace(minute=0, second=0, microsecond=0)
        return present if at == "now" else (present.astimezone(UTC) + HOUR).astimezone(zone)
    try:
        moment = datetime.fromisoformat(str(at))
        moment = moment.astimezone(zone) if moment.tzinfo else _on_clock(moment, zone)
    except (ValueError, OverflowError):
        raise InputError(f'"{at}" is not an hour. Write 2026-07-02T17:00-04:00, or now, or next.') from None
    if moment.minute or moment.second or not 1900 <= moment.year <= 2200:
        raise InputError(f"{moment.isoformat()} is not the start of an hour in {timezone}.")
    return moment


def _on_clock(moment: datetime, zone: ZoneInfo) -> datetime:
    """Refuses a time that the clock shows twice, or skips."""
    earlier, later = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if earlier.utcoffset() != later.utcoffset():
        raise InputError(
            f"The clock of {zone} changes around {moment:%Y-%m-%d %H:%M}, so that time is shown twice or never. "
            f"Give its offset, as in {earlier.isoformat(timespec='minutes')}."
        )
    return earlier
