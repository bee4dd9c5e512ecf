"""Output limits, tightened by what a unit can reach soon after a start or shortly before a stop.

These are the bounds of Gentile, Morales-España and Ramos, extended over the ramp as by Pan and Guan.
"""

from collections.abc import Sequence

from ...solvers.algebraic import Model, Term, total
from .parameters import UnitParameters
from .status import Status


def add_output_limits(
    model: Model, unit: UnitParameters, status: Status, above: Sequence[Term], reserve: Sequence[Term]
) -> None:
    """Require pₜ + rₜ ≤ span·uₜ − Σᵢ aᵢ·vₜ₋ᵢ − Σⱼ bⱼ·wₜ₊₁₊ⱼ.

    a and b are the MW that are out of reach so many hours after a start, and before a stop.

    Args:
        model: The unit's program.
        unit: Its parameters.
        status: u, v and w by hour.
        above: p, its output above its minimum, in MW by hour.
        reserve: r, its spinning reserve, in MW by hour.
    """
    after_start = _out_of_reach(unit, unit.at_start, unit.ramp_up)
    before_stop = _out_of_reach(unit, unit.at_stop, unit.ramp_down)
    for t, on in enumerate(status.on):
        starts = [mw * start for mw, start in zip(after_start, status.start[t::-1], strict=False)]
        stops = [mw * stop for mw, stop in zip(before_stop, status.stop[t + 1 :], strict=False)]
        # Reserve counts against the limit in the last hour before a stop, but not against the ramp towards it.
        uses = [(above[t] + reserve[t], stops[:1]), (above[t], stops)]
        if isinstance(reserve[t], float) or len(stops) < 2:
            uses = [(above[t] + reserve[t], stops)]
        for used, ahead in uses:
            # A start and a stop may share a row only if the minimum up time keeps both from happening.
            most_starts = (len(starts), min(len(ahead), unit.up_hours - len(starts)))
            most_stops = (min(len(starts), unit.up_hours - len(ahead)), len(ahead))
            for behind_count, ahead_count in sorted({most_starts, most_stops}):
                model.require(used <= unit.span_mw * on - total(starts[:behind_count] + ahead[:ahead_count]))


def _out_of_reach(unit: UnitParameters, first: float, ramp: float) -> list[float]:
    """How much of the span cannot be used 0, 1, 2... hours from a start or a stop."""
    lost = [unit.span_mw - first - hours * ramp for hours in range(unit.up_hours)]
    return [mw for mw in lost if mw > 0]
