"""`concur policy`"""

from typing import Any

import click

from .common import Group, format_option, store
from .decide import decide
from .output import note, show

reason = click.option("--reason", default="", help="Why, for the history.")


@click.group(cls=Group)
def policy() -> None:
    """Inspect and deploy policies, and ask them for decisions."""


@policy.command("list")
@format_option()
def list_(form: str) -> None:
    """Every version of every policy."""
    show(store().policies.list(), form)


@policy.command("show")
@click.argument("name", metavar="POLICY")
@click.option("--coefficients", is_flag=True, help="Print the coefficients that are not zero instead.")
@format_option()
def show_(name: str, coefficients: bool, form: str) -> None:
    """How a policy was trained, what it uses, and how it did."""
    if coefficients:
        return show(store().policies.coefficients(name), form)
    shown = dict(store().policies.show(name))
    if form == "table" and shown["inputs"] == shown["features_used"]:
        del shown["inputs"]
    return show(shown, form)


@policy.command()
@click.argument("name", metavar="POLICY")
@click.option("--to", required=True, metavar="TARGET", help="The target; a new name makes a new one.")
@reason
@click.option("--force", is_flag=True, help="Deploy without a held-out evaluation, or despite a bad one. Recorded.")
@click.option(
    "--limits", metavar="NAME", help="Obey the newest version of these limits, or 'none'. Default: the target's own."
)
@format_option()
def deploy(form: str, **given: Any) -> None:
    """Make a policy the one that decides for a target."""
    show(store().policies.deploy(**given), form)


@policy.command()
@click.argument("target")
@reason
@format_option()
def rollback(form: str, **given: Any) -> None:
    """Go back to the policy that a target had before."""
    show(store().policies.rollback(**given), form)


@policy.command()
@click.argument("target")
@reason
@format_option()
def retire(form: str, **given: Any) -> None:
    """Leave a target with no policy."""
    show(store().policies.retire(**given), form)


@policy.command()
@format_option()
def targets(form: str) -> None:
    """Each target and its policy."""
    show(store().policies.targets(), form)


@policy.command()
@click.argument("target")
@format_option()
def history(target: str, form: str) -> None:
    """Every deploy, rollback and retire of a target."""
    show(store().policies.history(target), form)


@policy.command()
@click.argument("target")
@click.option(
    "--max-silence", "max_silence_hours", type=float, metavar="HOURS", help="Expect a decision at least this often."
)
@format_option()
def status(form: str, **given: Any) -> None:
    """Say how a target's policy is doing, for a person or a monitor.

    The exit status is 0 if all is well, 3 if the policy needs attention, and 1 if there is no
    live policy or the store cannot be reached.
    """
    found = store().policies.status(**given)
    brief = {"problems": [], "drift": [row for row in found["drift"] if row["outside_share"]][:10]}
    show(found | brief if form == "table" else found, form)
    for problem in found["problems"]:
        note(f"Attention: {problem}")
    if not found["ok"]:
        raise click.exceptions.Exit(3)


@policy.command()
@click.argument("name", metavar="POLICY")
@click.option("-o", "--output", "to", metavar="FILE", help="Default: standard output.")
def export(name: str, to: str | None) -> None:
    """Write one JSON file that decides with no database."""
    if to:
        note(f"Wrote {store().policies.export(name, to)}.")
    else:
        show(store().policies.load(name).to_dict(), "json")


@policy.command()
@click.argument("name", metavar="POLICY")
def delete(name: str) -> None:
    """Delete a policy that nothing depends on."""
    note(f"Deleted {store().policies.delete(name)}.")


policy.add_command(decide)
