"""pandas tables as the CSV files that stand for them, so that they are read and kept as any file is."""

from typing import Any

from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile

NOTE = "Given in Python as a DataFrame; its source file is that table, written as CSV."


def is_frame(value: object) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "index")


def zone_of(frame: Any) -> str | None:
    """The named time zone of the frame's first times that have one."""
    kinds = [*(level.dtype for level in getattr(frame.index, "levels", [frame.index])), *_table(frame).dtypes]
    names = (str(kind.tz) for kind in kinds if getattr(kind, "tz", None) is not None)
    return next(
        (name for name in names if name == "UTC" or (name[0].isalpha() and "/" in name and "(" not in name)), None
    )


def _table(frame: Any) -> Any:
    return frame if frame.ndim == 2 else frame.to_frame()


def as_file(name: str, frame: Any) -> SourceFile:
    import pandas

    if not is_frame(frame):
        raise InputError(f'The table "{name}" must be a DataFrame, and is a {type(frame).__name__}.')
    table = _table(frame).copy(deep=False)
    table.columns = [":".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in table.columns]
    if isinstance(table.index, pandas.PeriodIndex):
        table.index = table.index.to_timestamp()
    timed = isinstance(table.index, pandas.DatetimeIndex)
    index = table.index
    if index.nlevels == 1 and index.name is None and not pandas.api.types.is_integer_dtype(index.dtype):
        table.index = index.rename("starts_at" if timed else "site" if name == "distances" else "name")
    keep_index = any(each is not None and str(each) not in table.columns for each in table.index.names)
    return SourceFile(f"{name}.csv", table.to_csv(index=keep_index, lineterminator="\n").encode())
