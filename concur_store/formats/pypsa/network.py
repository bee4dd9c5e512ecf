"""A grid and its series from PyPSA's components. Whatever would change the optimum, and is not modelled, is refused."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib import resources
from typing import Any

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats
from ...domain.basics.errors import InputError, some
from ...domain.data.battery import Battery
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.series import UNIT_COST, Series
from ...domain.data.unit import Unit, fuel_named
from ..reading.clock import Stamps
from ..reading.context import Reading
from ..reading.located import located
from .containers import Network

_BASE_MVA, _LONGEST_HORIZON = 100.0, 168
_NEUTRAL: dict[str, dict[str, float]] = {
    "lines": {"v_ang_min": -math.inf, "v_ang_max": math.inf},
    "transformers": {"v_ang_min": -math.inf, "v_ang_max": math.inf, "phase_shift_min": 0, "phase_shift_max": 0},
    "generators": {"sign": 1, "p_set": math.nan, "p_init": math.nan, "e_sum_min": -math.inf, "e_sum_max": math.inf},
    "links": {
        "efficiency": 1, "marginal_cost": 0, "marginal_cost_quadratic": 0, "p_set": math.nan, "delay": 0,
        "ramp_limit_up": math.nan, "ramp_limit_down": math.nan,
    },
    "storage_units": {
        "sign": 1, "standing_loss": 0, "inflow": 0, "p_set": math.nan, "state_of_charge_set": math.nan,
        "marginal_cost_quadratic": 0, "marginal_cost_storage": 0, "p_dispatch_set": math.nan, "p_store_set": math.nan,
    },
}  # fmt: skip


class _Element:
    """One row of a component's table."""

    def __init__(self, network: Network, component: str, row: int, name: str) -> None:
        self._network = network
        self._component = component
        self._table = network.tables[component]
        self._row = row
        self.name = name

    def text(self, attribute: str) -> str:
        return self._table.cells(attribute)[self._row].strip()

    def flag(self, attribute: str, default: bool = False) -> bool:
        text = self.text(attribute).casefold()
        return text in ("true", "1", "1.0", "yes") if text else default

    def hourly(self, attribute: str, default: float) -> Floats:
        """Its values by snapshot, or one value for all."""
        values = self._network.varying.get((self._component, attribute), {}).get(self.name)
        if values is not None:
            return values
        text = self.text(attribute)
        endless = text.casefold() in ("inf", "-inf")
        return np.array(
            [float(text) if endless else self._table.number(self._row, attribute, text, 0) if text else default]
        )

    def number(self, attribute: str, default: float = 0.0) -> float:
        values = self.hourly(attribute, default)
        if len(np.unique(values)) > 1:
            self.refuse(f"{attribute} that varies in time")
        return float(values[0]) if len(values) else default

    def capacity(self, attribute: str) -> float:
        """The solved one, where it was left to the optimiser."""
        if not self.flag(f"{attribute}_extendable"):
            return self.number(attribute)
        if not any(self._table.numbers(f"{attribute}_opt", 0.0)) and not self._is_solved():
            self.refuse(f"{attribute}_extendable, in an expansion problem that is not solved. Solve it in PyPSA first")
        solved = self.number(f"{attribute}_opt")
        if not solved:
            self._network.unbuilt.append(self.name)
        return solved

    def _is_solved(self) -> bool:
        return any(any(table.numbers("p_nom_opt|s_nom_opt", 0.0)) for table in self._network.tables.values())

    def refuse(self, what: str) -> None:
        self._network.refused.setdefault((self._table.sheet.label, what), []).append(self.name)


