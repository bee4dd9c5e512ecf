"""PSS/E contingency descriptions (.con)."""

import re
from collections.abc import Mapping

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError
from ..reading.context import Reading
from .case import Circuit

_BRANCH = re.compile(
    r"(?i)(?:OPEN|TRIP|DISCONNECT) (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) (?:FROM|AT) BUS (\d+) TO BUS (\d+)"
    r"""(?: TO BUS (\d+))?(?: (?:CIRCUIT|CKT) ['"]? ?([^\s'"]+) ?['"]?)?"""
)


def outages(
    text: str, name: str, circuits: Mapping[Circuit, list[str]], reading: Reading
) -> dict[str, list[str | None]]:
    """What each contingency takes out: the name of a line in service, or None for anything else."""
    found: dict[str, list[str | None]] = {}
    current: list[str | None] | None = None
    for number, line in enumerate(text.splitlines(), 1):
        words = re.split(r"(?:^|\s)[/!]|/\*", line)[0].split()
        first = words[0].upper() if words else "COM"
        if first == "COM":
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
        elif match := _BRANCH.fullmatch(" ".join(words)):
            circuit = frozenset(str(int(bus[:18])) for bus in match.groups()[:3] if bus), (match[4] or "1").upper()
            if circuit not in circuits:
                reading.problem(
                    f"{name}, line {number}: the case has no circuit {circuit[1]} from bus {match[1]} to "
                    f"bus {match[2]}."
                )
            current += [each for each in circuits[circuit] if each not in current] if circuits.get(circuit) else [None]
        else:
            current.append(None)
    if current is not None:
        reading.problem(f"{name}: the last contingency has no END. The file is truncated.")
    reading.stop_on_problems()
    if not any(elements != [None] or "(line " not in label for label, elements in found.items()):
        raise InputError(
            f"{name} describes no CONTINGENCY. "
            f"For every single branch, use {Argument('contingencies', 'all')} in the scenario."
        )
    return found
