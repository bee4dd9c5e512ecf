"""One table of a series, as hourly values and an account of how it was read."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import chain

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Bools, Floats, Ints
from ...domain.basics.errors import InputError, some
from ...domain.basics.names import folded
from ...domain.data.series import CO2, MOST_VALUES, UNITS
from ..reading.clock import HOUR
from ..reading.hourly import Block, Column
from ..reading.means import durations, hourly_means
from ..reading.table import Table, key
from ..reading.time_columns import TimeColumns, position_of
from ..reading.timeline import Intervals, Timeline
from . import carbon, layout, quantities, units
from .layout import Choices, Layout, Values
from .row_kinds import LEFT_OUT, RowKinds


def wanted_rows(tables: Iterator[Table], choices: Choices) -> Iterator[Table]:
    """The pieces of a table, less the rows that `where` leaves out."""
    seen: dict[str, dict[str, None]] = {name: {} for name in choices.where}
    found = False
    for table in tables:
        _keep_data_records(table)
        for name, value in choices.where.items():
            codes, texts = table.coded(position_of(table, name, Argument("where")), required=False)
            seen[name] |= dict.fromkeys(texts[:20])
            table.keep(np.flatnonzero(np.array([folded(t) == folded(value) for t in texts], bool)[codes]).tolist())
        if len(table):
            found = True
            yield table
    if not found:
        held = "; ".join(f"{name} holds {some(texts)}" for name, texts in seen.items() if texts)
        raise InputError(
            f"No row of {table.sheet.label} passes {Argument('where')}: {held}."
            if held
            else f"{table.sheet.label} has no values."
        )


def _keep_data_records(table: Table) -> None:
    """Some operators begin each row with a letter: H or I for a header, D for data, C or T for a remark."""
    if table.header[0] in ("H", "I"):
        codes, letters = table.coded(0, required=False)
        if "D" in letters and set(letters) <= set("CDHIT"):
            table.keep(np.flatnonzero(codes == letters.index("D")).tolist())


def read(
    first: Table, rest: Iterator[Table], clock: TimeColumns, zone: tzinfo, choices: Choices
) -> tuple[Block, list[str]]:
    """The table's hourly values, and phrases that say how it was read."""
    quantity = quantities.own_name(choices.quantity) if choices.quantity else quantities.by_name(first.sheet.name)
    shape = layout.find(first, clock.all, choices, quantity)
    if not choices.where and (count := (first.sheet.last_row or 0) * len(shape.values)) > MOST_VALUES * 1.001:
        raise InputError(
            f"{first.sheet.label} has about {count:,} values, over the limit of {MOST_VALUES:,}. Split it."
        )
    timeline = Timeline(first, clock, zone, choices.stamps)
    columns = RowKinds(first, shape, bool(choices.quantity))
    # A column that begins blank may turn out to hold remarks.
    unproven = {each.position for each in shape.values if not any(map(str.strip, first.columns[each.position]))}
    pieces = [
        (
            np.arange(table.rows.start, table.rows.stop) if isinstance(table.rows, range) else np.array(table.rows),
            timeline.add(table),
            columns.add(table),
            np.column_stack([_numbers(table, each, each.position in unproven) for each in shape.values]),
        )
        for table in chain([first], rest)
    ]
    rows, times, places, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    del pieces
    first.reading.stop_on_problems()
    if shape.known_only:
        rows, times, places, values = (each[places != LEFT_OUT] for each in (rows, times, places, values))
    when = timeline.intervals(times, None if shape.location is None else places, np.isnan(values).all(axis=1))
    if when.rows is not None:
        rows, places, values = (each[when.rows] for each in (rows, places, values))
    values, conversions = _in_tonnes(first, shape, values)
    energy = np.broadcast_to(_energy(first, shape, columns, places) if when.step < HOUR else False, values.shape)
    if when.step < HOUR and energy.any():
        first.reading.warn(f"{first.sheet.label}: values of energy, such as MWh, were added up within each hour.")
    if shape.location is None:
        shape = replace(shape, values=[_in_one_market(first, each, columns, when.step) for each in shape.values])
        block, unused = _wide(first, shape, rows, when.starts, values, energy, bool(choices.value_columns))
    else:
        block = columns.long(rows, when.starts, places, values, when.step)
        block = replace(block, is_energy=energy.ravel()) if when.step < HOUR else block
        unused = []
    left_out = [name for name in first.unread() if first.header.index(name) not in clock.all] + unused
    block = replace(block, advice=_advice(first, clock, shape))
    account = [when.description, _described(first, shape, block), *columns.account(), *conversions]
    if when.step < HOUR:
        block = _in_hours(block, when, first, zone)
        account.append(f"steps of {when.step / 60:g} minutes became hourly means, weighted by duration")
    account += [f"only rows where {name} is {value}" for name, value in choices.where.items()]
    if left_out:
        account.append(f"left out: {some(left_out)}")
        if not choices.value_columns and not unused:
            first.reading.warn(f"{first.sheet.label}: these columns were left out: {some(left_out)}.")
    return block, account


