"""Whole commands, as a user runs them."""

import http.client
import json
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, cycle, islice

from concur_store import Store

from .harness import CONCUR, DATA, ROOT, Row, concur, peak_memory, scratch_store, timed

_DECISIONS = 2400


def demo() -> Iterator[Row]:
    with scratch_store() as (_, folder), peak_memory() as peak:
        seconds, _ = timed(lambda: concur("demo", "--data", DATA.resolve() / "nyiso-study", cwd=folder))
    measured = f"{seconds:.1f} s; {peak.gb:.2f} GB in the largest process"
    yield Row(
        "`concur demo --data`, from no store to the report", measured, "30 s, 1 GB", seconds <= 30 and peak.gb < 1
    )


def sweep() -> Iterator[Row]:
    with scratch_store() as (store, folder):
        text = (
            (ROOT / "examples/paper/penetration.toml").read_text().replace('["published", "reactance"]', '"published"')
        )
        (folder / "sweep.toml").write_text(text)
        command = ("study", "run", folder / "sweep.toml", "--data", DATA / "nyiso-study", "--format", "json")
        first, printed = timed(lambda: concur(*command))
        attempts = len(store.sql("SELECT id FROM attempts"))
        again, _ = timed(lambda: concur(*command))
        assert len(store.sql("SELECT id FROM attempts")) == attempts
    work = f"The paper's sweep: 6 penetrations, 3 latency bounds, {json.loads(printed)['jobs']} jobs"
    yield Row(
        work, f"{first:.0f} s; again {again:.1f} s, solving nothing", "3 minutes; seconds", first <= 180 and again < 10
    )


def decisions() -> Iterator[Row]:
    """On the held-out days of the real-data demo."""
    with scratch_store() as (store, folder):
        concur("demo", "--data", DATA.resolve() / "nyiso-study", cwd=folder)
        policy = store.policies.load("nyiso-concur")
        features = store.sql("""
            WITH public AS (
                SELECT job_id, starts_at, unnest(ARRAY['load:', 'price:', 'renewable:']) || bus AS name,
                       unnest(ARRAY[load_mw, price_usd_per_mwh, renewable_mw]) AS value FROM prices
                UNION ALL SELECT job_id, starts_at, 'flow:' || line, flow_mw FROM flows)
            SELECT starts_at, name, value FROM public
            WHERE job_id = 1 AND starts_at NOT IN (SELECT starts_at FROM training_records)
        """)
        table = features.pivot(index="starts_at", columns="name", values="value")
        rows = table[policy.inputs].to_dict("records")
        whole_rows = table.to_dict("records")
        seconds, _ = timed(lambda: [policy.decide(row) for row in rows], 5)
        each = 1000 * seconds / len(rows)
        # Features well outside the training range give shifts that have to be projected.
        wild = [{name: 3 * value for name, value in row.items()} for row in rows]
        projected = [row for row in wild if policy.decide(row).outcome == "projected"]
        slow, _ = timed(lambda: [policy.decide(row) for row in projected], 5)
        measured = f"{each:.2f} ms; {1000 * slow / len(projected):.2f} ms when it has to be projected"
        yield Row("A fleet-guarded decision, in process", measured, "About 1 ms", each <= 1)

        with subprocess.Popen([CONCUR, "serve", "--port", "0"], stderr=subprocess.PIPE, text=True) as service:
            try:
                assert service.stderr is not None
                port = int(service.stderr.readline().split()[2].rstrip(",").rpartition(":")[2])
                _ask(port, [json.dumps(rows[0])])
                for clients, size in ((4, 1), (16, 1), (4, 10)):
                    yield _over_http(store, port, rows, clients, size)
                # One client waits out every round trip, and the grid check solves two dispatches for each row.
                yield _over_http(store, port, rows, 1, 1)._replace(target="", met=None)
                yield _over_http(store, port, whole_rows, 4, 1, ", with the grid checked")._replace(target="", met=None)
            finally:
                service.terminate()


def _over_http(store: Store, port: int, rows: list[dict[str, float]], clients: int, size: int, remark: str = "") -> Row:
    """Each client sends its next request when the last is answered. A decision is lost if its id is not in the log."""
    endless = cycle(rows)
    bodies = [json.dumps(list(islice(endless, size))) for _ in range(_DECISIONS // clients // size)]
    with ThreadPoolExecutor(clients) as pool:
        seconds, answers = timed(lambda: list(pool.map(_ask, [port] * clients, [bodies] * clients)))
    answered = {decision["id"] for answer in chain.from_iterable(answers) for decision in json.loads(answer)}
    lost = _DECISIONS - len(answered.intersection(store.sql("SELECT id FROM decisions")["id"]))
    measured = f"{_DECISIONS / seconds:.0f} a second; {lost} of {_DECISIONS:,} lost"
    work = f"Logged decisions over HTTP, {size} a request, {clients} client{'s' if clients > 1 else ''}{remark}"
    return Row(work, measured, "200 a second", _DECISIONS / seconds >= 200 and not lost)


def _ask(port: int, bodies: list[str]) -> list[bytes]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    answers = []
    for body in bodies:
        connection.request("POST", "/v1/targets/nyiso-demo/decide", body.encode(), {"Content-Type": "application/json"})
        response = connection.getresponse()
        answers.append(response.read())
        assert response.status == 200, answers[-1]
    return answers
