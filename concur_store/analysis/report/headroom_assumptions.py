"""Everything that a figure of headroom rests on, in words."""

from collections.abc import Iterator

from ...domain.basics.errors import counted, some
from ...domain.data.outages import left_out, listed_units, outages, units_left_out
from ...domain.study.connection.caveats import on_units
from ..headroom.screening import Screening
from .page import Table


def assumptions(screening: Screening) -> list[str | Table]:
    case, grid, options = screening.case, screening.grid, screening.options
    found: list[str | Table] = [
        f"The grid has {counted(len(grid.buses), 'bus', 'buses')} and {counted(len(grid.lines), 'line')}. Each of "
        f"{len(case):,} hours, from {case.when(0)} to {case.when(-1)}, is studied in DC power flow.",
        " ".join(_on_limits(screening)),
        " ".join(_on_line_outages(screening)),
        " ".join(_on_unit_outages(screening)),
        "The new load is flat. Every unit may run from zero to its available maximum, renewables may be curtailed to "
        "their must-take level, any existing fleet stays at its nominal loads, and batteries are idle. Where the grid "
        "must shed with no new load, it may shed that much in all, and no more.",
    ]
    if options.cap:
        found.append("Total load, the new included, stays under the highest load of its season.")
    if options.sites:
        found.append(f"Each site may run {(options.movable or 0) * 100:g}% above or below its even share.")
    if options.projects:
        found.append(
            "In each hour the projects are served in the order of the queue, each as far as it can be with the earlier "
            "ones kept. None relies on a later one."
        )
    found.append(
        "The figures are upper bounds. They know no costs, commitments, reserves, voltages, stability or losses."
    )
    broken = [[screening.limit(line, outage), f"{hours:,}"] for line, outage, hours in screening.rooms[0].broken]
    if broken:
        found.append(Table("The limits that the grid already breaks, unless it sheds.", ("Limit", "Hours"), broken))
    return list(filter(None, found))


def _on_limits(screening: Screening) -> Iterator[str]:
    grid, options = screening.grid, screening.options
    unmonitored = [line.name for line in grid.lines if not line.monitored]
    unrated = [line.name for line in grid.lines if line.monitored and line.limit_mw is None]
    if unmonitored:
        yield f"These lines are not monitored: {some(unmonitored)}."
    if unrated:
        yield f"These lines have no rating: {some(unrated)}."
    if grid.interfaces:
        yield f"These interfaces are limited in the intact grid: {some(each.name for each in grid.interfaces)}."
    if screening.case.scenario.rating:
        changed = ", ".join(f"{name} at {mw:,g} MW" for name, mw in screening.case.scenario.rating)
        yield f"These ratings are not the grid's own: {changed}."
    if options.min_impact:
        yield f"The new load does not answer for a limit that carries less than {options.min_impact * 100:g}% of it."


def _on_line_outages(screening: Screening) -> Iterator[str]:
    grid, contingencies = screening.grid, screening.case.scenario.contingencies
    found = outages(grid, contingencies)
    if found.lines:
        rated = [line for line in grid.lines if line.monitored and line.limit_mw is not None and not line.dc]
        higher = sum(line.emergency_bounds_mw != line.bounds_mw for line in rated)
        limits = f"{higher:,} of {counted(len(rated), 'rated line')} may then carry a higher emergency rating."
        if not higher:
            limits = "No line has an emergency rating, so the normal ones hold then too."
        yield f"The limits must also hold after each of {counted(len(found.lines), 'line outage')}. {limits}"
    else:
        yield "No outage of a line is considered."
    skipped = len(found.splitting) + len(found.direct)
    if skipped:
        yield f"Another {skipped:,} were skipped."
        yield from left_out(grid, contingencies)


def _on_unit_outages(screening: Screening) -> Iterator[str]:
    grid, options = screening.grid, screening.options
    yield on_units(options.outages)
    if options.outages is None:
        yield from units_left_out(grid, screening.case.scenario.contingencies)
    if options.outages == "each":
        listed = len(listed_units(grid))
        yield f"That is over the {counted(listed, 'unit')} on the grid's list." if listed else "That is over all units."
    samples = [room.sample for room in screening.rooms if room.sample]
    if not samples:
        return
    reliability = options.reliability(grid)
    failing = reliability.rate > 0
    if failing.any():
        rate, repair = reliability.rate[failing] * 100, reliability.repair_hours[failing]
        yield (
            f"Each of {counted(len(rate), 'unit')} fails by itself, for {rate.min():.3g}% to {rate.max():.3g}% of all "
            f"hours and for {repair.min():g} to {repair.max():g} hours at a time on average."
        )
    yield from reliability.remarks
    yield f"The hours are repeated for {options.years:,} histories, from the seed {options.seed}."
    lost = samples[0].loss_of_load
    yield (
        f"With no new load, the grid itself sheds on {lost.days:,.2f} days a year, in {lost.hours:,.1f} hours, and "
        f"{lost.mwh:,.0f} MWh in all."
    )
    error = max((sample.error for sample in samples), key=lambda error: error.in_99_percent_mw)
    yield (
        f"Rooms come from cuts on the exact ones. In {error.states:,} fresh states, most from the low tail, they were "
        f"{error.mean_too_high_mw:+,.2f} MW off on average, 99% were within {error.in_99_percent_mw:,.2f} MW, and the "
        f"worst was {error.worst_mw:,.2f} MW off" + (", at the roughest location." if len(samples) > 1 else ".")
    )
