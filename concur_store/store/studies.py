"""`store.studies`: a whole sweep from one file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..analysis import study_file
from ..analysis.studies import PRIORITY, Expansion
from ..db import catalogue
from ..db.files import read_file
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import RefusedError
from ..provenance import deletion
from .arguments import warn
from .context import Section
from .job import Job
from .jobs import Jobs, announce
from .results import StudyRun

if TYPE_CHECKING:
    from pandas import DataFrame

_ASK_ABOVE = 500


class Studies(Section):
    """Studies: a whole sweep of scenarios and jobs from one TOML file."""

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
    ) -> StudyRun:
        """Enqueue every job of a study file, or none.

        Args:
            path: The study file.
            data: A folder to use instead of the file's nyiso_study folder.
            dry_run: Only count the jobs.
            wait: Follow the jobs to their ends.
            confirm: Needed for more than 500 points: True, or a function that is given their number.
            priority: Higher runs first. By default a study gives way to single jobs.
            on_progress: Called with the jobs as they advance.

        Returns:
            Its name, and counts of its points and jobs.
        """
        study = study_file.read(Path(path))
        if study.size > _ASK_ABOVE and not dry_run and not (confirm(study.size) if callable(confirm) else confirm):
            raise RefusedError(
                f"{path} sweeps {study.size:,} points. More than {_ASK_ABOVE} need confirming: "
                f"add {Argument('confirm', True)}."
            )
        self._context.broker.check()
        actor = self._database.actor
        priority = settings.whole(priority, "The priority", -1000, 1000)
        with self._database.connect() as connection:
            expansion = Expansion(connection, study, actor, Path(data) if data else None, priority)
            summary = expansion.run()
            if not dry_run:
                connection.commit()
        for message in expansion.warnings:
            warn(message)
        job_ids = summary.pop("job_ids")
        jobs = Jobs(self._context)
        if not dry_run:
            announce(self._context, job_ids)
            if wait:
                ended = jobs.wait_for_all(job_ids, on_progress=on_progress)
                summary["failed_jobs"] = sum(job.status != "succeeded" for job in ended)
        return cast(StudyRun, summary)

    def list(self) -> "DataFrame":
        """List every version of every study.

        Returns:
            A row for each, with how many points are done.
        """
        return self._context.query(
            "SELECT study AS name, version, points, points_done, points_failed, created_at, note "
            "FROM concur.studies ORDER BY study, version"
        )

    def results(self, name: str) -> "DataFrame":
        """Read a study's results.

        Args:
            name: The study, as `name` or `name@version`.

        Returns:
            A row for each point, as in the view `study_results`. One that has not succeeded has no figures.
        """
        with self._database.begin() as connection:
            row = catalogue.study(connection, name)
        return self._context.query(
            "SELECT * FROM concur.study_results WHERE (study, version) = (:name, :version) ORDER BY point",
            name=row.name,
            version=row.version,
        )

    def file(self, name: str) -> bytes:
        """Read the file that a study was run from.

        Args:
            name: The study, as `name` or `name@version`.

        Returns:
            Its bytes.
        """
        with self._database.begin() as connection:
            return read_file(connection, catalogue.study(connection, name).file_sha256)

    def delete(self, name: str) -> str:
        """Delete one version of a study. Its scenarios, policies and jobs stay.

        Args:
            name: The study, as `name` or `name@version`.

        Returns:
            Its `name@version`.
        """
        with self._database.begin() as connection:
            deletion.begin(connection)
            row = catalogue.study(connection, name)
            deletion.study(connection, row)
        return catalogue.label(row)
