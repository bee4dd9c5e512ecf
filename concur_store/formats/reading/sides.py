"""Whether a table's stamps mark the starts or the ends of their periods."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, tzinfo

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import AmbiguousInputError
from . import dates
from .clock import DAY, HOUR
from .time_columns import Cell, SecondTimeColumn, TimeColumns, read_cell

MOST_COMPARED = 200


@dataclass(frozen=True)
class Evidence:
    """What a table says of its times. `cells`, their `moments` and the second column's `testimony` go together."""

    columns: TimeColumns
    cells: Sequence[Cell]
    moments: Sequence[datetime]
    testimony: Sequence[str]
    step: int
    zone: tzinfo

    def marks_ends(self, name: str) -> bool:
        """Where the table could mean either, the user is asked. `name` names the table and its column."""
        said = self.columns.header.side
        numbered = all(cell.number is not None for cell in self.cells)
        has_24 = any(re.search(r"[ T]24:00", cell.start) for cell in self.cells)
        has_0 = any(
            m.time() == time() and "24:00" not in c.start for c, m in zip(self.cells, self.moments, strict=True)
        )
        if (said == "end" and not (numbered and has_0 and has_24)) or (said is None and has_24 and not has_0):
            return True
        second_column = None if said or has_24 else self.columns.second_column
        if second_column and (side := self._side_by(second_column)):
            return side == "end"
        if has_24 and not (has_0 and said == "start"):
            doubt: str | None = "it has an hour 24" + (" and an hour 0" if has_0 else "")
        elif said:
            doubt = None
        elif second_column and second_column.side == "end":
            doubt = f"another column marks ends, but does not match it in {self.zone}"
        elif numbered and not has_0:
            doubt = "its hours are numbered, with neither a 0 nor a 24"
        elif self.columns.hour is None and self.columns.header.names_a_period:
            doubt = "its header does not say, and operators differ"
        else:
            doubt = self._runs_as_ends_do()
        if doubt is None:
            return False
        raise AmbiguousInputError(
            f"{name} could mark the start or the end of each period: {doubt}. "
            f"Give {Argument('stamps', 'start')} or {Argument('stamps', 'end')}.",
            Argument("stamps", "end"),
            Argument("stamps", "start"),
        )

    def _runs_as_ends_do(self) -> str | None:
        walls = [moment.replace(tzinfo=None) for moment in self.moments]
        first, last = (_seconds(each) % (HOUR if self.step < HOUR else DAY) for each in (min(walls), max(walls)))
        if (first, last) != (self.step, 0) or str(self.columns.clock or self.zone) != str(self.zone):
            return None
        return f"it runs from {min(walls):%H:%M} to {max(walls):%H:%M}, as stamps of ends do"

    def _side_by(self, second_column: SecondTimeColumn) -> str | None:
        """The side that the stamps mark, from how far they are ahead of the second column's times of day."""
        leads: Counter[int] = Counter()
        for moment, text in zip(self.moments, self.testimony, strict=False):
            try:
                stamp, hour = ("2000-01-01", text) if second_column.holds_hours else (text, None)
                cell = read_cell(stamp, hour, "", False)
                theirs = dates.parse(cell.start, dates.date_order([cell.start]) or "mdy")
            except (ValueError, OverflowError):
                continue
            own = moment if moment.tzinfo else moment.replace(tzinfo=self.columns.clock or self.zone)
            own = own.astimezone(theirs.tzinfo or second_column.clock or self.zone)
            if cell.number is None or own.minute == 0:
                leads[(_seconds(own) - _seconds(theirs)) % DAY] += 1
                period = self.step if cell.number is None else HOUR
        if not leads or (commonest := leads.most_common(1)[0])[1] < 0.8 * leads.total():
            return None
        other = {DAY - period: "start"} if second_column.side == "end" else {period: "end"}
        return (other | {0: second_column.side}).get(commonest[0])


def _seconds(moment: datetime) -> int:
    return HOUR * moment.hour + 60 * moment.minute + moment.second
