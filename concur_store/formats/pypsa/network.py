"""A grid and its series from PyPSA's components. Whatever would change the optimum, and is not modelled, is refused."""

import csv
import math
import re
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
from ...domain.data.emissions import co2_factor
from ...domain.data.grid import Bus, Grid, Line
from ...domain.data.series import UNIT_COST, Series
from ...domain.data.unit import Unit, fuel_named
from ..reading.clock import Stamps
from ..reading.context import Reading
from ..reading.located import located
from .attributes import NEUTRAL, READ, is_accounted_for
from .containers import Network
from .element import Element

_BASE_MVA, _LONGEST_HORIZON = 100.0, 168


class NetworkReader:
    def __init__(self, network: Network, reading: Reading) -> None:
        self._network, self._reading = network, reading
        self._starts_at, self._hours = self._snapshots()
        self._columns: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._hours))
        self._bundles: list[str] = []
        self._buses = {bus.name: bus for bus in self._each("buses")}

    def _each(self, component: str) -> Iterator[Element]:
        table = self._network.tables.get(component)
        for row, name in enumerate(table.text("name") if table else ()):
            element = Element(self._network, component, row, name)
            if element.flag("active", True):
                for attribute, neutral in NEUTRAL.get(component, {}).items():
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
        self._report_unknown_attributes()
        for component in ("stores", "processes", "global_constraints"):
            for element in self._each(component):
                element.refuse(f"{component.replace('_', ' ')} are not modelled")
        for load in self._each("loads"):
            self._columns["load", self._bus(load, "bus").name] -= load.number("sign", -1) * load.hourly("p_set", 0)
        lines = tuple(self._lines())
        if self._bundles:
            self._reading.warn(
                f"These have num_parallel above 1, and an outage takes all of their circuits at once: "
                f"{some(self._bundles)}. For N-1, make each circuit a line of its own."
            )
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
        has_ramps = any((unit.ramp_up_mw, unit.ramp_down_mw) != (None, None) for unit in units)
        if not whole and (batteries or has_ramps or any(unit.may_idle for unit in units)):
            self._reading.warn(
                "PyPSA solves all snapshots at once. Here uc solves a day at a time: "
                f"give it {Argument('carry_state', True)}."
            )
        has_surplus = any(unit.min_mw > 0 or unit.cost_usd_per_mwh < 0 for unit in units) or has_ramps
        has_surplus |= any(q == "renewable_min" or (values < 0).any() for (q, _), values in self._columns.items())
        if has_surplus and any(each.charge_efficiency * each.discharge_efficiency < 1 for each in batteries):
            self._reading.warn(
                "PyPSA lets a storage unit burn surplus power, by charging and discharging at once. Here none does."
            )
        with located(self._reading, {}):
            grid = Grid(
                tuple(buses), lines, units, _BASE_MVA, "matpower", math.inf, self._hours if whole else None, batteries
            )
        return grid, Series.of("UTC", self._starts_at, self._columns)

    def _report_unknown_attributes(self) -> None:
        network = self._network
        given = [(component, name) for component, table in network.tables.items() for name in table.header if name]
        unknown = [
            f"{component}.{name}"
            for component, name in (*given, *network.varying)
            if component in READ and not is_accounted_for(component, name)
        ]
        if unknown:
            self._reading.warn(f"These attributes are not those of PyPSA 1.4, and were left out: {some(unknown)}.")

    def _bus(self, element: Element, attribute: str) -> Element:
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

    def _link(self, link: Element, name: str, source: str, sink: str) -> Line:
        if link.flag("committable"):
            link.refuse("links that are committable are not modelled")
        for port in link.attributes:
            if re.fullmatch(r"bus\d+", port) and port not in ("bus0", "bus1"):
                link.refuse(f"{port}: links with a third bus are not modelled")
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
        self, branch: Element, name: str, source: str, sink: str, line_types: dict[str, tuple[float, float]] | None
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
        physics: dict[str, Any] = {"resistance_pu": r * _BASE_MVA / base} | (taps if line_types is None else {})
        if branch.number("num_parallel", 1) > 1:
            self._bundles.append(name)
        return Line(name, source, sink, x * _BASE_MVA / base, None if limit == math.inf else limit, **physics)

    def _units(self) -> Iterator[Unit]:
        co2 = {each.name: each.number("co2_emissions") for each in self._each("carriers") if each.text("co2_emissions")}
        for generator in self._each("generators"):
            unit = self._unit(generator, co2)
            if unit:
                yield unit

    def _unit(self, generator: Element, co2: dict[str, float]) -> Unit | None:
        """A generator that varies, and neither costs nor emits anything, becomes renewable output at its bus."""
        size = generator.capacity("p_nom")
        bus = self._bus(generator, "bus").name
        least, most = (
            np.where(pu == 0, 0, pu * size) for pu in (generator.hourly("p_min_pu", 0), generator.hourly("p_max_pu", 1))
        )
        cost = generator.hourly("marginal_cost", 0)
        has_hourly_cost = len(np.unique(cost)) > 1
        ramps = _ramps(generator, size, float(least[0]))
        rules: dict[str, Any] = _commitment(generator, size) if generator.flag("committable") else {"must_run": True}
        rules["cost_usd_per_mwh"] = float(cost.mean()) if has_hourly_cost else float(cost[0])
        rules["quadratic_usd_per_mw2h"] = generator.number("marginal_cost_quadratic")
        carrier = generator.text("carrier")
        if carrier in co2:
            rules["co2_t_per_mwh"] = co2[carrier] and co2[carrier] / (generator.number("efficiency", 1) or 1)
        unit = Unit(generator.name, bus, float(most.max()), float(least[0]), fuel=fuel_named(carrier), **rules, **ramps)

        is_free = not (cost.any() or unit.quadratic_usd_per_mw2h or co2_factor(unit))
        has_no_rules = unit.must_run and not ramps and least.min() >= 0 and math.isfinite(size)
        if len(most) + len(least) > 2 and is_free and has_no_rules:
            self._columns["renewable", bus] += most
            if least.any():
                self._columns["renewable_min", bus] += least
            return None
        if np.ptp(least):
            generator.refuse("p_min_pu that varies in time, on a generator that has a cost or emits")
        elif unit.must_run and (most < least).any():
            generator.refuse("p_max_pu below p_min_pu, on a generator that is not committable")
        if len(most) > 1 and np.ptp(most):
            self._columns["availability", unit.name] += most
        if has_hourly_cost:
            self._columns[UNIT_COST, unit.name] += cost
        return unit

    def _batteries(self) -> Iterator[Battery]:
        for unit in self._each("storage_units"):
            size = unit.capacity("p_nom")
            cyclic = unit.flag("cyclic_state_of_charge")
            out = size * unit.number("p_max_pu", 1)
            into = -size * unit.number("p_min_pu", -1) + 0.0
            storing = unit.number("efficiency_store", 1)
            yield Battery(
                unit.name,
                self._bus(unit, "bus").name,
                out,
                size * unit.number("max_hours", 1),
                storing if into else storing or 1.0,  # One that cannot charge may give no efficiency for it.
                unit.number("efficiency_dispatch", 1),
                initial_mwh=None if cyclic else unit.number("state_of_charge_initial"),
                final_mwh=None if cyclic else 0.0,
                charge_mw=None if into == out else into,
                cost_usd_per_mwh=unit.number("marginal_cost"),
            )


