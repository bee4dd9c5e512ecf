"""Trying other ratings on a grid's lines and interfaces."""

from collections.abc import Mapping
from dataclasses import replace

from ..basics import settings
from ..basics.arguments import Argument
from ..basics.errors import InputError
from .grid import Grid, Interface, Line

Ratings = tuple[tuple[str, float], ...]


def parse_ratings(given: object) -> Ratings:
    """Read a mapping of names to MW, or texts such as `A27=600`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [_pair(item) for item in (given if isinstance(given, list | tuple) else [given])]
    found: dict[str, float] = {}
    for name, mw in pairs:
        if str(name).strip() in found:
            raise InputError(f'{Argument("rating")} gives "{name}" twice.')
        found[str(name).strip()] = settings.number(mw, f"The rating of {name}")
    return tuple(sorted(found.items()))


def _pair(item: object) -> tuple[object, object]:
    if isinstance(item, list | tuple) and len(item) == 2:
        return item[0], item[1]
    name, _, mw = str(item).rpartition("=")
    if not name:
        raise InputError(f'A rating is a line and its MW, such as A27=600, not "{item}".')
    return name, mw


def with_ratings(grid: Grid, mw_by_position: Mapping[int, float]) -> Grid:
    """The grid with new limits on some of `grid.limited`."""
    lines = list(grid.lines)
    interfaces = list(grid.interfaces)
    for position, mw in mw_by_position.items():
        element = grid.limited[position]
        if isinstance(element, Interface):
            interfaces[position - len(lines)] = replace(element, limit_mw=mw)
        else:
            lines[position] = _rerated(element, mw)
    return replace(grid, lines=tuple(lines), interfaces=tuple(interfaces))


def _rerated(line: Line, mw: float) -> Line:
    """An emergency rating moves by as many MW, and so does a reverse limit that mirrors the rating."""
    emergency = None
    if line.emergency_limit_mw is not None and line.limit_mw is not None:
        emergency = line.emergency_limit_mw + (mw - line.limit_mw)
        emergency = max(emergency, mw)  # Rounding must not take it below.
    is_mirrored = line.limit_mw and line.min_mw == -line.limit_mw
    least = None if is_mirrored else line.min_mw
    return replace(line, limit_mw=mw, emergency_limit_mw=emergency, min_mw=least, monitored=True)
