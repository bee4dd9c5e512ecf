"""A generating unit."""

import math
import re
from dataclasses import dataclass
from itertools import combinations, pairwise

from ..basics.validation import Subject

# Published cost tables are rounded, which bends some by less than this, in $/MWh.
_ROUNDING = 1e-3
_STORING = re.compile(r"(?i)batter|\bb?ess\b|^(energy.?)?storage$|pumped|^phs$|li.?ion|lithium|flywheel|^mwh$")
Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Unit:
    """A limit of `None` is no limit, as is an infinite `max_mw`.

    The hourly cost of output p is `cost_curve` at p, a list of (MW, $/h) points, or else
    `cost_usd_per_mwh`·p + `quadratic_usd_per_mw2h`·p². `startup_costs` lists (hours off, $) tiers.
    `co2_curve`, in (MW, t/h) points, outranks `co2_t_per_mwh`.

    One-hour jobs hold a unit on, so that `min_mw` binds and `no_load_usd` is paid, unless it `may_idle`.
    `initial_hours` counts the hours on (positive) or off (negative) before the first hour.

    It is on forced outage for a share `outage_rate` of all hours, and for `repair_hours` at a time on average. If it is
    a `contingency`, its outage is on the grid's list. Only headroom takes account of these.
    """

    name: str
    bus: str
    max_mw: float
    min_mw: float = 0.0
    cost_usd_per_mwh: float = 0.0
    quadratic_usd_per_mw2h: float = 0.0
    no_load_usd: float = 0.0
    cost_curve: tuple[tuple[float, float], ...] = ()
    startup_costs: tuple[tuple[int, float], ...] = ()
    shutdown_usd: float = 0.0
    fuel: str | None = None
    co2_t_per_mwh: float | None = None
    may_idle: bool = False
    must_run: bool = False
    ramp_up_mw: float | None = None
    ramp_down_mw: float | None = None
    startup_ramp_mw: float | None = None
    shutdown_ramp_mw: float | None = None
    min_up_hours: int = 0
    min_down_hours: int = 0
    initial_hours: int | None = None
    initial_mw: float | None = None
    min_mvar: float | None = None
    max_mvar: float | None = None
    voltage_pu: float | None = None
    co2_curve: tuple[tuple[float, float], ...] = ()
    outage_rate: float | None = None
    repair_hours: float | None = None
    contingency: bool = False


def fuel_named(word: str) -> str | None:
    """The usual name of a fuel, so that its emission factor can be found."""
    name = word.strip().casefold()
    return {"ng": "gas", "natural gas": "gas", "dfo": "oil", "rfo": "oil"}.get(name, name) or None


def without_rounding(curve: Curve) -> Curve:
    """A cost curve that is convex but for rounding, as MATPOWER runs it: the highest of its segments' lines.

    Any other curve is returned as it is.
    """
    if len(curve) < 3 or not all(a[0] < b[0] and math.isfinite(sum(a + b)) for a, b in pairwise(curve)):
        return curve
    lines = [(slope := (b[1] - a[1]) / (b[0] - a[0]), a[1] - slope * a[0]) for a, b in pairwise(curve)]
    digits = max(len(f"{mw:.4f}".rstrip("0").partition(".")[2]) for mw, _ in curve) or 2
    falls = []
    for (left, _), (mw, _), (right, _), ((before, _), (after, _)) in zip(
        curve, curve[1:], curve[2:], pairwise(lines), strict=False
    ):
        # What a step of the last digit, in the outputs and costs behind both slopes, could do.
        rounding = (abs(before) * 10**-digits + 0.1) * (1 / (mw - left) + 1 / (right - mw))
        falls.append(before - after)
        if falls[-1] > max(_ROUNDING, min(rounding, 0.01 * abs(before))):
            return curve
    if max(falls) <= _ROUNDING:
        return curve
    crossings = {round((d - b) / (a - c), 6) for (a, b), (c, d) in combinations(lines, 2) if abs(a - c) > 1e-9}
    outputs = sorted({curve[0][0], curve[-1][0], *(mw for mw in crossings if curve[0][0] < mw < curve[-1][0])})
    heights = [sorted(slope * mw + offset for slope, offset in lines) for mw in outputs]
    corners = zip(outputs, heights, strict=True)
    return tuple((mw, at[-1]) for mw, at in corners if mw in (outputs[0], outputs[-1]) or at[-1] - at[-2] < 1e-4)


