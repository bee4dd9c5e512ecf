"""`concur demo`"""

import shlex
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any, Final

import click

from .common import store
from .compare import show_comparison
from .headroom import show_headroom
from .job import follow
from .output import note
from .trail import show_tree

_METHODS: Final = ("constant", "base", "concur")


@click.command()
@click.option("--data", "folder", metavar="DIR", help="The paper's NYISO data. Default: a synthetic example.")
def demo(folder: str | None) -> None:
    """Run a whole study: import, train, compare, deploy and audit."""
    opened = store()
    name = "nyiso" if folder else "synthetic"
    scenario, target = f"{name}-peak", f"{name}-demo"
    if folder:
        note("Importing the paper's NYISO data, with the published line weights.")
        opened.data.import_nyiso_study(folder, name, line_weights="published")
    else:
        note("Generating a synthetic example: six buses, four data centers and a year of hours.")
        opened.data.import_synthetic(name)
    opened.scenarios.create(scenario, grid=name, series=name, fleet=name, penetration=0.2, latency_loss=0.25, hour=17)

    note("Training three policies for 17:00 on 250 random days, and trying them on the other days.")
    jobs = []
    for method in _METHODS:
        with warnings.catch_warnings(action="ignore"):  # They are about operation, and this is the paper's setting.
            opened.jobs.submit("train", scenario, name=f"{name}-{method}", method=method)
        jobs.append(opened.jobs.submit("evaluate", f"{name}-{method}").id)
    for job in follow(jobs):
        job.raise_for_status()

    click.echo()
    show_comparison(opened.compare(scenario), brief=True)
    if folder:
        click.echo("\nThe published weights overstate congestion. With true DC power flow the saving is far smaller.")
    with warnings.catch_warnings(action="ignore"):
        opened.policies.deploy(f"{name}-concur", target, reason="Deployed by concur demo.")
    click.echo(f"\nDeployed {name}-concur to the target {target}. This is what trained it:\n")
    show_tree(opened.audit(target), everything=False)

    opened.scenarios.create(f"{name}-july", grid=name, series=name, fleet=name, penetration=0.2, **_july(folder))
    with warnings.catch_warnings(action="ignore"):
        (room,) = follow([opened.jobs.submit("headroom", f"{name}-july", curtailment="0,1%").id])
        click.echo("\nHow much more data center would fit? The best buses, in July alone:\n")
        show_headroom(opened.headroom(room.id), top=3)

    report = opened.report(scenario, f"{name}-report.html", kind="scenario")
    click.echo("\nTry next:")
    for arguments in (
        ["compare", scenario],
        ["submit", "evaluate", f"{name}-concur", "--guard", "paper", "--wait"],
        ["sql", "SELECT line, count(*) AS hours FROM flows WHERE congested AND kind = 'dispatch' GROUP BY 1"],
        ["report", str(room.id), "-o", "headroom.html"],
        ["ui"],
        ["policy", "show", f"{name}-concur"],
        ["audit", target, "--replay"],
        ["db", "stop"],
    ):
        click.echo(f"  {_program()} " + " ".join(f'"{word}"' if " " in word else word for word in arguments))
    click.echo(f"\nOpen the report: {report.resolve()}")


def _july(folder: str | None) -> dict[str, Any]:
    year = 2018 if folder else 2025
    return {"first_day": f"{year}-07-01", "last_day": f"{year}-07-31"}


def _program() -> str:
    """How to call this very installation from the user's shell."""
    own = Path(sys.executable).with_name("concur")
    if shutil.which("concur") == str(own) or not own.exists():
        return "concur"
    return shlex.quote(str(own.relative_to(Path.cwd()) if own.parent.is_relative_to(Path.cwd() / ".venv") else own))