def _numbers(table: Table, column: Values, may_be_remarks: bool) -> Floats:
    if may_be_remarks and not column.stated and table.holds_remarks(column.position):
        return np.full(len(table), np.nan)
    return table.numbers(column.position, math.nan)


def _in_tonnes(table: Table, shape: Layout, values: Floats) -> tuple[Floats, list[str]]:
    """The values with every CO2 intensity in t/MWh, and a phrase for each unit that was converted."""
    phrases = []
    for column, each in enumerate(shape.values):
        factor = carbon.tonnes_per_mwh(table.header[each.position]) if each.quantity == CO2 else 1.0
        if factor != 1:
            values[:, column] = (values[:, column] * factor).round(12)
            phrases.append(f"CO2 was multiplied by {factor:g}, to t/MWh")
    return values, list(dict.fromkeys(phrases))


def _energy(table: Table, shape: Layout, kinds: RowKinds, codes: Ints) -> Bools:
    """Which values are amounts of energy."""
    by_header = np.array([units.is_energy(units.of_header(table.header[each.position])) for each in shape.values])
    by_kind = kinds.hold_energy()
    if not by_kind.any():
        return by_header
    is_power = np.array([UNITS.get(each.quantity or "load", "MW") == "MW" for each in shape.values])
    return np.asarray(by_header | (by_kind[codes, None] & is_power))


def _in_one_market(table: Table, values: Values, kinds: RowKinds, step: int) -> Values:
    held = set(kinds.quantities_of(values, step))
    if len(held) > 1:
        raise InputError(
            f"{table.sheet.label} has both day-ahead and real-time prices. Choose the rows with {Argument('where')}."
        )
    return replace(values, quantity=held.pop())


def _wide(
    table: Table, shape: Layout, rows: Ints, instants: Ints, values: Floats, energy: Bools, chosen: bool
) -> tuple[Block, list[str]]:
    """The block, and the columns that it leaves out: empty ones, and a total of the others."""
    headers = [table.header[each.position] for each in shape.values]
    optional = np.array([not chosen and ":" not in name for name in headers])
    dropped = dict.fromkeys(np.flatnonzero(optional & np.isnan(values).all(axis=0)).tolist(), "empty of numbers")
    kept = [i for i in range(len(headers)) if i not in dropped]
    filled = values[:, kept] if dropped else values
    for place, i in enumerate(kept):
        named = "total" in key(headers[i])
        if optional[i] and (named or i in (kept[0], kept[-1])) and (count := _columns_summed(filled, place, named)):
            dropped[i] = "the total of the others" if count == len(kept) - 1 else f"the total of the {count} beside it"
    for i, why in dropped.items():
        table.reading.warn(f'{table.sheet.label}: the column "{headers[i]}" is {why}, and was left out.')
    kept = [i for i in kept if i not in dropped]
    unnamed = [headers[i] for i in kept if shape.values[i].quantity is None]
    if unnamed:
        raise InputError(
            f"{table.sheet.label}: nothing says what quantity is in {some(unnamed)}. Give {Argument('quantity')}."
        )
    codes: dict[Column, int] = {}
    own = [codes.setdefault((str(shape.values[i].quantity), str(shape.values[i].location)), len(codes)) for i in kept]
    values = values[:, kept] if dropped else values
    block = Block(table.sheet.label, list(codes), rows[:, None], instants[:, None], np.array(own, np.int64), values)
    block = replace(block, is_energy=energy[:, kept]) if energy.any() else block
    return block, [f"{headers[i]} ({why})" for i, why in dropped.items()]


