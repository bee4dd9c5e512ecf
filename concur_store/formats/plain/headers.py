"""The other names that engineers give to each column. Letter case, spacing and punctuation never matter."""

_PLACE = {"latitude": "lat", "longitude": "lon|lng|long"}
_OTHER_NAMES = {
    "buses": {
        "name": "bus|bus_name|bus_id|bus_number|bus_i|node|zone|id",
        "load_mw": "demand_mw|pd|pd_mw|load|demand|mw_load|peak_load_mw",
        "load_mvar": "demand_mvar|qd|qd_mvar|mvar_load",
        "shunt_mw": "gs",
        "shunt_mvar": "bs",
        "min_voltage_pu": "vmin|vmin_pu",
        "max_voltage_pu": "vmax|vmax_pu",
        "reference": "slack",
        "kv": "base_kv|voltage_kv|nominal_kv|v_nom",
        **_PLACE,
    },
    "lines": {
        "name": "line|line_name|line_id|branch|branch_name|id|uid",
        "from_bus": "from|fbus|f_bus|bus0|from_node",
        "to_bus": "to|tbus|t_bus|bus1|to_node",
        "reactance_pu": "reactance|x|x_pu|br_x",
        "resistance_pu": "resistance|r|r_pu|br_r",
        "charging_pu": "b_pu|br_b",
        "limit_mw": "limit|rating_mw|rating|rating_mva|limit_mva|rate_a|rate_a_mva|rate_a_mw|capacity_mw|capacity|s_nom"
        "|max_mw|thermal_limit_mw|normal_rating_mw|normal_rating_mva|cont_rating",
        "emergency_limit_mw": "emergency_limit|emergency_rating|emergency_rating_mw|emergency_rating_mva|rate_b"
        "|rate_b_mva|rate_b_mw|lte_rating",
    },
    "units": {
        "name": "unit|unit_name|unit_id|generator|generator_name|gen|plant|id",
        "bus": "bus_name|bus_id|node|zone",
        "max_mw": "pmax|pmax_mw|capacity_mw|capacity|max_output_mw|maximum_mw|max_capacity_mw|nameplate_mw|p_nom",
        "min_mw": "pmin|pmin_mw|min_output_mw|minimum_mw|min_stable_level_mw",
        "cost_usd_per_mwh": "cost|marginal_cost|marginal_cost_usd_per_mwh|marginal_cost_per_mwh|cost_per_mwh"
        "|variable_cost|variable_cost_usd_per_mwh",
        "no_load_usd": "no_load_cost_usd|no_load_cost|no_load_cost_usd_per_h",
        "startup_usd": "startup_cost_usd|startup_cost|start_cost_usd",
        "shutdown_usd": "shutdown_cost_usd|shutdown_cost",
        "fuel": "fuel_type",
        "outage_rate": "forced_outage_rate|for|efor|eford",
        "repair_hours": "mttr|mttr_hr|mttr_h|mttr_hours|mean_time_to_repair",
        "ramp_up_mw": "ramp_up_mw_per_h|ramp_up_mw_per_hr",
        "ramp_down_mw": "ramp_down_mw_per_h|ramp_down_mw_per_hr",
        "min_up_hours": "min_up_time|min_up_time_h|min_up_h|min_up_time_hr",
        "min_down_hours": "min_down_time|min_down_time_h|min_down_h|min_down_time_hr",
    },
    "batteries": {
        "name": "battery|unit|id",
        "power_mw": "power|max_mw|pmax_mw",
        "energy_mwh": "energy|capacity_mwh|storage_mwh",
    },
    "contingencies": {"line": "branch|outage|element", "unit": "generator"},
    "interfaces": {"name": "interface", "line": "branch", "weight": "coefficient|factor", "limit_mw": "limit|max_mw"},
    "projects": {
        "name": "project|project_name",
        "bus": "bus_name|bus_id|node|location",
        "mw": "load_mw|size_mw|max_mw",
    },
    "sites": {"name": "site|site_name|data_center", "bus": "bus_name|bus_id|node|location", **_PLACE},
    "users": {
        "name": "user",
        "demand": "demand_mw",
        "deferrable_share": "deferrable",
        "max_distance": "max_latency_ms",
        "max_delay_hours": "deadline_hours",
        **_PLACE,
    },
    "limits": {
        "site": "site_name|data_center",
        "starts_at": "start|starts|start_time|from",
        "ends_at": "end|ends|end_time|to|until",
        "max_mw": "limit_mw|limit|cap_mw",
    },
    "links": {"from_site": "from", "to_site": "to", "limit": "limit_mw"},
}


def names(table: str, field: str) -> str:
    """A column's names, as `Table` takes them."""
    return "|".join(filter(None, (field, _OTHER_NAMES.get(table, {}).get(field))))
