"""Settings as people type them: shares, dates, hours and choices."""

import math
import re
from collections.abc import Collection
from datetime import UTC, date, datetime, tzinfo

from .arguments import Argument
from .errors import InputError, suggest


def number(value: object, what: str | Argument, lowest: float = 0.0, highest: float = math.inf) -> float:
    """A finite number within bounds."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f'{what} must be a number, not "{value}".')
    if not lowest <= result <= highest:
        bounds = f"at least {lowest:g}" if highest == math.inf else f"between {lowest:g} and {highest:g}"
        raise InputError(f"{what} must be {bounds}, not {value}.")
    return result


def positive(value: object, what: str | Argument) -> float:
    result = number(value, what, -math.inf)
    if result <= 0:
        raise InputError(f"{what} must be above zero, not {value}.")
    return result


def whole(value: object, what: str | Argument, lowest: int = 0, highest: int = 2**31 - 1) -> int:
    """A whole number within bounds."""
    result = number(value, what, lowest, highest)
    if not result.is_integer():
        raise InputError(f"{what} must be a whole number, not {value}.")
    return int(result)


def from_percent(percent: float) -> float:
    """Moving the point in the text makes 7% the very same float as 0.07."""
    return float(f"{percent:.12f}e-2")


def share(value: object, what: str | Argument, highest: float = 1.0) -> float:
    """Read `0.2` or `20%`. A bare number above `highest` is taken for a percentage that lost its sign."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return from_percent(number(value.strip()[:-1], what))
    result = number(value, what)
    if result > highest:
        raise InputError(f"{what} of {value} would mean {result * 100:,.0f}%. Write {result / 100:g} or {result:g}%.")
    return result


def day(value: object, what: str | Argument) -> date:
    """A calendar date, as such or in ISO form."""
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        parsed = date.fromisoformat(str(value).strip())
        if 1900 <= parsed.year <= 2200:
            return parsed
        raise ValueError(value)
    except ValueError:
        raise InputError(f'{what} must be a date such as 2018-07-02, not "{value}".') from None


def moment(value: object, what: str | Argument, clock: tzinfo | None = None) -> datetime:
    """An instant. One without an offset is on the given `clock`, or else on this machine's."""
    text = re.sub(r" UTC$", "Z", str(value).strip())
    if text == "now":
        return datetime.now(UTC)
    try:
        given = value if isinstance(value, datetime) else datetime.fromisoformat(text)
        return given.replace(tzinfo=given.tzinfo or clock).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f'{what} must be a time such as 2026-07-02T17:00-04:00, not "{value}".') from None


def window(value: object) -> tuple[int, int]:
    """Read `16-20`: the first and last hour of the day, both included."""
    text = "-".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    match = re.fullmatch(r"\s*(\d{1,2})\s*[-–]\s*(\d{1,2})\s*", text)
    if not match or not int(match[1]) <= int(match[2]) <= 23:
        raise InputError(f'The window must be two hours of one day in order, such as 16-20, not "{text}".')
    return int(match[1]), int(match[2])


def choice(value: object, what: str, choices: Collection[str]) -> str:
    """One of a fixed set of words, in any letter case."""
    spelling = {word.casefold(): word for word in choices}
    if not isinstance(value, str) or value.strip().casefold() not in spelling:
        raise InputError(f'Unknown {what} "{value}".{suggest(str(value), choices)}')
    return spelling[value.strip().casefold()]


def flag(value: object, what: str | Argument) -> bool:
    """True or false, and nothing that merely looks like one."""
    if not isinstance(value, bool):
        raise InputError(f'{what} must be true or false, not "{value}".')
    return value


def words(value: object, what: str | Argument) -> list[str]:
    """A list, or text with commas between its items, of which there is at least one."""
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Collection) else [value]
    found = [str(item).strip() for item in items if str(item).strip()]
    if not found:
        raise InputError(f"{what} needs at least one item.")
    return found


def budgets(value: object) -> list[float]:
    """Shares of curtailment, in rising order."""
    shares = sorted({share(item, "A curtailment") for item in words(value, Argument("curtailment"))})
    if shares[-1] >= 1 or len(shares) > 50:
        raise InputError("Give at most 50 budgets of curtailment, each below 100%.")
    return shares
