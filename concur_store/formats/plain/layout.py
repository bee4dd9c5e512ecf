"""Where a table keeps its values: a column for each location (wide), or a row for each (long)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import AmbiguousInputError, InputError, some
from ...domain.basics.settings import choice
from ...domain.data.series import CO2, UNITS
from ..reading.table import Table, key
from ..reading.time_columns import position_of
from . import carbon, quantities, units

_LOCATION = "location|bus|user"
# The finest first, where a table has several.
_PLACES = (
    "location name", "node", "node name", "pnode name", "settlement point", "settlement point name", "bus name",
    "settlement location", "load area", "tac area name", "zone", "zone name", "load zone", "balancing authority",
    "respondent", "area", "region", "region id", "region code", "name", "node id", "pnode id",
)  # fmt: skip
_KIND = re.compile("type|item|variable|measure|metric")


@dataclass(frozen=True)
class Choices:
    """What the user says of a series' tables. Each resolves something that a table may leave open."""

    quantity: str | None = None
    time_column: str | None = None
    stamps: str | None = None
    location_column: str | None = None
    value_columns: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    first_day: date | None = None
    last_day: date | None = None
    location: str | None = None
    exchange_rate: float | None = None

    def __post_init__(self) -> None:
        if self.stamps is not None:
            object.__setattr__(self, "stamps", choice(self.stamps, "kind of stamp", ("start", "end")))


@dataclass(frozen=True)
class Values:
    """A column of values. A long table's rows give the location, and may give the quantity.

    If the quantity is `stated`, by the user or as in `price:West`, nothing else in the table changes it.
    """

    position: int
    quantity: str | None
    location: str | None = None
    stated: bool = False


@dataclass(frozen=True)
class Layout:
    """`kind` is a column that says what each row holds. If `known_only`, rows of other kinds are left out."""

    values: list[Values]
    location: int | None = None
    kind: int | None = None
    known_only: bool = False


def find(table: Table, clock: frozenset[int], choices: Choices, quantity: str | None) -> Layout:
    """`clock` are the columns about time. `quantity` is what the user, or the table's name, says that it holds."""
    others = [i for i, name in enumerate(table.header) if name and i not in clock]
    chosen = [_chosen(table, text, quantity) for text in choices.value_columns]
    if not chosen and quantity in (None, CO2):
        chosen = _intensity(table, others, quantity)
    if choices.location_column is not None:
        location: int | None = position_of(table, choices.location_column, Argument("location_column"))
    elif (location := table.position(_LOCATION)) is None and not any(":" in table.header[i] for i in others):
        location = _likely_location(table, others)
    numeric = [i for i in others if i != location and not table.holds_remarks(i)]
    if location is not None:
        certain = choices.location_column is not None or table.has(_LOCATION)
        values = chosen or _long_values(table, [i for i in numeric if _has_cells(table, i)], quantity)
        if values or certain or _times_repeat(table, clock):
            layout = _long(table, others, location, values, numeric, quantity, choices)
            return _checked(table, layout)
    positions = [i for i in others if ":" in table.header[i] or i in numeric]
    values = [_wide(table, each) for each in chosen]
    values = values or [_wide(table, Values(i, quantity)) for i in positions if not _is_label(table, i)]
    if quantity and not chosen and any(each.quantity == quantity for each in values):
        values = [each for each in values if each.quantity == quantity or ":" in table.header[each.position]]
    mentions = [quantities.mentioned(table.header[each.position]) for each in values]
    if quantity and not chosen and quantity in mentions and set(mentions) - {quantity, None}:
        # The columns are quantities, and not places.
        values = [each for each, own in zip(values, mentions, strict=True) if own == quantity or each.stated]
    if not values:
        raise InputError(f"{table.sheet.label} has no column of values.")
    return _checked(table, Layout(values))


def _intensity(table: Table, others: list[int], quantity: str | None) -> list[Values]:
    """The one column of CO2 intensity, in a table that is about nothing else that is known."""
    found = [i for i in others if carbon.is_intensity(table.header[i]) and ":" not in table.header[i]]
    rest = [table.header[i] for i in others if i not in found]
    if quantity is None and any(":" in header or quantities.mentioned(header) for header in rest):
        return []
    carbon.ask_which(table.sheet.label, [table.header[i] for i in found])
    return [Values(found[0], CO2)] if len(found) == 1 else []


def _has_cells(table: Table, position: int) -> bool:
    return any(map(str.strip, table.columns[position]))


def _is_label(table: Table, position: int) -> bool:
    """A header with nothing below it, such as BZN|FI, which names the place of the whole table."""
    return "|" in table.header[position] and not _has_cells(table, position)


def _times_repeat(table: Table, clock: frozenset[int]) -> bool:
    return len(set(zip(*(table.columns[i] for i in clock), strict=True))) < len(table) - 60 * (len(table) > 120)


def _likely_location(table: Table, others: list[int]) -> int | None:
    for name in _PLACES:
        position = table.position(name)
        if position is not None and position in others and _has_cells(table, position):
            cells = set(table.columns[position])
            if table.holds_remarks(position) or (all(c.strip().isdigit() for c in cells) and "node" in name):
                return position
    return None


def _chosen(table: Table, text: str, quantity: str | None) -> Values:
    """`COLUMN`, or `COLUMN=quantity`, or `COLUMN=quantity:location`."""
    name, _, meaning = (text, "", "") if text in table.header or "=" not in text else text.rpartition("=")
    word, _, location = meaning.partition(":")
    own = quantities.own_name(word) if word.strip() else quantity
    by_word = [header for header in filter(carbon.is_intensity, table.header) if key(name) in key(header)]
    if len(by_word) == 1 and name not in table.header:  # Such as "direct", for the long header that has that word.
        name = by_word[0]
    return Values(position_of(table, name, Argument("value_column")), own, location.strip() or None, bool(word.strip()))


