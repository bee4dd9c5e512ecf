"""What commands share: the store, and options that recur."""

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


def format_option(*more: str) -> Callable[[Command], Command]:
    choices = click.Choice(("table", "json", "csv", *more))
    return click.option("--format", "form", type=choices, default="table", help="How to print the result.")
