import pytest

from ..support.stores import execute, features_of

pytestmark = pytest.mark.slow

SECOND_DAY = "id = (SELECT blocks[2] FROM series)"
FIRST = "job_id = (SELECT job_id FROM policy_name WHERE name = 'smart') AND link = 0 AND term = 0"


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        (
            f"UPDATE series_block SET hourly[18][1] = hourly[18][1] + 1e-9 WHERE {SECOND_DAY}",
            "series toy@1: a value of load at City was changed",
        ),
        (
            f"DELETE FROM series_block WHERE {SECOND_DAY}",
            "series toy@1: load at City for 2025-01-02 00:00 CST was removed",
        ),
        (f"UPDATE policy_coefficient SET value = value + 1 WHERE {FIRST}", "policy smart@1: a coefficient"),
        (f"DELETE FROM policy_coefficient WHERE {FIRST}", "policy smart@1: a coefficient was removed"),
        ("UPDATE deployment SET actor = 'other' WHERE id = 1", 'deployment 1 to "east": it was changed'),
        ("UPDATE deployment SET at = at - interval '1 day' WHERE id = 2", 'deployment 2 to "east": it was changed'),
        ("DELETE FROM deployment WHERE id = 1", "deployment 1: removed"),
        ("DELETE FROM deployment WHERE id = 2", "deployment 2: removed"),
        (
            "UPDATE policy_name SET job_id = (SELECT max(job_id) FROM policy)",
            "smart@1 is not the policy that was deployed",
        ),
        ("UPDATE file SET content = content || 'x' WHERE content LIKE 'starts_at%'", "file synthetic/series.csv"),
        ("DELETE FROM file WHERE content LIKE 'starts_at%'", "removed, though rows of dataset_file refer to it"),
        ("DELETE FROM dataset_file WHERE path LIKE '%lines.csv'", "grid toy@1: the record of where it came from"),
        ("UPDATE line SET limit_mw = 1 WHERE position = 0", "grid toy@1: its content was changed"),
        ("DELETE FROM bus WHERE position = 0", "grid toy@1: it cannot be read"),
        ("UPDATE scenario SET hour = 3", "scenario summer@1: its settings"),
        ("UPDATE result_bus SET price[3] = 0 WHERE result_id = 1", "job 1 (dispatch): the result of part 1"),
        ("UPDATE result_line SET flow = flow[2:] WHERE result_id = 1", "job 1 (dispatch): the result of part 1"),
        ("DELETE FROM result_unit WHERE result_id = 1", "job 1 (dispatch): the result of part 1"),
        ("UPDATE result_hour SET starts_at = now() WHERE result_id = 1", "job 1 (dispatch): the result of part 1"),
        ("DELETE FROM result WHERE id = 1", "job 1 (dispatch): the result of part 1 was removed"),
        ("UPDATE job SET captured_share = 1 WHERE kind = 'evaluate'", "captured_share does not match"),
        ("UPDATE job SET parameters = '{}' WHERE id = 1", "job 1 (dispatch): its options"),
        ("DELETE FROM training_record WHERE record = (SELECT min(record) FROM training_record)", "policy smart@1"),
        ("UPDATE decision SET outcome = 'refused'", "decision 1: it was changed"),
    ],
)
def test_verify_names_what_a_superuser_changed(studied, concur, statement, named):
    studied.policies.decide("east", features_of(studied))
    studied.policies.deploy("steady", "east")
    assert execute(studied, statement, triggers=False) > 0
    ran = concur(studied, "verify")
    assert ran.status == 1
    assert named in ran.out


def test_a_head_kept_elsewhere_exposes_a_history_that_was_cut_neatly(studied, concur):
    earlier, latest = studied.verify()["head"], studied.policies.deploy("steady", "east")["sha256"]
    ran = concur(studied, "verify", "--head", earlier)
    assert (ran.status, latest in ran.out) == (0, True)
    execute(
        studied, f"DELETE FROM deployment WHERE id = 2; UPDATE chain_head SET length = 1, sha256 = '{earlier}'", False
    )
    assert studied.verify()["ok"]
    assert not studied.verify(head=latest)["ok"]


def test_an_altered_policy_does_not_decide(studied, concur):
    execute(studied, f"UPDATE policy_coefficient SET value = 5 WHERE {FIRST}", triggers=False)
    assert "no longer matches its hash" in concur(studied, "policy", "decide", "east", "{}").err


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM deployment WHERE id = 1",
        "DELETE FROM deployment WHERE id = 2",
        "UPDATE deployment SET at = at + interval '1 day' WHERE id = 2",
    ],
)
def test_an_altered_history_gives_no_audit(studied, concur, statement):
    studied.policies.deploy("steady", "east")
    execute(studied, statement, triggers=False)
    ran = concur(studied, "audit", "east")
    assert (ran.status, "history of deployments no longer matches its hash" in ran.err) == (1, True)


def test_a_deployment_whose_policy_was_removed_does_not_decide(studied, concur):
    execute(studied, "DELETE FROM policy_name WHERE name = 'smart'", triggers=False)
    assert "no longer matches its hash" in concur(studied, "policy", "decide", "east", "{}").err
