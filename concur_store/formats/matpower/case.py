"""MATPOWER case files, version 2."""

import math
from collections.abc import Iterator
from typing import Any

from ...domain.basics.errors import InputError, InvalidError, listing, some
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.unit import Unit, fuel_named, without_rounding
from ..plain.grid import line_names
from ..reading.context import Reading
from .syntax import Matrix

_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17}
_DESCRIPTIVE = ("version", "baseMVA", "areas", "bus_name", "gen_name", "genfuel", "gentype", "branch_name")
_REFERENCE, _ISOLATED, _PIECEWISE, _POLYNOMIAL = 3, 4, 1, 2
Row = list[float]


def _name(number: float) -> str:
    return f"{number:.15g}"


def _finite(value: float) -> float | None:
    return None if math.isinf(value) else value


class CaseFile:
    """The fields of a case, checked for their shapes."""

    def __init__(self, file_name: str, fields: dict[str, Matrix], reading: Reading) -> None:
        self._file, self._fields, self._reading = file_name, fields, reading
        self._lines: dict[str, list[int]] = {"buses": [], "lines": [], "units": []}
        self._left_out: dict[str, list[str]] = {}
        absent = [f"mpc.{name}" for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
        if absent:
            raise InputError(f"{file_name} has no {some(absent)}, which a grid needs.")
        for name, least in (_LEAST_COLUMNS | {"baseMVA": 1}).items():
            for line, row in self._rows(name):
                width = least if name == "gencost" else max(least, len(fields[name].rows[0]))
                if len(row) < width or (len(row) > width and name != "gencost") or str in map(type, row):
                    reading.problem(
                        f"{file_name}, line {line}: a row of mpc.{name} needs {width} numbers, not {len(row)}."
                    )
        if not fields["baseMVA"].rows:
            reading.problem(f"{file_name}: mpc.baseMVA is empty.")
        if len(self._rows("gencost")) not in (0, units := len(fields["gen"].rows), 2 * units):
            reading.problem(f"{file_name}: mpc.gencost has {len(fields['gencost'].rows)} rows for {units} generators.")
        reading.stop_on_problems()
        self._isolated = {row[0] for _, row in self._rows("bus") if row[1] == _ISOLATED}

    def _rows(self, name: str) -> list[tuple[int, Any]]:
        matrix = self._fields.get(name, Matrix([], []))
        return list(zip(matrix.lines, matrix.rows, strict=True))

    @property
    def bus_rows(self) -> list[tuple[str, float]]:
        """The name and area of each row of mpc.bus, isolated buses included."""
        return [(_name(row[0]), row[6]) for _, row in self._rows("bus")]

    @property
    def zone_rows(self) -> list[tuple[str, float]]:
        """The same with each bus's zone."""
        return [(_name(row[0]), row[10]) for _, row in self._rows("bus")]

    @property
    def branch_rows(self) -> list[str]:
        """The name of each row of mpc.branch, whether or not it is in service."""
        return line_names([(_name(row[0]), _name(row[1])) for _, row in self._rows("branch")])

    @property
    def unit_rows(self) -> list[str]:
        """The same for mpc.gen."""
        names = self._labels("gen_name", 0)
        if all(names) and len(set(names)) == len(names):
            return names
        return [f"gen-{number}" for number in range(1, len(names) + 1)]

    def _leave_out(self, what: str, name: str) -> None:
        self._left_out.setdefault(what, []).append(name)

    def grid(self, dc_model: str) -> Grid:
        parts = tuple(self._buses()), tuple(self._branches()), tuple(self._units())
        for name in self._fields.keys() - {*_LEAST_COLUMNS, *_DESCRIPTIVE}:
            self._leave_out("fields that are not modelled", f"mpc.{name}")
        if len(self._rows("gencost")) > len(self._fields["gen"].rows):
            self._leave_out("fields that are not modelled", "the costs of reactive power")
        for what, names in self._left_out.items():
            self._reading.warn(f"{self._file}: left out {what}: {some(sorted(names), 5)}.")
        try:
            grid = Grid(
                *parts,
                base_mva=self._rows("baseMVA")[0][1][0],
                dc_model=dc_model,
                without_costs=bool(parts[2]) and not self._rows("gencost"),
            )
        except InvalidError as error:
            for fault in error.faults:
                place = f", line {self._lines[fault.table][fault.index]}" if fault.index >= 0 else ""
                self._reading.problem(f"{self._file}{place}: {fault.message}")
            raise InputError(listing(self._reading.problems)) from None
        self._reading.stop_on_problems()
        return grid

    def _buses(self) -> Iterator[Bus]:
        several_areas = len({area for _, area in self.bus_rows}) > 1
        several_zones = len({row[10] for _, row in self._rows("bus")}) > 1
        for (line, row), label in zip(self._rows("bus"), self._labels("bus_name", 0, "bus"), strict=True):
            number, kind, load, load_mvar, shunt, shunt_mvar, _, magnitude, angle, kv, zone, highest, lowest = row[:13]
            if kind == _ISOLATED:
                self._leave_out("isolated buses, with their loads", _name(number))
                continue
            self._lines["buses"].append(line)
            voltage = (_finite(lowest), _finite(highest)) if highest else (None, None)
            solved: dict[str, Any] = {"voltage_pu": magnitude if magnitude > 0 else 1.0, "angle_deg": angle}
            solved["area"] = _name(row[6]) if several_areas else None
            solved |= {
                "label": label or None,
                "kv": _finite(kv) or None,
                "zone": _name(zone) if several_zones else None,
            }
            yield Bus(_name(number), load, shunt, load_mvar, shunt_mvar, *voltage, kind == _REFERENCE, **solved)

    def _branches(self) -> Iterator[Line]:
        rows = [(False, *row) for row in self._rows("branch")] + [(True, *row) for row in self._rows("dcline")]
        ends = [(_name(row[0]), _name(row[1])) for _, _, row in rows]
        for (direct, line, row), pair, name in zip(rows, ends, line_names(ends), strict=True):
            if row[2 if direct else 10] <= 0 or self._isolated & set(row[:2]):
                self._leave_out("lines out of service", name)
                continue
            self._lines["lines"].append(line)
            if direct:
                if row[15] or row[16]:
                    self._leave_out("the losses of DC lines", name)
                yield Line(name, *pair, limit_mw=_finite(row[10]), min_mw=_finite(row[9]), dc=True)
                continue
            resistance, reactance, charging, rating, second, _, tap, shift = row[2:10]
            if any(0 < abs(angle) < 360 for angle in row[11:13]):
                self._leave_out("the angle limits of lines", name)
            physics: dict[str, Any] = {
                "resistance_pu": resistance,
                "charging_pu": charging,
                "tap": tap or 1.0,
                "phase_shift_deg": shift,
            }
            if 0 < second < rating:
                self._leave_out("emergency ratings that are below the normal ones", f"{name} (line {line})")
            emergency = second if 0 <= rating < second < math.inf else None
            yield Line(name, *pair, reactance, _finite(rating) or None, emergency_limit_mw=emergency, **physics)

    def _labels(self, field: str, column: int, table: str = "gen") -> list[str]:
        """One text for each row of a table, from a cell array; blanks if the case has none."""
        rows = [row for _, row in self._rows(field)]
        count = len(self._fields[table].rows)
        rows = [[cell] for cell in rows[0]] if len(rows) == 1 < count else rows
        usable = len(rows) == count and all(len(row) > column for row in rows)
        return [str(row[column]).strip() for row in rows] if usable else [""] * count

    def _units(self) -> Iterator[Unit]:
        names = self.unit_rows
        fuels = [a or b for a, b in zip(self._labels("genfuel", 0), self._labels("gen_name", 2), strict=True)]
        costs = self._rows("gencost") or [(0, [_POLYNOMIAL, 0, 0, 0])] * len(names)
        for (line, row), cost, name, fuel in zip(self._rows("gen"), costs, names, fuels, strict=False):
            bus, _, _, most_mvar, least_mvar, voltage, _, status, most, least = row[:10]
            if status <= 0 or bus in self._isolated:
                self._leave_out("units out of service", name)
                continue
            if any(row[10:20]):
                self._leave_out("the capability curves and sub-hourly ramp rates of units", name)
            self._lines["units"].append(line)
            reactive: dict[str, Any] = {
                "min_mvar": _finite(least_mvar),
                "max_mvar": _finite(most_mvar),
                "voltage_pu": voltage or None,
            }
            yield Unit(name, _name(bus), most, least, fuel=fuel_named(fuel), **reactive, **self._costs(name, *cost))

    def _costs(self, name: str, line: int, row: Row) -> dict[str, Any]:
        model, startup, shutdown, count, *numbers = row
        costs: dict[str, Any] = {"startup_costs": ((0, startup),) if startup else (), "shutdown_usd": shutdown}
        needed = count * (2 if model == _PIECEWISE else 1)
        if model not in (_PIECEWISE, _POLYNOMIAL) or not 0 <= needed <= len(numbers) or count % 1:
            self._reading.problem(
                f'{self._file}, line {line}: the cost of unit "{name}" is not {count:g} terms of model 1 or 2.'
            )
            return {}
        numbers = numbers[: int(needed)]
        if model == _PIECEWISE:
            points = tuple(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
            return costs | (
                {"no_load_usd": points[0][1]} if len(points) == 1 else {"cost_curve": without_rounding(points)}
            )
        *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *numbers]
        if any(higher):
            self._reading.problem(
                f'{self._file}, line {line}: the cost of unit "{name}" is of higher order than quadratic.'
            )
        return costs | {"quadratic_usd_per_mw2h": quadratic, "cost_usd_per_mwh": linear, "no_load_usd": constant}
