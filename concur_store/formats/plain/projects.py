"""A queue of projects from a table: name, bus and mw, in the order of the queue."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import InputError, some
from ...domain.basics.names import folded
from ...domain.study.connection.room import Project
from ..reading import frames
from ..reading.context import Reading
from ..reading.files import open_file
from ..reading.table import read_table
from .elements import columns_of, read_elements
from .headers import names

_MOST = 200


def given_projects(given: Any, reading: Reading) -> tuple[Project, ...]:
    """Read a file, a DataFrame, or a mapping for each project."""
    if isinstance(given, tuple) and given and all(isinstance(each, Project) for each in given):
        return given
    if isinstance(given, list | tuple) and all(isinstance(each, Mapping) for each in given):
        from pandas import DataFrame

        given = DataFrame(list(given))
    if frames.is_frame(given):
        file = frames.as_file("projects", given)
    elif isinstance(given, str | Path):
        file = open_file(Path(given))
    else:
        raise InputError(f"{Argument('projects')} takes a table with the columns name, bus and mw.")

    table = read_table(file, reading, *(names("projects", column) for column in columns_of(Project)))
    projects = read_elements(table, Project, "projects")
    if table.unread():
        reading.warn(f"{file.name}: these columns are not known ones, and were left out: {some(table.unread())}.")
    reading.stop_on_problems()
    seen = set()
    for row, project in enumerate(projects):
        if folded(project.name) in seen or not project.name.isprintable():
            table.problem(row, names("projects", "name"), f'"{project.name}" appears twice, or cannot be printed.')
        if not project.mw > 0:
            table.problem(row, names("projects", "mw"), f"{project.name} must ask for more than 0 MW.")
        seen.add(folded(project.name))
    reading.stop_on_problems()
    if not 0 < len(projects) <= _MOST:
        raise InputError(f"{file.name} has {len(projects):,} projects. A queue needs from 1 to {_MOST}.")
    return projects
