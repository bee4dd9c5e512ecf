"""A sheet with its header found and its cells typed. Every problem names file, row and column."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from ...domain.basics.arguments import Argument
from ...domain.basics.arrays import Floats, Ints
from ...domain.basics.errors import InputError, some, suggest
from ...domain.basics.settings import from_percent
from ...domain.basics.source import SourceFile
from ...domain.basics.spreadsheet import unescape
from . import numbers
from .bulk import Cells
from .context import Reading
from .sheets import Sheet, sheets

_CELLS_PER_CHUNK = 400_000
_ROW_CELLS = 100  # What a row costs beside its cells, chiefly in garbage collection.
_TITLE_ROWS = 30
_ENDLESS = re.compile(r"(?i)([+-]?)(inf|infinity|infinite|∞|unlimited|no limit)")
_BINDING = re.compile(
    r"limit|capacit(?!y ?factor)|\bcap\b|rating|\brate ?[abc1-3]\b|nameplate|\b[ps] ?(max|min|nom)|\b(max|min)(imum)?\b"
    r"|energy(?! (cost|price))|storage|duration|\bpue\b|\bramp|\bmva\b"
    r"|(?<!per )\b([kmg]wh|[kg]w)\b|\bsoc\b|state of charge"
)
_AMERICAN = re.compile(r"(?i)balancing.?authority|(?<![a-z])[ecmp]pt$|ercot|pnode|settlement.?point")
_TOTALS = ("total", "totals", "grandtotal", "sum")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x"), True) | dict.fromkeys(
    ("", "false", "no", "n", "0", "0.0"), False
)
Lacks = Callable[[Sequence[str]], list[str]]
"""Says which of the required columns a row lacks, if it is taken for the header."""


class NoHeaderError(InputError):
    """No row has the required columns."""


def key(header: str) -> str:
    """Headers match whatever their case, spacing and punctuation: `Max (MW)` is `max_mw`."""
    return re.sub(r"[\W_]", "", header.casefold())


def keys(header: str) -> set[str]:
    """`$` and `/` are punctuation, or else stand for their words: `Cost ($/MWh)` is `cost_usd_per_mwh`."""
    return {key(header), key(header.replace("$", "usd").replace("/", "per"))}


def clean(cell: str) -> str:
    return unescape(unicodedata.normalize("NFC", cell.replace("\u00a0", " ").strip("\ufeff\u200b").strip()))


@dataclass
class Table:
    """A column may be asked for as `one|other` when it goes by several names. `titles` are above the header."""

    sheet: Sheet
    reading: Reading
    header: list[str]
    columns: Sequence[Sequence[str]]
    rows: Sequence[int]
    known_mark: str | None = None
    titles: tuple[str, ...] = ()
    faulty_rows: set[int] = field(default_factory=set)
    _asked: set[int] = field(default_factory=set)
    _shares: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for position, name in enumerate(self.header):
            for each in keys(name):
                positions[each].append(position)
        return positions

    def position(self, column: str | int) -> int | None:
        if isinstance(column, int):
            return column
        for wanted in map(key, column.split("|")):
            found = self._positions.get(wanted)
            if found:
                if len(found) > 1:
                    raise InputError(f'{self.sheet.label}: the header has the column "{wanted}" twice.')
                return found[0]
        return None

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def cells(self, column: str | int) -> Sequence[str]:
        """The raw cells; blanks if the table has no such column."""
        position = self.position(column)
        if position is None:
            return [""] * len(self)
        self._asked.add(position)
        return self.columns[position]

    def problem(self, index: int, column: str | int, message: str, *answers: Argument) -> None:
        position = self.position(column)
        name = "" if position is None else f', column "{self.header[position]}"'
        self.faulty_rows.add(self.rows[index])
        self.reading.problem(f"{self.sheet.label}, row {self.rows[index]}{name}: {message}", *answers)

    def text(self, column: str | int, required: bool = True) -> list[str]:
        cells = self.cells(column)
        cleaned = {cell: clean(cell) for cell in set(cells)}
        values = [cleaned[cell] for cell in cells]
        if required and not all(cleaned.values()):
            for index in (i for i, value in enumerate(values) if not value):
                self.problem(index, column, "the cell is empty.")
        return values

    def coded(self, column: str | int, required: bool = True) -> tuple[Ints, list[str]]:
        """A code for each row, and the texts that the codes index. For long columns of few texts."""
        cells = self.cells(column)
        if isinstance(cells, Cells):
            codes, distinct = cells.coded()
        else:
            known: dict[str, int] = {}
            codes = np.array([known.setdefault(cell, len(known)) for cell in cells], dtype=np.int64)
            distinct = list(known)
        texts = [clean(cell) for cell in distinct]
        if required and not all(texts):
            for index in np.flatnonzero(np.array([not text for text in texts])[codes]).tolist():
                self.problem(index, column, "the cell is empty.")
        return codes, texts

    def flags(self, column: str, blank: bool = False) -> list[bool]:
        words = self.text(column, required=False)
        for index in (i for i, word in enumerate(words) if word.casefold() not in _FLAGS):
            self.problem(index, column, f'"{words[index]}" is neither yes nor no.')
        return [_FLAGS.get(word.casefold(), False) if word else blank for word in words]

    def numbers(self, column: str | int, blank: float | None = None) -> Floats:
        """A blank cell takes the value `blank`, or is a problem."""
        cells = self.cells(column)
        if isinstance(cells, Cells):
            decimal = self.sheet.point_numbers and self.reading.decimal != "comma"
            found = cells.floats(blank)
            if found is not None and (decimal or not cells.has_points() or self.mark == "."):
                return found
            cells = list(cells)
        try:
            values = np.array(cells, dtype=np.float64)
            joined = "".join(cells)
            plain = "_" not in joined and ("." not in joined or self._points_are_decimal)
            if plain and np.isfinite(values).all():
                return values
        except ValueError:
            pass
        return np.array([self.number(i, column, cell.strip(), blank) for i, cell in enumerate(cells)])

    def limits(self, column: str, blank: float | None = None) -> Floats:
        """Numbers, of which some may be written as inf or unlimited."""
        cells = [cell.strip() for cell in self.cells(column)]
        endless = [_ENDLESS.fullmatch(cell) for cell in cells]
        if not any(endless):
            return self.numbers(column, blank)
        pairs = enumerate(zip(cells, endless, strict=True))
        return np.array([float(f"{inf[1]}inf") if inf else self.number(i, column, c, blank) for i, (c, inf) in pairs])

    def shares(self, column: str, blank: float | None = None) -> Floats:
        """Fractions. A cell may be written with %, or the header may say % for all of them."""
        cells = [cell.strip() for cell in self.cells(column)]
        position = self.position(column)
        percent = [bool(re.search(r"\d\s*%$", cell)) for cell in cells]
        values = [self.number(row, column, c[:-1] if percent[row] else c, blank) for row, c in enumerate(cells)]
        if position is not None and "%" in self.header[position]:
            self._shares.add(position)
            bare = [row for row, value in enumerate(values) if value > 0 and not percent[row]]
            # A spreadsheet that shows 50% holds 0.5, so only a number above one proves that they are percentages.
            if bare and all(values[row] <= 1 for row in bare):
                either = f"{values[bare[0]]:g}% or {values[bare[0]] * 100:g}%"
                self.problem(bare[0], column, f"this could be {either}. Write fractions under a header without %.")
            percent = [not math.isnan(value) for value in values]
        return np.array([from_percent(x) if scaled else x for x, scaled in zip(values, percent, strict=True)])

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the options or the cells show it."""
        if self.reading.decimal:
            return "." if self.reading.decimal == "point" else ","
        return (
            self.known_mark
            or numbers.decimal_mark(chain.from_iterable(zip(*self.columns, strict=True)))
            or ("." if self.is_american and self.sheet.point_numbers else None)
        )

    @property
    def is_american(self) -> bool:
        """Whether the header is in terms that only North American operators use, who write 07/01 for 1 July."""
        return any(_AMERICAN.search(name) for name in self.header)

    @property
    def _points_are_decimal(self) -> bool:
        return (self.sheet.point_numbers and self.reading.decimal != "comma") or self.mark == "."

    def number(self, index: int, column: str | int, cell: str, blank: float | None = None) -> float:
        if cell.casefold() in numbers.BLANKS:
            if blank is None:
                self.problem(index, column, f'"{cell}" is not a number.' if cell else "the number is missing.")
            return blank or 0.0
        marks = "." if "," not in cell and self._points_are_decimal else self.mark or ".,"
        values = {value for mark in marks if (value := numbers.parse(cell, mark)) is not None}
        if len(values) == 1:
            return values.pop()
        if values:
            either = " or ".join(f"{value:g}" for value in sorted(values))
            self.problem(
                index,
                column,
                f'"{cell}" could be {either}. Give {Argument("decimal", "point")} or {Argument("decimal", "comma")}.',
                Argument("decimal", "point"),
                Argument("decimal", "comma"),
            )
        elif any(numbers.parse(cell, mark) is not None for mark in ".,"):
            word = "point" if marks == "." else "comma"
            self.problem(index, column, f'"{cell}" does not use the decimal {word} of the other numbers.')
        else:
            self.problem(index, column, f'"{cell[:60]}" is not a number.')
        return 0.0

    def whole_numbers(self, column: str, values: Sequence[float] | None = None) -> list[Any]:
        """The column as ints. If its `values` were read with blanks as NaN, those stay."""
        values = self.numbers(column).tolist() if values is None else values
        for index, value in enumerate(values):
            if value % 1 > 0 or abs(value) >= 2**31:
                self.problem(index, column, f"{value:g} is not a whole number of ordinary size.")
        return [value if math.isnan(value) else int(value) for value in values]

    def holds_remarks(self, position: int) -> bool:
        """Whether a column begins with words and no number."""
        first = list(islice((c for c in self.columns[position] if c.strip().casefold() not in numbers.BLANKS), 50))
        return bool(first) and all(numbers.parse(cell, mark) is None for cell in first for mark in ".,")

    def refuse_totals(self, names: Sequence[str]) -> None:
        """`names` says what each row describes."""
        if len(names) > 1 and key(names[-1]) in _TOTALS:
            self.problem(len(self) - 1, 0, "this looks like a row of totals. Remove it, or rename what it describes.")

    def keep(self, indices: Sequence[int]) -> None:
        """Drop every other row."""
        self.columns = [c.take(indices) if isinstance(c, Cells) else [c[i] for i in indices] for c in self.columns]
        self.rows = [self.rows[index] for index in indices]

    def unread(self) -> list[str]:
        return [
            name for i, name in enumerate(self.header) if i not in self._asked and key(name) and any(self.columns[i])
        ]

    def warn_of_missing(self, column: str, name: str) -> None:
        """For a column whose blanks take a default: say so where a cell is marked as missing, as by n/a."""
        if any(cell.strip().casefold() in numbers.BLANKS - {""} for cell in self.cells(column)):
            self.reading.warn(f"{self.sheet.label}: where {name} is marked as missing, its default is used.")

    def warn_of_unread(self, known: Iterable[str] = ()) -> None:
        """Refuse, instead, a column of numbers that looks like a limit, a capacity or stored energy.

        Also refuse a column headed with % that was read as an amount.
        """
        for position in sorted(self._asked - self._shares):
            name = self.header[position]
            if re.search(r"%\W*$", name) and not self.holds_remarks(position):
                self.reading.problem(f'{self.sheet.label}: column "{name}" is an amount, and cannot be given in %.')
        for name in self.unread():
            hint = suggest(name, known)
            hint = hint if "Did you mean" in hint else ""
            words = " ".join(
                re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).replace("/", " per "))
            )
            if key(name) in map(key, self.reading.ignore_columns):
                continue
            if _BINDING.search(words.casefold()) and not self.holds_remarks(self.header.index(name)):
                stores = " A battery belongs in a table of batteries." if re.search("(?i)energy|stor|wh", name) else ""
                self.reading.problem(
                    f'{self.sheet.label}: column "{name}" looks like a limit, a capacity or stored energy, and is not '
                    f"a known one.{hint}{stores} Rename it, or give {Argument('ignore_columns', name)}."
                )
                continue
            self.reading.warn(f'{self.sheet.label}: column "{name}" is not a known one, and was left out.{hint}')


