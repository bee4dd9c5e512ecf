"""Rewrites what is generated: the references for SQL, the command line and Python, and the typed job options."""

import inspect
import re
import tempfile
import textwrap

import click
from concur_store.cli import concur

import concur_store
from concur_store.jobs.kind import kinds

from .shared import ROOT
from .surface import SECTIONS

REFERENCE, HEADING = ROOT / "docs" / "reference", "## Views\n"
RESULTS = ("costs", "dispatch", "prices", "flows", "site_loads", "shifts", "allocations")
SHARED_COLUMNS = 8
JOB_OPTIONS = '''"""The options of every kind of job. `python -m tests.support.references` writes this file."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict


class JobOptions(TypedDict, total=False):
    """The options of `store.jobs.submit`. A share is a fraction, or text such as "20%".

    Attributes:
{about}
    """

{typed}
'''


def sql(store):
    columns = store.views().replace({"double precision": "float", "timestamp with time zone": "timestamptz"})
    comments = "SELECT relname, obj_description(oid) FROM pg_class WHERE relnamespace = 'concur'::regnamespace"
    about = dict(store.sql(comments).to_numpy())

    def table(rows):
        lines = [f"| `{row.column}` | {row.type} | {row.meaning} |" for row in rows.itertuples()]
        return "\n".join(["| Column | Type | Meaning |", "|---|---|---|", *lines])

    listed = ", ".join(f"`{view}`" for view in RESULTS)
    parts = [f"The views of results ({listed}) all begin with these columns:"]
    parts.append(table(columns[columns.view == "costs"][:SHARED_COLUMNS]))
    for view, rows in columns.groupby("view"):
        own, more = rows[SHARED_COLUMNS * (view in RESULTS) :], ""
        if view == "study_results":
            own, more = rows[:4], " These columns are followed by all those of `outcomes`."
        parts += [f"### {view}", about[view] + more, table(own)]
    return (REFERENCE / "sql.md").read_text().partition(HEADING)[0] + HEADING + "\n" + "\n\n".join(parts) + "\n"


def commands(command=concur, name="concur"):
    """Every command that is not just a group of others, by its full name."""
    if not isinstance(command, click.Group):
        yield name, command
        return
    context = click.Context(command)
    for word in command.list_commands(context):
        yield from commands(command.get_command(context, word), f"{name} {word}")


def command_line():
    parts = [
        "# The command line",
        "Generated from `concur COMMAND --help`. See also the "
        "[conventions](concepts.md#conventions-of-the-command-line).",
    ]
    for name, command in commands():
        context = click.Context(
            command, info_name=name, terminal_width=116, max_content_width=116, help_option_names=[]
        )
        parts += [f"## {name}", f"```text\n{command.get_help(context)}\n```"]
    return "\n\n".join(parts) + "\n"


def methods(store):
    """Every public function and method, by the name under which a user calls it."""
    yield "concur_store.connect", concur_store.connect
    owners = {"store": store} | {f"store.{name}": getattr(store, name) for name in SECTIONS}
    for prefix, owner in (owners | {"Policy": concur_store.Policy, "Job": concur_store.Job}).items():
        for name in dir(owner):
            if not name.startswith("_") and callable(member := getattr(owner, name)):
                yield f"{prefix}.{name}", member


def python(store):
    parts = ["# Python", "Generated from `help()`. To begin, see [working in Python](../how-to/python.md)."]
    for name, method in methods(store):
        bare = [
            p.replace(annotation=p.empty) for p in inspect.signature(method).parameters.values() if p.name != "self"
        ]
        call = textwrap.fill(f"{name}{inspect.Signature(bare)}", 120, subsequent_indent="    ")
        parts += [f"## {name}", f"```text\n{call}\n\n{inspect.getdoc(method)}\n```"]
    for name in sorted(set(concur_store.__all__) - {"connect", "JobOptions"}):
        kind = getattr(concur_store, name)
        about, keys = inspect.getdoc(kind), ", ".join(vars(kind).get("__annotations__", ()))
        about += f"\n\n{textwrap.fill(f'It has: {keys}.', 120)}" * bool(keys and "Attributes:" not in about)
        parts += [f"## {name}", f"```text\n{about}\n```"]
    return "\n\n".join(parts) + "\n"


def job_options():
    by_name = {}
    for kind in kinds().values():
        for name, option in kind.options.declared().items():
            if not option.hidden:
                by_name.setdefault(name, (option, []))[1].append(kind.name)
    about, typed = [], []
    for name, (option, users) in sorted(by_name.items()):
        words = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", option.help)
        words += f" Default: {option.default}." * bool(option.choices and option.default)
        words += f" In {option.metavar.lower()}." if option.metavar in ("SECONDS", "DAYS") else ""
        about.append(
            textwrap.fill(
                f"{name}: {words} For {', '.join(users)}.", 120, initial_indent=" " * 8, subsequent_indent=" " * 12
            )
        )
        if option.choices:
            accepts = f"Literal[{', '.join(map(repr, option.choices))}]".replace("'", '"')
        elif option.is_flag or option.number:
            accepts = "bool" if option.is_flag else option.number.__name__
        else:
            words = {
                "SHARE": "float | str",
                "SHARES": "Sequence[float | str] | float | str",
                "DATE": "date | str",
                "NAME": "str",
                "[NAME=]HOURS": "int | str | Sequence[int | str] | Mapping[str, int]",
            }
            accepts = words.get(option.metavar, "Sequence[str] | str")
        typed.append(f"    {name}: {accepts} | None")
    return JOB_OPTIONS.format(about="\n".join(about), typed="\n".join(typed))


def generated(store):
    return {
        ROOT / "concur_store" / "store" / "job_options.py": job_options(),
        REFERENCE / "sql.md": sql(store),
        REFERENCE / "cli.md": command_line(),
        REFERENCE / "python.md": python(store),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, concur_store.connect(home=home) as scratch:
        try:
            for path, text in generated(scratch).items():
                path.write_text(text)
        finally:
            scratch.db.stop()