def _ramps(generator: Element, size: float, min_mw: float) -> dict[str, Any]:
    """PyPSA takes a limit that is not given for 100%, if the other one of its direction is."""
    ramps = {}
    for way, event, field in (("up", "start_up", "startup_ramp_mw"), ("down", "shut_down", "shutdown_ramp_mw")):
        steady, at_event = (generator.number(f"ramp_limit_{name}", math.nan) for name in (way, event))
        if not math.isnan(steady) or (min_mw < 0 and not math.isnan(at_event)):
            ramps[f"ramp_{way}_mw"] = size * (1 if math.isnan(steady) else steady)
        if not generator.flag("committable"):
            continue
        if not math.isnan(at_event):
            ramps[field] = size * at_event
        # PyPSA's constraint also holds across the opposite event, where it demands that much output.
        if size * ((1 if math.isnan(at_event) else at_event) - steady) > min_mw + 1e-9:
            generator.refuse(
                f"ramp_limit_{event}, which is 1 by default, above ramp_limit_{way} plus p_min_pu. PyPSA then forces "
                "a high output beside each start or stop, which is not modelled. Lower it"
            )
    return ramps


def _commitment(unit: Element, size: float) -> dict[str, Any]:
    def hours(attribute: str, default: int = 0) -> int:
        return int(min(unit.number(attribute, default), 1e6))

    if unit.number("p_nom_mod") not in (0, size):
        unit.refuse("p_nom_mod: modules that are committed one by one are not modelled. Make each a generator")
    if unit.number("p_min_pu") < 0:
        unit.refuse("p_min_pu below 0, on a generator that is committable")
    startup = unit.number("start_up_cost")
    return {
        "may_idle": True,
        "startup_costs": ((0, startup),) if startup else (),
        "shutdown_usd": unit.number("shut_down_cost"),
        "no_load_usd": unit.number("stand_by_cost"),
        "min_up_hours": hours("min_up_time"),
        "min_down_hours": hours("min_down_time"),
        # As in PyPSA, time down outranks time up, which is 1 by default. With neither it has long been off.
        "initial_hours": -hours("down_time_before") or hours("up_time_before", 1) or -max(hours("min_down_time"), 1),
    }
