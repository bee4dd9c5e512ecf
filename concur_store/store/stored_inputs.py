"""A decision's inputs for one hour, from stored series."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection

from ..db import catalogue, policies, scenarios
from ..db.catalogue import Record, label
from ..domain.basics.errors import InputError, some
from ..domain.basics.names import folded
from ..domain.data.series import HOUR, Series, time_zone
from ..domain.policy.features import OBSERVED
from ..models.policies.stated_hours import StatedHours


def inputs_for(
    connection: Connection, deployment: Record, at: datetime | str, names: Sequence[str], to_check: bool
) -> dict[str, Any]:
    """The named series are searched first, and then the newest versions of those that trained the policy."""
    policy = policies.load(connection, deployment.job_id)
    scenario = catalogue.scenario_by_id(connection, catalogue.job(connection, deployment.job_id).scenario_id)
    loaded, pinned = scenarios.load(connection, scenario), catalogue.scenario_data(connection, scenario)
    if loaded.series is None:
        raise InputError("The policy was trained with no series, so it has no hours to look up.")
    hour = _hour(at, loaded.series.timezone)
    named = [catalogue.data(connection, "series", name) for name in names]
    own = {
        role: [catalogue.data(connection, "series", row.name) for r, row in pinned if r == role]
        for role in ("series", "observed")
    }
    stored = {
        row.id: scenarios.load_data(connection, row, Series) for row in (*named, *own["series"], *own["observed"])
    }
    places = {i: {(q, folded(place)): n for n, (q, place) in enumerate(series.columns)} for i, series in stored.items()}
    trained_with = {(quantity, folded(place)) for quantity, place in loaded.series.columns}

    def value(name: str, moment: datetime) -> float | None:
        group, _, place = name.partition(":")
        column = group.removeprefix(OBSERVED), folded(place)
        modelled = group in ("load", "renewable", "renewable_min", "availability", "demand")
        for row in (*named, *own["series" if modelled else "observed"]):
            if column in places[row.id]:
                series = stored[row.id]
                index, rest = divmod(moment - series.starts_at, HOUR)
                if rest or not 0 <= index < len(series):
                    raise InputError(
                        f"The series {label(row)} has no {name} for "
                        f"{moment.astimezone(hour.tzinfo):%Y-%m-%d %H:%M %Z}, which the "
                        f"decision for {hour:%Y-%m-%d %H:%M %Z} needs. It runs from "
                        f"{series.times[0]:%Y-%m-%d %H:%M} to "
                        f"{series.times[-1]:%Y-%m-%d %H:%M}. Add newer hours with `concur import series --append`."
                    )
                return float(series.values[index, places[row.id][column]])
        if group in ("load", "renewable") and column not in trained_with:  # It was the grid's own in training too.
            return loaded.case.grid.buses[loaded.case.grid.bus_index[place]].load_mw * (group == "load")
        return None

    now, values = hour.astimezone(UTC), {}
    for name in policy.inputs:
        if name.startswith("demand:"):
            values[name] = (found := value(name, now)) and found * _demand_scale(loaded)
        elif not name.startswith("time:"):
            values[name] = value(name, now - timedelta(hours=policy.lag))
    if missing := [name for name, found in values.items() if found is None]:
        raise InputError(
            f"No stored series has {some(missing)}, which the policy needs. Name one that does with --series."
        )
    if to_check or (values and not policy.lag):  # With no lag the hour itself is known, so the grid can be checked.
        for name in StatedHours(loaded.case).known:
            if (name.partition(":")[0], folded(name.partition(":")[2])) in trained_with or name.startswith("load:"):
                values.setdefault(name, value(name, now - timedelta(hours=policy.lag)))
    return {"starts_at": hour.isoformat()} | {name: found for name, found in values.items() if found is not None}


def _demand_scale(loaded: scenarios.Loaded) -> float:
    """What the scenario's penetration multiplies a series' demand by."""
    assert loaded.series is not None
    hourly, users = loaded.series.quantity("demand"), loaded.case.flexible_fleet().users
    given = sum(values[loaded.case.records].sum() for values in hourly.values())
    scaled = loaded.case.demand[:, [folded(user.name) in map(folded, hourly) for user in users]].sum()
    return float(scaled / given) if given else 1.0


def _hour(at: datetime | str, timezone: str) -> datetime:
    zone = time_zone(timezone)
    if at in ("now", "next"):
        present = datetime.now(zone).replace(minute=0, second=0, microsecond=0)
        return (present.astimezone(UTC) + HOUR * (at == "next")).astimezone(zone)
    try:
        moment = datetime.fromisoformat(str(at))
        moment = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
    except (ValueError, OverflowError):
        raise InputError(f'"{at}" is not an hour. Write 2026-07-02T17:00-04:00, or now, or next.') from None
    if moment.minute or moment.second or not 1900 <= moment.year <= 2200:
        raise InputError(f"{moment.isoformat()} is not the start of an hour in {timezone}.")
    return moment