def check_unit(subject: Subject) -> None:
    unit: Unit = subject.element
    subject.require(
        not unit.min_mw > unit.max_mw,
        "min_mw",
        f"has a minimum output ({unit.min_mw:g} MW) above its maximum ({unit.max_mw:g} MW)",
    )
    subject.not_negative("ramp_up_mw", "ramp_down_mw", "startup_ramp_mw", "shutdown_ramp_mw")
    subject.not_negative("min_up_hours", "min_down_hours", "shutdown_usd", "co2_t_per_mwh")
    subject.require(
        not unit.quadratic_usd_per_mw2h < 0,
        "quadratic_usd_per_mw2h",
        "has a non-convex cost: its quadratic term is negative",
    )
    subject.require(
        0 <= (unit.outage_rate or 0) <= 1, "outage_rate", f"has an outage_rate of {unit.outage_rate}, outside 0 to 1"
    )
    subject.not_negative("repair_hours")
    subject.require(unit.initial_hours != 0, "initial_hours", "has initial_hours 0: give hours on (+) or off (-)")
    if unit.initial_mw:
        subject.require(
            (unit.initial_hours or 0) > 0 and unit.min_mw <= unit.initial_mw <= unit.max_mw,
            "initial_mw",
            "has an initial output, so it must be on (initial_hours above 0) and within its limits",
        )
    subject.require(
        all(hours >= 0 and 0 <= usd < math.inf for hours, usd in unit.startup_costs)
        and all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(unit.startup_costs)),
        "startup_costs",
        "has start-up costs that are negative or fall with the time off",
    )
    subject.require(
        len(unit.co2_curve) != 1
        and all(math.isfinite(mw) and 0 <= tonnes < math.inf for mw, tonnes in unit.co2_curve)
        and all(a[0] < b[0] for a, b in pairwise(unit.co2_curve))
        and (
            not unit.co2_curve
            or unit.co2_curve[0][0] - 0.01 <= unit.min_mw <= unit.max_mw <= unit.co2_curve[-1][0] + 0.01
        ),
        "co2_curve",
        "needs two or more CO2 points, none negative, in order of rising output and spanning its limits",
    )
    if unit.cost_curve:
        _check_curve(subject, unit)


def _check_curve(subject: Subject, unit: Unit) -> None:
    curve = unit.cost_curve
    subject.require(
        unit.cost_usd_per_mwh == 0 and unit.quadratic_usd_per_mw2h == 0,
        "cost_curve",
        "has both a cost curve and cost coefficients: give one",
    )
    ordered = (
        len(curve) > 1
        and all(math.isfinite(mw + usd) for mw, usd in curve)
        and all(a[0] < b[0] for a, b in pairwise(curve))
    )
    subject.require(ordered, "cost_curve", "needs two or more cost points in order of rising output")
    if ordered:
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(curve)]
        for (mw, _), (before, after) in zip(curve[1:], pairwise(slopes), strict=False):
            subject.require(
                after >= before - _ROUNDING,
                "cost_curve",
                f"has a non-convex cost: its slope falls from {before:g} to {after:g} $/MWh at {mw:g} MW",
            )


def stores_energy(kind: str | None) -> bool:
    """Whether a fuel or a type of unit is one that gives back only what it took. MWH is the EIA's code for that."""
    return bool(kind and _STORING.search(kind))
