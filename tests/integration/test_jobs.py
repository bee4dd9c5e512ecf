import pytest
from pytest import approx

from concur_store import InputError, JobError, RefusedError
from concur_store.domain.data.grid import Bus, Grid
from concur_store.domain.data.unit import Unit
from concur_store.jobs import hourly

from ..support.cases import random_data, series_of, two_towns
from ..support.stores import put, value


def towns(store, name, loads=(100, 110, 120, 130), **settings):
    grid, fleet = two_towns()
    return put(store, name, grid, series_of(load={"B": loads}), fleet, **settings)


def test_a_job_stores_results_that_sql_can_read(live):
    job = live.jobs.submit("ideal", towns(live, "sql", [100], latency_loss="50%"), wait=True)
    assert job.summary["cost_usd"] == approx(4600)

    def column(view, names):
        return dict(live.sql(f"SELECT {names} FROM {view} WHERE job_id = %s", [job.id]).to_numpy())

    assert column("dispatch", "unit, output_mw") == approx({"cheap": 60, "dear": 80})
    assert column("prices", "bus, price_usd_per_mwh") == approx({"A": 10, "B": 50})
    assert column("flows", "line, congested") == {"A-B": True}
    assert column("site_loads", "site, load_mw - nominal_load_mw") == approx({"a": 10, "b": -10})
    assert column("shifts", "from_site || to_site, shift_mw") == approx({"ab": -10})
    assert column("allocations", "site, computing") == approx({"a": 10, "b": 30})
    assert column("costs", "scenario, latency_loss") == approx({"sql": 0.5})
    assert "piqp" in value(live, "SELECT solver FROM attempts WHERE job_id = %s", job.id)


def test_an_identical_job_is_reused_unless_forced(live):
    first = live.jobs.submit("train", towns(live, "reuse"), name="one", wait=True)
    again = live.jobs.submit("train", "reuse", name="two", epsilon="10", seed=0, train_size=2)
    assert (first.reused, again.reused, again.id, again.policy) == (False, True, first.id, "two@1")
    assert live.jobs.submit("train", "reuse", name="three", seed=1).id != first.id
    forced = live.jobs.submit("train", "reuse", name="one", force=True, wait=True)
    assert (forced.reused, forced.policy, forced.needs) == (False, "one@2", first.needs)
    assert live.jobs.submit("train", "reuse", name="one").id == forced.id
    assert live.policies.show("one@1")["sha256"] == live.policies.show("one@2")["sha256"]


def test_a_job_submits_what_it_needs_and_a_temporary_worker_runs_them(store):
    store.jobs.submit("dispatch", towns(store, "other", [70]))
    store.jobs.submit("train", towns(store, "chain"), name="p", method="base")
    store.jobs.submit("evaluate", "p", wait=True)
    assert store.jobs.list()[["kind", "status"]].to_numpy().tolist() == [
        ["dispatch", "queued"],
        *([kind, "succeeded"] for kind in ("dispatch", "ideal", "train", "evaluate")),
    ]
    assert store.jobs.workers().empty


def test_evaluation_uses_exactly_the_records_that_did_not_train(live):
    put(live, "split", *random_data(1, hours=72), hour=5)
    live.jobs.submit("train", "split", name="early", train_until="2024-01-02")
    job = live.jobs.submit("evaluate", "early", wait=True)
    days = "SELECT array_agg(to_char(starts_at, 'DD HH24') ORDER BY starts_at) FROM "
    assert value(live, days + "training_records WHERE policy = 'early'") == ["01 05", "02 05"]
    assert value(live, days + "costs WHERE job_id = %s", job.id) == ["03 05"]


def test_a_policy_can_be_evaluated_on_another_scenario(live):
    live.jobs.submit("train", towns(live, "roomy", latency_loss=1), name="bold", method="constant", train_size=4)
    with pytest.raises(InputError, match="none is left to evaluate"):
        live.jobs.submit("evaluate", "bold")
    towns(live, "strict", [100] * 6, latency_loss=0.5)
    for guard, share, fallbacks in (("project", 1, 0), ("paper", 0, 2)):
        summary = live.jobs.submit("evaluate", "bold", scenario="strict", guard=guard, wait=True).summary
        assert (summary["records"], summary["captured_share"], summary["fallbacks"]) == (2, approx(share), fallbacks)


def test_splitting_a_job_into_parts_does_not_change_its_result(live, monkeypatch):
    whole = live.jobs.submit("ideal", put(live, "parts", *random_data(2, hours=30)), wait=True)
    monkeypatch.setattr(hourly, "_VALUES_PER_PART", 1)
    split = live.jobs.submit("ideal", "parts", force=True, wait=True)
    assert (whole.parts, split.parts, split.summary["records"]) == (1, 4, 30)
    assert split.summary["cost_usd"] == approx(whole.summary["cost_usd"], rel=1e-9)


def test_an_infeasible_solve_fails_with_its_reason_and_ends_its_dependants(live):
    grid = Grid((Bus("A"), Bus("B")), (), (Unit("stiff", "A", 100, min_mw=80),))
    put(live, "stuck", grid, series_of(load={"A": [90, 50]}), two_towns()[1])
    with pytest.raises(JobError, match=r"It needs job \d+ \(dispatch\), which failed: .*01:00 UTC: 30 MW"):
        live.jobs.submit("ideal", "stuck", wait=True)
    jobs = live.jobs.list(scenario="stuck")
    assert jobs.status.tolist() == ["failed", "failed"]
    assert jobs.cost_usd.isna().all()
    assert value(live, "SELECT count(*) FROM costs WHERE scenario = 'stuck'") == 0
    assert "30 MW" in live.jobs.log(int(jobs.id[0])).line.iloc[-1]


def test_a_solve_that_runs_out_of_time_is_a_failure(live):
    with pytest.raises(JobError, match="time limit of 1e-06 s ran out"):
        live.jobs.submit("dispatch", towns(live, "hurry", [77]), time_limit=1e-6, wait=True)


def test_cancel_ends_dependants_and_retry_brings_back_what_they_need(store):
    job = store.jobs.submit("ideal", towns(store, "stop"))
    store.jobs.cancel(job.needs["dispatch"])
    assert "which was cancelled" in store.jobs.show(job.id).error
    store.jobs.retry(job.id)
    assert store.jobs.wait(job.id).status == "succeeded"
    for action in (store.jobs.cancel, store.jobs.retry):
        with pytest.raises(RefusedError, match="succeeded"):
            action(job.id)


def test_hourly_demand_reaches_the_models(live):
    grid, fleet = two_towns()
    put(live, "hourly", grid, series_of(load={"B": [100, 100]}, demand={"u": [20, 60]}), fleet, latency_loss=0.5)
    job = live.jobs.submit("ideal", "hourly", wait=True)
    shifts = live.sql("SELECT computing FROM shifts WHERE job_id = %s ORDER BY starts_at", [job.id])
    assert shifts.computing.tolist() == approx([-5, -15])


def test_flows_have_the_limits_of_their_scenario(live):
    name = towns(live, "rerated")
    live.scenarios.create("wider", grid=name, series=name, rating={"A-B": 5000})
    job = live.jobs.submit("dispatch", "wider", wait=True)
    found = live.sql(f"SELECT DISTINCT limit_mw, congested FROM flows WHERE job_id = {job.id}")
    assert found.to_numpy().tolist() == [[5000, False]]
