"""Transformers, from their several codes for units to lines on the system's base."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...domain.basics.errors import InputError
from .records import Raw, Row


class Winding(NamedTuple):
    """One winding: its bus, its ratio to that bus's base voltage, and its impedance to the next or to the star
    point.
    """

    bus: str
    ratio: float
    angle_deg: float
    ratings: tuple[float, float]
    impedance: complex
    has_correction: bool


def windings(record: list[Row], buses: list[str], base_kv: Mapping[str, float], raw: Raw) -> list[Winding]:
    """Of two windings, the first has the whole impedance."""
    first, impedances, *rows = record
    codes = (first.number(4, 1), first.number(5, 1))
    if codes and not set(codes) <= {1, 2, 3}:
        raise InputError(f"{first.place}: CW and CZ must each be 1, 2 or 3.")
    between = [_impedance(impedances, 3 * i, codes[1], raw.base_mva) for i in range(1 if len(rows) == 2 else 3)]
    own = [*between, 0j] if len(rows) == 2 else [sum(between) / 2 - between[(i + 1) % 3] for i in range(3)]
    table = {34: 22, 35: 23}.get(raw.version, 13)
    return [
        Winding(
            bus,
            _ratio(row, codes[0], base_kv[bus]),
            row.number(2, 0),
            (row.number(3, 0), row.number(4, 0)),
            impedance,
            bool(row.number(table, 0)),
        )
        for row, bus, impedance in zip(rows, buses, own, strict=True)
    ]


def _nominal(winding: Row, bus_kv: float) -> float:
    """The winding's nominal voltage, per unit of its bus's."""
    return winding.number(1, 0) / bus_kv if winding.number(1, 0) and bus_kv else 1.0


def _ratio(winding: Row, code: float, bus_kv: float) -> float:
    if code == 2 and not bus_kv:
        raise InputError(f"{winding.place}: the winding's voltage is in kV (CW = 2), and its bus has no base voltage.")
    ratio = winding.number(0, bus_kv) / bus_kv if code == 2 else winding.number(0, 1)
    ratio = ratio * (_nominal(winding, bus_kv) if code == 3 else 1)
    if ratio <= 0:
        raise InputError(f"{winding.place}: a winding's ratio must be above zero.")
    return ratio


def _impedance(row: Row, first: int, code: float, base_mva: float) -> complex:
    resistance = row.number(first, 0)
    reactance = row.number(first + 1)
    own_mva = row.number(first + 2, base_mva)
    if code == 1:
        return complex(resistance, reactance)
    if own_mva <= 0:
        raise InputError(f"{row.place}: a winding's base MVA must be above zero.")
    if code == 3:  # The load loss in watts, and the magnitude of the impedance.
        resistance /= 1e6 * own_mva
        if abs(reactance) < abs(resistance):
            raise InputError(f"{row.place}: the load loss is more than the impedance allows.")
        reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
    return complex(resistance, reactance) * base_mva / own_mva


def magnetising(record: list[Row], raw: Raw) -> complex:
    """What the core draws at the first winding's bus, as a shunt in MW and Mvar."""
    first, impedances = record[:2]
    real, imaginary = first.number(7, 0), first.number(8, 0)
    if first.number(6, 1) == 1:
        return complex(real, imaginary) * raw.base_mva
    loss_mw = real / 1e6  # With CM = 2 these are the no-load loss in watts, and the exciting current.
    apparent_mva = imaginary * impedances.number(2, raw.base_mva)
    return complex(loss_mw, -math.sqrt(max(apparent_mva**2 - loss_mw**2, 0)))
