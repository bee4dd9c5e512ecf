"""Choosing what a report shows, from what its subject's results support."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

import matplotlib
from sqlalchemy import Connection, func, select, text

from ...db import catalogue, policies, studies
from ...db import tables as t
from ...db.catalogue import label
from ...db.content import rows_of
from ...db.files import read_file
from ...db.needs import needs_of
from ...db.rows import JobRow, PolicyRow, ScenarioRow
from ...db.scenarios import define, settings_of
from ...domain.basics.source import SourceFile
from ...domain.study.meters import is_billed
from ...formats.reading.context import Reading
from ...formats.reading.text import open_text
from ...jobs.kind import kind_named
from ...jobs.solved import SolvedKind
from ...models.policies.method import methods
from .. import binding, comparison
from ..comparison import Sample
from ..ledger import co2_factors
from . import market_charts, sweep_charts
from .findings import avoided_shedding, cautions, findings, ledger_cautions
from .headroom_page import headroom_page, headroom_sections
from .network_chart import network_chart
from .page import Chart, Listing, Page, Section, Table
from .sample_charts import accumulated_chart, hourly_cost_chart, savings_chart, site_loading_chart
from .style import STYLE, describe
from .sweep_charts import Point
from .tables import binding_table, ledger_table, provenance_tables, results_tables

_OUTCOMES = text("SELECT * FROM concur.outcomes WHERE job_id = ANY(:ids) ORDER BY job_id")
_SETTLED = text("SELECT settle_job_id FROM concur.target_status WHERE target = :target AND settle_job_id IS NOT NULL")
_JOB_SETTINGS = ("method", "guard", "lag_hours", "epsilon", "train_size", "seed", "commitment", "relax")
_MOST_BILLS = 2
_MOST_DAY_PANELS, _MOST_LEDGERS, _MOST_METHODS = 12, 6, 9
Shown = tuple[Point, ScenarioRow, Sample]


def build(
    connection: Connection, kind: str, subject: Any, co2: Mapping[str, float] | None, target: str | None = None
) -> Page:
    """The report on a `subject`, which is the row of a study, a scenario, a policy or a headroom job."""
    if kind == "job":
        return headroom_page(connection, subject)
    points = _points(connection, kind, subject)
    screenings = _headroom_jobs(connection, kind, subject)
    if target:
        points += _outcomes(connection, connection.scalars(_SETTLED, {"target": target}).all())
    if kind == "scenario" and screenings and not points:
        return headroom_page(connection, screenings[-1])
    points = [{**point, "sample": _sample_name(connection, point)} for point in points if point["kind"] != "headroom"]
    job_ids = [point["job_id"] for point in points]
    own_scenario = [] if kind == "study" else [subject.id if kind == "scenario" else subject.scenario_id]
    synthetic = any(point["synthetic"] for point in points) or any(
        data.synthetic
        for i in own_scenario
        for _, data in catalogue.scenario_data(connection, catalogue.scenario_by_id(connection, i))
    )
    note = subject.note if kind == "study" else ""
    page = Page(kind, label(subject), findings(points), note, cautions(points), synthetic)
    shown = _samples(connection, points, settled_first=bool(target))
    factors = co2_factors(connection, [scenario for _, scenario, _ in shown], co2)
    ledgers = [(scenario, *_ledger(sample, factors)) for _, scenario, sample in shown[:_MOST_LEDGERS]]
    with matplotlib.rc_context(STYLE):
        sweeps = sweep_charts.penetration_charts(points) or sweep_charts.latency_charts(points)
        bars = [savings_chart(*ledgers[0][1:])] if ledgers and not sweeps and len(ledgers[0][1]) > 1 else []
        page.sections += [
            Section("Savings", [*sweeps, *bars, *_accumulated(shown, factors)]),
            Section("The bill", _bills(shown[:_MOST_BILLS], factors)),
            Section(
                "Cost and CO2", market_charts.carbon_charts(points + _at_other_carbon_prices(connection, kind, subject))
            ),
            Section("Training size", sweep_charts.training_size_charts(points)),
            Section(
                "Feature selection", [*sweep_charts.epsilon_charts(points), *sweep_charts.selected_features(points)]
            ),
            Section(
                "The day ahead", _day_ahead([each for each in shown if each[2].by_day and not each[2].case.is_market])
            ),
            Section("The network", _network(*max(shown, key=_interest)[1:]) if shown else []),
            Section("Security", [binding_table(s.name, rows) for *_, s in shown if (rows := binding.rows(s))]),
            *headroom_sections(connection, screenings),
        ]
    page.cautions = [*page.cautions, *ledger_cautions([row for _, rows, _ in ledgers for row in rows])]
    page.findings = [*page.findings[:1], *avoided_shedding(ledgers[0][1] if ledgers else []), *page.findings[1:]]
    if screenings and not points:
        page.findings = [f"How much new load fits, in {len(screenings):,} screenings."]
    if synthetic:
        for chart in page.charts:
            chart.figure.text(0.998, 0.004, "Synthetic data", ha="right", va="bottom", color="#b26b00", fontsize=8)
    page.sections += [
        Section("The ledger", [ledger_table(label(scenario), rows, titles) for scenario, rows, titles in ledgers]),
        Section("The policy", _policy(connection, subject) if kind == "policy" else []),
        Section("Results", results_tables(points)),
        Section(
            "Provenance",
            [
                *provenance_tables(connection, job_ids + [job.id for job in screenings], own_scenario),
                *_file(connection, kind, subject),
            ],
        ),
    ]
    return page


def _points(connection: Connection, kind: str, subject: Any) -> list[Point]:
    if kind == "study":
        swept = studies.points_of(connection, subject.id)
        rows = {row.job_id: row._asdict() for row in connection.execute(_OUTCOMES, {"ids": [i for i, _ in swept]})}
        return [rows[job_id] | {"settings": settings} for job_id, settings in swept]
    if kind == "scenario":
        job_ids = [job.id for job in comparison.current_jobs(connection, subject)]
    else:
        evaluations = select(t.job_need.c.job_id).where(t.job_need.c.needed_id == subject.job_id)
        job_ids = sorted({*connection.scalars(evaluations), *policies.evidence(connection, subject.job_id)}) or [
            subject.job_id
        ]
    return _outcomes(connection, job_ids)


def _headroom_jobs(connection: Connection, kind: str, subject: Any) -> list[JobRow]:
    query = select(t.job).where(t.job.c.kind == "headroom", t.job.c.status == "succeeded").order_by(t.job.c.id)
    if kind == "study":
        swept = [job_id for job_id, _ in studies.points_of(connection, subject.id)]
        return list(connection.execute(query.where(t.job.c.id.in_(swept))))
    if kind == "scenario":
        return list(connection.execute(query.join(t.scenario).where(t.scenario.c.sha256 == subject.sha256)))
    return []


def _sample_name(connection: Connection, point: Point) -> str:
    """The hours that a job's means are over."""
    job = catalogue.job(connection, point["job_id"])
    kind = kind_named(point["kind"])
    records = sorted(connection.scalars(select(func.unnest(t.part.c.records)).where(t.part.c.job_id == job.id)))
    assert isinstance(kind, SolvedKind)
    name = kind.describe_sample(job, needs_of(connection, job.id), len(records), point["market"])
    if kind.by_day:
        name += f", {len(records):,} hours"
    if point["kind"] == "evaluate":
        name += f", after training on {point['train_size']:,}"
        if point["seed"] is not None:
            name += f" with seed {point['seed']}"
    return name[0].upper() + name[1:]


