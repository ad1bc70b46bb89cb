"""The session routes, over HTTP."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.rig import problems
from benchmarks.rig.servers import wait_until
from tests.service.support import Api, numbered, seats


def from_now(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def test_creating_again_is_fine_only_with_the_same_problem(api):
    problem = seats()
    api.create(problem).decide()
    respelt = dict(reversed(problem.items())) | {"resources": {"detour": 10.0, "direct": 10}}
    assert api.call("PUT", json=respelt | {"clock": "server"})["requests"] == 1
    assert "different problem" in api.call("PUT", json=seats(11), expect=409)["detail"]
    menu = problem["types"]["flex"]
    menu["actions"] = dict(reversed(menu["actions"].items()))
    api.call("PUT", json=problem, expect=409)


def test_post_generates_an_id(http):
    response = http.post("/v1/sessions", json=seats())
    assert response.status_code == 201
    assert http.get(response.headers["location"]).json() == response.json()


BROKEN = {
    "unknown resource": ('"uses": {"detour"', '"uses": {"detuor"', "the nearest is 'detour'"),
    "unknown key": ('"horizon"', '"colour": 1, "horizon"', "colour: unknown key"),
    "NaN": ('"reward": 50', '"reward": NaN', "types.saver.actions.sell.reward"),
    "negative": ('"direct": 10', '"direct": -1', "resources.direct: must not be negative"),
    "too large": ('"direct": 10', '"direct": 1e13', "1,000,000,000,000"),
    "duplicate": ('"direct": 10', '"direct": 10, "direct": 9', "duplicate JSON key 'direct'"),
    "reject": ('"sell"', '"reject"', "reserved"),
    "cut": ('"fcfs"}}', '"fcfs"', "broken JSON"),
    "surrogate": ('"saver"', '"\\ud800"', "unicode"),
    "offline policy": ('"fcfs"', '"resolve"', "offline"),
}


@pytest.mark.parametrize(("old", "new", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_bad_problem_names_its_cause_and_creates_nothing(api, old, new, cause):
    text = json.dumps(seats()).replace(old, new)
    assert cause in api.call("PUT", content=text, expect=422)["detail"]
    api.get(expect=404)


def test_a_large_problem_is_read_by_the_same_rules(api):
    problem = problems.network(5000, 100_000)
    broken = problem | {"forecast": {"segments": [{"until": 1, "demand": {"type-77x": 1}}]}}
    assert api.call("PUT", json=broken, expect=422)["nearest"] == "type-77"
    assert api.create(problem).get()["remaining"] == problem["resources"]
    assert api.log()[0]["problem"]["types"] == problem["types"]


@pytest.mark.parametrize("bad", ["a{b}", "a b", "é", "x" * 129, "a%0A"])
def test_ids_are_restricted(http, bad):
    assert Api(http, bad).call("PUT", json=seats(), expect=422)["field"] == "id"
    assert Api(http, bad).decide(expect=422)["field"] == "id"


@pytest.mark.parametrize(
    "policy", ["adaptive", "paper", "fcfs", "dual-descent", "static-bid-price"]
)
def test_state_is_by_name(api, policy):
    api.create(seats(policy=policy)).batch(numbered(3))
    state = api.get("/state")
    assert state["counts"] == {"saver": 2, "flex": 1}
    assert list(state["q"]["flex"]) == ["reject", "direct", "detour"]
    assert sum(state["q"]["flex"].values()) == pytest.approx(1)
    assert state["wx"].keys() == state["bid_prices"].keys() == {"direct", "detour"}
    assert all(price >= 0 for price in state["bid_prices"].values())


def test_a_kappa_that_cannot_sell_gets_a_warning(api):
    policy = {"name": "paper", "kappa": "theorem", "p_min": 0.1}
    session = api.call("PUT", json=seats() | {"policy": policy}, expect=201)
    assert session["policy"] == policy | {"h1": 1}
    assert len(session["warnings"]) == 1


def test_every_digit_of_an_amount_is_kept(api):
    text = json.dumps(seats()).replace('"direct": 10', '"direct": 99999999999.999999')
    api.call("PUT", content=text, expect=201)
    api.decide()
    assert '"remaining":{"direct":99999999998.999999,' in api.http.get(api.path).text


def test_patch_is_whole_or_nothing(api):
    api.create(seats(3)).batch([{"type": "saver"}] * 3)
    cut = {"resources": {"detour": 9, "direct": 1}, "horizon": {"requests": 7}}
    assert "shortfall of 2" in api.call("PATCH", json=cut, expect=409)["detail"]
    assert api.call("PATCH", json={"resources": {"dirct": 1}}, expect=422)["nearest"] == "direct"
    assert api.get()["capacity"] == {"direct": 3, "detour": 3}
    forecast = {"segments": [{"until": 1, "demand": {"flex": 5}}]}
    session = api.call("PATCH", json=cut | {"resources": {"direct": 4}, "forecast": forecast})
    assert (session["remaining"]["direct"], session["horizon"]) == (1, {"requests": 7})
    api.call("PATCH", json={"forecast": None})
    patches = [line for line in api.log() if line["event"] == "patch"]
    assert [patch["forecast"] for patch in patches] == [forecast | {"trust": "prior"}, None]


def test_a_closed_session_answers_retries_and_settles_but_does_not_decide(api):
    first = api.create(seats()).decide(request_id="a", hold_seconds=600)
    assert api.post("/close")["status"] == api.post("/close")["status"] == "closed"
    assert "closed" in api.decide(expect=409)["detail"]
    assert api.decide(request_id="a", hold_seconds=600) == first
    assert api.post("/decisions/1/confirm")["status"] == "confirmed"


def test_the_deadline_closes_the_session_with_no_request(api):
    api.create(seats(horizon={"opens_at": from_now(-60), "closes_at": from_now(600)})).decide()
    horizon = {"opens_at": from_now(-60), "closes_at": from_now(1.5)}
    api.call("PATCH", json={"horizon": horizon})

    def listed():
        return api.http.get("/v1/sessions", params={"prefix": api.id}).json()["sessions"][0]

    wait_until(lambda: listed()["status"] == "closed", "the deadline")
    api.decide(expect=409)
    assert [line["event"] for line in api.log()[1:]] == ["decision", "patch", "close", "trailer"]


def test_the_log_resumes_after_any_event(api):
    api.create(seats(100)).batch(numbered(150))
    for seq in (1, 2, 3):
        api.post(f"/decisions/{seq}/cancel")
    api.batch(numbered(5, "more"))
    header, *lines = api.log_text().splitlines(keepends=True)
    assert json.loads(header)["session"] == api.id
    assert json.loads(lines[-1])["events"] == 158
    for after in (0, 1, 63, 64, 65, 150, 151, 153, 157, 158):
        assert api.log_text(after=after) == b"".join(lines[after:])
    assert api.get("/log?after=159", 422)["field"] == "after"


def test_the_log_holds_the_expiries_that_are_due(api):
    api.create(seats()).decide(hold_seconds=1e-6)
    *_, expiry, trailer = api.log()
    assert (expiry["event"], expiry["type"], expiry["action"]) == ("expire", "saver", "sell")
    assert trailer == {"event": "trailer", "events": 2, "requests": 1, "reward": 0}


def test_overview_shows_the_scarcest_and_commonest_first(api):
    api.create(seats()).batch([{"type": "flex", "exclude": ["direct"]}] * 2)
    overview = api.get("/overview?limit=1")
    assert [row["name"] for row in overview["resources"] + overview["types"]] == ["detour", "flex"]
    assert (overview["resource_count"], api.get("/overview?search=DIR")["resource_count"]) == (2, 1)


def test_unknown_sessions_and_routes(api):
    for method, path in [("GET", ""), ("DELETE", ""), ("GET", "/log"), ("POST", "/close")]:
        assert api.call(method, path, 404)["type"] == "urn:allotter:unknown-session"
    assert api.get("/nonsense", 404)["type"] == "urn:allotter:no-such-route"
