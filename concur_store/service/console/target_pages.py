"""Policies, the targets that they are deployed to, and their decisions."""

from datetime import datetime
from typing import Any

from ...db import catalogue
from ...db.catalogue import label
from ...domain.basics.errors import NotFoundError, NothingLiveError
from ...provenance import deployments
from ...provenance.status import status
from .blocks import SELDOM, Facts, Field, Form, Graph, Links, Listing, Page, Text, cautions, command
from .cells import Cell, utc
from .job_pages import JOB, TARGETS, is_number, orders_listing, saving_plot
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
        *([Listing("retired", "Retired targets", retired)] if visit.has_rows(retired) else []),
        Listing("policies", "Policies", query, (-7, 1), empty="None yet. `concur submit train` adds one."),
    ]
    return Page("Policies and targets", blocks, command("policy", "list"), SELDOM)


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
    deployed = f"SELECT target, live, valid_from, valid_until, actor, reason FROM deployments WHERE {own}"
    live_on = [each["target"] for each in visit.rows(f"{deployed} AND live ORDER BY 1")]
    blocks = [
        Text(f"It is live on {', '.join(live_on)}." if live_on else "It is not live on any target.", "answer"),
        Facts(facts),
        Listing("deployed", "Where it is or was live", deployed, (-2, -3), empty="It has never been deployed."),
        lineage_graph(visit, row, None),
        Listing("tried", "Evaluations and backtests", tried),
        *([Listing("coefficients", "Coefficients that are not zero", terms)] if visit.has_rows(terms) else []),
        Listing("hours", "Training hours", hours),
    ]
    return Page(f"Policy {label(row)}", blocks, command("audit", label(row)))


def target(visit: Visit, name: str) -> Page:
    history = deployments.known_history(visit.connection, name)
    deployments.require_intact(visit.connection)
    at = None
    with visit.typed():
        at = visit.moment("at", "The moment")
    moments = [
        Cell(
            f"{utc(row.at)}: {row.action} {label(row) if row.name else ''}",
            visit.link(at=utc(row.at, exact=True)),
            "moment",
        )
        for row in history[-_MOST_MOMENTS:]
    ]
    asking = [
        Form([Field("at", "What was deciding at, in UTC", visit.asked.get("at", ""), hint="2026-07-02 17:00")], "Show"),
        Links(moments),
    ]
    is_retired = history[-1].action == "retire"
    now = cautions([f"It was retired at {utc(history[-1].at)}."]) if is_retired else _status(visit, name)
    answer, lineage = _deciding(visit, name, at)
    blocks = [answer, *asking, *lineage, *now] if visit.asked.get("at") else [*now, *lineage, *asking]

    own = f"target = {quoted(name)}"
    events = f"""SELECT valid_from, valid_until, action, policy || '@' || version AS policy, limits, actor, reason,
        forced_past FROM deployments WHERE {own}"""
    decisions = f"""SELECT id AS decision, decided_at, starts_at, policy || '@' || version AS policy, outcome, reason,
        latency_loss FROM decisions WHERE {own}"""
    drift = f"SELECT feature, training_min, training_max, recent_mean, outside_share FROM feature_drift WHERE {own}"
    blocks += [
        Listing("deployments", "Deployments", events, (-1,)),
        Listing("decisions", "Decisions", decisions, (-1,), empty="It has decided nothing yet."),
        Listing("drift", "Drift over its last 168 decisions", drift, (-5, 1)),
    ]
    if at:
        return Page(f"Target {name}", blocks, command("audit", name, "--at", at.isoformat()))
    return Page(f"Target {name}", blocks, command("policy", "history" if is_retired else "status", name), SELDOM)


def _deciding(visit: Visit, name: str, at: datetime | None) -> tuple[Text, list[Graph]]:
    """What was deciding at a moment, or is now, in a sentence and with its lineage."""
    when = f"At {utc(at)}" if at else "Now"
    verb = "was" if at else "is"
    try:
        deployment = deployments.live(visit.connection, name, at)
    except NothingLiveError as error:
        return Text(f"{when}, nothing {verb} deciding. {error}", "answer"), []
    deployed = catalogue.policy_by_id(visit.connection, deployment.policy_name_id)
    return Text(f"{when}, {label(deployed)} {verb} deciding.", "answer"), [lineage_graph(visit, deployed, name)]


def _status(visit: Visit, name: str) -> list[Any]:
    """What `concur policy status` gives."""
    found = status(visit.connection, name)
    said_apart = ("ok", "target", "problems", "recent", "drift", "orders", "superseded_data")
    return [
        *cautions(found["problems"]),
        Facts({key: value for key, value in found.items() if key not in said_apart}, "Now"),
        *orders_listing(found["orders"]),
        *saving_plot(visit, f"settled_hours WHERE target = {quoted(name)}"),
    ]


def decision(visit: Visit, name: str) -> Page:
    query = f"SELECT * FROM decisions WHERE id = {name if is_number(name) else 0}"
    found = visit.rows(query)
    if not found:
        raise NotFoundError(f'There is no decision "{name}".')
    facts = found[0]
    own = f"WHERE decision_id = {facts.pop('id')}"
    facts["policy"] += f"@{facts.pop('version')}"
    shifts = f"SELECT from_site, to_site, computing FROM decision_shifts {own}"
    allocation = f"SELECT fleet_user, site, computing, share FROM decision_allocations {own}"
    relied = f"SELECT starts_at, weight FROM decision_precedents {own}"
    blocks = [
        Facts(facts),
        Listing("loads", "Site loads", f"SELECT site, load_mw, limit_mw FROM decision_site_loads {own}"),
        Listing("shifts", "Shifts", shifts, (1, 2)),
        Listing("allocation", "Allocation", allocation, (1, 2)),
    ]
    if visit.has_rows(relied):
        blocks.append(Listing("precedents", "The training hours that it relied on most", relied, (-2,)))
    blocks.append(Listing("inputs", "Inputs", f"SELECT feature, value FROM decision_inputs {own}"))
    return Page(f"Decision {name}", blocks, command("sql", query))
