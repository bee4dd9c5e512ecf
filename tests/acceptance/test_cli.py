import csv
import hashlib
import io
import os
import socket
import subprocess
import sys

import pytest

from ..support.stores import execute, value

DATA = ("--grid", "toy", "--series", "toy", "--fleet", "toy")


def test_the_demo_runs_a_whole_study_and_its_suggestions_work(tmp_path):
    folder = tmp_path / "a folder"
    folder.mkdir()
    env = os.environ | {"CONCUR_HOME": str(folder / "home"), "PATH": f"{os.path.dirname(sys.executable)}:{os.defpath}"}  # noqa: PTH120

    def run(command):
        return subprocess.run(
            command, shell=True, cwd=folder, env=env, capture_output=True, text=True, check=True
        ).stdout

    try:
        output = run("concur demo")
        for word in (
            "(synthetic data)",
            "uncoordinated",
            "ideal",
            "constant",
            "base",
            "concur",
            "250 training records",
        ):
            assert word in output
        suggestions = [line for line in output.partition("Try next:")[2].splitlines() if line.startswith("  concur")]
        assert len(suggestions) > 3
        for suggestion in suggestions:
            run(suggestion + " --help" * suggestion.endswith(" ui"))  # It would serve until it is stopped.
    finally:
        run("concur db stop")


def test_submit_prints_one_object_and_returns(studied, concur):
    ran = concur(studied, "submit", "evaluate", "smart", "--guard", "paper", "--format", "json")
    assert (ran.json["status"], ran.json["reused"], "summary" in ran.json) == ("queued", False, False)
    assert "No worker is alive" in ran.err
    ended = concur(studied, "submit", "evaluate", "smart", "--guard", "paper", "--wait", "--format", "json").json
    assert (ended["id"], ended["status"], ended["reused"]) == (ran.json["id"], "succeeded", True)
    shown = concur(studied, "job", "show", ended["id"], "--format", "json").json
    assert shown["summary"] == ended["summary"]
    assert {"cost_usd", "captured_share"} <= shown["summary"].keys()


@pytest.mark.parametrize(
    "command",
    [
        "data list", "data show toy", "scenario list", "scenario show summer", "job list", "job show 1", "job log 1",
        "job wait 1", "compare summer", "policy list", "policy show smart", "policy show smart --coefficients",
        "policy targets", "audit east", "audit smart@1", "db status", "sql --views", "submit dispatch summer",
    ],
)  # fmt: skip
def test_whatever_prints_data_does_so_in_every_format(studied, concur, command):
    assert concur(studied, *command.split(), "--format", "json").json
    rows = list(csv.reader(io.StringIO(concur(studied, *command.split(), "--format", "csv").out)))
    assert len(rows) > 1
    assert len({len(row) for row in rows}) == 1
    table = concur(studied, *command.split())
    assert (table.status, bool(table.out)) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scenario", "create", "s", *DATA, "--penetration", "20"], "Write 0.2 or 20%"),
        (["scenario", "create", "s", *DATA, "--penetration", "nan"], "must be a number"),
        (["scenario", "create", "s", *DATA, "--latency-loss", "25"], "Write 0.25 or 25%"),
        (["scenario", "create", "s", *DATA, "--from", "2025-03-02", "--to", "2025-03-01"], "date range is empty"),
        (["scenario", "create", "s", *DATA, "--from", "2030-01-01"], "runs from 2025-01-01"),
        (["scenario", "create", "s", *DATA, "--from", "03/04/2025"], "such as 2018-07-02"),
        (["scenario", "create", "s", *DATA, "--hour", "24"], "between 0 and 23"),
        (["scenario", "create", "s", *DATA, "--window", "20-16"], "such as 16-20"),
        (["scenario", "create", "s", "--grid", "tyo"], 'Did you mean "toy"?'),
        (["scenario", "create", "s", "--grid", "toy@4"], "newest is toy@1"),
        (["scenario", "create", "s@1", "--grid", "toy"], "marks a version"),
        (["submit", "ideal", "sumer"], 'Did you mean "summer"?'),
        (["submit", "dispatch", "summer", "--solver", "cplex"], 'Unknown solver "cplex"'),
        (["submit", "train", "summer", "--name", "p", "--features", "lod"], 'Did you mean "load"?'),
        (["submit", "train", "summer", "--name", "p", "--train-size", "91"], "only 90 records"),
        (["submit", "train", "summer", "--name", "p", "--train-until", "2020-01-01"], "No record lies on or before"),
        (["submit", "train", "summer", "--name", "p", "--epsilon", "-1"], "above zero"),
        (["import", "nyiso-study", "no such folder", "--name", "n"], "does not exist"),
        (["job", "show", "99"], "no job 99"),
        (["audit", "west"], 'no target or policy "west"'),
        (["sql", "SELECT * FROM cost"], "does not exist"),
    ],
)
def test_bad_input_gets_one_clear_message_and_stores_nothing(studied, concur, arguments, message):
    count = "SELECT (SELECT count(*) FROM job), (SELECT count(*) FROM scenario), (SELECT count(*) FROM policy_name)"
    before = execute(studied, count)
    ran = concur(studied, *arguments)
    assert (ran.status, ran.out, ran.err.count("\n")) == (1, "", 1)
    assert message in ran.err
    assert execute(studied, count) == before


def test_a_wrong_call_exits_with_two(store, concur):
    assert concur(store, "submit", "train", "summer").status == 2


@pytest.mark.parametrize("form", ["postgresql://ann:s3cret@{}/db", "postgresql://ann@{}/db?password=s3cret"])
def test_an_unreachable_database_is_named_without_its_password(concur, form):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        ran = concur(form.format(address), "job", "list")
    assert ran.status == 1
    assert f"Cannot reach the database at postgresql://ann@{address}/db" in ran.err
    assert "s3cret" not in ran.err


def test_text_stays_text_in_csv_and_on_the_terminal(store, concur):
    query = "SELECT '=1+1' AS a, -2 AS b, E'\\x1b[2J[bold]' AS c"
    assert concur(store, "sql", query, "--format", "csv").out.splitlines()[1].startswith("'=1+1,-2,")
    assert "\\x1b[2J[bold]" in concur(store, "sql", query).out


def test_audit_reaches_the_exact_records_and_the_files_own_bytes(studied, concur, tmp_path):
    trail = concur(studied, "audit", "east", "--format", "json").json
    assert (trail["policy"]["name"], trail["scenario"]["name"]) == ("smart@1", "summer@1")
    assert "piqp" in trail["job"]["solver"]
    trained = "SELECT count(*) FROM training_records WHERE policy = 'smart' AND starts_at = ANY(%s::timestamptz[])"
    assert value(studied, trained, trail["training_records"]) == len(trail["training_records"]) == 60
    concur(studied, "data", "export", "toy", "--sources", "-o", tmp_path)
    files = [file for data in trail["data"] for file in data["files"]]
    assert len(files) == 14
    for file in files:
        assert hashlib.sha256((tmp_path / file["path"]).read_bytes()).hexdigest() == file["sha256"]


@pytest.mark.parametrize("group", ["", "import", "submit", "policy", "job", "db", "study", "scenario", "data"])
def test_help_cuts_no_line_off(concur, group):
    assert not [line for line in concur("", *group.split(), "--help").out.splitlines()[1:] if line.endswith("...")]
