"""Numbers as the terminal and the console both show them. The unit in a column's name decides the rounding."""

import math
from decimal import Decimal
from typing import Self

_SHARES = ("_share", "_rate", "captured_low", "captured_high", "penetration", "latency_loss", "curtailment")
_TO_CENTS = ("_usd", "_mw", "_mwh", "_t", "_seconds")


class Figure(str):
    """A number that is already formatted. It is aligned as a number, and sorted and downloaded by its `value`."""

    value: float | None

    def __new__(cls, text: str, value: float | None = None) -> Self:
        made = super().__new__(cls, text)
        made.value = value
        return made


def figure(name: str, value: float | None) -> Figure:
    if value is None:
        return Figure("")
    return Figure(str(value) if isinstance(value, int) else rounded(name, value), value)


def rounded(name: str, value: float | Decimal) -> str:
    if value == math.inf and name.endswith("_mw"):
        return "unlimited"
    if value == math.inf and name == "latency_loss":
        return "none"
    # Adding zero turns -0.0 into 0.0.
    if name == "gap":
        return f"{round(float(value), 6) + 0:.4%}"
    if name.endswith(_SHARES):
        return f"{round(float(value), 6) + 0:.2%}"
    if name.endswith(_TO_CENTS):
        return f"{round(float(value), 2) + 0:,.2f}"
    return f"{float(value):.6g}"
