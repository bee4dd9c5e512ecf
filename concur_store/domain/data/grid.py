"""A power grid: buses, lines and units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ..basics.arguments import Argument
from ..basics.errors import InputError, some, suggest
from ..basics.hashing import Content
from ..basics.validation import Subject, Validation
from .battery import Battery, check_battery
from .unit import Unit, check_unit

DC_MODELS = ("matpower", "powermodels", "published")


@dataclass(frozen=True)
class Bus:
    """`load_mw` serves where a series gives no load. `shunt_mw` is drawn in every hour.

    `voltage_pu` and `angle_deg` are a solved state, from which the AC check starts. `label` is what people call it.
    """

    name: str
    load_mw: float = 0.0
    shunt_mw: float = 0.0
    load_mvar: float = 0.0
    shunt_mvar: float = 0.0
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    reference: bool = False
    latitude: float | None = None
    longitude: float | None = None
    voltage_pu: float = 1.0
    angle_deg: float = 0.0
    area: str | None = None
    label: str | None = None
    kv: float | None = None
    zone: str | None = None

    @property
    def description(self) -> str:
        """Such as "Odessa 2, 115 kV, zone 9". Empty if the grid gives none of that."""
        parts = (self.label, f"{self.kv:g} kV" if self.kv else None, f"zone {self.zone}" if self.zone else None)
        return ", ".join(filter(None, parts))


@dataclass(frozen=True)
class Line:
    """Flow counts from `from_bus` to `to_bus`, between `min_mw` (by default -`limit_mw`) and `limit_mw`.

    A `dc` line carries whatever flow is chosen; the others follow Kirchhoff's laws. After an outage it may carry its
    `emergency_limit_mw`, or else its normal limit. If it is a `contingency`, its own outage is on the grid's list.
    One that is not `monitored` has no limit, whatever its ratings.
    """

    name: str
    from_bus: str
    to_bus: str
    reactance_pu: float = 0.0
    limit_mw: float | None = None
    min_mw: float | None = None
    dc: bool = False
    resistance_pu: float = 0.0
    charging_pu: float = 0.0
    tap: float = 1.0
    phase_shift_deg: float = 0.0
    emergency_limit_mw: float | None = None
    contingency: bool = False
    monitored: bool = True

    @property
    def bounds_mw(self) -> tuple[float, float]:
        if not self.monitored:
            return -math.inf, math.inf
        most = math.inf if self.limit_mw is None else self.limit_mw
        return (-most if self.min_mw is None else self.min_mw), most

    @property
    def emergency_bounds_mw(self) -> tuple[float, float]:
        least, most = self.bounds_mw
        if self.emergency_limit_mw is None or not self.monitored:
            return least, most
        return (-self.emergency_limit_mw if self.min_mw is None else least), self.emergency_limit_mw


@dataclass(frozen=True)
class Interface:
    """The sum of some lines' flows, each times its weight, which is limited in the intact grid as a line's flow is."""

    name: str
    lines: tuple[str, ...]
    weights: tuple[float, ...]
    limit_mw: float
    min_mw: float | None = None

    @property
    def bounds_mw(self) -> tuple[float, float]:
        return (-self.limit_mw if self.min_mw is None else self.min_mw), self.limit_mw


@dataclass(frozen=True, eq=False)
class Grid(Content):
    """An infinite `shed_cost` ($/MWh) forbids shedding. `horizon_hours` replaces the calendar day.

    A grid that `is_market` was made for a market scenario, and stands for no real one.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    units: tuple[Unit, ...]
    base_mva: float = 100.0
    dc_model: str = "matpower"
    shed_cost: float | None = None
    horizon_hours: int | None = None
    batteries: tuple[Battery, ...] = ()
    without_costs: bool = False
    is_market: bool = False
    interfaces: tuple[Interface, ...] = ()

    def __post_init__(self) -> None:
        validation = Validation()
        validation.require(bool(self.buses), "buses", "A grid needs at least one bus.")
        validation.require(0 < self.base_mva < math.inf, "settings", "base_mva must be above zero.")
        validation.require(self.shed_cost is None or self.shed_cost > 0, "settings", "shed_cost must be above zero.")
        validation.require(
            self.horizon_hours is None or self.horizon_hours > 0, "settings", "horizon_hours must be above zero."
        )
        if self.dc_model not in DC_MODELS:
            hint = suggest(self.dc_model, DC_MODELS)
            validation.require(False, "settings", f'Unknown dc_model "{self.dc_model}".{hint}')
        for bus in validation.each("buses", "bus", self.buses):
            bus.on_earth()
            bus.positive("voltage_pu")
            low, high = bus.element.min_voltage_pu, bus.element.max_voltage_pu
            bus.require(None in (low, high) or low <= high, "min_voltage_pu", "has a minimum voltage above its maximum")
        for line in validation.each("lines", "line", self.lines):
            self._check_line(line)
        for interface in validation.each("interfaces", "interface", self.interfaces):
            self._check_interface(interface)
        for unit in validation.each("units", "unit", self.units):
            unit.refers("bus", "bus", self.bus_index)
            check_unit(unit)
        for battery in validation.each("batteries", "battery", self.batteries):
            battery.refers("bus", "bus", self.bus_index)
            check_battery(battery)
        validation.enforce()

    def _check_line(self, subject: Subject) -> None:
        line: Line = subject.element
        subject.refers("from_bus", "bus", self.bus_index)
        subject.refers("to_bus", "bus", self.bus_index)
        subject.require(line.from_bus != line.to_bus, "to_bus", "starts and ends at the same bus")
        subject.positive("tap")
        least, most = line.bounds_mw
        subject.require(not least > most, "limit_mw", f"has a least flow ({least:g} MW) above its limit ({most:g} MW)")
        subject.require(
            line.emergency_limit_mw is None or line.limit_mw is None or line.emergency_limit_mw >= line.limit_mw,
            "emergency_limit_mw",
            f"has an emergency limit ({line.emergency_limit_mw or 0:g} MW) below its normal one ({most:g} MW)",
        )
        subject.not_negative("emergency_limit_mw")
        subject.require(line.monitored or not line.dc, "monitored", "is a DC line, whose limit always holds")
        needs_reactance = self.dc_model == "published" or (self.dc_model == "powermodels" and line.resistance_pu)
        subject.require(
            line.dc or line.reactance_pu != 0 or not needs_reactance,
            "reactance_pu",
            f"has no reactance, so it would carry nothing under the {self.dc_model} model",
        )

    def _check_interface(self, subject: Subject) -> None:
        interface: Interface = subject.element
        for name in interface.lines:
            if name not in self.line_index:
                subject.require(False, "line", f'names the unknown line "{name}"', suggest(name, self.line_index))
        subject.require(interface.name not in self.line_index, "name", "has the name of a line")
        subject.require(0 < len(interface.lines) == len(interface.weights), "line", "needs a weight for each line")
        subject.require(all(map(math.isfinite, interface.weights)), "weight", "has a weight that is not finite")
        least, most = interface.bounds_mw
        subject.require(not least > most, "limit_mw", f"has a least flow ({least:g} MW) above its limit ({most:g} MW)")

    @cached_property
    def line_index(self) -> dict[str, int]:
        return {line.name: index for index, line in enumerate(self.lines)}

    @cached_property
    def limited(self) -> tuple[Line | Interface, ...]:
        """What a flow limit can be on. Results name one by its position here."""
        return self.lines + self.interfaces

    @property
    def has_ratings(self) -> bool:
        return any(math.isfinite(bound) for each in self.limited for bound in each.bounds_mw)

    @cached_property
    def bus_index(self) -> dict[str, int]:
        return {bus.name: index for index, bus in enumerate(self.buses)}

    def dc_law(self, line: Line) -> tuple[float, float]:
        """(a, b) such that the angle across an AC line, in radians, is a·flow_mw + b."""
        x, r = line.reactance_pu, line.resistance_pu
        if self.dc_model == "published":
            return 1 / x / self.base_mva, 0.0
        if self.dc_model == "powermodels":
            return ((r * r + x * x) / x if x else 0.0) / self.base_mva, 0.0
        return x * line.tap / self.base_mva, math.radians(line.phase_shift_deg)

    def require_ac_data(self) -> None:
        if self.is_market:
            raise InputError(f"A market scenario has no grid to check. Leave out {Argument('ac_check', True)}.")
        unbounded = [bus.name for bus in self.buses if None in (bus.min_voltage_pu, bus.max_voltage_pu)]
        lacking = [f"voltage limits at {some(unbounded, 3)}"] if unbounded else []
        if all(unit.voltage_pu is None for unit in self.units):
            lacking.append("a unit with a voltage set point")
        if all(line.dc for line in self.lines):
            lacking.append("AC lines")
        if lacking:
            raise InputError(
                f"This grid cannot be checked in AC: it lacks {', and '.join(lacking)}. Import it with "
                f"min_voltage_pu, max_voltage_pu and voltage_pu, or leave out {Argument('ac_check', True)}."
            )

    @cached_property
    def islands(self) -> tuple[tuple[int, ...], ...]:
        return self.joined_by(self.lines)

    def joined_by(self, lines: Iterable[Line]) -> tuple[tuple[int, ...], ...]:
        """The groups of buses that these lines join, as positions in `buses`."""
        group = [[index] for index in range(len(self.buses))]
        for line in lines:
            small, large = sorted((group[self.bus_index[b]] for b in (line.from_bus, line.to_bus)), key=len)
            if small is not large:
                large.extend(small)
                for index in small:
                    group[index] = large
        return tuple(sorted(tuple(sorted(g)) for g in {id(g): g for g in group}.values()))
