"""The sentences that a report leads with, and the cautions that go with them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...domain.basics.errors import some
from ...domain.policy.shapes import GUARDS
from ...domain.study.ledger_lines import ASSUMPTIONS, caveats
from ...models.policies.method import methods
from .style import state
from .sweep_charts import Point


def _span(shares: Sequence[float]) -> str:
    low, high = (f"{round(share, 3) + 0:.1%}" for share in (min(shares), max(shares)))
    return low if low == high else f"{low} to {high}"


def findings(points: Sequence[Point]) -> list[str]:
    done = [point for point in points if point["status"] == "succeeded" and point["cost_usd"] is not None]
    evaluated = [
        point for point in done if point["ideal_cost_usd"] and point["guard"] and point["uncoordinated_cost_usd"]
    ]
    is_market = any(point["market"] for point in done)
    ideal = [1 - p["ideal_cost_usd"] / p["uncoordinated_cost_usd"] for p in evaluated if not p["demand_charges_usd"]]
    ideal = ideal or [p["saving_share"] for p in done if p["kind"] == "ideal" and p["saving_share"] is not None]
    cost = "the whole bill" if is_market else "dispatch cost"
    if is_market and any(point["carbon_price"] for point in done):
        cost += ", with the price of CO2,"
    sentences = [f"Shifting computing between sites can cut {cost} by {_span(ideal)}."] if ideal else []
    of_that = "of that" if ideal else "of the ideal saving"
    for method in reversed(methods()):
        for guard in GUARDS:
            own = [p["captured_share"] for p in evaluated if (p["method"], p["guard"]) == (method, guard)]
            shares = [share for share in own if share is not None]
            if shares:
                sentences.append(
                    f"On held-out hours the {method} policy captures {_span(shares)} {of_that}, under the {guard} "
                    "guard."
                )
    for point in (point for point in done if point["kind"] == "settle"):
        total = point["saving_usd"] * point["records"]
        sentences.append(
            f"Over {point['records']:,} settled hours, the logged decisions saved ${total:,.0f}, as "
            f"modelled and not as metered."
        )
    days = [point for point in done if point["kind"] == "day-ahead" and point["saving_share"] is not None]
    whole = [point for point in days if not point["relax"]] or days
    if whole:
        savings = sorted(point["saving_usd"] for point in whole)
        dollars = " to ".join(dict.fromkeys(f"${round(saving) + 0:,}" for saving in (savings[0], savings[-1])))
        sentences.append(
            f"Day-ahead coordination saves {dollars} a day, {_span([p['saving_share'] for p in whole])} of cost."
        )
    if not sentences and done:
        first = done[0]
        per = "a day" if first["commitment"] else "an hour"
        sentences.append(
            f"The {first['kind']} job costs ${first['cost_usd']:,.0f} {per}, with nothing yet to compare it to."
        )
    return sentences or ["No job has succeeded yet, so there is nothing to find."]


def cautions(points: Sequence[Point]) -> list[str]:
    states = Counter(state(point) for point in points)
    del states["succeeded"]
    notes = []
    if states:
        counts = ", ".join(f"{count} {name}" for name, count in states.items())
        notes.append(
            f"Of {len(points)} jobs: {counts}. They are marked below; those that did not succeed have no figures."
        )
    if any(point["market"] for point in points):
        notes.append(ASSUMPTIONS)
    if any(point["line_weights"] == "published" for point in points):
        notes.append(
            "Published line weights are used here. They weight each line by its reactance, as the paper's results do. "
            "DC power flow weights it by the inverse, which on the NYISO data leaves far less to save."
        )
    return notes


def avoided_shedding(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A sentence, if much of the best saving in a comparison rests on the price that is put on shed load."""
    best = max(rows, key=lambda row: row["saving_usd"] or 0, default=None)
    if not best or (best["saving_usd"] or 0) <= 0 or best["shedding_saving_usd"] < best["saving_usd"] / 10:
        return []
    share = best["shedding_saving_usd"] / best["saving_usd"]
    avoided = "work that would have gone unserved" if best["market"] else "avoided shedding"
    return [f"{'All' if share >= 1 else f'{share:.0%}'} of that is {avoided}, at the price put on shed load."]


def ledger_cautions(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The caveats of some rows of comparisons, with that of shedding said once for all."""
    found = [f"Job {row['job_id']}: {text}" for row in rows for text in caveats({**row, "shed_priced_hours": 0})]
    jobs = sorted({row["job_id"] for row in rows if row["shed_priced_hours"]})
    if jobs:
        found.append(f"The cost of shedding sets prices in some hours, which inflates the bills of job {some(jobs)}.")
    return list(dict.fromkeys(found))
