from dataclasses import replace

import pytest
from pytest import approx

from concur_store import ConcurWarning, InputError, JobError
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit

from ..support.cases import hard_commitment, random_data, series_of
from ..support.processes import worker
from ..support.stores import put, value

pytestmark = pytest.mark.slow

CHEAP = Unit("cheap", "A", 100, 10, cost_usd_per_mwh=10)
DEAR = Unit("dear", "A", 100, cost_usd_per_mwh=50)


def one_bus(store, name, loads, *units):
    return put(store, name, Grid((Bus("A"),), (), units), series_of(load={"A": loads}))


def of_cheap(store, job, column):
    query = f"SELECT {column} AS x FROM dispatch WHERE job_id = %s AND unit = 'cheap' ORDER BY starts_at"
    return store.sql(query, [job.id]).x.tolist()


def test_a_minimum_down_time_reaches_across_midnight_only_if_state_is_carried(live):
    one_bus(live, "midnight", [50] * 23 + [0] + [50] * 24, replace(CHEAP, min_down_hours=3), DEAR)
    apart, carried = (live.jobs.submit("uc", "midnight", carry_state=carry, wait=True) for carry in (False, True))
    assert of_cheap(live, apart, "committed")[22:27] == [1, 0, 1, 1, 1]
    assert of_cheap(live, carried, "committed")[22:27] == [1, 0, 0, 0, 1]
    assert (apart.parts, apart.summary["cost_usd"]) == (2, approx(47 * 500 / 2))


def test_time_off_is_counted_over_several_days(live):
    one_bus(live, "long", [50] * 20 + [0] + [50] * 51, replace(CHEAP, min_down_hours=30), DEAR)
    job = live.jobs.submit("uc", "long", carry_state=True, wait=True)
    assert of_cheap(live, job, "committed") == [1] * 20 + [0] * 30 + [1] * 22


def test_an_always_on_ramp_limited_unit_carries_on_from_its_last_output(live):
    stiff = replace(CHEAP, must_run=True, ramp_up_mw=5, ramp_down_mw=5, startup_ramp_mw=10)
    job = live.jobs.submit("uc", one_bus(live, "ramp", [60] * 24 + [90] * 24, stiff, DEAR), carry_state=True, wait=True)
    assert of_cheap(live, job, "output_mw")[23:27] == approx([60, 65, 70, 75])


def test_an_infeasible_day_is_named_and_the_others_are_kept(live):
    one_bus(live, "bad day", [50] * 30 + [3] + [50] * 41, replace(CHEAP, must_run=True))
    for carry, statuses in (
        (False, ["succeeded", "failed", "succeeded"]),
        (True, ["succeeded", "failed", "cancelled"]),
    ):
        job = live.jobs.submit("uc", "bad day", carry_state=carry)
        with pytest.raises(JobError, match=r"2024-01-02 has no feasible schedule: at 2024-01-02 06:00 UTC, 7 MW"):
            live.jobs.wait(job.id)
        assert (
            live.sql("SELECT status FROM job_parts WHERE job_id = %s ORDER BY part", [job.id]).status.tolist()
            == statuses
        )
        assert value(live, "SELECT count(*) FROM costs WHERE job_id = %s", job.id) == 24 * statuses.count("succeeded")


def test_compare_shows_the_day_with_and_without_coordination(live):
    job = live.jobs.submit("day-ahead", put(live, "days", *random_data(3, hours=48)), wait=True)
    before, after = live.compare("days").itertuples()
    assert (before.method, after.method, after.per) == ("uncoordinated", "day-ahead", "day")
    assert after.cost_usd == approx(job.summary["cost_usd"])
    assert after.saving_usd == approx(before.cost_usd - after.cost_usd)
    assert after.saving_usd > 0
    moved = "SELECT array_agg(DISTINCT extract(hour FROM starts_at)::int) FROM site_loads WHERE job_id = %s AND "
    assert set(value(live, moved + "abs(load_mw - nominal_load_mw) > 1e-6", job.id)) <= {16, 17, 18, 19, 20}


def test_real_time_jobs_start_from_a_day_ahead_schedule(live):
    plan = live.jobs.submit("uc", put(live, "after", *random_data(4, hours=24)))
    live.jobs.submit("train", "after", name="anchored", after=plan.id, redispatch_limit="5%", features="load")
    job = live.jobs.submit("evaluate", "anchored", wait=True)
    worst = live.sql(
        """
        SELECT max(abs(a.output_mw - b.output_mw) / u.max_mw) AS moved, bool_and(a.committed = b.committed) AS kept
        FROM dispatch a JOIN dispatch b USING (unit, starts_at) JOIN units u USING (unit)
        WHERE a.job_id = %s AND b.job_id = %s AND u.grid = 'after'
        """,
        [job.id, plan.id],
    )
    assert 0 < worst.moved[0] <= 0.05 + 1e-7
    assert worst.kept[0]
    assert plan.id in [needed["id"] for needed in live.audit("anchored")["needed_jobs"]]

    grid, series, fleet = random_data(4, hours=24)
    put(live, "tighter", grid, series, fleet, latency_loss=0.1)
    assert live.jobs.submit("evaluate", "anchored", scenario="tighter").needs["after"] == plan.id
    put(live, "longer", grid, random_data(4, hours=30)[1], fleet)
    with pytest.warns(ConcurWarning, match=f"after job {plan.id}, which does not cover"):
        assert "after" not in live.jobs.submit("evaluate", "anchored", scenario="longer").needs
    with pytest.warns(ConcurWarning, match="prices and bills mean nothing"):
        live.jobs.submit("ideal", "after", redispatch_limit=0)