def _accumulated(shown: Sequence[Shown], factors: Mapping[str, float]) -> list[Chart]:
    charts: list[Chart] = []
    for *_, sample in shown:
        before = sample.solved("uncoordinated")
        if (
            before
            and len(sample.case) > 1
            and any(entry.solution and entry.solution.outcome for entry in sample.entries)
        ):
            titled = zip(_ledger(sample, factors)[1], sample.entries, strict=True)
            others = [(title, e.method, e.solution) for title, e in titled if e.solution and e.solution is not before]
            charts.append(
                accumulated_chart(sample.case, before, others, f"accumulated-saving-{len(charts) + 1}", sample.name)
            )
    return charts


def _bills(shown: Sequence[Shown], factors: Mapping[str, float]) -> list[Chart | Table]:
    items: list[Chart | Table] = []
    for number, (_, scenario, sample) in enumerate(shown, start=1):
        titled = zip(_ledger(sample, factors)[1], sample.entries, strict=True)
        solved = [(title, entry.method, entry.solution) for title, entry in titled if entry.solution]
        if not solved or not is_billed(sample.case) or sample.case.times[0] is None:
            continue
        about = f"{label(scenario)}, {sample.name}"
        items.append(market_charts.bill_chart(sample.case, solved, about, f"bill-by-month-{number}"))
        items.append(market_charts.bill_table(sample.case, solved, about))
        before = sample.solved("uncoordinated")
        if before:
            items.append(
                market_charts.load_and_price_chart(sample.case, before, solved[-1], f"load-and-price-{number}")
            )
    return items


