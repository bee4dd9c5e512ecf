import signal

import psutil
import pytest

from concur_store import InputError, JobError, RefusedError
from concur_store.db import catalogue
from concur_store.jobs import attempts, recovery
from concur_store.jobs.execution import execute as run_part

from ..support.cases import hard_commitment, random_data
from ..support.processes import until, worker
from ..support.stores import execute, new_store, put, value

pytestmark = pytest.mark.slow


def statuses(store, job):
    return store.sql("SELECT status FROM attempts WHERE job_id = %s ORDER BY id", [job.id]).status.tolist()


def test_cancel_stops_a_native_solve_and_the_worker_goes_on(store, tmp_path):
    with worker(store, tmp_path, "--concurrency", "1"):
        job = store.jobs.submit("uc", put(store, "hard", *hard_commitment()), gap=0)
        until(lambda: store.jobs.log(job.id).line.str.startswith("Found").any())
        solver = psutil.Process(int(value(store, "SELECT pid FROM attempts")))
        assert store.jobs.workers().busy.tolist() == [1]
        assert store.jobs.cancel(job.id).status == "cancelled"
        until(lambda: not solver.is_running())
        assert store.jobs.submit("dispatch", put(store, "easy", *random_data(0)), wait=True).status == "succeeded"
        assert statuses(store, job) == ["cancelled"]


def test_sigterm_lets_a_part_finish_and_a_second_hands_it_back(store, tmp_path):
    put(store, "hard", *hard_commitment(6))
    for signals, time_limit, ending in ((1, 2, "succeeded"), (2, 600, "interrupted")):
        with worker(store, tmp_path, "--concurrency", "1") as running:
            job = store.jobs.submit("uc", "hard", gap=0, time_limit=time_limit)
            until(lambda: statuses(store, job))  # noqa: B023
            waiting = store.jobs.submit("dispatch", "hard", force=True, priority=-1)
            for _ in range(signals):
                running.signal_all(signal.SIGTERM)
                until(lambda: "Finishing" in running.log)
            assert running.process.wait() == 0
        assert (statuses(store, job), statuses(store, waiting)) == ([ending], [])
        assert store.jobs.workers().empty
        store.jobs.cancel(waiting.id)
    assert store.jobs.show(job.id).summary is None


def test_short_and_urgent_jobs_go_before_the_rest_of_a_long_one(store, tmp_path):
    put(store, "s", *random_data(0, hours=72))
    long, short = store.jobs.submit("uc", "s"), store.jobs.submit("dispatch", "s")
    urgent = store.jobs.submit("dispatch", "s", force=True, priority=5)
    with worker(store, tmp_path, "--concurrency", "1"):
        store.jobs.wait(long.id)
    assert store.sql("SELECT job_id FROM attempts ORDER BY id").job_id.tolist() == [
        urgent.id,
        long.id,
        short.id,
        long.id,
        long.id,
    ]


def test_a_write_that_fails_midway_leaves_nothing_and_retry_redoes_only_that_part(live):
    put(live, "s", *random_data(0, hours=72))
    execute(live, "ALTER TABLE result_line ADD CONSTRAINT full_disk CHECK (record <> 30)")
    job = live.jobs.submit("uc", "s")
    with pytest.raises(JobError, match=r"full_disk.*2 of 3 parts"):
        live.jobs.wait(job.id)
    assert execute(live, "SELECT count(DISTINCT record) FROM result_unit") == [(48,)]
    execute(live, "ALTER TABLE result_line DROP CONSTRAINT full_disk")
    live.jobs.retry(job.id)
    assert live.jobs.wait(job.id).summary["records"] == 72
    assert sorted(statuses(live, job)) == ["failed", "succeeded", "succeeded", "succeeded"]


def test_solvers_get_no_more_threads_than_their_share_of_the_cores(live):
    job = live.jobs.submit("dispatch", put(live, "threads", *random_data(1)), threads=512, wait=True)
    assert live.jobs.log(job.id).line.str.contains("Using 1 of 512 threads").any()


def test_watch_and_follow_end_with_the_job(live, concur):
    job = live.jobs.submit("uc", put(live, "watched", *random_data(2, hours=96)))
    assert concur(live, "job", "log", job.id, "--follow").out.count("the check passed") == 4
    job = live.jobs.submit("uc", "watched", force=True)
    assert concur(live, "job", "list", "--watch", "--limit", 1, "--format", "json").json[0]["parts_done"] == 4


def test_an_attempt_that_lost_its_claim_cannot_write(store):
    job = store.jobs.submit("dispatch", put(store, "s", *random_data(0)))
    with store._database.connect() as owner, store._database.connect() as reader:
        with owner.begin():
            claim = attempts.claim(owner, recovery.register(owner, 1, None), "slow", 1, None)
        attempts.give_up(reader, claim.attempt_id, "lost", "It was too slow.")
        run_part(owner, reader.execution_options(isolation_level="AUTOCOMMIT"), claim, 1)
        assert catalogue.job(reader, job.id).finished_at is None
    assert (statuses(store, job), execute(store, "SELECT count(*) FROM result")) == (["lost"], [(0,)])


def test_a_backup_restores_whole_into_an_empty_store_only(studied, store, server_url, tmp_path):
    backup = studied.db.backup(tmp_path / "a backup.dump")
    (tmp_path / "cut.dump").write_bytes(backup.read_bytes()[: backup.stat().st_size // 2])
    with pytest.raises(InputError, match="nothing was changed"):
        store.db.restore(tmp_path / "cut.dump")
    assert store.data.list().empty
    store.db.restore(backup)
    assert store.verify() == studied.verify()
    assert store.verify()["ok"]
    assert store.jobs.submit("evaluate", "smart", guard="paper", wait=True).id == 7
    with pytest.raises(RefusedError, match="has data"):
        store.db.restore(backup)
    execute(studied, "UPDATE alembic_version SET version_num = '9999'")
    with new_store(server_url) as blank, pytest.raises(InputError, match="newer release"):
        blank.db.restore(studied.db.backup(tmp_path / "future.dump"))


def test_a_job_that_cannot_fit_in_memory_is_refused_before_it_starts(store, tmp_path):
    put(store, "s", *random_data(0, hours=48))
    with worker(store, tmp_path, CONCUR_MEMORY_GB="0.0001"):
        for kind, options in (("uc", {}), ("train", {"name": "p"})):
            with pytest.raises(JobError, match=r"needs at least .* GB of memory, and the worker has 0.0001 GB"):
                store.jobs.submit(kind, "s", wait=True, **options)
