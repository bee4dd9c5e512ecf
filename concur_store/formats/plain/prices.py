"""What market files leave to the user: their currency, and the place that they are for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError, some
from ...domain.data.series import CO2, UNITS, Series
from ..reading.context import Reading
from ..reading.hourly import Block, Column
from . import carbon, quantities

_MOST_T_PER_MWH = 10


class Currencies:
    """The currencies of the tables of one import. With an exchange `rate`, those that are not dollars become so."""

    def __init__(self, rate: float | None, reading: Reading) -> None:
        self._rate = rate
        self._reading = reading
        self._stated: dict[str, str] = {}
        self._converted = False

    def in_dollars(self, block: Block) -> Block:
        """Take in the table that has just been read."""
        stated, self._reading.currencies = self._reading.currencies, {}
        if len(stated) > 1:
            raise _mixed(stated, f"Import each on its own, with {Argument('value_column')}.")
        self._stated |= stated
        is_money = np.array([UNITS.get(quantity) == "$/MWh" for quantity, _ in block.columns])
        if self._rate is None or "USD" in stated or not is_money.any():
            return block
        self._converted = True
        return replace(block, values=block.values * np.where(is_money, self._rate, 1.0)[block.codes])

    def of_series(self, stored: Series | None) -> tuple[str | None, str]:
        """The currency of the whole series, or None for dollars, and a note of any conversion."""
        foreign = {code: where for code, where in self._stated.items() if code != "USD"}
        if len(foreign) > 1:
            raise _mixed(foreign, f"Import each on its own, with its {Argument('exchange_rate')}.")
        code = next(iter(foreign), None)
        kept = stored.currency if stored else None
        if self._rate is not None:
            if not self._converted:
                raise InputError(f"{Argument('exchange_rate')} converts prices, and none here is in another currency.")
            if kept:
                raise InputError(f"The stored prices are in {kept}, so these cannot be added in dollars.")
            return None, f"Prices were converted at an exchange rate of {self._rate:.10g} USD per {code or 'unit'}."

        stated = self._stated | ({kept: f"the stored series is in {kept}"} if kept else {})
        if len(stated) > 1:
            raise _mixed(stated, f"Give {Argument('exchange_rate')}.")
        if code:
            self._reading.warn(
                f"{foreign[code]}. It is stored as it is, and shown as $/MWh. "
                f"To convert it, give {Argument('exchange_rate')}."
            )
        return (kept if stored else code), ""


def _mixed(stated: dict[str, str], advice: str) -> InputError:
    return InputError(f"The prices are in different currencies: {'; '.join(stated.values())}. {advice}")


def at_location(block: Block, location: str) -> Block:
    """The block, with its one location named so."""
    held = [quantity for quantity, _ in block.columns]
    if len(set(held)) < len(held):
        places = some(dict.fromkeys(place for _, place in block.columns))
        raise InputError(
            f"{Argument('location')} names a file's single location, and {block.label} has several: {places}. "
            f"Choose one with {Argument('where')} or {Argument('value_column')}."
        )
    return replace(block, columns=[(quantity, location.strip()) for quantity in held])


def refuse_collisions(blocks: Sequence[Block], location: str | None) -> None:
    """Refuse files that say nothing of their place, and mostly give other values for the same hours."""
    for first, second in combinations(blocks, 2):
        for column in sorted(set(first.columns) & set(second.columns)):
            unnamed = location or quantities.described(column[1]) or carbon.is_about_carbon(column[1])
            if unnamed and _are_other_places(_values(first, column), _values(second, column)):
                raise InputError(
                    f"{first.label} and {second.label} would collide on one location: both give {column[0]} at "
                    f'"{column[1]}" for the same hours, with other values. Import each as a series of its own, with '
                    f"its {Argument('location')}, and name them all in the scenario."
                )


def _values(block: Block, column: Column) -> tuple[Ints, Floats]:
    flat = block.flat()
    own = flat.codes == block.columns.index(column)
    return flat.instants[own], flat.values[own]


def _are_other_places(first: tuple[Ints, Floats], second: tuple[Ints, Floats]) -> bool:
    _, in_first, in_second = np.intersect1d(first[0], second[0], return_indices=True)
    differing = int((first[1][in_first] != second[1][in_second]).sum())
    return differing > min(len(first[0]), len(second[0])) / 2


def require_tonnes(series: Series) -> None:
    for location, values in series.quantity(CO2).items():
        if abs(values).max() > _MOST_T_PER_MWH:
            raise InputError(
                f"{CO2} at {location} reaches {abs(values).max():,.6g}, which cannot be in t/MWh. Put its unit in the "
                "column's header: (g/kWh), (kg/MWh) or (lb/MWh)."
            )
