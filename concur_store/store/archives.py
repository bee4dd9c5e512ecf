"""`store.archives`: moving policies and results between stores."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..provenance import archive_export, archive_import
from ..provenance.subjects import find_subject
from .context import Section

if TYPE_CHECKING:
    from pandas import DataFrame


class Archives(Section):
    """Archives: one file that carries policies and results, with their lineage, to another store."""

    def export(self, name: str, to: str | Path, *, kind: str | None = None) -> dict[str, int]:
        """Write a policy with its evaluations, or a scenario's finished jobs, and all that they rest on.

        Args:
            name: The policy or scenario.
            to: The file.
            kind: "policy" or "scenario", where both have the name.

        Returns:
            How many of each thing were written.
        """
        with self._database.snapshot() as connection:
            found, row = find_subject(connection, name, kind, ("policy", "scenario"))
            if found == "policy":
                return archive_export.write(connection, Path(to), archive_export.jobs_of_policy(connection, row), [])
            return archive_export.write(
                connection, Path(to), archive_export.jobs_of_scenario(connection, row), [row.id]
            )

    def import_(self, path: str | Path, *, max_gb: float = 20) -> "DataFrame":
        """Verify an archive and store what is new in it. It deploys nothing.

        Args:
            path: The archive.
            max_gb: Refuse one that unpacks to more gigabytes than this.

        Returns:
            A row for each thing in it, and what became of it.
        """
        most_bytes = settings.positive(max_gb, Argument("max_gb")) * 1e9
        with self._database.begin() as connection:
            report = archive_import.read(connection, Path(path), most_bytes)
        return self._context.table(archive_import.COLUMNS, report)
