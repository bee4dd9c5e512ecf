"""`store.studies`: a whole sweep from one file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis import study_file
from ..analysis.studies import PRIORITY, Expansion
from ..db import catalogue, datasets
from ..domain import settings
from ..domain.errors import RefusedError
from ..provenance import deletion
from .context import Section, warn
from .job import Job
from .jobs import Jobs, announce

if TYPE_CHECKING:
    from pandas import DataFrame

_ASK_ABOVE = 500


class Studies(Section):
    def run(
        self,
        path: str | Path,
        *,
        data: str | Path | None = None,
        dry_run: bool = False,
        wait: bool = True,
        confirm: bool | Callable[[int], bool] = False,
        priority: int = PRIORITY,
        on_progress: Callable[[Sequence[Job]], None] | None = None,
    ) -> dict[str, Any]:
        """Enqueue every job of a study file, or none. Returns its name and counts, among them `failed_jobs`.

        `data` stands in for the file's nyiso_study folder. More than 500 points need `confirm`: True, or a
        function that is given their number.
        """
        study = study_file.read(Path(path))
        if study.size > _ASK_ABOVE and not dry_run and not (confirm(study.size) if callable(confirm) else confirm):
            raise RefusedError(
                f"{path} sweeps {study.size:,} points. More than {_ASK_ABOVE} need confirming: add --yes."
            )
        self._context.broker.check()
        actor, priority = self._database.actor, settings.whole(priority, "The priority", -1000, 1000)
        with self._database.connect() as connection:
            expansion = Expansion(connection, study, actor, Path(data) if data else None, priority)
            summary = expansion.run()
            if not dry_run:
                connection.commit()
        for message in expansion.warnings:
            warn(message)
        job_ids, jobs = summary.pop("job_ids"), Jobs(self._context)
        if not dry_run:
            announce(self._context, job_ids)
            if wait:
                ended = jobs.wait_for_all(job_ids, on_progress=on_progress)
                summary["failed_jobs"] = sum(job.status != "succeeded" for job in ended)
        return summary

    def list(self) -> "DataFrame":
        return self._context.query(
            "SELECT study AS name, version, points, points_done, points_failed, created_at, note "
            "FROM concur.studies ORDER BY study, version"
        )

    def results(self, name: str) -> "DataFrame":
        """A row for each point, as in the view `study_results`. One that has not succeeded has no figures."""
        with self._database.begin() as connection:
            row = catalogue.study(connection, name)
        return self._context.query(
            "SELECT * FROM concur.study_results WHERE (study, version) = (:name, :version) ORDER BY point",
            name=row.name,
            version=row.version,
        )

    def file(self, name: str) -> bytes:
        """The file that the study was run from."""
        with self._database.begin() as connection:
            return datasets.read_file(connection, catalogue.study(connection, name).file_sha256)

    def delete(self, name: str) -> str:
        """Delete one version of a study. Its scenarios, policies and jobs stay. Returns which."""
        with self._database.begin() as connection:
            deletion.begin(connection)
            deletion.study(connection, row := catalogue.study(connection, name))
        return catalogue.label(row)