def _columns_summed(values: Floats, column: int, named: bool) -> int:
    """Of how many others a column is the total, if of any: of all or, if it is `named` a total, of those beside it."""
    total = values[:, column]
    known = ~np.isnan(values[:, column])
    if values.shape[1] <= 3 - named or not (named or np.nanmax(total) > np.nanmin(total)):
        return 0
    if np.isclose(np.nansum(values, axis=1) - total, total, rtol=1e-3, atol=0)[known].all():
        return int(values.shape[1] - 1)
    for beside in (values[known, :column][:, ::-1], values[known, column + 1 :]) if named else ():
        equal = np.isclose(np.nancumsum(beside, axis=1)[:, 1:], total[known, None], rtol=1e-3, atol=0)
        counts = np.flatnonzero(equal.all(axis=0))
        if len(counts):
            return int(counts[0]) + 2
    return 0


def _described(table: Table, shape: Layout, block: Block) -> str:
    held = some(dict.fromkeys(quantity for quantity, _ in block.columns))
    places = some(dict.fromkeys(place for _, place in block.columns), 4)
    if shape.location is None:
        return f"the columns hold {held} at {places}"
    source = some(f'"{table.header[each.position]}"' for each in shape.values)
    return f'{held} is in {source}, and the location in "{table.header[shape.location]}" ({places})'


def _advice(table: Table, clock: TimeColumns, shape: Layout) -> str:
    """Rows for one time and place usually differ in a column that was left out."""
    known = [*clock.all, *(position for position in (shape.location, shape.kind) if position is not None)]
    rows = len(set(zip(*(table.columns[i] for i in known), strict=True)))
    for name in table.unread() if rows < len(table) - 1 else ():
        position = table.header.index(name)
        cells = list(dict.fromkeys(table.columns[position]))
        apart = len(set(zip(*(table.columns[i] for i in (*known, position)), strict=True))) > rows
        if apart and table.holds_remarks(position):
            one_value = Argument("where", f"{name}={cells[0]}")
            return f'Rows differ in "{name}": give {one_value}, or {Argument("location_column", name)}.'
    return ""


def _in_hours(block: Block, when: Intervals, table: Table, zone: tzinfo) -> Block:
    """Hourly means of readings that cover parts of an hour."""
    step = when.step
    width = block.values.size // len(when.starts)
    if not 60 <= step <= HOUR // 2:
        raise InputError(f"{block.label} has a step of {step:,} seconds. A series is hourly, or has 1 to 30 minutes.")

    def spans(starts: Ints, indices: Ints) -> tuple[Ints, Ints]:
        """A reading holds until the next, unless one is missing between them."""
        between = np.diff(starts)
        if when.lengths is not None:
            return starts, starts + np.minimum(when.lengths[indices // width], np.r_[between, HOUR])
        held = durations(between, step)
        if when.ending:
            return starts + step - held[:-1], starts + step
        return starts, starts + held[1:]

    offset = datetime.fromtimestamp(int(when.starts[0]), zone).utcoffset()
    hours = hourly_means(block, spans, table.reading, offset=-int(offset.total_seconds() if offset else 0) % HOUR)
    whole = hours.filled().instants
    if not len(whole):
        raise InputError(f"{block.label} has no whole hour of its {step / 60:g}-minute steps. Import it once it has.")
    outside = np.unique(hours.instants[(hours.instants < whole.min()) | (hours.instants > whole.max())])
    if len(outside):
        incomplete = some(f"{datetime.fromtimestamp(hour, zone):%Y-%m-%d %H:%M}" for hour in outside.tolist())
        if (outside < whole.min()).sum() > 1 or (outside > whole.max()).sum() > 1:
            raise InputError(f"{block.label}: a gap: these hours lack some {step / 60:g}-minute steps: {incomplete}.")
        table.reading.warn(f"{block.label}: an incomplete hour at an end is a gap, and was left out: {incomplete}.")
    return hours
