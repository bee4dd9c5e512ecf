"""A study's TOML file: its tables, checked, and the points of its sweep. Any list of values is swept."""

import functools
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ..domain.basics import settings
from ..domain.basics.errors import InputError, listing, suggest
from ..domain.basics.names import checked_name
from ..domain.basics.source import SourceFile
from ..domain.policy.knowledge import Lags
from ..domain.study.scenario import PARSERS
from ..formats.reading.context import Reading
from ..formats.reading.files import open_file
from ..formats.reading.text import open_text
from ..jobs.kind import kinds

Values = dict[str, Any]
RENAMED = {"from": "first_day", "to": "last_day"}
_MOST_POINTS = 100_000


def _text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"It must be text in quotes, not {value!r}.")
    return value


_MOST_CHARACTERS, _MOST_KEY_PARTS = 1_000_000, 50
_DATA: dict[str, Callable[[Any], Any]] = dict.fromkeys(
    ("grid", "series", "fleet", "observed", "limits", "nyiso_study"), _text
) | {
    "line_weights": lambda value: settings.choice(value, "line weights", ("reactance", "published")),
    "synthetic": lambda value: settings.flag(value, "synthetic"),
}


@dataclass(frozen=True)
class StudyFile:
    """`tables` maps each table's name to its settings, and each setting to the values that it takes."""

    file: SourceFile
    folder: Path
    name: str
    note: str
    tables: Mapping[str, Mapping[str, list[Any]]]

    @property
    def kinds(self) -> list[str]:
        """The kinds of job that make a point. Training is always followed by evaluation."""
        return [name for name in self.tables if name in kinds() and kinds()[name].subject == "scenario"]

    @property
    def size(self) -> int:
        def count(table: str) -> int:
            return math.prod(map(len, self.tables.get(table, {}).values()))

        jobs = sum(count(kind) * count(kinds()[kind].followed_by or "") for kind in self.kinds)
        return count("data") * count("scenario") * jobs

    def combinations(self, table: str) -> Iterator[tuple[Values, Values]]:
        """Each combination of a table's values, and the part of it that is swept."""
        lists = self.tables.get(table, {})
        for chosen in product(*lists.values()):
            values = dict(zip(lists, chosen, strict=True))
            yield values, {name: _plain(name, value) for name, value in values.items() if len(lists[name]) > 1}


def _plain(name: str, value: Any) -> Any:
    """A setting's value as JSON holds it and a person would type it."""
    if isinstance(value, Lags):
        return str(value) if value.exceptions else value.hours
    if name == "latency_loss" and value == math.inf:
        return "none"
    if name == "projects":
        return ",".join(f"{project.name}={project.mw:g}" for project in value)
    if name in ("rating", "outage_rate"):
        return ",".join(f"{key}={amount:g}".removeprefix("=") for key, amount in value)
    if isinstance(value, tuple):
        return ("-" if name == "window" else ",").join(map(str, value))
    return value if isinstance(value, bool | int | float | str) and value != math.inf else str(value)


