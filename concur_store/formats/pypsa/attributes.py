"""Every attribute of PyPSA's components: it is read, or cannot change a dispatch, or must have its neutral value."""

import math
import re

_SIZED = "{0}_nom {0}_nom_extendable {0}_nom_opt active"
_COMMITTED = "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before"
_RAMPS = "ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"
_BRANCH = f"bus0 bus1 type x r s_max_pu num_parallel {_SIZED.format('s')}"
_DISPATCHED = f"p_min_pu p_max_pu {_SIZED.format('p')}"

READ = {
    "buses": "v_nom x y carrier",
    "carriers": "co2_emissions",
    "line_types": "r_per_length x_per_length",
    "loads": "bus p_set sign active",
    "lines": f"{_BRANCH} length",
    "transformers": f"{_BRANCH} tap_ratio phase_shift",
    "links": f"bus0 bus1 committable {_DISPATCHED}",
    "generators": f"bus carrier efficiency marginal_cost marginal_cost_quadratic committable p_nom_mod {_DISPATCHED} "
    f"{_COMMITTED} {_RAMPS}",
    "storage_units": "bus marginal_cost max_hours efficiency_store efficiency_dispatch state_of_charge_initial "
    f"cyclic_state_of_charge {_DISPATCHED}",
}

NEUTRAL: dict[str, dict[str, float]] = {
    "lines": {"v_ang_min": -math.inf, "v_ang_max": math.inf},
    "transformers": {"v_ang_min": -math.inf, "v_ang_max": math.inf, "phase_shift_min": 0, "phase_shift_max": 0},
    "generators": {"sign": 1, "p_set": math.nan, "p_init": math.nan, "e_sum_min": -math.inf, "e_sum_max": math.inf},
    "links": {"efficiency": 1, "marginal_cost": 0, "marginal_cost_quadratic": 0, "p_set": math.nan, "delay": 0}
    | dict.fromkeys(_RAMPS.split(), math.nan),
    "storage_units": {
        "sign": 1, "standing_loss": 0, "inflow": 0, "p_set": math.nan, "state_of_charge_set": math.nan,
        "marginal_cost_quadratic": 0, "marginal_cost_storage": 0, "p_dispatch_set": math.nan, "p_store_set": math.nan,
    },
}  # fmt: skip
"""Any other value is refused. So is an element that is `maintainable`, and a link with a further port."""

_HARMLESS = (
    # Labels.
    "name type carrier unit location color nice_name references mounting weight",
    # For AC power flow, or for a standard type.
    "control q_set g b v_mag_pu_(set|min|max) tap_side tap_position f_nom c_per_length i_nom cross_section",
    # For investment, which is refused unless it is solved, and for its periods, which are refused.
    "[ps]_nom_(min|max|set|mod) (capital|overnight|fom)_cost discount_rate build_year lifetime length terrain_factor",
    r"max_(relative_)?growth \w+_per_period",
    # These act only together with something that is refused.
    rf"maintainable maintenance_\w+ spill_cost p_init cyclic_delay\d* (bus|efficiency|delay)\d+ {_COMMITTED}",
    # Results.
    r"[pq]\d* p_(dispatch|store) mu_\w+ state_of_charge spill status start_up shut_down maintenance \w+_opt",
    "generator sub_network model marginal_price v_mag_pu v_ang [xrgb]_pu(_eff)?",
)
_IS_HARMLESS = re.compile("|".join(" ".join(_HARMLESS).split()))


def is_accounted_for(component: str, attribute: str) -> bool:
    known = attribute in READ[component].split() or attribute in NEUTRAL.get(component, {})
    return known or bool(_IS_HARMLESS.fullmatch(attribute))
