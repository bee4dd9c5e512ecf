"""PSS/E contingency descriptions (.con)."""

import re

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ..contingencies import Lost
from ..reading.context import Reading
from .case import RawCase

_BUS = r"""BUS (\d+|'[^']*'|"[^"]*")"""
_IDENTIFIER = r"""['"]? ?([^\s'"]+) ?['"]?"""
_BRANCH = re.compile(
    rf"(?i)(?:OPEN|TRIP|DISCONNECT) (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) (?:FROM|AT) {_BUS} TO {_BUS}"
    rf"(?: TO {_BUS})?(?: (?:CIRCUIT|CKT) {_IDENTIFIER})?"
)
_MACHINE = re.compile(rf"(?i)(?:REMOVE|TRIP|DISCONNECT) (?:MACHINE|UNIT) {_IDENTIFIER} (?:FROM|AT) {_BUS}")


def outages(text: str, name: str, case: RawCase, reading: Reading) -> dict[str, list[Lost]]:
    """What each contingency takes out."""
    found: dict[str, list[Lost]] = {}
    current: list[Lost] | None = None
    for number, line in enumerate(text.splitlines(), 1):
        words = re.split(r"(?:^|\s)[/!]|/\*", line)[0].split()
        first = words[0].upper() if words else "COM"
        if first in ("COM", "BUSNAMES", "BUSNUMBERS"):
            continue
        if first == "CONTINGENCY":
            if current is not None:
                reading.problem(f"{name}, line {number}: the contingency before this one has no END.")
            label = " ".join(words[1:]).strip("'\" ")
            current = found[label + (f" (line {number})" if label in found else "")] = []
        elif first == "END":
            current = None
        elif current is None:
            found[f"{' '.join(words)[:60]} (line {number})"] = [None]
        else:
            try:
                current += [lost for lost in _lost(" ".join(words), case) if lost is None or lost not in current]
            except InputError as error:
                reading.problem(f"{name}, line {number}: {error}")
    if current is not None:
        reading.problem(f"{name}: the last contingency has no END. The file is truncated.")
    reading.stop_on_problems()
    if not any(elements != [None] or "(line " not in label for label, elements in found.items()):
        raise InputError(
            f"{name} describes no CONTINGENCY. "
            f"For every single branch, use {Argument('contingencies', 'all')} in the scenario."
        )
    return found


def _lost(event: str, case: RawCase) -> list[Lost]:
    """The elements that one line of a contingency takes out."""
    machine = _MACHINE.fullmatch(event)
    if machine:
        unit = case.machines.get((_bus(machine[2], case), machine[1].upper()))
        if unit is None:
            raise InputError(f"the case has no machine {machine[1]} at bus {machine[2]}.")
        return [("units", unit)]
    branch = _BRANCH.fullmatch(event)
    if not branch:
        return [None]
    circuit = frozenset(_bus(bus, case) for bus in branch.groups()[:3] if bus), (branch[4] or "1").upper()
    if circuit not in case.circuits and circuit not in case.sectioned_circuits:
        raise InputError(f"the case has no circuit {circuit[1]} from bus {branch[1]} to bus {branch[2]}.")
    lines: list[Lost] = [("lines", name) for name in case.circuits.get(circuit, ())]
    return lines or [None]


def _bus(text: str, case: RawCase) -> str:
    """A bus's number, from that or from its name in quotes."""
    if text.isdigit():
        return str(int(text[:18]))
    found = case.buses_called(text[1:-1])
    if len(found) != 1:
        raise InputError(f"the case has {len(found) or 'no'} buses called {text}.")
    return found[0]