def _at_other_carbon_prices(connection: Connection, kind: str, subject: Any) -> list[Point]:
    """The jobs of the scenarios that differ from this one only in their carbon price."""
    if kind != "scenario":
        return []

    def but_for_price(row: ScenarioRow) -> str:
        return define(catalogue.scenario_data(connection, row), settings_of(row) | {"carbon_price": 0.0}).sha256

    alike = select(t.scenario).filter_by(grid_id=subject.grid_id, fleet_id=subject.fleet_id)
    others = connection.execute(alike.where(t.scenario.c.carbon_price != subject.carbon_price))
    siblings = {row.sha256: row for row in others if but_for_price(row) == but_for_price(subject)}
    return [point for row in siblings.values() for point in _points(connection, kind, row)]


def _outcomes(connection: Connection, job_ids: Sequence[int]) -> list[Point]:
    found = [row._asdict() for row in connection.execute(_OUTCOMES, {"ids": list(job_ids)})]
    varied = [name for name in _JOB_SETTINGS if len({row[name] for row in found} - {None}) > 1]
    return [row | {"settings": {name: row[name] for name in varied}} for row in found]


def _samples(connection: Connection, points: Sequence[Point], settled_first: bool) -> list[Shown]:
    """The samples to show in detail: the real-time one with the most to save, and each day-ahead one."""

    def rank(point: Point) -> tuple[Any, ...]:
        possible = (point["uncoordinated_cost_usd"] or 0) - (point["ideal_cost_usd"] or point["cost_usd"] or 0)
        return point["status"] == "succeeded", point["kind"] == "evaluate", point["train_size"] or 0, possible

    hourly = [point for point in points if not point["commitment"] and point["kind"] != "train"]
    days = [p for p in points if p["kind"] == "day-ahead"] or [p for p in points if p["kind"] == "uc"]
    later = [sorted((p for p in hourly if p["kind"] == kind), key=rank)[-1:] for kind in ("settle", "backtest")]
    held_out = sorted((point for point in hourly if point["kind"] not in ("settle", "backtest")), key=rank)[-1:]
    shown = []
    in_order = [*later[0], *later[1], *held_out] if settled_first else [*later[1], *held_out, *later[0]]
    for point in [*in_order, *sweep_charts.in_rows(days)[:_MOST_DAY_PANELS]]:
        scenario = catalogue.scenario_by_id(connection, catalogue.job(connection, point["job_id"]).scenario_id)
        alike = ("scenario", "scenario_version", "commitment", "relax", "sample")
        peers = [p["job_id"] for p in points if all(p[name] == point[name] for name in alike)]
        samples = comparison.samples(
            connection, scenario, list(dict.fromkeys([point["job_id"], *peers]))[:_MOST_METHODS]
        )
        holding = [sample for sample in samples if point["job_id"] in (entry.job.id for entry in sample.entries)]
        shown.append((point, scenario, (holding or samples)[0]))
    return shown