class NetworkReader:
    def __init__(self, network: Network, reading: Reading) -> None:
        self._network, self._reading = network, reading
        self._starts_at, self._hours = self._snapshots()
        self._columns: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._hours))
        self._buses = {bus.name: bus for bus in self._each("buses")}

    def _each(self, component: str) -> Iterator[_Element]:
        table = self._network.tables.get(component)
        for row, name in enumerate(table.text("name") if table else ()):
            element = _Element(self._network, component, row, name)
            if element.flag("active", True):
                for attribute, neutral in _NEUTRAL.get(component, {}).items():
                    values = element.hourly(attribute, neutral)
                    # Before version 1, PyPSA wrote a set point of 0 for none.
                    unset = (values == 0) & (attribute == "p_set" and self._network.version.startswith("0"))
                    if not ((values == neutral) | np.isnan(values) | unset).all():
                        element.refuse(f"{attribute}, which is not modelled")
                if element.flag("maintainable"):
                    element.refuse("maintainable, which is not modelled")
                yield element

    def _snapshots(self) -> tuple[datetime, int]:
        table = self._network.tables.get("snapshots")
        if self._network.tables.get("investment_periods") or (table and table.has("period")):
            raise InputError("The network has investment periods, which are not modelled.")
        hours = len(table) if table else 1
        for (component, attribute), columns in self._network.varying.items():
            wrong = [name for name, values in columns.items() if len(values) != hours]
            if wrong:
                raise InputError(
                    f"{component}-{attribute} does not have a value of {some(wrong, 3)} for each of the "
                    f"{hours} snapshots."
                )
        for column in ("objective", "stores", "generators", "weightings") if table else ():
            if table and (table.numbers(column, 1.0) != 1).any():
                self._reading.problem(
                    f'{table.sheet.label}: a snapshot weighting in "{column}" is not 1. Each must be one hour.'
                )
                break
        column_of_times = (table.position("snapshot|name|index") or 0) if table else 0
        if not table or all(text == "now" or text.isdigit() for text in table.text(column_of_times)):
            self._reading.warn("The snapshots have no times, and were stored as the hours from 2000-01-01 00:00.")
            return datetime(2000, 1, 1, tzinfo=UTC), hours
        stamps = Stamps(Reading(date_order=self._reading.date_order), table.sheet.label, "snapshot")
        instants = stamps.instants(stamps.add(table.text(column_of_times), table.rows), UTC)
        uneven = np.flatnonzero(np.diff(instants) != 3600)
        if len(uneven):
            self._reading.problem(
                f"{table.sheet.label}, row {table.rows[uneven[0] + 1]}: the snapshots must be an hour apart."
            )
        return datetime.fromtimestamp(int(instants[0]), UTC), hours

    def read(self) -> tuple[Grid, Series]:
        for (component, attribute), columns in self._network.varying.items():
            table = self._network.tables.get(component)
            known = set(table.text("name") if table else ())
            strangers = [name for name in columns if name not in known]
            if strangers:
                self._reading.problem(f"{component}-{attribute} names {some(strangers, 3)}, which {component} lacks.")
        for component in ("stores", "processes", "global_constraints"):
            for element in self._each(component):
                element.refuse(f"{component.replace('_', ' ')} are not modelled")
        for load in self._each("loads"):
            self._columns["load", self._bus(load, "bus").name] -= load.number("sign", -1) * load.hourly("p_set", 0)
        lines = tuple(self._lines())
        units = tuple(self._units())
        batteries = tuple(self._batteries())
        for (label, what), names in self._network.refused.items():
            self._reading.problem(f"{label}: {what}: {some(dict.fromkeys(names), 3)}.")
        if self._network.unbuilt and not self._network.refused:
            self._reading.warn(
                f"These are extendable, and have no solved capacity: {some(self._network.unbuilt)}. "
                "If they were added since the network was solved, solve it again."
            )
        self._columns = self._columns or {("load", next(iter(self._buses), "")): np.zeros(self._hours)}
        buses = []
        for name, bus in self._buses.items():
            x = bus.number("x")
            y = bus.number("y")
            place: dict[str, Any] = (
                {"longitude": x, "latitude": y} if (x or y) and abs(x) <= 180 and abs(y) <= 90 else {}
            )
            buses.append(Bus(name, float(self._columns.get(("load", name), np.zeros(1)).max()), **place))
        whole = self._hours <= _LONGEST_HORIZON
        if not whole and (batteries or any(unit.may_idle for unit in units)):
            self._reading.warn(
                "PyPSA solves all snapshots at once. Here uc solves a day at a time: "
                f"give it {Argument('carry_state', True)}."
            )
        with located(self._reading, {}):
            grid = Grid(
                tuple(buses), lines, units, _BASE_MVA, "matpower", math.inf, self._hours if whole else None, batteries
            )
        return grid, Series.of("UTC", self._starts_at, self._columns)

    def _bus(self, element: _Element, attribute: str) -> _Element:
        name = element.text(attribute)
        if name not in self._buses:
            raise InputError(f'"{element.name}" is at the bus "{name}", which the network does not have.')
        return self._buses[name]

    def _lines(self) -> Iterator[Line]:
        """Lines, transformers and links may share names, so a later one that does gets its kind added."""
        standard = csv.DictReader(resources.files(__package__).joinpath("line_types.csv").read_text().splitlines())
        types = {row["name"]: (float(row["r_per_length"]), float(row["x_per_length"])) for row in standard}
        types |= {
            each.name: (each.number("r_per_length"), each.number("x_per_length")) for each in self._each("line_types")
        }
        taken = set()
        for component in ("lines", "transformers", "links"):
            for element in self._each(component):
                name = f"{component[:-1]} {element.name}" if element.name in taken else element.name
                taken.add(name)
                ends = self._bus(element, "bus0").name, self._bus(element, "bus1").name
                yield (
                    self._link(element, name, *ends)
                    if component == "links"
                    else self._branch(element, name, *ends, types if component == "lines" else None)
                )

    def _link(self, link: _Element, name: str, source: str, sink: str) -> Line:
        if link.text("bus2") or link.flag("committable"):
            link.refuse("links that are committable or have a third bus are not modelled")
        size = link.capacity("p_nom")
        least, most = (
            size * share if share else 0.0 for share in (link.number("p_min_pu"), link.number("p_max_pu", 1))
        )
        return Line(
            name,
            source,
            sink,
            limit_mw=None if most == math.inf else most,
            min_mw=None if least == -most else least,
            dc=True,
        )

    def _branch(
        self, branch: _Element, name: str, source: str, sink: str, line_types: dict[str, tuple[float, float]] | None
    ) -> Line:
        r = branch.number("r")
        x = branch.number("x")
        kind = branch.text("type")
        if kind and kind not in (line_types or {}):
            branch.refuse(f'the type "{kind}" is not known. Give r and x instead')
        elif kind and line_types:
            circuits = branch.number("num_parallel", 1) or math.inf
            r, x = (each * branch.number("length") / circuits for each in line_types[kind])
        limit = branch.capacity("s_nom") * branch.number("s_max_pu", 1)
        base = branch.number("s_nom") if line_types is None else self._buses[source].number("v_nom", 1) ** 2
        if not 0 < base < math.inf or not branch.number("num_parallel", 1):
            branch.refuse("no s_nom, v_nom or num_parallel to scale its reactance by")
            base = 1
        carrier = self._buses[source].text("carrier") or "AC"
        if carrier != "AC":
            x = r
            if carrier != "DC":
                self._reading.warn(f'Buses carry "{carrier}", and not AC. So flows divide by resistance, as in PyPSA.')
        taps = {"tap": branch.number("tap_ratio", 1), "phase_shift_deg": branch.number("phase_shift")}
        physics: dict[str, Any] = {"resistance_pu": r * _BASE_MVA / base} | taps
        return Line(name, source, sink, x * _BASE_MVA / base, None if limit == math.inf else limit, **physics)

    def _units(self) -> Iterator[Unit]:
        """A generator that varies and costs nothing becomes renewable output at its bus."""
        co2 = {each.name: each.number("co2_emissions") for each in self._each("carriers") if each.text("co2_emissions")}
        for unit in self._each("generators"):
            size = unit.capacity("p_nom")
            bus = self._bus(unit, "bus").name
            committable = unit.flag("committable")
            least, most = (
                np.where(pu == 0, 0, pu * size) for pu in (unit.hourly("p_min_pu", 0), unit.hourly("p_max_pu", 1))
            )
            cost = unit.hourly("marginal_cost", 0)
            has_hourly_cost = len(np.unique(cost)) > 1
            rules: dict[str, Any] = {
                "cost_usd_per_mwh": float(cost.mean()) if has_hourly_cost else unit.number("marginal_cost"),
                "quadratic_usd_per_mw2h": unit.number("marginal_cost_quadratic"),
            }
            ramps = {"ramp_up_mw": "up", "ramp_down_mw": "down"} | (
                {"startup_ramp_mw": "start_up", "shutdown_ramp_mw": "shut_down"} if committable else {}
            )
            shares = {field: unit.number(f"ramp_limit_{name}", math.nan) for field, name in ramps.items()}
            rules |= {field: share * size for field, share in shares.items() if not math.isnan(share)}
            if (
                len(most) + len(least) > 2
                and len(rules) == 2
                and not any(rules.values())
                and not has_hourly_cost
                and not committable
                and least.min() >= 0
                and math.isfinite(size)
            ):
                self._columns["renewable", bus] += most
                if least.any():
                    self._columns["renewable_min", bus] += least
                continue
            if np.ptp(least):
                unit.refuse("p_min_pu that varies in time, on a generator that has a cost")
            if len(most) > 1 and np.ptp(most):
                self._columns["availability", unit.name] += most
            if has_hourly_cost:
                self._columns[UNIT_COST, unit.name] += cost
            carrier = unit.text("carrier")
            if carrier in co2:
                rules["co2_t_per_mwh"] = co2[carrier] / (unit.number("efficiency", 1) or 1)
            rules |= _commitment(unit) if committable else {"must_run": True}
            yield Unit(unit.name, bus, float(most.max()), float(least[0]), fuel=fuel_named(carrier), **rules)

    def _batteries(self) -> Iterator[Battery]:
        for unit in self._each("storage_units"):
            size = unit.capacity("p_nom")
            cyclic = unit.flag("cyclic_state_of_charge")
            out = size * unit.number("p_max_pu", 1)
            into = -size * unit.number("p_min_pu", -1)
            yield Battery(
                unit.name,
                self._bus(unit, "bus").name,
                out,
                size * unit.number("max_hours", 1),
                unit.number("efficiency_store", 1),
                unit.number("efficiency_dispatch", 1),
                initial_mwh=None if cyclic else unit.number("state_of_charge_initial"),
                final_mwh=None if cyclic else 0.0,
                charge_mw=None if into == out else into,
                cost_usd_per_mwh=unit.number("marginal_cost"),
            )


def _commitment(unit: _Element) -> dict[str, Any]:
    def hours(attribute: str, default: int = 0) -> int:
        return int(min(unit.number(attribute, default), 1e6))

    startup = unit.number("start_up_cost")
    on_before = hours("up_time_before", 1)
    return {
        "may_idle": True,
        "startup_costs": ((0, startup),) if startup else (),
        "shutdown_usd": unit.number("shut_down_cost"),
        "no_load_usd": unit.number("stand_by_cost"),
        "min_up_hours": hours("min_up_time"),
        "min_down_hours": hours("min_down_time"),
        "initial_hours": on_before or -(hours("down_time_before") or max(hours("min_down_time"), 1)),
    }
