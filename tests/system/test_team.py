"""Roles, backups and the Compose file, on an external PostgreSQL with passwords."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml
from sqlalchemy import make_url

import concur_store
from concur_store import DatabaseError

from ..support.cases import random_data
from ..support.processes import until, worker
from ..support.services import PASSWORD, free_port
from ..support.shared import ROOT
from ..support.stores import execute, features_of, new_store, put

SECRET = "it's a p@ss/word"
ROLES = ("analyst", "auditor", "submitter", "deployer", "decider", "worker")


def as_role(owner, role):
    owner.db.user(f"the {role}", [role], SECRET)
    url = make_url(owner.db.url()).set(username=f"the {role}", password=SECRET)
    return concur_store.connect(url.render_as_string(hide_password=False))


@pytest.fixture
def restored(studied, postgres, tmp_path):
    """The embedded server's store, moved to the external one."""
    studied.db.backup(tmp_path / "store.dump")
    with new_store(postgres.url) as store:
        store.db.restore(tmp_path / "store.dump")
        yield store


def test_a_backup_moves_between_server_versions_both_ways(studied, restored, store, tmp_path):
    restored.db.backup(tmp_path / "back.dump")
    store.db.restore(tmp_path / "back.dump")
    assert studied.verify() == restored.verify() == store.verify()
    assert studied.verify()["ok"]


def test_each_role_may_do_its_own_work_and_no_other(restored, postgres):
    row = features_of(restored)
    actions = {
        "read views": (
            lambda s: (s.sql("SELECT * FROM costs"), s.jobs.list(), s.jobs.show(1), s.policies.list()),
            ROLES,
        ),
        "audit": (lambda s: (s.audit("east"), s.verify(), s.compare("summer")), ROLES[1:]),
        "import": (lambda s: put(s, s._database.url.username, *random_data(0)), ["submitter"]),
        "submit": (
            lambda s: s.jobs.retry(s.jobs.cancel(s.jobs.submit("train", "summer", name="n", force=True).id).id),
            ["submitter"],
        ),
        "study": (lambda s: s.studies.run(ROOT / "examples/synthetic.toml", dry_run=True), ["submitter"]),
        "decide": (lambda s: s.policies.decide("east", row), ["deployer", "decider"]),
        "deploy": (lambda s: s.policies.deploy("steady", f"by {s.db.url()}".replace("@", "")), ["deployer"]),
        "delete": (lambda s: s.prune(dry_run=False), []),
        "grant": (lambda s: s.db.user("friend", ["deployer"], "x"), []),
    }
    for role in ROLES:
        with as_role(restored, role) as store:
            for name, (action, allowed) in actions.items():
                print(role, name)
                if role in allowed:
                    action(store)
                else:
                    with pytest.raises(DatabaseError, match="Your database role may not do this"):
                        action(store)
    assert restored.policies.targets().actor.str.endswith("as the deployer").sum() == 1
    assert SECRET not in (postgres.folder / "output.log").read_text()


@pytest.mark.parametrize(
    ("role", "statement"),
    [
        ("analyst", "SELECT * FROM concur_data.file"),
        ("submitter", "INSERT INTO result (job_id) VALUES (1)"),
        ("submitter", "UPDATE job SET cost_usd = 0"),
        ("worker", "INSERT INTO policy_name (name) VALUES ('x')"),
        ("deployer", "UPDATE chain_head SET length = 0"),
        ("deployer", "SET session_replication_role = replica"),
    ],
)
def test_no_role_can_go_round_the_product(restored, role, statement):
    with as_role(restored, role) as store, pytest.raises(Exception, match="permission denied"):
        execute(store, statement)


def test_a_submitter_and_a_worker_complete_jobs_between_them(external, tmp_path):
    with as_role(external, "submitter") as submitter, as_role(external, "worker") as hands, worker(hands, tmp_path):
        submitter.jobs.submit("train", put(submitter, "s", *random_data(0)), name="p", method="base")
        for kind, subject in (("evaluate", "p"), ("day-ahead", "s")):
            assert submitter.jobs.submit(kind, subject, wait=True).status == "succeeded"


def test_a_wrong_password_is_not_repeated(postgres, concur):
    ran = concur(postgres.url.replace(PASSWORD, "mistaken"), "job", "list")
    assert (ran.status, "authentication failed" in ran.err, "mistaken" in ran.err) == (1, True, False)


def test_the_compose_files_commands_work_as_plain_processes(postgres, rabbitmq, tmp_path):
    port, token = free_port(), "a token for this test only"
    secrets = dict.fromkeys(("POSTGRES_PASSWORD", "BROKER_PASSWORD"), PASSWORD) | {"CONCUR_TOKEN": token}
    secrets |= dict.fromkeys(("WORKER_PASSWORD", "SERVICE_PASSWORD"), "another secret")
    with new_store(postgres.url, broker_url=rabbitmq.url) as owner, ExitStack() as stack:
        text = re.sub(
            r"\$\{(\w+):[?-]([^}]*)}", lambda m: secrets.get(m[1], m[2]), (ROOT / "docker-compose.yml").read_text()
        )
        for inside, here in {
            "@postgres:5432/concur": f"@127.0.0.1:{postgres.port}/{owner.database_name}",
            "@rabbitmq:5672": f"@127.0.0.1:{rabbitmq.port}",
            "0.0.0.0": "127.0.0.1",
            "8000": str(port),
            "$$": "$",
        }.items():
            text = text.replace(inside, here)
        services = yaml.safe_load(text)["services"]

        def start(name, command=None):
            environment = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"} | services[name]["environment"]
            return subprocess.Popen(command or services[name]["command"], env=environment, cwd=tmp_path)

        def healthy(name):
            return start(name, services[name]["healthcheck"]["test"][1:]).wait() == 0

        assert (start("migrate").wait(), start("migrate").wait(), healthy("worker")) == (0, 0, False)
        running = [start(name) for name in ("worker", "worker", "service")]
        for process in running:
            stack.callback(process.wait)
            stack.callback(process.kill)
        until(lambda: healthy("worker") and healthy("service") and len(owner.jobs.workers()) == 2)
        owner.jobs.submit("train", put(owner, "s", *random_data(0)), name="p", method="constant", wait=True)
        owner.policies.deploy("p", "t", force=True)
        url, headers = f"http://127.0.0.1:{port}/v1/targets/t/decide", {"authorization": f"Bearer {token}"}
        assert httpx.post(url, json={}, headers=headers, trust_env=False).json()["policy"] == "p@1"
        for process in running[:2]:
            process.send_signal(signal.SIGTERM)
        assert [process.wait() for process in running[:2]] == [0, 0]
