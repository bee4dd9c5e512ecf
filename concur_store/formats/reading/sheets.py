"""CSV files, workbooks and Parquet files as numbered rows of text."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import chain, islice
from pathlib import PurePosixPath

from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile
from .bulk import Cells, csv_columns
from .context import Reading
from .files import open_zip
from .text import open_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_BULK_BYTES = 2_000_000
Rows = Iterator[tuple[int, Sequence[str]]]
Bulk = Callable[[int, Sequence[str]], Iterator[list[Cells]] | None]
"""Given the number of the last row read, and the header, gives the other rows in pieces of columns, if it can."""


@dataclass(frozen=True)
class Sheet:
    """`label` names it in messages. In a sheet of `point_numbers`, 1.234 is never a thousand."""

    name: str
    label: str
    rows: Rows
    point_numbers: bool = True
    last_row: int | None = None
    bulk: Bulk | None = None


def sheets(file: SourceFile, reading: Reading) -> list[Sheet]:
    stem = PurePosixPath(file.name).stem
    if file.content.startswith(b"PK\x03\x04"):
        return _workbook(file)
    if file.content.startswith(b"PAR1"):
        return [_parquet(stem, file)]
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or password-protected workbook. Save it as .xlsx or CSV.")
    text = open_text(file, reading)
    delimiter = _delimiter(list(islice(text, 50)))
    text.seek(0)
    lines = _last_line(file.content) if text.encoding in ("utf-8", "utf-8-sig", "cp1252") else None

    def bulk(read: int, header: Sequence[str]) -> Iterator[list[Cells]] | None:
        if lines is None or len(file.content) < _BULK_BYTES:
            return None
        return csv_columns(file.content, text.encoding, delimiter, read, lines, header)

    return [Sheet(stem, file.name, _csv_rows(file.name, text, delimiter), delimiter == ",", lines, bulk)]


def _last_line(content: bytes) -> int:
    """The number of the last line that holds anything. Spreadsheets leave empty rows below a table."""
    end = len(content)
    while end and not content[max(0, end - 65_536) : end].rstrip(b",;\t \r\n"):
        end = max(0, end - 65_536)
    start = max(0, end - 65_536)
    return content.count(b"\n", 0, start + len(content[start:end].rstrip(b",;\t \r\n"))) + 1


def _delimiter(lines: list[str]) -> str:
    if lines and (stated := re.fullmatch(r'(?i)"?sep=(.)"?\s*', lines[0])):
        return stated[1]

    def agreement(delimiter: str) -> int:
        """How many lines split into the commonest number of cells."""
        try:
            widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
        except csv.Error:
            return 0
        return max((widths.count(width) for width in widths), default=0)

    # The comma comes last, since decimal commas split a table as evenly as its real delimiter does.
    best = max("\t;|,", key=agreement)
    return best if agreement(best) else ","


def _csv_rows(name: str, text: io.TextIOWrapper, delimiter: str) -> Rows:
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}. Is a quotation mark left open?") from None


def _workbook(file: SourceFile) -> list[Sheet]:
    import openpyxl

    open_zip(file)

    def unreadable(error: Exception) -> InputError:
        return InputError(f"{file.name} is not a readable .xlsx workbook: {error}.")

    def rows(title: str) -> Rows:
        # Some programs write wrong dimensions, which openpyxl would trust.
        for book in (values, formulas):
            book[title].reset_dimensions()
        try:
            pairs = zip(values[title].values, formulas[title].values, strict=False)
            for number, (cells, written) in enumerate(pairs, start=1):
                # A formula that was never calculated has no value, and must not pass for a blank.
                yield number, [_text(w if c is None else c) for c, w in zip(cells, written, strict=False)]
        except Exception as error:
            raise unreadable(error) from error

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
    except Exception as error:  # openpyxl raises whatever its XML parser does.
        raise unreadable(error) from error
    return [Sheet(s.title, f'{file.name}, sheet "{s.title}"', rows(s.title)) for s in values.worksheets]


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)


def _parquet(name: str, file: SourceFile) -> Sheet:
    import pyarrow
    import pyarrow.parquet

    @contextmanager
    def readable() -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{file.name} is not a readable Parquet table: {error}.") from None

    with readable():
        table = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        header = table.schema_arrow.names

    def pieces(skipped: int, cells: int) -> Iterator[list[Cells]]:
        with readable():
            for batch in table.iter_batches(max(1, cells // max(1, len(header)))):
                if skipped < len(batch):
                    yield [Cells(column[skipped:].cast("string").fill_null("")) for column in batch.columns]
                skipped = max(0, skipped - len(batch))

    rows = chain([header], chain.from_iterable(zip(*piece, strict=True) for piece in pieces(0, 200_000)))
    return Sheet(name, file.name, enumerate(rows), True, table.metadata.num_rows, lambda read, _: pieces(read, 10**6))