def _ledger(sample: Sample, factors: Mapping[str, float]) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows, and for each a title that tells it from the others."""
    rows = comparison.rows(sample, factors)
    titles = []
    for row in rows:
        same = [other for other in rows if other["method"] == row["method"]]
        detail = {name: row[name] for name in ("guard", "epsilon", "lag") if len({other[name] for other in same}) > 1}
        twins = sum(all(other[name] == value for name, value in detail.items()) for other in same)
        titles.append(
            ", ".join(filter(None, [row["method"], describe(detail), f"job {row['job_id']}" if twins > 1 else ""]))
        )
    return rows, titles


def _day_ahead(shown: Sequence[Shown]) -> list[Chart]:
    days = [
        (
            describe({k: v for k, v in point["settings"].items() if k != "method"}, "\n"),
            sample.case,
            sample.solved("uncoordinated"),
            sample.solved("day-ahead"),
        )
        for point, _, sample in shown
    ]
    days = [
        (title + ("\n(no result)" if before is None and after is None else ""), case, before, after)
        for title, case, before, after in days
    ]
    charts = [hourly_cost_chart(days)] if any(before or after for *_, before, after in days) else []
    saved = [(point["saving_usd"] or 0, -index) for index, (point, _, _) in enumerate(shown)]
    if saved:
        title, case, _, after = days[-max(saved)[1]]
        if after is not None and case.in_window.any():
            charts.append(site_loading_chart(case, after, title.replace("\n", ", ") or label(shown[0][1])))
    return charts


def _interest(shown: Shown) -> tuple[bool, float]:
    point, _, sample = shown
    return not sample.by_day, point["saving_usd"] or 0


def _network(scenario: ScenarioRow, sample: Sample) -> list[Chart | str]:
    before = sample.solved("uncoordinated")
    if before is None or not sample.case.grid.lines:
        return []
    method = next((m for m in (*reversed(methods()), "settled", "ideal", "day-ahead") if sample.solved(m)), "")
    return [
        f"For {label(scenario)}: {sample.name}.",
        network_chart(sample.case, before, sample.solved(method), method, sample.by_day),
    ]


def _policy(connection: Connection, named: PolicyRow) -> list[Table | str]:
    policy = policies.load(connection, named.job_id)
    rows = [
        [name, f"{source} → {sink}", f"{value:.6g}"]
        for name, values in policy.terms.items()
        for (source, sink), value in zip(policy.fleet.links, values, strict=True)
        if value
    ]
    hours = [
        [row.starts_at.astimezone(UTC).isoformat() if row.starts_at else "the grid's own loads"]
        for row in rows_of(connection, t.training_record, named.job_id)
    ]
    items: list[Table | str] = [
        f"Trained by {policy.method} in job {named.job_id} on {len(hours):,} records. It uses {len(policy.used)} of "
        f"{len(policy.features)} features. Its SHA-256 is {policy.sha256}."
    ]
    if policy.terms:
        title = f"Coefficients that are not zero ({len(rows):,})"
        items.append(Table(title, ("Feature", "Link", "Coefficient"), rows, 2, True))
    return [*items, Table(f"Training records ({len(hours):,})", ("Start of the hour",), hours, folded=True)]


def _file(connection: Connection, kind: str, subject: Any) -> list[Listing]:
    if kind != "study":
        return []
    file = SourceFile("The study's file", read_file(connection, subject.file_sha256))
    return [Listing(f"{file.name}, SHA-256 {subject.file_sha256}", open_text(file, Reading()).read())]
