"""What must be said beside figures of headroom."""

from ...basics.arguments import Argument
from .terms import FIRM_DAYS, Span

SCREENING = "This is a DC screening, not an interconnection study."
WHOLE_YEAR_HOURS = 8760


def on_units(outages: str | None) -> str:
    """How the outages of units were counted."""
    if outages == "each":
        return "Each hour's room is the least with any one unit out."
    if outages == "random":
        return "Units fail at random. Figures are means a year, and firm means a cut on one day in ten years."
    return "All units were taken as available, so firm here is more than a reliability standard would allow."


def caveats(hours: int, shed_hours: int = 0) -> list[str]:
    """The warnings that go with figures from so many hours."""
    found = []
    if hours < WHOLE_YEAR_HOURS:
        found.append(
            f"This covers only {hours:,} hours, less than a year. "
            "The hours that limit a year's headroom may be missing."
        )
    if shed_hours:
        found.append(
            f"The grid sheds load in {shed_hours:,} hours even with no new load. The new load may not add to that."
        )
    return found


def on_histories(span: Span, histories: int) -> list[str]:
    """A warning, if firm rests on fewer than ten days that are cut."""
    needed = int(span.histories_for(FIRM_DAYS / 10))
    if histories >= needed:
        return []
    verdict = "Too few years for a firm figure" if histories < span.histories_for(FIRM_DAYS) else "Firm is rough"
    return [
        f"{verdict}: {histories:,} histories span {histories * span.years:,.3g} years. Try {Argument('years', needed)}."
    ]
