"""Putting a file's list of outages on a grid's lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..domain.basics.errors import some
from ..domain.data.grid import Line
from .reading.context import Reading


def listed(
    lines: Sequence[Line], outages: Mapping[str, Sequence[str | None]], label: str, reading: Reading
) -> tuple[Line, ...]:
    """Mark each line whose outage alone is on the list. An element that is None is no line in service."""
    single = {name: elements[0] for name, elements in outages.items() if len(elements) == 1 and elements[0]}
    left_out = [name for name in outages if name not in single]
    if left_out:
        reading.warn(
            f"{label}: {len(left_out):,} outages were left out, since they are not of one line in service: "
            f"{some(left_out)}."
        )
    wanted = set(single.values())
    return tuple(replace(line, contingency=True) if line.name in wanted else line for line in lines)
