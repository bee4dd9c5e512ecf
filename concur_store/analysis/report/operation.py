"""The part of a target's report that is about its operation."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...db.catalogue import label
from ...db.rows import DeploymentRow
from ...domain.basics.errors import some
from .page import Page, Section, Table
from .style import figure_text


def with_operation(page: Page, found: Mapping[str, Any], events: Sequence[DeploymentRow]) -> Page:
    """The report of the live policy, as that of its target, given its status and its history."""
    deployment = events[-1]
    history = [
        [f"{row.at:%Y-%m-%d %H:%M %Z}", row.action, label(row) if row.name else "", row.actor, row.reason]
        for row in events
    ]
    drift = [
        [
            row["feature"],
            *(f"{row[name]:,.5g}" for name in ("training_min", "training_max", "recent_mean")),
            figure_text("share", row["outside_share"]),
        ]
        for row in found["drift"]
    ]
    recent = f"The guard refused {found['recent_fallbacks']:,} of its {found['recent_decisions']:,} recent decisions."
    if found["settle_job_id"]:
        recent += (
            f" The {found['settled_hours']:,} settled hours that it decided itself saved "
            f"${found['settled_saving_usd']:,.0f} in total: "
            f"see job {found['settle_job_id']}, on {found['settled_scenario']}."
        )
    header = "Feature", "Least in training", "Greatest", "Recent mean", "Outside that range"
    items: list[Table | str] = [recent, Table("Deployments.", ("When", "What", "Policy", "Who", "Why"), history, 5)]
    items += [Table(f"The drift of {len(drift):,} features", header, drift, folded=len(drift) > 12)] if drift else []
    if found["orders"]:
        items.insert(1, _orders(found["orders"], found["metered_job_id"]))
    verdict = "needs no attention" if found["ok"] else "needs attention"
    page.kind, page.name = "target", deployment.target
    page.findings = [f"{label(deployment)} is live on {deployment.target}, and {verdict}.", *page.findings]
    page.cautions = [*found["problems"], *page.cautions]
    page.sections.insert(0, Section("Operation", items))
    return page


def _orders(orders: Sequence[Mapping[str, Any]], job_id: int) -> Table:
    rows = [
        [
            order["site"],
            *(f"{order[end]:%Y-%m-%d %H:%M %Z}" for end in ("starts_at", "ends_at")),
            {True: "kept", False: "BREACHED", None: "not fully metered"}[order["kept"]],
            some(order["decisions"]) or "none",
            *(figure_text(name, order[name]) for name in ("max_mw", "highest_mw", "margin_mw", "breach_mwh")),
        ]
        for order in orders
    ]
    header = "Site", "From", "To", "Result", "Decisions", "Limit, MW", "Highest, MW", "Margin, MW", "Beyond it, MWh"
    return Table(f"Each order beside the meter, from job {job_id}.", header, rows, 5)
