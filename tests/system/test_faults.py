"""Whatever dies, every job ends once, with the results of an undisturbed run."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from concur_store import ConcurWarning
from concur_store.jobs import attempts
from concur_store.jobs.broker import TASK

from ..support.cases import hard_commitment, random_data
from ..support.processes import until, worker
from ..support.services import PASSWORD, Postgres, Server, program, running
from ..support.stores import execute, new_store, put, value

RESULTS = "SELECT j.kind, p.part, p.sha256 FROM job_parts p JOIN jobs j ON j.id = p.job_id ORDER BY 1, 2"
COMMITTING = "SELECT count(*) FROM pg_stat_activity WHERE state = 'active' AND query = 'COMMIT'"
RUNNING = "SELECT id, pid FROM attempts WHERE status = 'running' AND split_part(worker, ':', 2) = %s"


def submit_work(store):
    put(store, "work", *random_data(7, hours=24 * 8))
    store.jobs.submit("train", "work", name="p", method="base", train_size=40)
    return [store.jobs.submit("evaluate", "p").id, store.jobs.submit("day-ahead", "work", commitment="basic").id]


@pytest.fixture(scope="session")
def undisturbed(server_url, empty_template):
    with new_store(server_url, empty_template) as store:
        store.jobs.wait_for_all(submit_work(store))
        return store.sql(RESULTS), execute(store, "SELECT count(*) FROM result_bus")


def finishes(store, undisturbed, lost=0):
    """Polls rather than waits, since waiting would start a worker of its own."""
    until(lambda: value(store, "SELECT count(*) FROM jobs WHERE finished_at IS NULL") == 0, 180)
    assert store.sql("SELECT error FROM jobs WHERE status <> 'succeeded'").empty
    assert store.sql(RESULTS).equals(undisturbed[0])
    assert execute(store, "SELECT count(*) FROM result_bus") == undisturbed[1]
    assert value(store, "SELECT count(*) FROM attempts WHERE status = 'succeeded'") == len(undisturbed[0])
    assert value(store, "SELECT count(*) FROM attempts WHERE status = 'lost'") >= lost


def caught_in_flight(store, worker):
    """The solver process of a worker, stopped at a moment when it certainly holds an attempt."""

    def catch():
        for attempt, pid in store.sql(RUNNING, [str(worker.pid)]).to_numpy().tolist():
            process = next((child for child in worker.solvers() if child.pid == pid), None)
            if process is None:
                continue
            process.suspend()
            until(lambda: execute(store, COMMITTING) == [(0,)])
            if value(store, "SELECT status FROM attempts WHERE id = %s", attempt) == "running":
                return process
            process.resume()
        return None

    return until(catch)


def test_a_solver_process_is_killed(cluster, undisturbed):
    worker = cluster.start_worker(2)
    submit_work(cluster.store)
    for _ in range(2):
        (process := caught_in_flight(cluster.store, worker)).kill()
        until(lambda: not process.is_running())
    finishes(cluster.store, undisturbed, lost=2)
    assert PASSWORD not in worker.log + str(cluster.store.audit("p")) + str(cluster.store.db.status())


def test_a_whole_worker_is_killed(cluster, undisturbed):
    doomed = cluster.start_worker(2)
    submit_work(cluster.store)
    caught_in_flight(cluster.store, doomed)
    doomed.signal_all(signal.SIGKILL)
    cluster.start_worker(2)
    finishes(cluster.store, undisturbed, lost=1)


def test_the_broker_restarts_with_its_messages_lost(cluster, undisturbed):
    worker = cluster.start_worker(2)
    submit_work(cluster.store)
    process = caught_in_flight(cluster.store, worker)
    cluster.stop_broker()
    process.resume()
    cluster.start_broker()
    finishes(cluster.store, undisturbed)
    late = cluster.store.jobs.submit("dispatch", "work", force=True)
    until(lambda: cluster.store.jobs.show(late.id).status == "succeeded", 120)


@pytest.mark.parametrize("cluster", ["redis", "rabbitmq"], indirect=True)
def test_a_job_submitted_while_the_broker_is_down_runs_when_it_returns(cluster):
    worker = cluster.start_worker()
    cluster.stop_broker()
    try:
        with pytest.warns(ConcurWarning, match="cannot be reached.*The job is recorded") as caught:
            job = cluster.store.jobs.submit("dispatch", put(cluster.store, "s", *random_data(0)))
    finally:
        cluster.start_broker()
    until(lambda: cluster.store.jobs.show(job.id).status == "succeeded", 120)
    assert PASSWORD not in worker.log + str(caught[0].message)


def test_postgresql_restarts(cluster, undisturbed):
    worker = cluster.start_worker(2)
    submit_work(cluster.store)
    process = caught_in_flight(cluster.store, worker)
    cluster.restart_database()
    if process.is_running():
        process.resume()
    finishes(cluster.store, undisturbed, lost=1)
    assert PASSWORD not in worker.log


def test_every_message_is_delivered_twice_and_some_are_nonsense(cluster, undisturbed, monkeypatch):
    workers, broker = [cluster.start_worker(), cluster.start_worker()], cluster.store._context.broker
    send = broker.send
    monkeypatch.setattr(broker, "send", lambda job_ids: send([*job_ids, *job_ids]))
    for arguments in ((987654,), ("one",), (1, 2), ()):
        broker.app.send_task(TASK, arguments)
    broker.app.send_task("no.such.task", (1,))
    with broker.app.producer_or_acquire() as producer:
        producer.publish("not json", routing_key=broker.queue, content_type="application/json")
    submit_work(cluster.store)
    broker.send(cluster.store.jobs.list().id.tolist())
    finishes(cluster.store, undisturbed)
    until(lambda: "".join(worker.log for worker in workers).count("Dropped a") == 4)
    assert "unknown job 987654" in "".join(worker.log for worker in workers)
    assert all(worker.process.poll() is None for worker in workers)


def test_a_worker_is_frozen_and_later_resumed(cluster, undisturbed):
    sleeper = cluster.start_worker()
    submit_work(cluster.store)
    caught_in_flight(cluster.store, sleeper)
    sleeper.signal_all(signal.SIGSTOP)
    rescuer = cluster.start_worker()
    until(lambda: value(cluster.store, "SELECT count(*) FROM attempts WHERE error LIKE '%silent%'"))
    sleeper.signal_all(signal.SIGCONT)
    finishes(cluster.store, undisturbed, lost=1)
    rescuer.signal_all(signal.SIGKILL)
    late = cluster.store.jobs.submit("dispatch", "work", force=True)
    until(lambda: cluster.store.jobs.show(late.id).status == "succeeded")


def test_twenty_simultaneous_submissions_make_one_job(cluster):
    put(cluster.store, "s", *random_data(0))
    with ThreadPoolExecutor(20) as pool:
        jobs = list(pool.map(lambda _: cluster.store.jobs.submit("ideal", "s"), range(20)))
    assert (len({job.id for job in jobs}), sum(not job.reused for job in jobs)) == (1, 1)
    assert len(cluster.store.jobs.list()) == 2


def test_a_job_that_always_kills_its_process_ends_as_failed(cluster):
    store, worker = cluster.store, cluster.start_worker()
    job = store.jobs.submit("uc", put(store, "hard", *hard_commitment()), gap=0)
    for _ in range(attempts.MOST_LOSSES):
        (process := caught_in_flight(store, worker)).kill()
        until(lambda: not process.is_running())
    assert "given up after 5 lost attempts" in until(lambda: store.jobs.show(job.id).error)
    assert store.jobs.show(job.id).status == "failed"


@pytest.mark.parametrize("cluster", ["rabbitmq"], indirect=True)
def test_a_solve_may_outlast_the_brokers_timeout(cluster):
    store, _ = cluster.store, cluster.start_worker()
    long = store.jobs.submit("uc", put(store, "hard", *hard_commitment(6)), gap=0, time_limit=7)
    until(lambda: store.jobs.show(long.id).status == "running")
    store.jobs.submit("dispatch", put(store, "easy", *random_data(0)))
    until(lambda: set(store.jobs.list().status) == {"succeeded"}, 120)
    assert value(store, "SELECT count(*) FROM attempts") == 2


def test_killing_only_the_main_process_takes_its_solvers_with_it(cluster):
    store, worker = cluster.store, cluster.start_worker()
    store.jobs.submit("uc", put(store, "hard", *hard_commitment()), gap=0)
    (process := caught_in_flight(store, worker)).resume()
    worker.process.kill()
    until(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)
    cluster.start_worker()
    until(lambda: value(store, "SELECT count(*) FROM attempts") == 2)
    assert store.sql("SELECT status FROM attempts ORDER BY id").status.tolist() == ["lost", "running"]


@pytest.mark.parametrize("cluster", ["rabbitmq"], indirect=True)
def test_a_message_does_not_time_out_while_every_slot_is_busy(cluster):
    store = cluster.store
    busy = cluster.start_worker()
    long = store.jobs.submit("uc", put(store, "hard", *hard_commitment()), time_limit=6, gap=0)
    until(lambda: store.jobs.show(long.id).status == "running")
    waiting = store.jobs.submit("dispatch", put(store, "easy", *random_data(1)))
    until(lambda: store.jobs.show(waiting.id).status == "succeeded")
    assert "Traceback" not in busy.log


def test_a_worker_waits_for_a_database_that_is_recovering(tmp_path):
    """A standby that takes no queries answers as a server in recovery does."""
    with (
        running(Postgres) as server,
        new_store(server.url) as store,
        ThreadPoolExecutor(1) as pool,
        ExitStack() as stack,
    ):
        store.db.upgrade()
        server.stop()
        with (server.folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write("hot_standby = off\n")
        (server.folder / "data" / "standby.signal").touch()
        (server.folder / "data" / "standby.signal").chmod(0o666)
        server.process = server.launch()
        until(lambda: Server.answers(server))
        starting = pool.submit(stack.enter_context, worker(store, tmp_path))
        until(lambda: any("Waiting for it" in log.read_text() for log in tmp_path.glob("worker-*.log")))
        promote = [program("pg_ctl", "usr/lib/postgresql/*/bin"), "promote", "-D", "data"]
        until(lambda: server.spawn(promote).wait() == 0)  # It is refused until the log has been replayed.
        assert "Ready" in starting.result().log
