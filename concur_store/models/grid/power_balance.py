"""One hour of the network in a program: renewables, shedding, line flows, and the equations that balance them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.study.case import Case
from ..solvers.program import Affine, Builder, identity, selection, tie_breaks
from .batteries import scheduled
from .flow_limits import FlowLimits, Power
from .network import FlowEquations, Network
from .units import at_bus

_NO_PRICE = 1e-4


@dataclass(frozen=True)
class BalanceBlocks:
    """Where one hour of the network lies in a program. The duals of `rows` give the prices."""

    case: Case
    network: Network
    equations: FlowEquations
    output: Affine
    renewable: Affine
    shed: Affine
    flow: Affine
    after_outage: slice
    injection: Affine
    site_load: slice | Floats
    rows: slice
    imbalance: Affine
    has_true_flows: bool  # Not so where a rule of minimum impact leaves some out.

    def read(self, x: Floats, duals: Floats, feasible: Bools, with_binding: bool = True) -> Power:
        """The state of the whole grid, with flows on the lines that are not monitored too."""
        case, lines = self.case, self.equations.lines
        output, renewable, shed, flow = (part.read(x) for part in (self.output, self.renewable, self.shed, self.flow))
        site_load = np.array(x[:, self.site_load] if isinstance(self.site_load, slice) else self.site_load)
        if self.equations is not self.network.kirchhoff:
            injection = (at_bus(case.grid) @ output.T).T + renewable + shed - case.load - site_load @ case.coupling.T
            injection += self.imbalance.read(x) + self.injection.read(x)
            monitored = flow
            flow = self.network.power_flow(injection, flow[:, self.network.direct[lines]])
            if self.has_true_flows:
                flow[:, lines] = monitored
        price = _prices(case, (self.equations.by_injection.T @ duals[:, self.rows].T).T)
        return Power(
            feasible.copy(), output, renewable, shed, flow, price, site_load, self._binding(x, duals, with_binding)
        )

    def shadow_prices(self, duals: Floats) -> tuple[list[tuple[int, int]], Floats]:
        """The limits in the program, as (line, outage or else -1), and their prices in each record."""
        own, lines, pairs = duals[:, self.rows], self.equations.lines, self.equations.pairs
        prices: Floats = np.hstack([(self.equations.by_flow.T @ own.T).T, own[:, own.shape[1] - len(pairs) :]])
        return [(line, -1) for line in lines.tolist()] + [(line, lost) for line, lost in pairs.tolist()], abs(
            prices
        ).round(6)

    def _binding(self, x: Floats, duals: Floats, wanted: bool) -> NDArray[np.object_]:
        """Under contingencies, each record's limits that have a shadow price."""
        found = np.empty(len(x), dtype=object)
        found.fill(())
        if wanted and self.case.scenario.contingencies != "none":
            limits, price = self.shadow_prices(duals)
            flow = np.hstack([self.flow.read(x), x[:, self.after_outage]])
            for row in np.flatnonzero((price > _NO_PRICE).any(axis=1)).tolist():
                at = np.flatnonzero(price[row] > _NO_PRICE).tolist()
                found[row] = tuple(sorted((*limits[i], float(flow[row, i]), float(price[row, i])) for i in at))
        return found

    def full_after_outage(self, x: Floats) -> list[tuple[int, int]]:
        """The pairs (line, outage) that are at their limit in one record."""
        pairs, after = self.equations.pairs, x[self.after_outage]
        lower, upper = self.network.bounds_of(pairs)
        room = np.minimum(upper - after, after - lower)
        return [(line, lost) for line, lost in pairs[room < 1e-5].tolist()]


def add_power_balance(
    builder: Builder,
    case: Case,
    limits: FlowLimits,
    output: Affine,
    site_load: slice | Floats,
    hour: int = 0,
    sheddable: Bools | bool = True,
    elastic: bool = False,
    injection: Affine | None = None,
) -> BalanceBlocks:
    """Balance the units' output against the loads, within the monitored flow limits.

    At each bus, p + ω + ℓ + injection − d − Γθ is the net flow out, with ω_min ≤ ω ≤ ω_max and 0 ≤ ℓ ≤ d + Γθ. Flows
    follow Kirchhoff's voltage law. All are in MW.

    Args:
        builder: A family of programs, one for each record.
        case: The records.
        limits: The flow limits that are monitored so far.
        output: p, by unit.
        site_load: θ: a block of variables, or fixed values of shape (records, sites).
        hour: In a horizon, the hour whose limits apply.
        sheddable: The buses that may shed load.
        elastic: Whether each bus may be out of balance, for a diagnosis.
        injection: Any other power that enters at each bus. By default, that of batteries on a fixed schedule.
    """
    buses = len(case.grid.buses)
    equations = limits.equations(hour)
    sunny = np.flatnonzero(case.renewable_max.any(axis=0) | case.renewable_min.any(axis=0))
    renewable = _by_bus(builder, sunny, case.renewable_min, case.renewable_max, 0.0, tie_breaks(buses, seed=1))
    fleet_mw = 0.0 if isinstance(site_load, slice) else site_load @ case.coupling.T
    shed = _add_shedding(builder, case, site_load, sheddable)
    flow = _add_flows(builder, limits.network, equations.lines)
    either_way = selection(np.tile(np.arange(buses * elastic), 2), buses).multiply(np.repeat([1, -1], buses * elastic))
    imbalance = Affine(builder.variables(either_way.shape[1]), either_way.tocsr(), np.zeros(buses))

    watched = equations.pairs[:, 0]
    after = builder.variables(len(watched), *limits.network.bounds_of(equations.pairs))
    injection = injection or scheduled(builder, case)

    gather = equations.by_injection
    units = at_bus(case.grid)
    net_load = case.load + fleet_mw - (units @ np.atleast_2d(output.constant).T).T - injection.constant
    terms = [
        (output.block, gather @ (units @ output.matrix)),
        (flow.block, equations.by_flow @ flow.matrix),
        *((part.block, gather @ part.matrix) for part in (renewable, shed, imbalance, injection) if part.matrix.nnz),
    ]
    if len(watched):
        terms.append((after, -selection(np.arange(len(equations.rhs))[-len(watched) :], len(equations.rhs))))
    if isinstance(site_load, slice):
        terms.append((site_load, -gather @ case.coupling))
    rows = builder.equations(len(equations.rhs), terms, equations.rhs + (gather @ net_load.T).T)
    return BalanceBlocks(
        case,
        limits.network,
        equations,
        output,
        renewable,
        shed,
        flow,
        after,
        injection,
        site_load,
        rows,
        imbalance,
        limits.slight is None,
    )


