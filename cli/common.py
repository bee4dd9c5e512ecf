"""What commands share: the store, and options that recur."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from .output import Rows

if TYPE_CHECKING:
    from concur_store import Store

Command = TypeVar("Command", bound=Callable[..., Any])


def store() -> "Store":
    """This command's store. Its tables are plain rows, which saves importing pandas."""
    from concur_store import Store

    class RowStore(Store):
        _table = staticmethod(Rows)
        _names_flags = True

    context = click.get_current_context()
    if "store" not in context.meta:
        context.meta["store"] = context.find_root().with_resource(RowStore())
    opened: Store = context.meta["store"]
    return opened


def options(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Several options as one decorator."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _not_to_a_terminal(context: click.Context, parameter: click.Parameter, form: str) -> str:
    if form == "xlsx" and sys.stdout.isatty():
        raise click.BadParameter("a workbook cannot be printed. Send it to a file, as in: > table.xlsx")
    return form


def format_option(*more: str) -> Callable[[Command], Command]:
    choices = click.Choice(("table", "json", "csv", "xlsx", *more))
    return click.option(
        "--format",
        "form",
        type=choices,
        default="table",
        callback=_not_to_a_terminal,
        help="How to print the result. Send xlsx to a file, with >.",
    )


def first_sentence(command: click.Command) -> str:
    """What a command does, whole. A list of commands wraps it, where click's own would cut it off."""
    return command.get_short_help_str(limit=1000)


class Group(click.Group):
    """A group that lists its commands' first sentences whole."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, first_sentence(command)) for name, command in sorted(self.commands.items())])
