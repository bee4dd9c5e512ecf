"""What the parts of the facade share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sqlalchemy import text

from ..db.database import Database
from .arguments import public_methods

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..jobs.broker import Broker
    from ..jobs.local_worker import TemporaryWorker

TableMaker = Callable[[Sequence[str], Sequence[Sequence[Any]]], "DataFrame"]


def data_frame(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> "DataFrame":
    import pandas

    return pandas.DataFrame.from_records(list(map(tuple, rows)), columns=list(columns), coerce_float=True)


@dataclass
class Context:
    database: Database
    broker_url: str | None
    table: TableMaker
    names_flags: bool = False
    standby_worker: "TemporaryWorker | None" = None

    @cached_property
    def broker(self) -> "Broker":
        from ..jobs.broker import Broker

        return Broker(self.database, self.broker_url)

    def discard_standby_worker(self) -> None:
        if self.standby_worker:
            self.standby_worker.discard()
            self.standby_worker = None

    def close(self) -> None:
        self.discard_standby_worker()
        if "broker" in vars(self):
            self.broker.close()
        self.database.engine.dispose()

    def query(self, sql: str, **parameters: Any) -> "DataFrame":
        with self.database.begin() as connection:
            found = connection.execute(text(sql), parameters)
            return self.table(list(found.keys()), found.all())

    def records(self, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> "DataFrame":
        return self.table(columns, [[row[column] for column in columns] for row in rows])


class Section:
    """A group of methods, such as `store.jobs`."""

    def __init_subclass__(cls) -> None:
        public_methods(cls)

    def __init__(self, context: Context) -> None:
        self._context, self._database = context, context.database
