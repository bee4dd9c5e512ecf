import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest
from prov.model import ProvDerivation, ProvDocument, ProvGeneration, ProvUsage
from pytest import approx

from concur_store import ConcurWarning, DatabaseError, InputError, NotFoundError, Policy, RefusedError, connect
from concur_store.provenance import deployments

from ..support.cases import series_of, two_towns
from ..support.processes import until
from ..support.stores import decisions_held_up, execute, features_of, put, value
from ..unit.test_deciding import with_ac_data

pytestmark = pytest.mark.slow


def test_history_answers_for_any_past_moment(studied):
    first, second = studied.policies.live("east"), studied.policies.deploy("steady", "east", reason="simpler")
    retired, back, further = (
        studied.policies.retire("east"),
        studied.policies.rollback("east"),
        studied.policies.rollback("east"),
    )
    assert [event["policy"] for event in (retired, back, further)] == [None, "steady@1", "smart@1"]
    assert studied.policies.history("east").to_dict("list")["at"] == [
        e["at"] for e in (first, second, retired, back, further)
    ]
    tick = timedelta(microseconds=1)
    for at, name in (
        (first["at"], "smart"),
        (second["at"] - tick, "smart"),
        (second["at"], "steady"),
        (further["at"], "smart"),
    ):
        assert studied.audit("east", at=at)["policy"]["name"] == f"{name}@1"
        assert value(studied, "SELECT string_agg(policy, '') FROM deployments WHERE during @> %s", at) == name
    for at, message in ((first["at"] - tick, "its first deployment was at"), (retired["at"], "retired it")):
        with pytest.raises(NotFoundError, match=message):
            studied.audit("east", at=at)
    with pytest.raises(RefusedError, match="no earlier policy"):
        studied.policies.rollback("east")


def test_a_printed_time_finds_its_own_deployment(studied, concur):
    printed = re.search(r"(?m)^at +(.*)", concur(studied, "policy", "deploy", "steady", "--to", "east").out)[1]
    during = concur(studied, "sql", "SELECT during FROM deployments WHERE live", "--format", "json").json
    assert during == [{"during": [printed.replace(" ", "T"), None]}]
    assert printed in concur(studied, "policy", "history", "east").out
    assert concur(studied, "audit", "east", "--at", printed, "--format", "json").json["policy"]["name"] == "steady@1"


def test_a_question_that_may_have_been_meant_otherwise_draws_a_warning(studied):
    with pytest.warns(ConcurWarning, match="in the future"):
        assert len(studied.audit("east", at="2199-01-01")["warnings"]) == 1
    with pytest.warns(ConcurWarning, match="already live"):
        studied.policies.deploy("smart", "east")
    studied.policies.deploy("smart", "steady")
    with pytest.warns(ConcurWarning, match="For the policy of that name, write steady@1"):
        assert studied.audit("steady")["policy"]["name"] == "smart@1"