def _wide(table: Table, given: Values) -> Values:
    position, quantity, header = given.position, given.quantity, table.header[given.position]
    word, colon, place = header.partition(":")
    what, dash, area = header.rpartition(" - ")
    if colon:
        own: str | None = quantities.own_name(word)
    elif dash and (own := quantities.described(what)) and (quantity is None or "|" in area):
        place = area.rpartition("|")[2]
    else:
        own = quantity or quantities.by_name(header) or quantities.mentioned(header)
        place = header
        labels = [name for i, name in enumerate(table.header) if _is_label(table, i)]
        place = labels[0].rpartition("|")[2] if len(labels) == 1 and quantities.described(header) else place
    if own is None and _has_cells(table, position):
        raise _unnamed(table, f'the column "{header}"', f"head it {_likely(table)[0]}:{header}")
    if own == CO2:
        place = carbon.without_unit(place)
    return Values(position, own, given.location or quantities.without_unit(place.strip()), given.stated or bool(colon))


def _long_values(table: Table, numeric: list[int], quantity: str | None) -> list[Values]:
    """A column `value`; else those that are named for a quantity; else the one that is headed only by a unit."""
    position = table.position("value")
    if position is not None:
        return [Values(position, quantity)]
    named = [Values(i, own) for i in numeric if (own := quantities.described(table.header[i]))]
    if quantity and len(named) == 1 and not quantities.by_name(table.header[named[0].position]):
        return [Values(named[0].position, quantity)]
    named = [each for each in named if each.quantity == quantity] or named
    if len({each.quantity for each in named}) < len(named):
        return [each for each in named if key(table.header[each.position]) == key(str(each.quantity))]
    return named or [Values(i, quantity) for i in numeric if key(table.header[i]) in ("mw", "mwh")][:1]


def _long(
    table: Table,
    others: list[int],
    location: int,
    values: list[Values],
    numeric: list[int],
    quantity: str | None,
    choices: Choices,
) -> Layout:
    for each in values:
        if each.location:
            raise InputError(
                f'{table.sheet.label} gives each row\'s location in "{table.header[location]}", so '
                f'{Argument("value_column")} cannot name "{each.location}". Choose one location\'s rows with '
                f"{Argument('where')}, and name it with {Argument('location', each.location)}."
            )
    if not values:
        names = [table.header[i] for i in numeric if _has_cells(table, i)]
        raise AmbiguousInputError(
            f'{table.sheet.label} has a row per location, so it needs one column "value", or a '
            f"{Argument('value_column')}. "
            f"Its columns of numbers are: {some(names) or 'none'}.",
            *(Argument("value_column", name) for name in names[:3]),
        )
    if len(values) == 1 and table.has("quantity"):
        return Layout(values, location, table.position("quantity"))
    words = [i for i in others if i != location and table.holds_remarks(i)]
    filtered = {position_of(table, name, Argument("where")) for name in choices.where}
    if len(values) == 1 and not quantities.described(table.header[values[0].position]):
        for i in (i for i in words if _KIND.search(key(table.header[i])) and not (i in filtered and quantity)):
            if any(map(quantities.mentioned, filter(quantities.described, set(table.columns[i])))):
                return Layout(values, location, i, known_only=True)
    hints = {quantities.mentioned(name) for name in (table.header[location], table.sheet.name)} - {None}
    named = []
    for each in values:
        header = table.header[each.position]
        own = each.quantity or quantities.described(header) or quantities.mentioned(header)
        own = own or ("load" if key(header) in ("mw", "mwh") and hints == {"load"} else None)
        if own is None:
            raise _unnamed(table, "its values", 'add a column "quantity"')
        named.append(replace(each, quantity=own))
    return Layout(named, location)


def _checked(table: Table, layout: Layout) -> Layout:
    for each in layout.values:
        header = table.header[each.position]
        check_unit(table, f'the column "{header}"', each.quantity, units.of_header(header))
    return layout


def check_unit(table: Table, what: str, quantity: str | None, stated: str | None) -> None:
    """Refuse a unit that is not the quantity's own, unless it can be converted. A currency is noted."""
    wanted = UNITS.get(quantity or "")
    if not wanted or stated is None or (quantity == CO2 and carbon.has_unit(what)):
        return
    currency, _, per = stated.partition("/")
    if wanted == "$/MWh" and per == "MWh" and currency == currency.upper() and currency != "¢":
        if currency:
            table.reading.currencies[currency] = f"{table.sheet.label}: {what} is in {stated}"
    elif stated.removesuffix("h") != wanted:
        raise InputError(f"{table.sheet.label}: {what} holds {quantity}, which is in {wanted}, and not in {stated}.")


def _unnamed(table: Table, what: str, remedy: str) -> InputError:
    message = f"{table.sheet.label}: nothing says what quantity is in {what}. Give {Argument('quantity')}, or {remedy}."
    return AmbiguousInputError(message, *(Argument("quantity", each) for each in _likely(table)))


def _likely(table: Table) -> tuple[str, ...]:
    """The quantities to suggest for a table that does not name its own."""
    return (CO2,) if any(map(carbon.is_about_carbon, (*table.header, table.sheet.name))) else ("load", "price")