def test_requests_that_cannot_work_are_refused_at_once(store):
    put(store, "other", *random_data(5))
    put(store, "s", *random_data(6, hours=48))
    store.scenarios.create("first day", grid="s", series="s", last_day="2024-01-01")
    for kind, options, message in (
        ("ideal", {"after": store.jobs.submit("uc", "other").id}, "another grid"),
        ("ideal", {"after": store.jobs.submit("uc", "first day").id}, "no schedule for 2024-01-02 00:00"),
        ("ideal", {"after": store.jobs.submit("uc", "s", relax=True).id}, "no commitments to fix"),
        ("ideal", {"after": store.jobs.submit("dispatch", "s").id}, "takes a uc or day-ahead job"),
        ("ideal", {"formulation": "kkt", "solver": "highs"}, "Use scip or gurobi"),
        ("uc", {"solver": "piqp"}, "cannot solve unit commitment"),
        ("uc", {"relax": True, "carry_state": True}, "cannot go with relax=True"),
    ):
        with pytest.raises(InputError, match=message):
            store.jobs.submit(kind, "s", **options)


@pytest.mark.parametrize("kind", ["dispatch", "ideal", "train", "evaluate", "uc", "day-ahead"])
def test_every_kind_of_job_runs_on_gurobi_and_agrees_with_the_open_solvers(live, kind):
    put(live, "licence", *random_data(2, hours=4), window="1-2")
    options = {"name": "g", "features": "load"} if kind == "train" else {}
    if kind == "evaluate":
        live.jobs.submit("train", "licence", name="e", method="constant")
    subject = "e" if kind == "evaluate" else "licence"
    default, chosen = (live.jobs.submit(kind, subject, solver=s, wait=True, **options) for s in (None, "gurobi"))
    assert chosen.summary["cost_usd"] == approx(default.summary["cost_usd"], rel=1e-4)
    assert "gurobi" in value(live, "SELECT solver FROM attempts WHERE job_id = %s", chosen.id)


@pytest.mark.parametrize("kind", ["ideal", "train", "day-ahead"])
def test_the_kkt_formulation_runs_as_a_job(live, kind):
    put(live, "kkt", *random_data(8, hours=4), window="1-2")
    options = {"name": "k", "features": "load"} if kind == "train" else {}
    convex, kkt = (live.jobs.submit(kind, "kkt", formulation=f, wait=True, **options) for f in ("convex", "kkt"))
    assert kkt.summary["cost_usd"] == approx(convex.summary["cost_usd"], rel=1e-4)
    assert "scip" in value(live, "SELECT solver FROM attempts WHERE job_id = %s", kkt.id)


def test_a_broken_licence_names_the_way_out(store, tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence")
    with (
        worker(store, tmp_path, GRB_LICENSE_FILE=str(tmp_path / "gurobi.lic")),
        pytest.raises(JobError, match=r"no valid licence.*leave out --solver"),
    ):
        store.jobs.submit("uc", put(store, "s", *random_data(0)), solver="gurobi", wait=True)


def test_a_time_limit_keeps_the_best_schedule_marked_as_not_optimal_and_never_reused(live, concur):
    put(live, "hard", *hard_commitment(6))
    ran = concur(live, "submit", "uc", "hard", "--gap", "0", "--time-limit", "2", "--wait", "--format", "json")
    summary = ran.json["summary"]
    assert (summary["optimal"], "NOT OPTIMAL" in ran.err) == (False, True)
    bound = value(live, "SELECT lower_bound_usd FROM job_parts WHERE job_id = %s", ran.json["id"])
    assert 0 < summary["gap"] == approx(1 - bound / summary["cost_usd"])
    for command in (["job", "list"], ["job", "show", ran.json["id"]], ["compare", "hard"]):
        assert "NOT OPTIMAL" in concur(live, *command).out
    assert not value(live, "SELECT bool_or(optimal) FROM dispatch WHERE scenario = 'hard'")
    again = live.jobs.submit("uc", "hard", gap=0, time_limit=2)
    live.jobs.cancel(again.id)
    assert not again.reused
