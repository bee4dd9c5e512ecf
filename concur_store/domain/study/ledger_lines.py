"""The lines of the ledger, as the terminal and the report title them."""

from collections.abc import Mapping, Sequence
from typing import Any

ASSUMPTIONS = (
    "The fleet is a price taker: its shifts are assumed not to move any price. CO2 is at each grid's average "
    "intensity, which is what is reported, and not what a shift avoids."
)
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
    "demand_charges_usd": "fleet's demand charges, $",
    "demand_charge_saving_usd": "  saved, and counted in the saving, $",
    "unserved_mwh": "unserved work, MWh",
    "breach_mwh": "drawn beyond limits, MWh",
}
MARKET_LINES = {
    "fleet_bill_usd": "energy bill, $",
    "demand_charges_usd": "demand charges, $",
    "bill_usd": "whole bill, $",
    "co2_t": "CO2 at average intensity, t",
    "unknown_fuel_mwh": "  energy of unknown CO2, MWh",
    "carbon_cost_usd": "the price of CO2, $",
    "saving_usd": "mean saving, $",
    "fuel_saving_usd": "  on the energy bill, $",
    "demand_charge_saving_usd": "  on demand charges, $",
    "carbon_saving_usd": "  in the price of CO2, $",
    "shedding_saving_usd": "  in work that is served, $",
    "captured_share": "captured share",
    "captured_low": "  95% interval, from",
    "captured_high": "  95% interval, to",
    "unserved_mwh": "unserved work, MWh",
    "breach_mwh": "drawn beyond limits, MWh",
    "latency_loss": "latency loss",
    "fallback_rate": "fallback rate",
    "worse_share": "hours made worse",
    "worst_hour_loss_usd": "loss in the worst hour, $",
    "overflow_mwh": "overflow from full sites, MWh",
}
_ONLY_IF_NOT_ZERO = ("unknown_fuel_mwh", "shedding_saving_usd")


def lines_for(rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The lines that some row of a comparison has a figure for, with their titles."""
    market = rows[0]["market"]
    shown = {}
    for name, title in (MARKET_LINES if market else LEDGER_LINES).items():
        figures = {row[name] for row in rows} - {None}
        if figures and not (market and name in _ONLY_IF_NOT_ZERO and figures == {0}):
            shown[name] = title
    return shown


def charges_warning(saving_usd: float | None, demand_charge_saving_usd: float | None) -> str | None:
    """A sentence, if higher peaks cost more than the shifts save. `saving_usd` is net of demand charges."""
    if saving_usd is None or demand_charge_saving_usd is None or not demand_charge_saving_usd < saving_usd < -0.005:
        return None
    return (
        f"its demand charges rise by ${-demand_charge_saving_usd:,.0f}, which is more than the "
        f"${saving_usd - demand_charge_saving_usd:,.0f} that it saves otherwise. A day-ahead plan can weigh them."
    )


def caveats(row: Mapping[str, Any]) -> list[str]:
    """What a reader must know before trusting the figures in a row of a comparison."""
    found = []
    if row["saving_within_gap"]:
        found.append("its saving is smaller than the solvers' gaps behind it, so it may be none. Lower --gap to tell.")
    outweighed = charges_warning(row["saving_usd"], row["demand_charge_saving_usd"])
    if outweighed:
        found.append(f"per {row['per']}, {outweighed}")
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
