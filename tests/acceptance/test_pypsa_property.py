"""Small random networks, written by PyPSA: each costs what PyPSA says, or is refused by an attribute's name."""

import logging

import numpy as np
import pytest
from pytest import approx

from concur_store.domain.basics.errors import InputError
from concur_store.formats import pypsa as reader
from concur_store.formats.pypsa.attributes import READ, is_accounted_for
from concur_store.formats.reading.context import Reading
from concur_store.models.problems.day_ahead import solve_day
from concur_store.models.solvers.run import Run

from ..support.cases import case_of

HOURS = 5
# One of these is set in every third network.
UNMODELLED = [
    ("generators", "p_nom_mod", 20.0), ("generators", "e_sum_max", 50.0), ("generators", "p_set", 25.0),
    ("generators", "ramp_limit_up", 0.1), ("generators", "p_init", 30.0), ("links", "efficiency", 0.8),
    ("links", "marginal_cost", 7.0), ("links", "ramp_limit_up", 0.1), ("links", "bus3", "c"),
    ("storage_units", "standing_loss", 0.1), ("storage_units", "inflow", 5.0), ("storage_units", "sign", 2.0),
    ("lines", "v_ang_max", 0.01), ("storage_units", "marginal_cost_storage", 3.0),
]  # fmt: skip

pytestmark = pytest.mark.filterwarnings("ignore")


def random_network(seed):
    import pypsa

    rng = np.random.default_rng(seed)

    def some(**choices):
        return {name: value for name, value in choices.items() if rng.random() < 0.5}

    network = pypsa.Network()
    network.set_snapshots(range(HOURS))
    buses = ["a", "b", "c"]
    network.add("Bus", buses, v_nom=110.0)
    network.add("Load", buses, bus=buses, p_set=rng.uniform(5, 70, (HOURS, 3)))
    network.add("Generator", buses, bus=buses, p_nom=500.0, marginal_cost=rng.uniform(80, 120, 3))
    network.add("Generator", "dump", bus="a", p_nom=500.0, p_min_pu=-1.0, p_max_pu=0.0)
    network.add(
        "Line", "ab", bus0="a", bus1="b", x=rng.uniform(5, 20), s_nom=80.0, **some(s_max_pu=0.7, num_parallel=2)
    )
    network.add(
        "Line",
        "bc",
        bus0="b",
        bus1="c",
        s_nom=40.0,
        x=9.0,
        **some(type="149-AL1/24-ST1A 110.0", active=False),
        length=30.0,
    )
    network.add(
        "Transformer", "ac", bus0="a", bus1="c", x=0.1, s_nom=60.0, **some(tap_ratio=1.1, phase_shift=1.0, tap_side=1)
    )
    network.add("Link", "link", bus0="a", bus1="c", p_nom=20.0, **some(p_min_pu=-0.5, p_max_pu=0.8))
    for name in ("coal", "gas"):
        ramps = some(ramp_limit_start_up=0.6, ramp_limit_shut_down=0.5)
        ramps |= some(ramp_limit_up=0.35) if "ramp_limit_start_up" in ramps else {}
        ramps |= some(ramp_limit_down=0.25) if "ramp_limit_shut_down" in ramps else {}
        rules = some(
            start_up_cost=rng.uniform(0, 900), shut_down_cost=rng.uniform(0, 300), stand_by_cost=rng.uniform(0, 900),
            min_up_time=rng.integers(4), min_down_time=rng.integers(4), up_time_before=rng.integers(3),
            down_time_before=rng.integers(3), p_max_pu=rng.uniform(0.5, 1, HOURS),
        )  # fmt: skip
        cost = rng.uniform(10, 110, HOURS) if rng.random() < 0.5 else rng.uniform(10, 70)
        network.add(
            "Generator", name, bus="a", p_nom=80.0, p_min_pu=0.3, committable=True, marginal_cost=cost, **ramps, **rules
        )
    network.add(
        "Generator", "wind", bus="b", p_nom=50.0, p_max_pu=rng.random(HOURS), **some(marginal_cost=2.0, active=False)
    )
    network.add(
        "Generator",
        "steam",
        bus="c",
        p_nom=40.0,
        marginal_cost=45.0,
        **some(ramp_limit_up=0.2, ramp_limit_down=0.1, stand_by_cost=50.0),
    )
    storage = some(
        max_hours=3.0, efficiency_store=0.9, efficiency_dispatch=0.8, state_of_charge_initial=10.0, p_min_pu=-0.5,
        cyclic_state_of_charge=True, marginal_cost=4.0, p_max_pu=0.7,
    )  # fmt: skip
    network.add("StorageUnit", "battery", bus="b", p_nom=20.0, **storage)
    if seed % 3:
        return network, None
    component, attribute, value = UNMODELLED[seed // 3 % len(UNMODELLED)]
    table = getattr(network, component)
    if attribute == "bus3":
        table["bus3"], table["efficiency3"] = value, 0.5
    else:
        table.loc["coal" if component == "generators" else table.index[0], attribute] = value
    return network, attribute


@pytest.mark.parametrize("seed", range(42))
def test_a_random_network(tmp_path, seed):
    logging.disable(logging.INFO)
    network, unmodelled = random_network(seed)
    path = tmp_path / ("n.nc" if seed % 2 else "n")
    (network.export_to_netcdf if seed % 2 else network.export_to_csv_folder)(path)
    try:
        imported = reader.read(path, Reading())
    except InputError as error:
        refusal = str(error)
    else:
        refusal = None
    if refusal:
        assert unmodelled
        assert unmodelled in refusal
        return
    assert network.optimize(mip_rel_gap=1e-8, output_flag=False) == ("ok", "optimal")
    case = case_of(*(each.content for each in imported.data_sets))
    assert solve_day(case, Run(gap=1e-7)).solution.cost.sum() == approx(network.objective, rel=1e-6)
    assert not any("not those of PyPSA" in warning for warning in imported.warnings)


def test_every_attribute_of_pypsa_is_accounted_for():
    import pypsa

    components = [each for each in pypsa.Network().components.values() if each.list_name in READ]
    unknown = [
        (c.list_name, name) for c in components for name in c.defaults.index if not is_accounted_for(c.list_name, name)
    ]
    assert (len(components), unknown) == (len(READ), [])
    assert not is_accounted_for("generators", "fuel_limit")