def read_table(file: SourceFile, reading: Reading, *required: str) -> Table:
    """The table of a file that holds just one."""
    return whole_table(sheets(file, reading)[0], reading, *required)


def whole_table(sheet: Sheet, reading: Reading, *required: str) -> Table:
    return next(chunks(sheet, reading, lambda cells: missing_from(cells, required), 2**60))


def missing_from(header: Sequence[str], required: Sequence[str]) -> list[str]:
    present = {each for cell in header for each in keys(cell)}
    return [name for name in required if present.isdisjoint(map(key, name.split("|")))]


def chunks(sheet: Sheet, reading: Reading, lacks: Lacks, cells_per_chunk: int = _CELLS_PER_CHUNK) -> Iterator[Table]:
    """The table in pieces, so that a long one needs little memory. There is always a first."""
    raw_header, titles = _find_header(sheet, lacks)
    header = [clean(cell) for cell in raw_header]
    while header and not header[-1]:
        header.pop()
    twice = [name for name, count in Counter(header).items() if name and count > 1]
    if twice:
        raise InputError(f"{sheet.label}: the header has a column twice: {some(twice)}.")
    width = len(header)
    mark = None
    rows = _body(sheet, reading, raw_header, width)
    size = max(1, cells_per_chunk // (width + _ROW_CELLS))
    # Arrow takes over after the first piece, if it can.
    bulk = sheet.bulk if width == len(raw_header) else None
    while True:
        piece = list(islice(rows, size))
        columns = list(zip(*(cells for _, cells in piece), strict=True)) or [()] * width
        table = Table(sheet, reading, header, columns, [number for number, _ in piece], mark, titles)
        yield table
        mark = vars(table).get("mark") or mark
        if len(piece) < size:
            return
        read = piece[-1][0]
        if bulk and (rest := bulk(read, raw_header)) is not None:
            for cells in rest:
                yield Table(sheet, reading, header, cells, range(read + 1, (read := read + len(cells[0])) + 1), mark)
            return
        bulk = None


def _find_header(sheet: Sheet, lacks: Lacks) -> tuple[Sequence[str], tuple[str, ...]]:
    """The first row that has the required columns, and the text of each title row above it."""
    titles: list[str] = []
    best: tuple[list[str], Sequence[str]] | None = None
    for _, cells in islice((row for row in sheet.rows if any(row[1])), _TITLE_ROWS):
        missing = lacks(cells)
        if not missing:
            return cells, tuple(titles)
        titles.append(" ".join(filter(None, map(clean, cells)))[:300])
        if best is None or len(missing) < len(best[0]):
            best = missing, cells
    if best is None:
        raise NoHeaderError(f"{sheet.label} is empty.")
    wanted = ", ".join('"' + name.split("|")[0] + '"' for name in best[0])
    raise NoHeaderError(f"{sheet.label} has no column {wanted}. Its header is: {some(filter(None, best[1]))[:300]}.")


def _body(sheet: Sheet, reading: Reading, header: Sequence[str], width: int) -> Iterator[tuple[int, Sequence[str]]]:
    for number, cells in sheet.rows:
        if len(cells) == width and cells[0].strip() and cells != header:
            yield number, cells
        elif cells == header or not "".join(cells).strip(" \t\x1a\u00a0"):
            continue  # An empty row, or the header again where two files were joined.
        elif any(cell.strip() for cell in cells[width:]):
            reading.problem(f"{sheet.label}, row {number}: it has {len(cells)} cells, but the header has {width}.")
        else:
            yield number, [*cells[:width], *[""] * (width - len(cells))]