@pytest.mark.filterwarnings("ignore:.*already live")
def test_concurrent_deploys_leave_one_policy_live_and_one_chain(studied):
    with ThreadPoolExecutor(8) as pool:
        list(
            pool.map(
                lambda n: studied.policies.deploy(("smart", "steady")[n % 2], ("east", "west")[n // 2 % 2]), range(40)
            )
        )
    assert sorted(studied.sql("SELECT target FROM deployments WHERE live").target) == ["east", "west"]
    assert studied.verify()["ok"]


DISAGREEING = """
    SELECT count(*) FROM decisions d WHERE NOT EXISTS (
        SELECT FROM deployments e WHERE e.id = d.deployment_id AND e.during @> d.decided_at)
"""


def test_the_log_agrees_with_the_history_while_deployments_change(studied):
    row = features_of(studied)
    with ThreadPoolExecutor(4) as pool:
        deploying = pool.submit(lambda: [studied.policies.deploy(name, "east") for name in ("steady", "smart") * 15])

        def keep_deciding(_):
            while not deploying.done():
                studied.policies.decide("east", row, grid_check=False)

        list(pool.map(keep_deciding, range(3)))
    assert len(deploying.result()) == 30
    assert value(studied, "SELECT count(DISTINCT deployment_id) FROM decisions") > 1
    assert value(studied, DISAGREEING) == 0


def test_a_slow_decision_does_not_hold_up_a_deployment(studied):
    with ThreadPoolExecutor(2) as pool, decisions_held_up(studied) as held_up:
        slow = pool.submit(studied.policies.decide, "east", features_of(studied))
        until(held_up)
        until(pool.submit(studied.policies.retire, "east").done)
    assert slow.result().policy == "smart@1"
    assert value(studied, DISAGREEING) == 0


def test_a_decision_that_waits_for_a_retirement_sees_it_whatever_the_servers_isolation(studied):
    execute(studied, f"ALTER DATABASE {studied.database_name} SET default_transaction_isolation = 'repeatable read'")
    row, waiting = features_of(studied), "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    with connect(studied.db.url()) as other, ThreadPoolExecutor(1) as pool:
        other.policies.decide("east", row)
        with studied._database.begin() as connection:
            deployments.retire(connection, "east", "someone", "")
            late = pool.submit(other.policies.decide, "east", row)
            until(lambda: value(studied, waiting))
        with pytest.raises(NotFoundError, match="retired"):
            late.result()
        with other._database.begin() as connection:
            assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "read committed"


def test_odd_labels_and_extreme_numbers_are_logged_exactly(studied):
    row, label = features_of(studied), """'); {"a\\b", NULL} 100% :x é 🙂"""
    name, numbers = next(iter(row)), [5e-324, -0.0, 0.1 + 0.2, -1.7976931348623157e308, 1e22]
    studied.policies.decide_many("east", [row | {name: number, "label": label} for number in numbers])
    logged = studied.sql("SELECT value FROM decision_inputs WHERE feature = %s ORDER BY decision_id", [name])
    assert logged.value.tolist() == numbers
    assert set(studied.sql("SELECT label FROM decisions").label) == {label}
    assert studied.verify()["ok"]


def test_a_write_that_fails_on_the_last_row_logs_none(studied):
    execute(studied, "ALTER TABLE decision ADD CHECK (label <> '1100')")
    row = features_of(studied)
    with pytest.raises(DatabaseError, match="refused"):
        studied.policies.decide_many("east", [row | {"label": n} for n in range(1101)], grid_check=False)
    assert value(studied, "SELECT count(*) FROM decisions") == 0


def test_an_unevaluated_or_harmful_policy_needs_force_which_is_recorded(live):
    grid, fleet = two_towns()
    put(live, "dear b", grid, series_of(load={"B": [100]}), fleet)
    live.jobs.submit("train", "dear b", name="p", method="constant", wait=True)
    with pytest.raises(RefusedError, match="no held-out evaluation"):
        live.policies.deploy("p", "t")
    mirrored = replace(grid, units=(replace(grid.units[0], cost_usd_per_mwh=90), grid.units[1]))
    put(live, "dear a", mirrored, series_of(load={"A": [100, 100]}), fleet)
    live.jobs.submit("evaluate", "p", scenario="dear a", wait=True)
    with pytest.raises(RefusedError, match="did worse than no coordination"):
        live.policies.deploy("p", "t")
    live.policies.deploy("p", "t", force=True)
    assert "did worse" in value(live, "SELECT forced_past FROM deployments WHERE forced")


def test_evaluation_can_check_in_ac(live):
    fleet = two_towns(sites=two_towns()[1].sites[::-1], distances=[[2], [1]])[1]
    grid = with_ac_data(0.2)
    cheap_at_b = replace(grid, units=(replace(grid.units[0], cost_usd_per_mwh=90), two_towns()[0].units[1]))
    cheap_at_b = replace(cheap_at_b, lines=(replace(grid.lines[0], limit_mw=1),))
    live.jobs.submit(
        "train", put(live, "pull", cheap_at_b, series_of(load={"B": [9]}), fleet), name="to b", method="constant"
    )
    put(live, "weak", grid, series_of(load={"B": [0, 100, 145]}), fleet)
    plain, checked = (
        live.jobs.submit("evaluate", "to b", scenario="weak", ac_check=ac, wait=True) for ac in (False, True)
    )
    assert (plain.summary["fallbacks"], checked.summary["fallbacks"]) == (0, 1)
    put(live, "no data", two_towns()[0], series_of(load={"B": [1, 2]}), fleet)
    with pytest.raises(InputError, match="cannot be checked in AC"):
        live.jobs.submit("evaluate", "to b", scenario="no data", ac_check=True)


def test_decisions_equal_the_evaluation_and_are_logged_with_their_inputs(studied):
    loads = studied.sql("""
        SELECT starts_at, quantity || ':' || location AS feature, value FROM series_values
        WHERE starts_at IN (SELECT starts_at FROM costs WHERE kind = 'evaluate')
    """).pivot(index="starts_at", columns="feature", values="value")
    decisions = studied.policies.decide_many("east", loads.reset_index())
    assert {decision.checks for decision in decisions} == {("fleet", "grid")}
    evaluated = "SELECT load_mw FROM site_loads WHERE kind = 'evaluate' AND policy = 'smart' ORDER BY starts_at, site"
    logged = "SELECT load_mw FROM decision_site_loads ORDER BY decision_id, site"
    assert studied.sql(logged).load_mw.tolist() == approx(studied.sql(evaluated).load_mw.tolist(), abs=1e-4)
    inputs = studied.sql("SELECT feature, value FROM decision_inputs WHERE decision_id = %s", [decisions[0].id])
    assert dict(inputs.to_numpy()) == loads.iloc[0].to_dict()
    assert value(studied, "SELECT count(*) FROM decisions WHERE policy = 'smart' AND target = 'east'") == 30


def test_a_published_load_is_a_feature_apart_from_the_load_that_the_grid_is_checked_on(live):
    grid, fleet = two_towns()
    loads = [5, 10, 15, 20]
    put(live, "published", grid, series_of(load={"B": [30 * load for load in loads]}))
    put(live, "own", grid, series_of(load={"B": loads}), fleet, observed="published", latency_loss=1)
    live.jobs.submit("train", "own", name="seer", train_size=4, wait=True)
    ranges = "SELECT feature, training_max FROM policy_coefficients WHERE policy = 'seer' AND feature LIKE '%load:B'"
    assert dict(live.sql(ranges).to_numpy()) == {"observed_load:B": 600}
    live.policies.deploy("seer", "seen", force=True)
    assert live.policies.decide("seen", {"observed_load:B": 300}).checks == ("fleet",)
    both = live.policies.decide("seen", {"observed_load:B": 300, "load:B": 10}, guard="paper")
    assert (both.checks, both.outcome) == (("fleet", "grid"), "applied")


def test_the_command_takes_json_or_csv_and_a_bad_row_logs_nothing(studied, concur, tmp_path):
    row = features_of(studied)
    one = concur(studied, "policy", "decide", "east", json.dumps(row), "--format", "json").json
    pd.DataFrame([row, row]).to_csv(tmp_path / "f.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    many = concur(studied, "policy", "decide", "east", tmp_path / "f.csv", "--format", "json").json
    assert [decision["shifts"] for decision in many] == [one["shifts"]] * 2
    for form in ("table", "csv"):
        assert one["outcome"] in concur(studied, "policy", "decide", "east", json.dumps(row), "--format", form).out
    refused = concur(studied, "policy", "decide", "east", json.dumps([row, {}]))
    assert (refused.status, "Row 2: The policy needs load:" in refused.err) == (1, True)
    assert value(studied, "SELECT count(*) FROM decisions") == 5


def test_a_misspelt_column_is_refused_and_a_column_of_remarks_is_named(studied, concur, tmp_path):
    def decide(**columns):
        pd.DataFrame([features_of(studied) | columns]).to_csv(tmp_path / "f.csv", index=False)
        return concur(studied, "policy", "decide", "east", tmp_path / "f.csv")

    user = value(studied, "SELECT fleet_user FROM fleet_users")
    refused, warned = decide(**{f"demand {user}": 5}), decide(**{"Load notes": "a hot day"})
    assert (refused.status, f'Did you mean "demand:{user}"' in refused.err) == (1, True)
    assert (warned.status, '"Load notes"' in warned.err) == (0, True)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("f.csv", "load:City,time\n5,noon\n6,one\n11,Total\n", "f.csv, row 4, .*row of totals"),
        ("f.json", '// noon\n{"load:City": 5}', "f.json, line 1, column 1: not valid JSON"),
    ],
)
def test_a_file_of_features_with_something_else_in_it_is_refused(studied, concur, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    ran = concur(studied, "policy", "decide", "east", tmp_path / name)
    assert ran.status == 1
    assert re.search(message, ran.err)


def test_an_exported_policy_decides_the_same_with_no_database(studied, tmp_path):
    path, row = studied.policies.export("smart", tmp_path / "p.json"), features_of(studied, scale=1.4)
    script = (
        "import json, sys; from concur_store import Policy;"
        "print(Policy.load(sys.argv[1]).decide(json.loads(sys.argv[2])).shifts, 'sqlalchemy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path, json.dumps(row)], text=True)
    assert printed.strip() == f"{studied.policies.decide('east', row, grid_check=False).shifts} False"
    document = json.loads(path.read_text())
    assert (document["sha256"], document["units"]["load:City"]) == (studied.policies.show("smart")["sha256"], "MW")
    document["policy"]["intercept"][0] += 1
    with pytest.raises(InputError, match="altered"):
        Policy(document)


def test_prov_json_leads_from_the_deployment_to_every_file(studied):
    document = ProvDocument.deserialize(content=json.dumps(studied.audit("east", prov=True)), format="json")
    edges = [
        [str(end) for end in record.args[:2]]
        for record in document.get_records((ProvUsage, ProvGeneration, ProvDerivation))
    ]
    trail = studied.audit("east")
    reached = [f"sha256:{trail['deployment']['sha256']}"]
    for node in reached:
        reached += {after for before, after in edges if before == node} - set(reached)
    assert {f"sha256:{file['sha256']}" for data in trail["data"] for file in data["files"]} < set(reached)


def test_replay_gets_the_same_policy_and_notices_when_it_does_not(studied, concur):
    assert "the same policy, with the same hash" in concur(studied, "audit", "east", "--replay").out
    execute(studied, """UPDATE job SET parameters = parameters || '{"epsilon": 0.01}' WHERE kind = 'train'""", False)
    ran = concur(studied, "audit", "east", "--replay")
    assert (ran.status, "DIFFERENT" in ran.out) == (1, True)


def test_impact_follows_a_file_to_the_live_deployment(studied, tmp_path):
    studied.data.export("toy", tmp_path, sources=True)
    studied.scenarios.create("bare", grid="toy")
    by_file = studied.impact(tmp_path / "synthetic" / "series.csv")
    for other in (studied.impact("series.csv"), studied.impact("toy", kind="series")):
        assert other.equals(by_file)
    assert by_file.what.value_counts().to_dict() == {"series": 1, "scenario": 1, "job": 6, "policy": 2, "deployment": 1}
    assert by_file[by_file.live].name.tolist() == ["smart@1", "east"]


def test_deleting_what_others_depend_on_is_refused_with_the_list(studied):
    for delete, subject in (
        (studied.data.delete, "toy"),
        (studied.scenarios.delete, "summer"),
        (studied.jobs.delete, 1),
        (studied.policies.delete, "smart"),
        (studied.jobs.delete, studied.policies.show("smart")["evaluations"][0]["job_id"]),
    ):
        with pytest.raises(RefusedError, match="deployment east"):
            delete(subject)
    with pytest.raises(RefusedError, match="evaluate of summer@1"):
        studied.policies.delete("steady")


def test_pruning_removes_only_unused_results_and_then_their_data_can_go(studied, concur):
    def sizes():
        return execute(
            studied,
            "SELECT " + ", ".join(f"(SELECT count(*) FROM {t})" for t in ("result_bus", "series_block", "unit")),
        )

    before = sizes()
    grid, fleet = two_towns()
    job = studied.jobs.submit("ideal", put(studied, "spare", grid, series_of(load={"B": [1]}), fleet), wait=True)
    assert studied.prune(older_than_days=1).empty
    listed = concur(studied, "prune", "--dry-run", "--format", "json").json
    assert [row["id"] for row in listed] == [job.needs["dispatch"], job.id]
    assert concur(studied, "prune", "--yes", "--format", "json").json == listed
    studied.scenarios.delete("spare")
    studied.data.delete("spare")
    assert sizes() == before
    assert studied.verify()["ok"]
