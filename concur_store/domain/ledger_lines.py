"""The lines of the ledger, as the terminal and the report title them."""

LEDGER_LINES = {
    "cost_usd": "system cost, $",
    "saving_usd": "saving, $",
    "fuel_saving_usd": "  in fuel and commitment, $",
    "shedding_saving_usd": "  in avoided shedding, $",
    "captured_share": "captured share",
    "captured_low": "  95% interval, from",
    "captured_high": "  95% interval, to",
    "fleet_bill_usd": "fleet's bill, $",
    "other_payments_usd": "other customers' payments, $",
    "generation_revenue_usd": "paid to generation, $",
    "congestion_rent_usd": "congestion rent, $",
    "shed_mwh": "shed, MWh",
    "co2_t": "CO2, t",
    "unknown_fuel_mwh": "  output of unknown CO2, MWh",
    "latency_loss": "latency loss",
    "fallback_rate": "fallback rate",
}
