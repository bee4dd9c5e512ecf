"""`store.data`: grids, series and fleets."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..db import catalogue, datasets
from ..db.catalogue import DATA_KINDS, label
from ..db.content import load_checked
from ..db.files import read_file
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, some
from ..domain.data.descriptions import size_of
from .importing import Importing
from .saving import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame


class Data(Importing):
    """Grids, hourly series, fleets and limits: import, list, export and delete them."""

    def list(self) -> "DataFrame":
        """List every version of every data set.

        Returns:
            A row for each, with its format and hash.
        """
        return self._context.query(
            "SELECT kind, name, version, format, synthetic, imported_at, sha256 FROM concur.data_sets "
            "ORDER BY name, kind, version"
        )

    def show(self, name: str, *, kind: str | None = None) -> "DataFrame":
        """Describe the data sets of one name.

        Args:
            name: `name`, or `name@version`.
            kind: "grid", "series", "fleet" or "limits". By default, all of that name.

        Returns:
            A row for each: its size, origin and hash.
        """
        columns = (
            "kind",
            "name",
            "version",
            "size",
            "format",
            "synthetic",
            "note",
            "files",
            "imported_at",
            "imported_by",
            "sha256",
        )
        with self._database.snapshot() as connection:
            rows = [
                row._asdict()
                | {"size": size_of(load_checked(connection, row)), "files": len(datasets.files_of(connection, row.id))}
                | {"imported_at": row.created_at, "imported_by": row.created_by}
                for row in catalogue.data_of_any_kind(connection, name, _kind(kind))
            ]
        return self._context.records(columns, rows)

    def export(
        self, name: str, to: PathLike, *, kind: str | None = None, sources: bool = False, overwrite: bool = False
    ) -> Sequence[Path]:
        """Write data sets as plain tables, which import again to the same hash.

        Args:
            name: `name`, or `name@version`.
            to: A folder, an .xlsx workbook or, for a series, a .csv or .parquet file.
            kind: "grid", "series", "fleet" or "limits". By default, all of that name.
            sources: Write the files that were imported instead, byte for byte.
            overwrite: Replace files that exist.

        Returns:
            The files written.
        """
        from ..formats import writing
        from ..formats.plain.export import files_for

        with self._database.snapshot() as connection:
            rows = catalogue.data_of_any_kind(connection, name, _kind(kind))
            if sources:
                stored = [file for row in rows for file in datasets.files_of(connection, row.id)]
                files = writing.below(Path(to), [(f.path, read_file(connection, f.sha256)) for f in stored])
            else:
                files = files_for([load_checked(connection, row) for row in rows], Path(to))
        if not overwrite and (taken := [path for path in files if path.exists()]):
            raise InputError(
                f"This would replace {some(taken, 3)}. Choose another place, or add {Argument('overwrite', True)}."
            )
        return [writing.write(path, data) for path, data in files.items()]

    def delete(self, name: str, *, kind: str | None = None) -> Sequence[str]:
        """Delete one version of the data sets of this name, if no scenario uses them.

        Args:
            name: `name`, or `name@version`.
            kind: "grid", "series", "fleet" or "limits". By default, all of that name.

        Returns:
            The kind and `name@version` of each.
        """
        from ..provenance import deletion

        with self._database.begin() as connection:
            deletion.begin(connection)
            rows = catalogue.data_of_any_kind(connection, name, _kind(kind))
            deletion.data(connection, rows)
        return [f"{row.kind} {label(row)}" for row in rows]


def _kind(kind: str | None) -> str | None:
    return kind and settings.choice(kind, "kind of data", DATA_KINDS)
