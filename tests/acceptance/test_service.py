import json
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import httpx
import pandas as pd
from pytest import approx

from concur_store import Policy

from ..support.processes import service, until
from ..support.stores import decisions_held_up, features_of, value

DECIDE = "/v1/targets/east/decide"
JSON = {"content-type": "application/json"}


def client(url):
    return httpx.Client(base_url=url, trust_env=False, timeout=60)


def test_it_decides_logs_and_follows_a_new_deployment(studied):
    row = features_of(studied)
    with service(studied) as url, client(url) as http:
        assert http.get("/health").json() == {"status": "ok"}
        first = http.post(DECIDE, json=row).json()
        assert first["policy"] == "smart@1"
        table = http.post(
            DECIDE, content=pd.DataFrame([row] * 2).to_csv(index=False), headers={"content-type": "text/csv"}
        )
        assert [decision["shifts"] for decision in table.json()] == [first["shifts"]] * 2
        before = studied.policies.live("east")["at"].isoformat()

        studied.policies.deploy("steady", "east")
        with ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(lambda _: http.post(DECIDE, json={}).json(), range(40)))
        assert {answer["policy"] for answer in answers} == {"steady@1"}
        assert len({answer["id"] for answer in answers}) == 40
        assert value(studied, "SELECT count(*) FROM decisions") == 43
        assert Policy(http.get("/v1/targets/east/policy").json()["policy"]).name == "steady@1"
        assert http.get("/v1/targets/east/audit", params={"at": before}).json()["policy"]["name"] == "smart@1"
        assert "/v1/targets/{target}/decide" in http.get("/openapi.json").json()["paths"]


def test_bad_requests_are_refused_and_log_nothing(studied):
    row = features_of(studied)
    name = next(iter(row))
    with service(studied) as url, client(url) as http:
        for response, status, message in (
            (http.post(DECIDE, json={}), 422, "The policy needs"),
            (http.post(DECIDE, json=[]), 422, "no row"),
            (http.post(DECIDE, json=row | {"laod:City": 1}), 422, "Did you mean"),
            (http.post(DECIDE, content=json.dumps(row | {name: float("nan")}), headers=JSON), 422, "finite"),
            (http.post(DECIDE, content="{", headers=JSON), 422, "not valid JSON"),
            (http.post(DECIDE, content="[" * 100_000, headers=JSON), 422, "too deep"),
            (http.post(DECIDE, json=row, params={"ac_check": True}), 422, "cannot be checked in AC"),
            (http.post(DECIDE, content=iter([b" " * 600_000] * 2), headers=JSON), 413, "1,000,000 bytes"),
            (http.post(DECIDE, data=row), 415, "Content-Type"),
            (http.post(DECIDE, json=row, headers={"host": "elsewhere.example"}), 403, "only to localhost"),
            (http.post("/v1/targets/west/decide", json=row), 404, "no target"),
            (http.get("/v1/targets/smart/audit"), 404, "no target"),
            (http.get("/v1/targets/east/audit?at=2001-01-01T00:00Z"), 404, "Nothing was deciding"),
            (http.post(DECIDE + "?ac-check=true", json=row), 422, 'Did you mean "ac_check"'),
            (http.post(DECIDE + "?guard=x", json=row), 422, "guard: Input should be 'project', 'paper' or 'fleet'"),
            (http.get("/v1/targets/east/audit?time=2001-01-01"), 422, "no query parameter 'time'"),
            (http.get("/v1/targets/east/audit?at=2001-01-01T03:00+02:00"), 404, "at 2001-01-01T01:00:00+00:00"),
            (
                http.post(DECIDE, content="load:City,Falls\n1,2", headers={"content-type": "text/csv"}),
                422,
                "no feature",
            ),
            (http.get(DECIDE), 405, "Not Allowed"),
            (http.get("/v1/targets/east/audit?at=noon"), 422, "must be a time"),
        ):
            assert (response.status_code, message in response.json()["detail"]) == (status, True), response.text
            assert response.json().keys() == {"code", "detail"}
        studied.policies.retire("east")
        codes = [http.post(f"/v1/targets/{target}/decide", json=row).json()["code"] for target in ("east", "west")]
        assert codes == ["nothing_live", "not_found"]
        declared = http.get("/openapi.json").json()["paths"]["/v1/targets/{target}/decide"]["post"]["responses"]
        assert declared["422"]["content"]["application/json"]["schema"]["$ref"].endswith("/Problem")
    assert value(studied, "SELECT count(*) FROM decisions") == 0


def test_requests_that_are_decided_together_each_get_their_own_answer(studied):
    def send(url, body):
        connection = HTTPConnection(url.removeprefix("http://"), timeout=60)
        connection.request("POST", DECIDE, json.dumps(body).encode(), JSON)
        return connection

    def together(url, bodies):
        """The first request is held up at the log, so that the others gather behind it."""
        with decisions_held_up(studied) as held_up, client(url) as http:
            connections = [send(url, bodies[0])]
            until(held_up)
            connections += [send(url, body) for body in bodies[1:]]
            http.get("/health")
        return [json.load(connection.getresponse()) for connection in connections]

    rows = [features_of(studied, scale=1 + n / 50) for n in range(6)]
    policy = studied.policies.load("smart")
    with service(studied) as url:
        answers = together(url, rows)
        assert value(studied, "SELECT count(DISTINCT decided_at) FROM decisions") < len(rows)
        mixed = together(url, [*rows[:3], {}, *rows[3:]])
    assert mixed.pop(3)["detail"].startswith("The policy needs")
    logged = studied.sql("SELECT decision_id, feature, value FROM decision_inputs").groupby("decision_id")
    assert len(logged) == 12
    for row, answer in zip(rows * 2, answers + mixed, strict=True):
        assert dict(logged.get_group(answer["id"])[["feature", "value"]].to_numpy()) == row
        assert [shift["computing"] for shift in answer["shifts"]] == approx(
            [shift.computing for shift in policy.decide(row).shifts], abs=1e-5
        )


def test_a_token_is_needed_once_one_is_set(studied):
    token = "a secret for this test only"
    with service(studied, CONCUR_TOKEN=token) as url, client(url) as http:
        for header, status in (("", 401), ("Bearer wrong", 401), (f"Bearer {token}", 200)):
            assert http.get("/v1/targets/east/policy", headers={"authorization": header}).status_code == status
        assert http.get("/health").status_code == 200


def test_it_will_not_listen_beyond_loopback_without_a_token(studied, concur):
    ran = concur(studied, "serve", "--host", "0.0.0.0")
    assert (ran.status, "needs a token" in ran.err) == (1, True)
