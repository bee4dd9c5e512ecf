"""The paper's one-hour problem as it is written there: dense, with PTDFs, and solved by SciPy."""

import numpy as np
from scipy.optimize import linprog


def least_cost(case, row, nominal, coordinated):
    """For linear costs on a connected grid. `nominal` is the allocation with no shift."""
    grid, fleet, buses = case.grid, case.fleet, np.eye(len(case.grid.buses))
    incidence = np.array([buses[grid.bus_index[x.from_bus]] - buses[grid.bus_index[x.to_bus]] for x in grid.lines])
    weighted = incidence / np.array([[x.reactance_pu] for x in grid.lines])
    ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
    limit = np.array([x.limit_mw for x in grid.lines])
    for lost in range(len(grid.lines)) if case.scenario.contingencies == "all" else ():
        rest = weighted * (np.arange(len(weighted)) != lost)[:, None]
        if np.linalg.matrix_rank(rest) == len(buses) - 1:
            ptdf = np.vstack([ptdf, rest @ np.linalg.pinv(incidence.T @ rest)])
            limit = np.r_[limit, [x.emergency_limit_mw or x.limit_mw for x in grid.lines]]
    sites, users = fleet.distances.shape
    by_site, by_user = np.kron(np.eye(sites), np.ones(users)), np.kron(np.ones(sites), np.eye(users))
    drawn = np.array([buses[grid.bus_index[s.bus]] * s.mw_per_unit for s in fleet.sites]).T @ by_site
    sizes = {
        "p": len(grid.units),
        "renewable": len(buses),
        "shed": len(buses),
        "w": sites * users,
        "phi": len(fleet.links),
    }

    def rows(**blocks):
        height = len(np.atleast_2d(next(iter(blocks.values()))))
        return np.hstack([np.atleast_2d(blocks.get(name, np.zeros((height, size)))) for name, size in sizes.items()])

    injection = rows(p=buses[:, [grid.bus_index[u.bus] for u in grid.units]], renewable=buses, shed=buses, w=-drawn)
    load = case.load[row]
    budget = (1 + case.scenario.latency_loss) * (nominal * fleet.distances).sum()
    most_shift = fleet.link_limit if coordinated else np.zeros(len(fleet.links))
    found = linprog(
        rows(p=[u.cost_usd_per_mwh for u in grid.units], shed=np.full(len(buses), case.shed_cost))[0],
        A_ub=np.vstack(
            [
                ptdf @ injection,
                -ptdf @ injection,
                rows(shed=buses, w=-drawn),
                rows(w=by_site),
                rows(w=fleet.distances.ravel()),
            ]
        ),
        b_ub=np.r_[limit + ptdf @ load, limit - ptdf @ load, load, fleet.capacity.clip(max=1e9), budget + 1e-7],
        A_eq=np.vstack([injection.sum(axis=0), rows(w=by_user), rows(w=by_site, phi=-fleet.incidence)]),
        b_eq=np.r_[load.sum(), case.demand[row], nominal.sum(axis=1)],
        bounds=[(0, u.max_mw) for u in grid.units]
        + [(0, most) for most in case.renewable_max[row]]
        + [(0, None)] * (len(buses) + sites * users)
        + [(-most, most) for most in most_shift],
    )
    assert found.success
    return found.fun
