"""What units emit, and a price on it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats
from .unit import Unit, fuel_named

CO2_T_PER_MWH = {"gas": 0.44, "coal": 1.05, "oil": 1.1} | dict.fromkeys(("nuclear", "hydro", "wind", "solar"), 0.0)
"""From the US Energy Information Administration's totals of emissions and generation for 2023."""


def co2_factor(unit: Unit) -> float | None:
    """Tonnes for each MWh: the unit's own figure, or its fuel's."""
    return CO2_T_PER_MWH.get(fuel_named(unit.fuel or "") or "") if unit.co2_t_per_mwh is None else unit.co2_t_per_mwh


def emissions(unit: Unit, given: Mapping[str, float], output: Floats, committed: Floats | None, idles: bool) -> Floats:
    """Tonnes in each record, or NaN if nothing is known.

    A `given` factor, by unit or fuel, outranks the unit's data.
    """
    stated = (unit.fuel or "").casefold()
    factor = given.get(unit.name.casefold(), given.get(stated, given.get(fuel_named(stated) or "")))
    if factor is None and unit.co2_curve:
        share = _share_of_hour(unit, output, idles) if committed is None else committed
        mw, tonnes = zip(*unit.co2_curve, strict=True)
        running_mw = np.divide(output, share, out=np.zeros_like(output), where=share > 0)
        return np.asarray(share * np.interp(running_mw, mw, tonnes))
    return output * next((each for each in (factor, co2_factor(unit)) if each is not None), np.nan)


def _share_of_hour(unit: Unit, output: Floats, idles: bool) -> Floats:
    """With no commitments, a unit that may idle makes a small output by running part of the hour at its cheapest."""
    points = [(usd / mw, mw) for mw, usd in unit.cost_curve if mw > 0] if idles else []
    return (output / (min(points)[1] if points else max(unit.min_mw, 1e-9))).clip(max=1)


def priced_by_mean(unit: Unit) -> bool:
    """Whether its CO2 curve cannot join its cost, since that is quadratic or the sum would not be convex."""
    if not unit.co2_curve or unit.cost_curve:
        return False
    mw, tonnes = np.array(unit.co2_curve).T
    return bool(unit.quadratic_usd_per_mw2h or (np.diff(np.diff(tonnes) / np.diff(mw)) < -1e-9).any())


def with_carbon_price(unit: Unit, usd_per_t: float) -> Unit:
    """The unit whose cost includes that of its CO2."""
    if priced_by_mean(unit):
        mw, tonnes = unit.co2_curve[-1]
        unit = replace(unit, co2_curve=(), co2_t_per_mwh=tonnes / mw if mw > 0 else 0.0)
    elif unit.co2_curve and not unit.cost_curve:
        line = tuple((mw, unit.cost_usd_per_mwh * mw) for mw, _ in unit.co2_curve)
        unit = replace(unit, cost_usd_per_mwh=0.0, cost_curve=line)
    factor = co2_factor(unit) or 0.0
    if not unit.cost_curve:
        return replace(unit, cost_usd_per_mwh=unit.cost_usd_per_mwh + usd_per_t * factor)
    outputs, costs = np.array(unit.cost_curve).T
    tonnes_at = factor * outputs
    if unit.co2_curve:
        corners = [mw for mw, _ in unit.co2_curve if outputs[0] < mw < outputs[-1] and abs(outputs - mw).min() > 1e-6]
        more = np.union1d(outputs, corners)
        outputs, costs = more, np.interp(more, outputs, costs)
        tonnes_at = np.interp(outputs, [mw for mw, _ in unit.co2_curve], [tonnes for _, tonnes in unit.co2_curve])
    return replace(unit, cost_curve=tuple(zip(outputs.tolist(), (costs + usd_per_t * tonnes_at).tolist(), strict=True)))
