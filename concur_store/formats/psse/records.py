"""A RAW file as sections of records. Fields are separated by commas or spaces, and may be left out."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...domain.basics.errors import InputError

# A name may hold an apostrophe, so a quote ends it only before a comma or, failing that, before any separator.
_FIELD = re.compile(r"""\s*(?:'([^,]{0,40}?)'(?=\s*,)|'(.*?)'(?=[\s,/]|$)|"([^"]*)"|([^\s,/]*))\s*(,?)""")
_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+['"].*['"][\s,]+\d+\.?\d*[\s,]+[1-4]\b""")
_LINES = {"transformers": 4, "two-terminal DC lines": 3, "VSC DC lines": 3}


@dataclass(frozen=True)
class Row:
    """One line of the file. `place` names it in messages."""

    place: str
    fields: list[str]

    def text(self, index: int, default: str = "") -> str:
        return (self.fields[index].strip() if index < len(self.fields) else "") or default

    def number(self, index: int, default: float | None = None) -> float:
        text = self.text(index)
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise InputError(f'{self.place}: field {index + 1} should be a number, and is "{text[:40]}".')
        return value


@dataclass(frozen=True)
class Raw:
    """A record has several rows where it spans several lines."""

    name: str
    version: int
    base_mva: float
    sections: dict[str, list[list[Row]]]


def split(line: str) -> list[str]:
    fields = []
    at = 0
    line = line.rstrip()
    # Only a slash, which begins a comment, matches nothing.
    while at < len(line) and (match := _FIELD.match(line, at)) and match[0].strip():
        fields.append(next(group for group in match.groups() if group is not None))
        at = match.end()
    return fields


def _section_names(version: int) -> list[str]:
    """The sections of a RAW file of this version, in order."""
    present = [
        ("buses", True),
        ("loads", True),
        ("fixed shunts", version > 30),
        ("generators", True),
        ("branches", True),
        ("switching devices", version > 33),
        ("transformers", True),
        ("areas", True),
        ("two-terminal DC lines", True),
        ("VSC DC lines", True),
        ("switched shunts", version == 30),
        ("impedance correction tables", True),
        ("multi-terminal DC lines", True),
        ("multi-section lines", True),
        ("zones", True),
        ("transfers", True),
        ("owners", True),
        ("FACTS devices", True),
        ("switched shunts", version > 30),
        ("GNE devices", version > 31),
        ("induction machines", version > 32),
    ]
    return [name for name, is_there in present if is_there]


def parse(text: str, name: str) -> Raw:
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if not line.lstrip().startswith("@!")]
    if len(lines) < 4:
        raise InputError(f"{name} is too short to be a RAW file.")
    header = Row(f"{name}, line {lines[0][0]}", split(lines[0][1]))
    stated = re.search(r"(?i)PSS\S*E[- ]?(\d\d)", lines[0][1])
    version = int(header.number(2, 0)) or (int(stated[1]) if stated else 0)
    if not 30 <= version <= 35:
        which = f"is of RAW version {version}" if version else "does not state its RAW version"
        raise InputError(f"{header.place}: the file {which}. Save it as one of the versions 30 to 35.")
    if header.number(0, 0):
        raise InputError(f"{header.place}: the file holds changes to another case (IC = 1), and not a whole case.")
    for number, line in lines[1:3]:
        if _BUS_RECORD.match(line):
            raise InputError(
                f"{name}, line {number}: this is a bus, where a title should be. A RAW file has two title lines after "
                "its first, which may be empty. Add them."
            )
    rows = [Row(f"{name}, line {number}", fields) for number, line in lines[3:] if (fields := split(line))]
    remaining = iter(rows)
    if version > 33 and rows and (rows[0].text(0) == "0" or not rows[0].text(0).isdigit()):
        next((row for row in remaining if row.text(0) == "0"), None)  # System-wide data.
    sections: dict[str, list[list[Row]]] = {section: [] for section in _section_names(version)}
    for section, records in sections.items():
        ending = _read_section(remaining, section, records)
        if ending is None and (records or list(sections).index(section) <= list(sections).index("VSC DC lines")):
            raise InputError(f"{name}, line {lines[-1][0]}: the file ends within its {section}. It is truncated.")
        if ending != "0":
            break
    return Raw(name, version, header.number(1, 100), sections)


def _read_section(rows: Iterator[Row], section: str, records: list[list[Row]]) -> str | None:
    """Returns what ended it: 0, Q for the end of all data, or None if the file stopped short."""
    for row in rows:
        if row.text(0).upper() == "Q" or (
            row.text(0) == "0" and (len(row.fields) == 1 or section not in ("areas", "zones", "owners"))
        ):
            return row.text(0).upper()
        record = [row]
        records.append(record)
        for _ in range(_LINES.get(section, 1) - 1 + (section == "transformers" and row.number(2, 0) != 0)):
            following = next(rows, None)
            if following is None:
                return None
            record.append(following)
    return None
