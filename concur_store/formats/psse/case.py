"""A grid from the records of a RAW file."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

from ...domain.basics.errors import InputError, InvalidError, some
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.unit import Unit
from ..reading.context import Reading
from .fields import unread_fields
from .records import Raw, Row
from .transformers import magnetising, windings

_REFERENCE, _ISOLATED = 3, 4
_NO_LIMIT = 9999
Circuit = tuple[frozenset[str], str]
"""The buses that a branch or transformer joins, and its circuit identifier."""


class RawCase:
    """Buses are named by number, units as `bus-id`, and lines as `from-to`, with `#id` for any circuit but 1.

    A three-winding transformer becomes a bus for its star point, and a line for each winding.
    """

    def __init__(self, raw: Raw, reading: Reading) -> None:
        self._raw, self._reading, self.version = raw, reading, raw.version
        self._buses: dict[str, Bus] = {}
        self._base_kv: dict[str, float] = {}
        self._lines: list[Line] = []
        self._units: list[Unit] = []
        self._places: dict[str, list[str]] = defaultdict(list)
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self.circuits: dict[Circuit, list[str]] = {}
        """The lines in service that each circuit became."""
        self.machines: dict[tuple[str, str], str] = {}
        """The name of each unit, in service or not, by its bus and identifier."""

    def grid(self) -> Grid:
        self._read_buses()
        self._read_loads()
        self._read_units()
        self._read_branches()
        for record in self._raw.sections["transformers"]:
            self._read_transformer(record)
        self._read_dc_lines()
        for section in ("multi-terminal DC lines", "FACTS devices", "GNE devices", "induction machines"):
            records = self._raw.sections.get(section)
            if records:
                self._left_out[f"all {section}, which may change flows"].append(f"from {records[0][0].place}")
        for what, place in unread_fields(self._raw):
            self._left_out[what].append(place.rpartition(", ")[2])
        for what, names in self._left_out.items():
            self._reading.warn(f"{self._raw.name}: left out {what}: {some(names, 5)}.")
        try:
            parts = tuple(self._buses.values()), tuple(self._lines), tuple(self._units)
            return Grid(*parts, base_mva=self._raw.base_mva, without_costs=True)
        except InvalidError as error:
            for fault in error.faults:
                place = self._places[fault.table][fault.index] if fault.index >= 0 else self._raw.name
                self._reading.problem(f"{place}: {fault.message}")
            raise self._reading.refusal() from None

    def buses_called(self, label: str) -> list[str]:
        """The buses of a name, which may be followed by their voltage, as in `NORTH 230.00`."""
        wanted = " ".join(label.upper().split())
        with_voltage = re.fullmatch(r"(.*?) ?(\d+\.?\d*)", wanted)
        found = []
        for row in self._rows("buses"):
            own, kv = " ".join(row.text(1).upper().split()), row.number(2, 0)
            if own == wanted or (with_voltage and (own, kv) == (with_voltage[1], float(with_voltage[2]))):
                found.append(f"{row.number(0):.0f}")
        return found

    @property
    def sectioned_circuits(self) -> set[Circuit]:
        """The multi-section lines, each of which stands for several branches in series."""
        rows = self._rows("multi-section lines")
        return {(frozenset((self._bus(row, 0), self._bus(row, 1))), row.text(2, "&1").upper()) for row in rows}

    def _rows(self, section: str) -> list[Row]:
        return [record[0] for record in self._raw.sections.get(section, ())]

    def _bus(self, row: Row, index: int) -> str:
        name = f"{abs(row.number(index)):.0f}"  # A minus sign marks the metered end.
        if name not in self._base_kv:
            raise InputError(f"{row.place}: there is no bus {name}.")
        return name

    def _add_to_bus(self, name: str, **more: float) -> None:
        bus = self._buses.get(name)
        if bus:
            totals: dict[str, Any] = {field: getattr(bus, field) + value for field, value in more.items()}
            self._buses[name] = replace(bus, **totals)

    def _read_buses(self) -> None:
        for row in self._rows("buses"):
            name = f"{row.number(0):.0f}"
            kind = row.number(3, 1)
            old = self.version == 30
            if name in self._base_kv:
                raise InputError(f"{row.place}: bus {name} appears twice.")
            self._base_kv[name] = row.number(2, 0)
            if kind == _ISOLATED:
                self._left_out["isolated buses, with their loads"].append(name)
                continue
            shunt = (row.number(4, 0), row.number(5, 0)) if old else (0.0, 0.0)
            limits = (0.9, 1.1) if self.version < 33 else (row.number(10, 0.9), row.number(9, 1.1))
            solved: dict[str, Any] = {"voltage_pu": row.number(7 + old, 1) or 1.0, "angle_deg": row.number(8 + old, 0)}
            solved["area"] = f"{row.number(6 if old else 4, 1):.0f}"
            solved |= {"label": row.text(1) or None, "kv": self._base_kv[name] or None}
            solved["zone"] = f"{row.number(7 if old else 5, 1):.0f}"
            self._buses[name] = Bus(name, 0.0, shunt[0], 0.0, shunt[1], *limits, kind == _REFERENCE, **solved)
            self._places["buses"].append(row.place)

    def _read_loads(self) -> None:
        """Loads of constant current or admittance count at the case's solved voltage."""
        for row in self._rows("loads"):
            name = self._bus(row, 0)
            if not row.number(2, 1) or name not in self._buses:
                self._left_out["loads out of service"].append(f"{name}-{row.text(1, '1')}")
                continue
            p, q, current_p, current_q, admittance_p, admittance_q = (row.number(index, 0) for index in range(5, 11))
            if self.version > 33 and row.number(16, 0):  # Generation behind the meter.
                p = p - row.number(14, 0)
                q = q - row.number(15, 0)
            v = self._buses[name].voltage_pu
            self._add_to_bus(
                name, load_mw=p + (current_p + admittance_p * v) * v, load_mvar=q + (current_q - admittance_q * v) * v
            )
        for row in self._rows("fixed shunts"):
            if row.number(2, 1):
                self._add_to_bus(self._bus(row, 0), shunt_mw=row.number(3, 0), shunt_mvar=row.number(4, 0))
        status, setting = {30: (None, 7), 31: (None, 7), 35: (4, 11)}.get(self.version, (3, 9))
        for row in self._rows("switched shunts"):
            if status is None or row.number(status, 1):
                self._add_to_bus(self._bus(row, 0), shunt_mvar=row.number(setting, 0))

    def _read_units(self) -> None:
        later = self.version == 35
        for row in self._rows("generators"):
            name = f"{(bus := self._bus(row, 0))}-{row.text(1, '1')}"
            self.machines[bus, row.text(1, "1").upper()] = name
            if not row.number(14 + later, 1) or bus not in self._buses:
                self._left_out["units out of service"].append(name)
                continue
            most = row.number(16 + later, _NO_LIMIT)
            least = row.number(17 + later, -_NO_LIMIT)
            if most >= _NO_LIMIT or least <= -_NO_LIMIT:
                self._left_out["units' limits of ±9999 MW, which stand for none; such a minimum is taken as 0"].append(
                    name
                )
                most = math.inf if most >= _NO_LIMIT else most
                least = 0.0 if least <= -_NO_LIMIT else least
            reactive: dict[str, Any] = {
                "max_mvar": row.number(4, 9999),
                "min_mvar": row.number(5, -9999),
                "voltage_pu": row.number(6, 1),
            }
            self._units.append(Unit(name, bus, most, least, **reactive))
            self._places["units"].append(row.place)

    def _add_line(
        self, row: Row, line: Line, in_service: float, circuit: Circuit | None, ratings: tuple[float, float] = (0, 0)
    ) -> None:
        names = self.circuits.setdefault(circuit, []) if circuit else []
        if not in_service or not {line.from_bus, line.to_bus} <= self._buses.keys():
            self._left_out["lines out of service"].append(line.name)
            return
        normal, emergency = ratings
        if normal >= _NO_LIMIT:
            self._left_out["ratings of 9999 MVA or more, which stand for none"].append(line.name)
            normal = emergency = 0
        if emergency >= _NO_LIMIT:
            self._left_out["ratings of 9999 MVA or more, which stand for none"].append(line.name)
            emergency = math.inf if normal else 0
        if 0 < emergency < normal:
            self._left_out["emergency ratings that are below the normal ones"].append(f"{line.name} ({row.place})")
        if not line.dc:  # A DC line has no ratings: it comes with its limit.
            line = replace(line, limit_mw=normal or None, emergency_limit_mw=emergency if normal < emergency else None)
        self._lines.append(line)
        self._places["lines"].append(row.place)
        names.append(line.name)

    def _named(self, buses: list[str], identifier: str) -> tuple[str, Circuit]:
        name, circuit = (
            "-".join(buses) + (f" #{identifier}" if identifier != "1" else ""),
            (frozenset(buses), identifier.upper()),
        )
        twins = self.circuits.get(circuit, ())
        return name + (f" ({len(twins) + 1})" if name in twins else ""), circuit

    def _read_branches(self) -> None:
        rating, status = (7, 23) if self.version > 33 else (6, 13)
        for row in self._rows("branches"):
            ends = [self._bus(row, 0), self._bus(row, 1)]
            name, circuit = self._named(ends, row.text(2, "1"))
            line = Line(
                name, ends[0], ends[1], row.number(4), resistance_pu=row.number(3, 0), charging_pu=row.number(5, 0)
            )
            self._add_line(
                row, line, row.number(status, 1), circuit, (row.number(rating, 0), row.number(rating + 1, 0))
            )
            for end, first in zip(ends, (status - 4, status - 2), strict=True) if row.number(status, 1) else ():
                conductance, susceptance = (self._raw.base_mva * row.number(first + i, 0) for i in (0, 1))
                self._add_to_bus(end, shunt_mw=conductance, shunt_mvar=susceptance)
        for row in self._rows("switching devices"):
            ends = [self._bus(row, 0), self._bus(row, 1)]
            name, circuit = self._named(ends, row.text(2, "1"))
            line = Line(name, ends[0], ends[1], row.number(3, 1e-4))
            self._add_line(row, line, row.number(16, 1), circuit, (row.number(4, 0), row.number(5, 0)))

    def _read_transformer(self, record: list[Row]) -> None:
        row = record[0]
        status = record[0].number(11, 1)
        buses = [self._bus(row, index) for index in range(len(record) - 2)]
        name, circuit = self._named(buses, row.text(3, "1"))
        sides = windings(record, buses, self._base_kv, self._raw)
        if any(side.has_correction for side in sides):
            self._left_out["the impedance correction of transformers"].append(name)
        if status not in (0, 4):
            core = magnetising(record, self._raw)
            self._add_to_bus(buses[0], shunt_mw=core.real, shunt_mvar=core.imag)
        if len(sides) == 2:
            # The impedance lies between two ideal transformers. Moving the second one across scales it.
            one, other = sides
            legs = [
                (
                    name,
                    other.bus,
                    status,
                    one._replace(ratio=one.ratio / other.ratio, impedance=one.impedance * other.ratio**2),
                )
            ]
        else:
            live = [status not in (0, off) for off in (4, 2, 3)]
            legs = [(f"{name} winding {i + 1}", f"{name} star", live[i], side) for i, side in enumerate(sides)]
            if any(on and side.bus in self._buses for on, side in zip(live, sides, strict=True)):
                solved: dict[str, Any] = {
                    "voltage_pu": record[1].number(9, 1) or 1.0,
                    "angle_deg": record[1].number(10, 0),
                }
                self._buses[f"{name} star"] = Bus(f"{name} star", min_voltage_pu=0.5, max_voltage_pu=1.5, **solved)
                self._places["buses"].append(row.place)
        for leg, to_bus, in_service, side in legs:
            z = side.impedance
            line = Line(
                leg, side.bus, to_bus, z.imag, resistance_pu=z.real, tap=side.ratio, phase_shift_deg=side.angle_deg
            )
            self._add_line(row, line, in_service, circuit, side.ratings)

    def _read_dc_lines(self) -> None:
        """A conventional link may carry up to its schedule, one way. A VSC link may carry its rating either way."""
        for row, rectifier, inverter in self._raw.sections["two-terminal DC lines"]:
            mode = row.number(1, 0)
            setting = abs(row.number(3, 0))
            most = setting * row.number(4, 0) / 1000 if mode == 2 else setting
            line = Line(
                f"DC {row.text(0)}", self._bus(rectifier, 0), self._bus(inverter, 0), limit_mw=most, min_mw=0.0, dc=True
            )
            self._add_line(row, line, mode, None)
        for row, *ends in self._raw.sections["VSC DC lines"]:
            scheduled = max(abs(end.number(3, 0)) * (end.number(1, 0) == 2) for end in ends)
            most = min((end.number(8, 0) for end in ends if end.number(8, 0)), default=scheduled)
            line = Line(f"VSC {row.text(0)}", self._bus(ends[0], 0), self._bus(ends[1], 0), limit_mw=most, dc=True)
            self._add_line(row, line, row.number(1, 1) and all(end.number(1, 0) for end in ends), None)
        direct = [line.name for line in self._lines if line.dc]
        if direct:
            self._left_out["the losses and schedules of DC lines, whose flows a dispatch chooses"] += direct