def add_adequacy(builder: Builder, balance: BalanceBlocks, capacity: Affine) -> None:
    """Require the committed `capacity` and the shedding to cover the load that renewables cannot.

    The balance implies this. Stated alone it is a knapsack, from which a search derives strong cuts: RTS-GMLC's days
    then close their gap two to ten times sooner.
    """
    case, shed = balance.case, balance.shed
    fleet_mw = 0.0 if isinstance(balance.site_load, slice) else (balance.site_load @ case.coupling.T).sum()
    needed = case.load.sum() + fleet_mw - case.renewable_max.sum() - capacity.constant
    needed -= sum(battery.power_mw for battery in case.batteries)
    total_shed = builder.variables(1)
    one = identity(1)
    builder.equations(1, [(shed.block, np.ones((1, shed.matrix.shape[1]))), (total_shed, -one)])
    builder.equations(1, [(capacity.block, capacity.matrix), (total_shed, one), (builder.variables(1), -one)], needed)


def _by_bus(builder: Builder, at: Ints, lower: Floats, upper: Floats, cost: float, tie_break: Floats) -> Affine:
    buses = len(tie_break)
    block = builder.variables(len(at), lower[:, at], upper[:, at], cost, tie_break=tie_break[at])
    return Affine(block, selection(at, buses), np.zeros(buses))


def _reluctance_to_shed(case: Case, hosts: Bools) -> Floats:
    """Where it costs the same, buses with data centers are shed first. Among equals, the order is that of names."""
    rank = np.argsort(np.argsort([bus.name for bus in case.grid.buses])) / len(hosts)
    return np.asarray(np.where(hosts, 1e-6, 6e-6) + 4e-6 * rank)


def _add_shedding(builder: Builder, case: Case, site_load: slice | Floats, sheddable: Bools | bool) -> Affine:
    """A bus can shed its own load and that of its sites."""
    own = case.load.clip(0)
    hosts = np.asarray(case.coupling.any(axis=1))
    most = np.where(hosts, np.inf, own) if isinstance(site_load, slice) else own + site_load @ case.coupling.T
    allowed = case.may_shed
    at = np.flatnonzero(most.any(axis=0) & sheddable & allowed)
    cost = case.shed_cost if allowed else 0.0
    shed = _by_bus(builder, at, np.zeros_like(most), most, cost, _reluctance_to_shed(case, hosts))
    if allowed and isinstance(site_load, slice):
        count = int(hosts.sum())
        terms = [(shed.block, shed.matrix[np.flatnonzero(hosts)]), (site_load, -case.coupling[hosts])]
        builder.equations(count, [*terms, (builder.variables(count), identity(count))], own[:, hosts])
    return shed


def _add_flows(builder: Builder, network: Network, lines: Ints) -> Affine:
    """A DC line gets a column for each direction, so that it carries nothing where nothing is gained by it."""
    lower, upper, direct = network.lower[lines], network.upper[lines], network.direct[lines]
    two_way = direct & (lower < 0) & (upper > 0) & np.isfinite(upper - lower)
    reluctance = tie_breaks(len(network.direct), seed=3)[lines] * (direct & np.isfinite(lower))
    backward = np.flatnonzero(two_way)
    block = builder.variables(
        len(lines) + len(backward),
        np.r_[np.where(two_way, 0, lower), np.zeros(len(backward))],
        np.r_[upper, -lower[backward]],
        tie_break=np.r_[reluctance, reluctance[backward]],
    )
    signs = np.r_[np.ones(len(lines)), -np.ones(len(backward))]
    columns = selection(np.r_[np.arange(len(lines)), backward], len(lines))
    return Affine(block, columns.multiply(signs).tocsr(), np.zeros(len(lines)))


def _prices(case: Case, duals: Floats) -> Floats:
    """The locational marginal prices. On an island with no supply any would do; more load would be shed."""
    price = duals.round(6) + 0.0
    if case.may_shed:
        supplied = (np.diff(at_bus(case.grid).indptr) > 0) | case.renewable_max.any(axis=0)
        for island in map(list, case.grid.islands):
            if not supplied[island].any():
                price[:, island] = case.shed_cost
    return price
