"""One element of a PyPSA network, with its attributes typed."""

import numpy as np

from ...domain.basics.arrays import Floats
from .containers import Network


class Element:
    """One row of a component's table."""

    def __init__(self, network: Network, component: str, row: int, name: str) -> None:
        self._network = network
        self._component = component
        self._table = network.tables[component]
        self._row = row
        self.name = name

    def text(self, attribute: str) -> str:
        return self._table.cells(attribute)[self._row].strip()

    def flag(self, attribute: str, default: bool = False) -> bool:
        text = self.text(attribute).casefold()
        return text in ("true", "1", "1.0", "yes") if text else default

    def hourly(self, attribute: str, default: float) -> Floats:
        """Its values by snapshot, or one value for all."""
        values = self._network.varying.get((self._component, attribute), {}).get(self.name)
        if values is not None:
            return values
        text = self.text(attribute)
        endless = text.casefold() in ("inf", "-inf")
        return np.array(
            [float(text) if endless else self._table.number(self._row, attribute, text, 0) if text else default]
        )

    def number(self, attribute: str, default: float = 0.0) -> float:
        values = self.hourly(attribute, default)
        if len(np.unique(values)) > 1:
            self.refuse(f"{attribute} that varies in time")
        return float(values[0]) if len(values) else default

    def capacity(self, attribute: str) -> float:
        """The solved one, where it was left to the optimiser."""
        if not self.flag(f"{attribute}_extendable"):
            return self.number(attribute)
        if not any(self._table.numbers(f"{attribute}_opt", 0.0)) and not self._is_solved():
            self.refuse(f"{attribute}_extendable, in an expansion problem that is not solved. Solve it in PyPSA first")
        solved = self.number(f"{attribute}_opt")
        if not solved:
            self._network.unbuilt.append(self.name)
        return solved

    def _is_solved(self) -> bool:
        return any(any(table.numbers("p_nom_opt|s_nom_opt", 0.0)) for table in self._network.tables.values())

    def refuse(self, what: str) -> None:
        self._network.refused.setdefault((self._table.sheet.label, what), []).append(self.name)

    @property
    def attributes(self) -> list[str]:
        """Those that it gives a value."""
        return [name for name in self._table.header if name and self.text(name)]
