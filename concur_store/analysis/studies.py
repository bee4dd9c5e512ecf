"""Expanding a study into scenarios and jobs, all in the caller's transaction."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, select

from ..db import datasets, locks, policies, scenarios, studies
from ..db import tables as t
from ..db.catalogue import label
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError, NotFoundError
from ..domain.basics.hashing import sha256
from ..domain.data.imported import Imported
from ..domain.study.scenario import as_fields
from ..formats.reading.context import Reading
from ..jobs import queue, submission
from ..jobs.kind import Request, kind_named
from .study_file import StudyFile, Values

PRIORITY = -10


@dataclass
class Expansion:
    """`folder` replaces the file's nyiso_study."""

    connection: Connection
    study: StudyFile
    actor: str
    folder: Path | None = None
    priority: int = PRIORITY
    warnings: list[str] = field(default_factory=list)
    _named: dict[int, str] = field(default_factory=dict)

    def run(self) -> dict[str, Any]:
        if self.folder and "nyiso_study" not in self.study.tables["data"]:
            raise InputError(
                f"{Argument('data')} stands in for nyiso_study, which {self.study.file.name} does not use."
            )
        sources = [(self._read(data), data, swept) for data, swept in self.study.combinations("data")]
        for lock in (locks.CATALOGUE, locks.SUBMISSION):
            locks.hold(self.connection, lock)
        newest_before = self.connection.scalar(select(func.max(t.job.c.id))) or 0
        points = [
            point for imported, data, swept in sources for point in self._points(self._names(imported, data), swept)
        ]
        row = studies.save(self.connection, self.study.name, self.study.note, self.study.file, points, self.actor)
        every_job = queue.with_needs(self.connection, [job_id for job_id, _ in points])
        new = sum(job_id > newest_before for job_id in every_job)
        counts = {"points": len(points), "jobs": len(every_job), "new_jobs": new, "reused_jobs": len(every_job) - new}
        return {"study": label(row)} | counts | {"job_ids": sorted({job_id for job_id, _ in points})}

    def _read(self, data: Values) -> tuple[str, Imported] | None:
        from ..formats import synthetic
        from ..formats.nyiso import study

        if data.get("synthetic"):
            return "synthetic", synthetic.generate()
        if "nyiso_study" not in data:
            return None
        folder = self.folder or self.study.folder / Path(data["nyiso_study"]).expanduser()
        if not folder.is_dir():
            raise InputError(
                f"{self.study.file.name}: the paper's data is not in {folder}. Give its folder with {Argument('data')}."
            )
        weights = data.get("line_weights", "reactance")
        return f"nyiso-{weights}", study.read(folder, weights, Reading())

    def _names(self, source: tuple[str, Imported] | None, data: Values) -> Values:
        """The names of the data sets. Those that the file gives outrank the imported ones."""
        names: Values = {}
        if source:
            name, imported = source
            self.warnings += imported.warnings
            names = {
                row.kind: label(row) for row, _ in datasets.add_import(self.connection, name, imported, self.actor)
            }
        return names | data

    def _points(self, names: Values, data_swept: Values) -> Iterator[studies.Point]:
        series, observed = (_listed(names.get(role, "")) for role in ("series", "observed"))
        with self._at("data", data_swept):
            grid, fleet, limits = (names.get(role) for role in ("grid", "fleet", "limits"))
            pinned = scenarios.pin(self.connection, grid, series, fleet, observed, limits)
            if grid is None:
                pinned = scenarios.with_market(self.connection, pinned, self.actor)
            if not scenarios.in_role(pinned, "grid"):
                raise InputError("With no grid, it needs a fleet, and series of prices that have no loads.")
        for values, own in self.study.combinations("scenario"):
            swept = data_swept | own
            with self._at("scenario", swept):
                scenario = scenarios.define_new(self.connection, pinned, as_fields(values))
                scenarios.check(self.connection, pinned, scenario)
                row, _ = scenarios.create(
                    self.connection, self._name(swept or {"scenario": None}), pinned, scenario, self.actor
                )
            for kind in self.study.kinds:
                for options, more in self.study.combinations(kind):
                    with self._at(kind, swept | more):
                        request = Request(self.connection, row, kind_named(kind).options.parse(options, kind))
                        job_id = self._record(submission.plan(kind, request))
                    if kind_named(kind).has_folds:
                        submission.name_backtest(
                            self.connection, job_id, self._name((swept | more) or {"policy": None}), self.actor
                        )
                    follower = kind_named(kind).followed_by
                    if follower:
                        yield from self._on_policy(follower, job_id, swept | more)
                    else:
                        yield job_id, swept | more

    def _on_policy(self, kind: str, training_id: int, swept: Values) -> Iterator[studies.Point]:
        """Name the policy that a job trains, and submit the jobs that follow from it."""
        if training_id not in self._named:
            name = self._name(swept or {"policy": None})
            self._named[training_id] = label(
                policies.name(self.connection, training_id, name=name, created_by=self.actor)
            )
        for options, own in self.study.combinations(kind):
            more = {f"{kind}.{name}" if name in swept else name: value for name, value in own.items()}
            with self._at(kind, swept | more):
                request = kind_named(kind).request(self.connection, self._named[training_id], None, options, None)
                job_id = self._record(submission.plan(kind, request))
            yield job_id, swept | more

    def _record(self, planned: submission.Planned) -> int:
        return submission.record(self.connection, planned, self.actor, priority=self.priority)[0]

    def _name(self, swept: Mapping[str, Any]) -> str:
        name = f"{self.study.name}/{_spelled(swept)}".replace("@", " v")
        return name if len(name) <= 200 and name.isprintable() else f"{self.study.name[:150]}/{sha256(name)[:16]}"

    @contextmanager
    def _at(self, table: str, swept: Mapping[str, Any]) -> Iterator[None]:
        try:
            yield
        except (InputError, NotFoundError) as error:
            raise InputError(
                f"{self.study.file.name}, [{table}]{f' at {_spelled(swept)}' if swept else ''}: {error}"
            ) from None


def _listed(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


def _spelled(swept: Mapping[str, Any]) -> str:
    return ",".join(
        name if value is None else f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in swept.items()
    )
