"""What NYISO's files have in common: the zones, and stamps on the Eastern clock."""

import re

import numpy as np

from ...domain.basics.arrays import Ints
from ...domain.data.series import time_zone
from ..reading import dates
from ..reading.clock import Stamps
from ..reading.table import Table

TIMEZONE = "America/New_York"
ZONES = (
    "West", "Genese", "Centrl", "North", "Mhk Vl", "Capitl", "Hud Vl", "Millwd", "Dunwod", "N.Y.C.", "Longil",
)  # fmt: skip
STAMP = "Time Stamp|RTD End Time Stamp"


def instants(table: Table, keys: Ints | None = None) -> Ints:
    """Seconds since 1970 for each row, by its time-zone column if there is one, else by row order."""
    texts = table.text(STAMP)
    stamps = Stamps(table.reading, table.sheet.label, "Time Stamp", _order(table, texts))
    codes = stamps.add(texts, table.rows)
    if not table.has("Time Zone"):
        return stamps.instants(codes, time_zone(TIMEZONE), keys)
    zones = [zone.upper() for zone in table.text("Time Zone")]
    for row in (row for row, zone in enumerate(zones) if zone not in ("EST", "EDT", "")):
        table.problem(row, "Time Zone", f'"{zones[row]}" is neither EST nor EDT.')
    table.reading.stop_on_problems()
    standard = stamps.instants(codes, dates.ZONES["EST"])
    summer = np.array([zone == "EDT" for zone in zones], dtype=bool)
    labelled = np.where(summer & ~stamps.have_offsets()[codes], standard - 3600, standard)
    # Old files mark the first hours of daylight time as EST, which puts the last of them on top of the next.
    early, late = (each[codes] for each in stamps.readings(time_zone(TIMEZONE)))
    doubtful = (early == late) & (labelled != early)
    movable = doubtful & ~np.isin(early, labelled[~doubtful])
    day = (standard - 5 * 3600) // 86400
    wrong = movable & np.isin(day, day[movable & np.isin(labelled, labelled[~doubtful])])
    if wrong.any():
        row = int(np.argmax(wrong))
        table.reading.warn(
            f"{table.sheet.label}: {texts[row]} is marked {zones[row]}, and was read by the clock instead."
        )
    return np.where(wrong, early, labelled)


def _order(table: Table, texts: list[str]) -> str:
    """NYISO writes the month first. The date in the file's name shows if a spreadsheet has swapped that."""
    named = re.match(r"\d{4}(\d\d)(\d\d)", table.sheet.name)
    first = re.match(r"(\d\d?)\D(\d\d?)\D", texts[0]) if texts else None
    swapped = named and first and (int(first[1]), int(first[2])) == (int(named[2]), int(named[1]))
    return "dmy" if swapped and named and named[1] != named[2] else "mdy"
