"""The lines of the ledger, as the terminal and the report title them."""

from collections.abc import Mapping
from typing import Any

LEDGER_LINES = {
    "cost_usd": "system cost, $",
    "dispatch_cost_usd": "  without the price of CO2, $",
    "carbon_cost_usd": "  the price of CO2, $",
    "saving_usd": "mean saving, $",
    "fuel_saving_usd": "  in fuel and commitment, $",
    "shedding_saving_usd": "  in avoided shedding, $",
    "carbon_saving_usd": "  in the price of CO2, $",
    "captured_share": "captured share",
    "captured_low": "  95% interval, from",
    "captured_high": "  95% interval, to",
    "fleet_bill_usd": "fleet's bill, $",
    "other_payments_usd": "other customers' payments, $",
    "generation_revenue_usd": "paid to generation, $",
    "battery_revenue_usd": "  of which to batteries, net, $",
    "congestion_rent_usd": "congestion rent, $",
    "shed_mwh": "shed, MWh",
    "co2_t": "CO2, t",
    "unknown_fuel_mwh": "  output of unknown CO2, MWh",
    "latency_loss": "latency loss",
    "fallback_rate": "fallback rate",
    "worse_share": "hours made worse",
    "worst_hour_loss_usd": "loss in the worst hour, $",
    "overflow_mwh": "overflow from full sites, MWh",
    "caused_shed_mwh": "shed because of the policy, MWh",
}


def caveats(row: Mapping[str, Any]) -> list[str]:
    """What a reader must know before trusting the figures in a row of a comparison."""
    found = []
    if row["saving_within_gap"]:
        found.append("its saving is smaller than the solvers' gaps behind it, so it may be none. Lower --gap to tell.")
    hours = row["shed_priced_hours"]
    if hours:
        found.append(f"the cost of shedding sets prices in {hours:,} of its hours, which inflates the bills.")
    return found


def state_of(row: Mapping[str, Any]) -> str | None:
    """What to mark a row of a comparison with, if its figures are missing or less than they seem."""
    if row["optimal"] is False:
        return "NOT OPTIMAL"
    if row["saving_within_gap"] and row["optimal"]:
        return "saving within gap"
    return None if row["status"] == "succeeded" else str(row["status"])
