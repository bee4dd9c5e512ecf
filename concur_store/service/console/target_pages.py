"""Policies, the targets that they are deployed to, and their decisions."""

from datetime import UTC
from typing import Any

from ...db import catalogue
from ...db.catalogue import label
from ...domain.basics import settings
from ...domain.basics.errors import NotFoundError, NothingLiveError
from ...provenance import deployments
from ...provenance.status import status
from .blocks import Cell, Facts, Field, Form, Links, Listing, Page, Text, command
from .job_pages import JOB, TARGETS, orders_listing, saving_plot
from .lineage_graph import lineage_graph
from .visit import Visit, quoted

_MOST_MOMENTS = 12


def policies(visit: Visit) -> Page:
    query = """SELECT policy || '@' || version AS policy, status, method, lag_hours,
        scenario || '@' || scenario_version AS scenario, training_records, created_at FROM policies"""
    retired = """SELECT target, valid_from AS retired_at, actor, reason FROM deployments
        WHERE action = 'retire' AND valid_until IS NULL"""
    blocks = [
        Listing("live", "Targets", TARGETS, empty="No policy is deployed. `concur policy deploy` makes a target."),
        *([Listing("retired", "Retired targets", retired)] if visit.rows(f"{retired} LIMIT 1") else []),
        Listing("policies", "Policies", query, "7 DESC, 1", empty="None yet. `concur submit train` adds one."),
    ]
    return Page("Policies and targets", blocks, command("policy", "list"))


def policy(visit: Visit, name: str) -> Page:
    row = catalogue.policy(visit.connection, name)
    own = f"policy = {quoted(row.name)} AND version = {row.version}"
    (facts,) = visit.rows(
        "SELECT method, status, job_id AS job, scenario || '@' || scenario_version AS scenario, epsilon, lag_hours, "
        f"training_records, training_cost_usd, created_at, created_by, sha256 FROM policies WHERE {own}"
    )
    tried = f"""SELECT {JOB}, records AS hours, captured_share, worse_share FROM jobs
        WHERE id IN (SELECT job_id FROM job_needs WHERE needed_job_id = {row.job_id})"""
    terms = f"SELECT feature, from_site, to_site, coefficient FROM policy_coefficients WHERE {own} AND coefficient <> 0"
    hours = f"SELECT starts_at, series || '@' || series_version AS series FROM training_records WHERE {own}"
    blocks = [
        Facts(facts),
        lineage_graph(visit, row, None),
        Listing("tried", "Evaluations and backtests", tried),
        *([Listing("coefficients", "Coefficients that are not zero", terms)] if visit.rows(f"{terms} LIMIT 1") else []),
        Listing("hours", "Training hours", hours),
    ]
    return Page(f"Policy {label(row)}", blocks, command("audit", label(row)))


def target(visit: Visit, name: str) -> Page:
    history = deployments.known_history(visit.connection, name)
    asked = visit.asked.get("at", "")
    deployments.require_intact(visit.connection)
    at = settings.moment(asked, "The moment") if asked else None
    own = f"target = {quoted(name)}"
    blocks: list[Any] = []
    if history[-1].action != "retire":
        found = status(visit.connection, name)
        blocks += [Text(problem, "caution") for problem in found["problems"]]
        blocks += [
            Facts(
                {
                    key: value
                    for key, value in found.items()
                    if key not in ("ok", "target", "problems", "recent", "drift", "orders")
                }
            )
        ]
        blocks += orders_listing(found["orders"])
        blocks += saving_plot(visit, f"settled_hours WHERE {own}")
    moments = [
        Cell(
            f"{row.at:%Y-%m-%d %H:%M} {row.action} {label(row) if row.name else ''}",
            visit.link(at=row.at.astimezone(UTC).isoformat()) + "#lineage",
            "moment",
        )
        for row in history[-_MOST_MOMENTS:]
    ]
    blocks += [
        Links(moments),
        Form([Field("at", "What was deciding at", asked, hint="2026-07-02T17:00-04:00")], "Show its lineage"),
    ]
    try:
        deployment = deployments.live(visit.connection, name, at)
        blocks.append(lineage_graph(visit, catalogue.policy_by_id(visit.connection, deployment.policy_name_id), name))
    except NothingLiveError as error:
        blocks.append(Text(str(error), "caution"))
    events = f"""SELECT valid_from, valid_until, action, policy || '@' || version AS policy, actor, reason, forced_past
        FROM deployments WHERE {own}"""
    decisions = f"""SELECT id AS decision, decided_at, starts_at, policy || '@' || version AS policy, outcome, reason,
        latency_loss FROM decisions WHERE {own}"""
    drift = f"SELECT feature, training_min, training_max, recent_mean, outside_share FROM feature_drift WHERE {own}"
    blocks += [
        Listing("deployments", "Deployments", events, "1 DESC"),
        Listing("decisions", "Decisions", decisions, "1 DESC", empty="It has decided nothing yet."),
        Listing("drift", "Drift over its last 168 decisions", drift, "5 DESC, 1"),
    ]
    now = command("policy", "history" if history[-1].action == "retire" else "status", name)
    return Page(f"Target {name}", blocks, command("audit", name, "--at", asked) if asked else now)


def decision(visit: Visit, name: str) -> Page:
    query = (
        f"SELECT * FROM decisions WHERE id = {int(name) if name.isascii() and name.isdigit() and len(name) < 18 else 0}"
    )
    found = visit.rows(query)
    if not found:
        raise NotFoundError(f'There is no decision "{name}".')
    facts = found[0]
    own = f"WHERE decision_id = {found[0].pop('id')}"
    facts["policy"] += f"@{facts.pop('version')}"
    relied = f"SELECT starts_at, weight FROM decision_precedents {own}"
    blocks = [
        Facts(facts),
        Listing("loads", "Site loads", f"SELECT site, load_mw, limit_mw FROM decision_site_loads {own}"),
        Listing(
            "allocation", "Allocation", f"SELECT fleet_user, site, computing, share FROM decision_allocations {own}"
        ),
        *(
            [Listing("precedents", "The training hours that it relied on most", relied, "2 DESC")]
            if visit.rows(relied)
            else []
        ),
        Listing("inputs", "Inputs", f"SELECT feature, value FROM decision_inputs {own}"),
    ]
    return Page(f"Decision {name}", blocks, command("sql", query))