def read(path: Path) -> StudyFile:
    file = open_file(path)
    text = open_text(file, Reading()).read()
    # tomllib needs memory for the square of a key's parts.
    bare = re.sub(r"""["](?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*""", "x", text[:_MOST_CHARACTERS])
    if len(text) > _MOST_CHARACTERS or max(part.count(".") for part in re.split(r"[=,\n]", bare)) > _MOST_KEY_PARTS:
        limits = f"{_MOST_CHARACTERS:,} characters, and {_MOST_KEY_PARTS} dots in a key"
        raise InputError(f"{file.name} is over the limits of a study file: {limits}.")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid TOML: {error}.") from None
    parsers: dict[str, Mapping[str, Callable[[Any], Any]]] = {"data": _DATA}
    parsers["scenario"] = PARSERS | {typed: PARSERS[name] for typed, name in RENAMED.items()}
    for name, kind in kinds().items():
        parsers[name] = {option: each.parse for option, each in kind.options.declared().items()}
    read_projects = parsers["headroom"]["projects"]
    parsers["headroom"] = {**parsers["headroom"], "projects": lambda name: read_projects(path.parent / _text(name))}
    problems: list[str] = []

    def complain(table: str, key: str, message: str) -> None:
        problems.append(f"{file.name}{_place(text, table, key)}: {message}")

    heading, tables = {"name": path.stem, "note": ""}, {}
    for given, content in document.items():
        table = given.replace("_", "-")
        if given in heading:
            try:
                heading[given] = checked_name(_text(content), "study") if given == "name" else _text(content)
            except InputError as error:
                complain("", given, str(error))
        elif table in parsers and isinstance(content, dict):
            tables[table] = _table(content, parsers, table, functools.partial(complain, given))
        elif table in parsers:
            complain("", given, f"write it as one table, headed [{table}].")
        else:
            complain(
                "",
                given,
                f'there is no table or key "{given}".{_home(given, parsers) or suggest(given, [*parsers, *heading])}',
            )
    if problems:
        raise InputError(listing(problems))
    return _checked(StudyFile(file, path.parent, checked_name(heading["name"], "study"), heading["note"], tables))


def _table(
    content: Values,
    parsers: Mapping[str, Mapping[str, Callable[[Any], Any]]],
    table: str,
    complain: Callable[[str, str], None],
) -> dict[str, list[Any]]:
    parsed: dict[str, list[Any]] = {}
    for key, given in content.items():
        name = key.replace("-", "_")
        if name not in parsers[table]:
            complain(key, f"there is no such setting here.{_home(name, parsers) or suggest(name, parsers[table])}")
        elif given == []:
            complain(key, "the list is empty.")
        else:
            try:
                values = [parsers[table][name](value) for value in (given if isinstance(given, list) else [given])]
                parsed[RENAMED.get(name, name)] = list({repr(value): value for value in values}.values())
            except InputError as error:
                complain(key, str(error))
    return parsed


def _home(key: str, parsers: Mapping[str, Mapping[str, Any]]) -> str:
    homes = [f"[{table}]" for table, known in parsers.items() if key in known]
    return f" It belongs under {' or '.join(homes)}." if homes else ""


def _place(text: str, table: str, key: str) -> str:
    """tomllib keeps no positions, so the key is looked for after its table's heading."""
    heading = re.search(rf"(?m)^[ \t]*\[[ \t\"']*{re.escape(table)}\b", text) if table else None
    found = re.compile(rf"(?m)^[ \t\[\"']*{re.escape(key)}[\"' \t]*[=\]]").search(text, heading.end() if heading else 0)
    line = f", line {text.count(chr(10), 0, found.start()) + 1}" if found else ""
    return line + (f", {key} in [{table}]" if table else "")


def _checked(study: StudyFile) -> StudyFile:
    data = study.tables.get("data", {})
    where = study.file.name
    sources = [key for key in ("nyiso_study", "synthetic") if any(data.get(key, ()))]
    is_market = "fleet" in data and "series" in data
    if len(sources) > 1 or not (sources or "grid" in data or is_market) or len(data.get("synthetic", ())) > 1:
        raise InputError(
            f"{where}: [data] needs one of grid (the name of a stored one), nyiso_study (a folder) or synthetic. "
            "For a market, it needs fleet and series."
        )
    if "line_weights" in data and "nyiso_study" not in data:
        raise InputError(f"{where}: line_weights goes with nyiso_study. To compare stored grids, give grid a list.")
    for name, kind in kinds().items():
        if kind.followed_by in study.tables and name not in study.tables:
            raise InputError(f"{where}: [{kind.followed_by}] needs a [{name}] table, whose policies it evaluates.")
    if not study.kinds:
        raise InputError(f"{where} asks for no job. Add a table such as [ideal], [train] or [day-ahead].")
    if study.size > _MOST_POINTS:
        raise InputError(f"{where} sweeps {study.size:,} points, over the limit of {_MOST_POINTS:,}. Split it.")
    return study
