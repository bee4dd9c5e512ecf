"""The Python interface. Each section is imported when it is first used, to keep start-up short."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast, overload

from ..db import catalogue
from ..db.database import Database
from ..domain.basics import settings
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError
from .answers import Answers
from .arguments import public_methods, warn
from .context import Context, data_frame
from .results import AuditTrail, Verification

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from ..analysis.report.page import Page
    from .administration import Administration
    from .archives import Archives
    from .data import Data
    from .jobs import Jobs
    from .policies import Policies
    from .scenarios import Scenarios
    from .studies import Studies

_NOT_PAGES = (
    "xlsx", "xls", "xlsm", "ods", "csv", "tsv", "json", "parquet", "pdf", "doc", "docx", "odt", "pptx", "png", "svg",
    "jpg", "jpeg", "md", "zip",
)  # fmt: skip


class Store(Answers):
    """Grids, scenarios, jobs and policies in one PostgreSQL database. Get one from `concur_store.connect()`.

    The usual order is `data` to import, `scenarios` to set up, `jobs` to solve, then `compare`, `sql` or `report`.
    """

    _table = staticmethod(data_frame)
    _names_flags = False

    def __init__(
        self, url: str | None = None, *, broker_url: str | None = None, home: str | Path | None = None
    ) -> None:
        self._database = Database(url, home)
        self._context = Context(self._database, broker_url, self._table, self._names_flags)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self._database.address!r})"

    def close(self) -> None:
        """Close the connections. An embedded server keeps running until `store.db.stop()`."""
        self._context.close()

    @cached_property
    def data(self) -> "Data":
        """Import, list and export grids, series and fleets."""
        from .data import Data

        return Data(self._context)

    @cached_property
    def scenarios(self) -> "Scenarios":
        """Create and describe scenarios."""
        from .scenarios import Scenarios

        return Scenarios(self._context)

    @cached_property
    def jobs(self) -> "Jobs":
        """Submit jobs and follow them."""
        from .jobs import Jobs

        return Jobs(self._context)

    @cached_property
    def policies(self) -> "Policies":
        """Deploy trained policies, and ask them for decisions."""
        from .policies import Policies

        return Policies(self._context)

    @cached_property
    def studies(self) -> "Studies":
        """Run sweeps from study files."""
        from .studies import Studies

        return Studies(self._context)

    @cached_property
    def archives(self) -> "Archives":
        """Move policies and results between stores."""
        from .archives import Archives

        return Archives(self._context)

    @cached_property
    def db(self) -> "Administration":
        """Migrate and back up the database, and manage its logins."""
        from .administration import Administration

        return Administration(self._context)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> "DataFrame":
        """Run one read-only query on the views.

        Args:
            query: One SELECT.
            parameters: Values for its %s or %(name)s.

        Returns:
            Its rows.
        """
        from ..db.query import read_only

        with self._database.connect() as connection:
            batches = list(read_only(connection, query, parameters))
        return self._table(batches[0][0], [row for _, rows in batches for row in rows])

    def sql_batches(
        self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None
    ) -> Iterator["DataFrame"]:
        """Run one read-only query whose result is too large for memory.

        Args:
            query: One SELECT.
            parameters: Values for its %s or %(name)s.

        Returns:
            Its rows, a few thousand at a time.
        """
        from ..db.query import read_only

        with self._database.connect() as connection, closing(read_only(connection, query, parameters)) as batches:
            for columns, rows in batches:
                yield self._table(columns, rows)

    def views(self) -> "DataFrame":
        """List what SQL can read.

        Returns:
            A row for every column of every view, with its type and meaning.
        """
        return self._context.query("""
            SELECT c.relname AS view, a.attname AS column, format_type(a.atttypid, NULL) AS type,
                   col_description(c.oid, a.attnum) AS meaning
            FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0
            WHERE c.relnamespace = 'concur'::regnamespace AND c.relkind = 'v' ORDER BY c.relname, a.attnum
        """)

    def report(
        self,
        name: str | int,
        to: str | Path,
        *,
        kind: str | None = None,
        figures: str | Path | None = None,
        figure_format: str = "png",
        co2: Mapping[str, float] | None = None,
        location: str | None = None,
        load: float | None = None,
    ) -> Path:
        """Write one self-contained HTML page of findings, figures and tables.

        Args:
            name: A study, scenario, policy or target, or the number of a headroom job.
            to: The file.
            kind: Which of those, where several have the name.
            figures: A folder to save each figure in as well.
            figure_format: "png" or "svg".
            co2: Emission factors in t/MWh, by fuel or unit, to use instead of the stored ones.
            location: With a headroom job: write the offer for this bus or project.
            load: The MW that the offer is for. By default what the project asks for, or else the largest headroom.

        Returns:
            Its path.
        """
        from ..formats.writing import write

        settings.choice(figure_format, "figure format", ("png", "svg"))
        if Path(to).suffix.lower().removeprefix(".") in _NOT_PAGES:
            raise InputError(
                f"A report is an HTML page, and cannot be saved as {Path(to).suffix}. Name it .html. For a workbook, "
                "ask `concur compare`, `headroom` or `sql` for the format xlsx."
            )
        page = self._page(name, kind, co2, location, load)
        for chart in page.charts if figures else ():
            write(Path(figures or "") / f"{chart.name}.{figure_format}", chart.render(figure_format))
        return write(Path(to), page.html().encode())

    def figures(
        self,
        name: str | int,
        *,
        kind: str | None = None,
        co2: Mapping[str, float] | None = None,
        location: str | None = None,
        load: float | None = None,
    ) -> dict[str, "Figure"]:
        """Draw a report's figures, to show in a notebook or to change.

        Args:
            name: A study, scenario, policy or target, or the number of a headroom job.
            kind: Which of those, where several have the name.
            co2: Emission factors in t/MWh, by fuel or unit, to use instead of the stored ones.
            location: With a headroom job: those of the offer for this bus or project.
            load: The MW that the offer is for.

        Returns:
            Matplotlib figures, by name.
        """
        return {chart.name: chart.figure for chart in self._page(name, kind, co2, location, load).charts}

    def _page(
        self,
        name: str | int,
        kind: str | None,
        co2: Mapping[str, float] | None,
        location: str | None,
        load: float | None,
    ) -> "Page":
        from ..analysis.report.assembly import build
        from ..analysis.report.offer_page import offer_page
        from ..analysis.report.operation import with_operation
        from ..provenance.deployments import history
        from ..provenance.status import status
        from ..provenance.subjects import find_subject

        with self._database.snapshot() as connection:
            kind, subject = find_subject(connection, str(name), kind, ("study", "scenario", "policy", "target", "job"))
            if (location, load) != (None, None):
                if kind != "job":
                    raise InputError(f"{Argument('location')} and {Argument('load')} need a headroom job's number.")
                load_mw = None if load is None else settings.positive(load, Argument("load"))
                return offer_page(connection, subject, location, load_mw)
            if kind != "target":
                return build(connection, kind, subject, co2)
            live = catalogue.policy_by_id(connection, subject.policy_name_id)
            page = build(connection, "policy", live, co2, subject.target)
            return with_operation(page, status(connection, subject.target), history(connection, subject.target))

    @overload
    def audit(
        self, subject: str, *, at: datetime | str | None = None, replay: bool = False, prov: Literal[False] = False
    ) -> AuditTrail: ...

    @overload
    def audit(
        self, subject: str, *, at: datetime | str | None = None, replay: bool = False, prov: Literal[True]
    ) -> dict[str, Any]: ...

    @overload
    def audit(
        self, subject: str, *, at: datetime | str | None = None, replay: bool = False, prov: bool = False
    ) -> Mapping[str, Any]: ...

    def audit(
        self, subject: str, *, at: datetime | str | None = None, replay: bool = False, prov: bool = False
    ) -> Mapping[str, Any]:
        """Trace a policy back to its job, its scenario, its training hours and their source files.

        Args:
            subject: A target or a policy.
            at: With a target: audit what was live at this time. By default, now.
            replay: Also train again from the stored inputs, and say whether the result is the same.
            prov: Give W3C PROV-JSON instead.

        Returns:
            The trail.
        """
        from ..provenance import audit
        from ..provenance.prov import prov_json

        if replay and prov:
            raise InputError("PROV-JSON has no place for a replay. Ask for one or the other.")
        moment = None if at is None else settings.moment(at, Argument("at"))
        with self._database.snapshot() as connection:
            named, deployment = audit.resolve(connection, subject, moment)
            trail = audit.trail(connection, named, deployment)
            trail["warnings"] = audit.doubts(connection, subject, moment, named)
            for doubt in trail["warnings"]:
                warn(doubt)
            if replay:
                from ..provenance.replay import replay as train_again

                trail["replay"] = train_again(connection, named.job_id)
        return prov_json(trail) if prov else audit.Displayed(trail)

    def impact(self, subject: str | Path, *, kind: str | None = None) -> "DataFrame":
        """Find everything that rests on a data set or a source file.

        Args:
            subject: A data set, a file, or the hash of one.
            kind: "grid", "series" or "fleet", where several have the name.

        Returns:
            A row for each scenario, job, policy and deployment.
        """
        from ..provenance import impact

        with self._database.snapshot() as connection:
            found = impact.of_content(connection, impact.data_sets_for(connection, str(subject), kind))
        return self._table(impact.COLUMNS, found)

    def redo(self, data: str, *, dry_run: bool = False, wait: bool = False) -> "DataFrame":
        """Recreate, on a data set's newest version, the scenarios, jobs and policies that rest on older ones.

        Nothing is deployed.

        Args:
            data: The name of a grid, series or fleet.
            dry_run: Only list what would be redone.
            wait: Follow the new jobs to their end.

        Returns:
            The old beside the new, with their costs, captured shares and records once they are known.
        """
        from .redoing import redo

        return redo(self._context, self.jobs, data, dry_run, wait)

    def verify(self, *, head: str | None = None) -> Verification:
        """Recompute every hash, to show that nothing stored was altered.

        Args:
            head: The `head` of an earlier call, which must still be in the chain of deployments.

        Returns:
            `ok`, any `problems`, what was `checked`, and the present `head`.
        """
        from ..provenance.verification import verify

        with self._database.snapshot() as connection:
            return cast(Verification, verify(connection, head and head.strip().lower()))

    def prune(
        self,
        *,
        dry_run: bool = True,
        older_than_days: float = 0,
        scenario: str | None = None,
        only: Sequence[int] | None = None,
    ) -> "DataFrame":
        """Find, or delete, the finished jobs that no policy, study, live target or other kept job uses.

        Args:
            dry_run: Only list them. Set it to False to delete.
            older_than_days: Only jobs that ended so long ago.
            scenario: Only those on this scenario.
            only: Only these jobs, such as those that a dry run listed.

        Returns:
            A row for each job.
        """
        from ..provenance import deletion

        age = timedelta(days=settings.number(older_than_days, Argument("older_than_days"), highest=100_000))
        with self._database.begin() as connection:
            if not dry_run:
                deletion.begin(connection)
            digest = catalogue.scenario(connection, scenario).sha256 if scenario else None
            unused = deletion.unused_jobs(connection, age, digest, only)
            if not dry_run:
                deletion.jobs(connection, [job.id for job in unused])
        return self._table(("id", "kind", "status", "scenario", "finished_at"), unused)


public_methods(Answers)
public_methods(Store)
