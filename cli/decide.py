"""`concur policy decide`"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import format_option, store
from .importing import table_options
from .output import Rows, note, show

if TYPE_CHECKING:
    from concur_store import Decision

_MOST_WARNINGS = 3


@click.command()
@click.argument("target")
@click.argument("source", metavar="[FEATURES]", required=False)
@click.option(
    "--guard",
    type=click.Choice(("project", "paper", "fleet")),
    default="project",
    show_default=True,
    help="How a raw shift becomes a decision.",
)
@click.option("--at", metavar="TIME", help="Decide for this hour, or now, or next, with inputs from stored series.")
@click.option("--series", multiple=True, help="With --at: a series to look in first. Repeatable.")
@click.option(
    "--idempotency-key", metavar="KEY", help="Asking again with it returns the same decision, and logs nothing."
)
@click.option(
    "--refuse-outside",
    metavar="SHARE",
    help="Shift nothing if a feature is outside its training range by more than this share of it.",
)
@click.option(
    "--grid-check/--no-grid-check",
    default=None,
    help="Default: if all loads and renewables are given, and the policy has no lag.",
)
@click.option("--ac-check", is_flag=True, help="Also refuse a shift that worsens an AC voltage or rating violation.")
@click.option("--fallback", is_flag=True, help="If inputs are missing or stale, give the nominal allocation.")
@table_options
@format_option()
def decide(target: str, source: str | None, encoding: str | None, decimal: str | None, form: str, **given: Any) -> None:
    """Ask a target's policy for shifts, and log them.

    FEATURES is a JSON or CSV file of one row or many, or JSON text such as '{"load:West": 1500}'.
    Without it, or --at, they are read from standard input. `concur policy show` lists those that a
    policy uses.
    """
    at = given.pop("at")
    series = given.pop("series")
    if at or series:
        decisions = [store().policies.decide(target, {} if source else None, at=at, series=series, **given)]
        single = True
    else:
        rows, single = _read(source, encoding, decimal, given["fallback"])
        decisions = list(store().policies.decide_many(target, rows, **given))
    for decision in decisions:
        if decision.outcome == "fallback":
            note(f"Warning: decision {decision.id} is a fallback, and shifts nothing. {decision.reason}")
        for warning in decision.warnings[:_MOST_WARNINGS]:
            note(f"Warning: decision {decision.id}: {warning}")
        more = len(decision.warnings) - _MOST_WARNINGS
        if more > 0:
            note(f"Warning: decision {decision.id}: and {more} more, which --format json lists")
    if form in ("csv", "xlsx"):
        context = ({"target": d.target, "guard": d.guard, "warnings": "; ".join(d.warnings)} for d in decisions)
        show(Rows.of([_row(decision) | extra for decision, extra in zip(decisions, context, strict=True)]), form)
    elif form == "table" and len(decisions) > 1:
        show(Rows.of([_row(decision) for decision in decisions]), form)
    elif single or form == "table":
        hidden = ("inputs", "warnings") if form == "table" else ()
        fields = {name: value for name, value in asdict(decisions[0]).items() if name not in hidden}
        show(
            fields
            | {name: list(fields[name]) for name in ("shifts", "site_loads", "allocation", "relied_on", "unserved")},
            form,
        )
    else:
        show(Rows.of([asdict(decision) for decision in decisions]), form)


def _read(source: str | None, encoding: str | None, decimal: str | None, may_lack: bool) -> tuple[list[Any], bool]:
    from concur_store.domain.basics.source import SourceFile
    from concur_store.formats import decision_inputs
    from concur_store.formats.reading.context import Reading
    from concur_store.formats.reading.files import open_file

    if source is None and sys.stdin.isatty():
        raise click.UsageError("Give FEATURES, as a JSON or CSV file or as JSON text, or give --at.")
    if source is None or source == "-":
        file = SourceFile("Standard input", sys.stdin.buffer.read())
    elif source.lstrip().startswith(("{", "[")):
        file = SourceFile("The text given", source.encode(errors="replace"))
    else:
        file = open_file(Path(source))
    reading = Reading(encoding, decimal)
    found = decision_inputs.read(file, reading, may_lack)
    for warning in reading.warnings:
        note(f"Warning: {warning}")
    return found


def _row(decision: "Decision") -> dict[str, Any]:
    return (
        {name: getattr(decision, name) for name in ("id", "label", "policy", "outcome", "latency_loss")}
        | {f"load_mw:{load.site}": load.load_mw for load in decision.site_loads}
        | {f"shift:{shift.from_site}>{shift.to_site}": shift.computing for shift in decision.shifts}
        | {"checks": " ".join(decision.checks), "reason": decision.reason, "synthetic": decision.synthetic}
        | ({"limits": decision.limits} if decision.limits else {})
        | {f"unserved:{work.user}": work.computing for work in decision.unserved}
    )
