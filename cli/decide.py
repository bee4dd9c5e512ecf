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


@click.command()
@click.argument("target")
@click.argument("source", metavar="[FEATURES]", required=False)
@click.option("--guard", type=click.Choice(("project", "paper")), default="project", show_default=True)
@click.option(
    "--grid-check/--no-grid-check", default=None, help="Default: whenever all loads and renewables are given."
)
@click.option("--ac-check", is_flag=True, help="Also refuse a shift that worsens an AC voltage or rating violation.")
@table_options
@format_option()
def decide(target: str, source: str | None, encoding: str | None, decimal: str | None, form: str, **given: Any) -> None:
    """Ask a target's policy for shifts, and log them.

    FEATURES is a JSON or CSV file of one row or many, or JSON text such as '{"load:West": 1500}'.
    Without it they are read from standard input. `concur policy show` lists those that a policy uses.
    """
    from concur_store.domain.source import SourceFile
    from concur_store.formats import decision_inputs
    from concur_store.formats.reading.context import Reading
    from concur_store.formats.reading.files import open_file

    if source is None and sys.stdin.isatty():
        raise click.UsageError("Give FEATURES: a JSON or CSV file, or JSON text.")
    if source is None or source == "-":
        file = SourceFile("Standard input", sys.stdin.buffer.read())
    elif source.lstrip().startswith(("{", "[")):
        file = SourceFile("The text given", source.encode(errors="replace"))
    else:
        file = open_file(Path(source))
    rows, single = decision_inputs.read(file, reading := Reading(encoding, decimal))
    decisions = store().policies.decide_many(target, rows, **given)
    for warning in (*reading.warnings, *(f"decision {d.id}: {w}" for d in decisions for w in d.warnings)):
        note(f"Warning: {warning}")
    if form == "csv":
        context = ({"target": d.target, "guard": d.guard, "warnings": "; ".join(d.warnings)} for d in decisions)
        show(Rows.of([_row(decision) | more for decision, more in zip(decisions, context, strict=True)]), form)
    elif form == "table" and len(decisions) > 1:
        show(Rows.of([_row(decision) for decision in decisions]), form)
    elif single or form == "table":
        hidden = ("inputs", "warnings") if form == "table" else ()
        fields = {name: value for name, value in asdict(decisions[0]).items() if name not in hidden}
        show(fields | {name: list(fields[name]) for name in ("shifts", "site_loads")}, form)
    else:
        show(Rows.of([asdict(decision) for decision in decisions]), form)


def _row(decision: "Decision") -> dict[str, Any]:
    return (
        {name: getattr(decision, name) for name in ("id", "label", "policy", "outcome", "latency_loss")}
        | {f"load_mw:{load.site}": load.load_mw for load in decision.site_loads}
        | {f"shift:{shift.from_site}>{shift.to_site}": shift.computing for shift in decision.shifts}
        | {"checks": " ".join(decision.checks), "reason": decision.reason, "synthetic": decision.synthetic}
    )
