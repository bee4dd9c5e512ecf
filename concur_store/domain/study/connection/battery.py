"""The battery that makes a flat load firm. It covers each shortfall, and charges whenever there is room.

It must end the hours as full as it began. Under random outages it may fail on as many days as a firm load is cut on.
"""

import math

import numpy as np

from ...basics.arrays import Floats
from .outlook import NOISE_MW, Outlook
from .terms import FIRM, FIRM_DAYS

_HALVINGS, _RANDOM_HALVINGS = 36, 14


def _drain_mwh(outlook: Outlook, load_mw: float, power_mw: float, efficiency: float) -> Floats:
    """What each hour takes out of a battery that is not full. Charging is negative."""
    short = (load_mw - outlook.mw).clip(-power_mw, power_mw)
    return np.asarray(short * np.where(short > 0, 1 / efficiency, efficiency))


def _energy_mwh(outlook: Outlook, load_mw: float, power_mw: float, efficiency: float) -> float:
    """The least energy with which a battery of this power makes the load firm. Infinite if none does."""
    total = _drain_mwh(outlook, load_mw, power_mw, efficiency).cumsum(axis=1)
    if total[:, -1].mean() > NOISE_MW:
        return math.inf
    below_full = total - np.minimum.accumulate(total, axis=1).clip(max=0)
    below_full = np.maximum(below_full, below_full[:, -1:] + total)  # It begins as it ends.
    below_full[outlook.mw >= load_mw] = 0
    below_full[outlook.mw < load_mw - power_mw - NOISE_MW] = np.inf
    daily = np.maximum.reduceat(below_full, outlook.span.first_of_day, axis=1).ravel()
    failures = int(outlook.allowed(FIRM_DAYS, "day")) if outlook.is_random else 0
    return float(np.sort(daily)[-1 - failures])


def with_battery_mw(outlook: Outlook, power_mw: float, energy_mwh: float, efficiency: float) -> float:
    """The largest flat load that a battery makes firm."""
    low = outlook.tightest(FIRM).mw
    high = low + power_mw
    if math.isinf(low) or _energy_mwh(outlook, high, power_mw, efficiency) <= energy_mwh:
        return high
    for _ in range(_RANDOM_HALVINGS if outlook.is_random else _HALVINGS):
        middle = (low + high) / 2
        if _energy_mwh(outlook, middle, power_mw, efficiency) <= energy_mwh:
            low = middle
        else:
            high = middle
    return low


def least_battery(outlook: Outlook, load_mw: float, efficiency: float) -> tuple[float, float] | None:
    """The least power that makes a load firm, and the least energy at that power. None if none could recharge."""
    low = max(load_mw - outlook.tightest(FIRM).mw, 0.0)

    def recharges(power_mw: float) -> bool:
        return bool(_drain_mwh(outlook, load_mw, power_mw, efficiency).sum(axis=1).mean() <= 0)

    high = low
    if not recharges(low):
        high = float(min(outlook.mw.max(), load_mw * outlook.mw.shape[1] / efficiency**2))
        if high <= low or not recharges(high):
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if recharges(middle) else (middle, high)
    return high, _energy_mwh(outlook, load_mw, high, efficiency) if high else 0.0
