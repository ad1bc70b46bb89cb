"""The default policy on requests that bring their own terms, alone and among typed ones."""

import random

import pytest

from benchmarks.own_terms import generated, percent_lost
from policy_core import InputError, Problem, Session, replay
from policy_core.policies.adaptive import Adaptive, tuning
from tests.core.builders import (
    START,
    after,
    deadline,
    forecast_of,
    log_of,
    problem_of,
    reopened,
    seats,
)


def untyped(resources, requests=200, **more):
    return Problem.parse({"resources": resources, "horizon": {"requests": requests}} | more)


def seat(reward, count=1, **more):
    return {"reward": reward, "uses": {"seat": count}, **more}


def past(requests):
    return [request | {"at": START} for request in requests]


def client_of(problem):
    return Session(problem, now=lambda: after(1))


def any_request(rng, types):
    uses = {name: rng.choice([1, 2, 0.5]) for name in rng.sample("abc", rng.randint(1, 2))}
    menu = {name: {"reward": rng.uniform(0, 9), "uses": {name: 1}} for name in "abc"}
    forms = [
        {"reward": round(rng.expovariate(0.2)), "uses": uses},
        {"actions": menu, "exclude": rng.sample("abc", rng.randint(0, 1))},
        {"actions": {}},
    ]
    if types:
        kind = {"type": rng.choice(["t0", "t1"])}
        forms += [kind, kind, kind | {"quantity": 3}, kind | {"reward": rng.uniform(0, 9)}]
    return rng.choice(forms)


def mixed_problem(types, **more):
    menus = [[(3, {"a": 1})], [(8, {"a": 1, "b": 1}), (5, {"c": 1})]] if types else []
    more = {"horizon": {"requests": 400}} | more
    return problem_of({"a": 40, "b": 30, "c": 25}, menus, **more)


@pytest.mark.parametrize("types", [False, True])
def test_the_compiled_step_answers_as_the_ledger_and_the_policy_do_apart(types, monkeypatch):
    """Until the stock has run out, with one resource overbooked for a while."""

    def story():
        rng, session, quotes = random.Random(1), client_of(mixed_problem(types)), []
        for number in range(400):
            if number == 100:
                forced = session.decide(reward=1, uses={"c": 30}, record="accept", force=True)
            elif number == 200:
                session.cancel(forced.seq)
            request = any_request(rng, types)
            if len(request.get("actions", ())) and number % 9 == 0:
                request["exclude"] = list("abcc")
            quotes.append(session.quote(**request))
            session.decide(**request)
        return quotes, log_of(session), session.checkpoint()

    compiled = story()
    monkeypatch.setattr(Adaptive, "steps_offers", False)
    assert story() == compiled
    reasons = {"accepted", "kept for better demand", "does not fit", "excluded", "no actions"}
    assert {quote.reason for quote in compiled[0]} == reasons


def test_the_first_cart_of_a_roomy_shop_is_served():
    session = Session(untyped({"stalls": 400, "circle": 150}, 300))
    assert session.decide(reward=155.5, uses={"stalls": 2, "circle": 1}).accepted


def test_with_ample_stock_nothing_is_refused():
    rng = random.Random(0)
    requests = [
        seat(rng.choice([0, rng.paretovariate(0.5)]), rng.randint(1, 3)) for _ in range(200)
    ]
    assert set(replay(untyped({"seat": 600}), requests).actions) == {"accept"}


@pytest.mark.parametrize("reward", [0, 50])
def test_requests_that_all_pay_the_same_are_served_as_they_come(reward):
    actions = replay(untyped({"seat": 100}), [seat(reward)] * 200).actions
    assert actions == ["accept"] * 100 + ["reject"] * 100


def test_a_small_stock_does_not_go_to_the_first_comers():
    earned = best = 0
    for seed in range(30):
        rng = random.Random(seed)
        prices = [rng.lognormvariate(0, 1) for _ in range(200)]
        earned += replay(untyped({"seat": 4}), map(seat, prices)).reward
        best += sum(sorted(prices)[-4:])
    assert earned > 0.75 * best


@pytest.mark.parametrize(
    ("family", "most"), [("carts", 10), ("heavy-tail", 2.6), ("slots", 5.5), ("mostly-free", 3.8)]
)
def test_the_loss_on_generated_streams_has_not_grown(family, most):
    assert percent_lost(generated(family, 400, paths=5)) < most


@pytest.mark.parametrize("way", ["teach", "record", "decide"])
def test_dear_carts_keep_stock_from_a_cheap_type(way):
    session = client_of(seats(100, [10], horizon={"requests": 400}))
    assert session.quote("t0").accepted
    carts = [seat(50 + n) for n in range(40)]
    if way == "teach":
        session.teach(past(carts))
    else:
        for cart in carts:
            session.decide(**cart, record="reject" if way == "record" else None)
    assert session.quote("t0").reason == "kept for better demand"
    assert 50 < session.view().bid_prices["seat"] < 90


def test_a_dear_type_keeps_stock_from_cheap_carts():
    session = client_of(seats(100, [80], horizon={"requests": 400}))
    session.teach(past([{"type": "t0"}] * 50))
    assert [session.decide(**seat(reward)).accepted for reward in (20, 200, 30)] == [0, 1, 0]


@pytest.mark.parametrize(("quantity", "is_served"), [(1, True), (4, False)])
def test_a_quantity_is_demand_for_that_many_units(quantity, is_served):
    session = client_of(seats(300, [10, 80], horizon={"requests": 200}))
    session.teach(past([{"type": "t0"}, {"type": "t1", "quantity": quantity}] * 100))
    assert session.quote("t0").accepted == is_served
    demand = session.view().expected_demand["seat"]
    assert demand == pytest.approx(100 + 100 * quantity, rel=0.1)


@pytest.mark.parametrize(("paid", "is_served"), [(80, False), (5, True)])
def test_a_discount_is_demand_at_that_price(paid, is_served):
    session = client_of(seats(120, [10, 90], horizon={"requests": 400}))
    session.teach(past([{"type": "t0"}, *[{"type": "t1", "reward": paid}] * 4] * 50))
    assert session.quote("t0").accepted == is_served


def test_a_forecast_times_the_requests_of_a_type_whatever_they_pay():
    forecast = forecast_of([100, 0], [0, 100])
    problem = seats(110, [10, 80], horizon={"requests": 200}, forecast=forecast)
    actions = replay(problem, [{"type": "t0", "reward": 10 + n / 20} for n in range(100)]).actions
    assert actions.count("a1") <= 20


def test_plain_requests_move_the_prices_of_what_was_taught():
    session = client_of(seats(50, [1], horizon={"requests": 600}))
    session.teach(past(seat(10 + n % 90) for n in range(900)))
    before = session.view().bid_prices["seat"]
    for _ in range(500):
        session.decide("t0")
    assert before > 85
    assert session.view().bid_prices["seat"] < 50


def test_taught_requests_do_not_use_up_the_horizon():
    session = client_of(seats(10, [10, 80], horizon={"requests": 100}))
    session.teach(past([{"type": "t0"}, {"type": "t1"}] * 200))
    session.patch({"resources": {"seat": 11}})
    assert session.view().expected_demand["seat"] == pytest.approx(100, rel=0.05)


def test_cancelled_stock_is_planned_for_again():
    session = Session(untyped({"seat": 20}, 400))
    sales = [session.decide(**seat(10 + n % 10 * 10, record="accept")) for n in range(20)]
    for n in range(100):
        session.decide(**seat(10 + n % 10 * 10))
    for sale in sales:
        session.cancel(sale.seq)
    assert [session.quote(**seat(reward)).accepted for reward in (30, 100)] == [False, True]


def test_what_was_learnt_outlives_new_resources_and_types():
    session = Session(untyped({"seat": 30}, 400))
    for n in range(100):
        session.decide(**seat(10 + n))
    before = session.view()
    cheap = {"actions": {"sell": {"reward": 20, "uses": {"seat": 1}}}}
    session.patch({"add_resources": {"box": 500}, "types": {"cheap": cheap}})
    view = session.view()
    assert view.own_terms.requests == 100
    assert view.bid_prices["seat"] == pytest.approx(before.bid_prices["seat"], rel=0.1)
    assert not session.decide("cheap").accepted
    assert session.decide(reward=1, uses={"box": 1}).accepted


@pytest.mark.parametrize("types", [False, True])
@pytest.mark.parametrize("timed", [False, True])
def test_replay_decides_as_a_session_does(types, timed):
    rng, more = random.Random(1), {"horizon": deadline(400), "clock": "client"} if timed else {}
    problem = mixed_problem(types, **more)
    requests = [any_request(rng, types) | ({"at": after(n)} if timed else {}) for n in range(400)]
    session = Session(problem)
    actions = []
    for request in requests:
        quote = session.quote(**request)
        answer = session.decide(**request)
        assert (quote.reason, quote.bid_price) == (answer.reason, answer.bid_price)
        actions.append(answer.action)
    result = replay(problem, requests)
    assert result.actions == actions
    assert len(set(actions)) >= 5
    assert result.reward == pytest.approx(session.reward)


def test_replay_takes_records_and_repeated_ids_and_names_a_bad_arrival():
    requests = [seat(1, record="accept"), seat(9, request_id="x"), seat(9, request_id="x"), seat(9)]
    result = replay(untyped({"seat": 2}, 2), requests)
    assert (result.actions, result.reward) == (["accept"] * 3 + ["reject"], 10)
    with pytest.raises(InputError, match=r"arrivals\.1\.uses"):
        replay(untyped({"seat": 2}), [seat(1), {"reward": 1, "uses": {"sofa": 1}}])


@pytest.mark.parametrize("types", [False, True])
def test_a_log_or_a_checkpoint_gives_the_same_policy_and_quotes_leave_no_trace(types):
    rng, problem = random.Random(2), mixed_problem(types)
    session, twin = client_of(problem), client_of(problem)
    for n in range(300):
        request = any_request(rng, types)
        session.quote(**any_request(rng, types))
        decision = session.decide(**request)
        assert twin.decide(**request) == decision
        lessons = past(any_request(rng, types) for _ in range(5))
        for each in (session, twin):
            if decision.accepted and n % 3 == 0:
                each.cancel(decision.seq)
            if n % 70 == 9:
                each.teach(lessons)
            if n % 100 == 50:
                each.patch({"add_resources": {f"r{n}": 1}} if n < 99 else {"resources": {"a": n}})
        if n % 40 == 0:
            twin = Session(problem, checkpoint=twin.checkpoint(), now=twin.now)
    assert reopened(session, problem).checkpoint() == twin.checkpoint()


def test_memory_is_capped_and_still_prices_the_whole_stream():
    rng, count = random.Random(3), 3 * tuning.MOST_SAMPLES
    session, sizes = Session(untyped({"seat": 10**5}, 10**6)), []
    for n in range(1, count + 1):
        session.decide(**seat(rng.uniform(0, 100)))
        if n % tuning.MOST_SAMPLES == 0:
            sizes.append(len(session.checkpoint()))
    view = session.view()
    assert (view.own_terms.requests, view.own_terms.asked) == (count, {"seat": count})
    assert tuning.MOST_SAMPLES / 2 < view.own_terms.remembered < tuning.MOST_SAMPLES
    assert max(sizes) < 1.5 * min(sizes)
    assert view.bid_prices["seat"] == pytest.approx(90, abs=1)


def test_the_largest_request_does_not_crowd_out_the_others():
    names = [f"r{n}" for n in range(5000)]
    session = Session(untyped(dict.fromkeys(names, 3) | {"seat": 5}))
    for n in range(30):
        session.decide(**seat(50 + n))
    for n in range(40):
        session.decide(reward=n, uses=dict.fromkeys(names, 1))
    assert session.view().own_terms.remembered < 70
    assert session.view().bid_prices["seat"] > 60


@pytest.mark.parametrize(("money", "unit"), [(1e-3, 1), (7919, 1), (1, 1000), (1, 0.001)])
def test_rescaling_money_or_a_unit_changes_no_decision(money, unit):
    def actions(money, unit):
        rng = random.Random(4)
        requests = [
            {
                "reward": rng.lognormvariate(0, 1) * money,
                "uses": {"a": round(rng.randint(1, 9) * unit, 6), "b": rng.randint(1, 9)},
            }
            for _ in range(400)
        ]
        return replay(untyped({"a": 500 * unit, "b": 600}, 400), requests).actions

    assert actions(money, unit) == actions(1, 1)


@pytest.mark.parametrize("own", [False, True])
def test_no_bid_price_is_above_what_was_ever_offered(own):
    session = Session(seats(3, [20, 60], horizon={"requests": 1}, clock="client"))
    session.decide("t1", at=START)
    session.patch({"horizon": deadline(10**6, expected_requests=10**8)}, at=START)
    for n in range(20):
        request = seat(20 + n) if own else {"type": "t0"}
        assert 0 < session.quote(**request, at=after(n)).bid_price <= 60
        assert session.quote("t1", at=after(n)).bid_price <= 60
        assert session.decide(**request, at=after(n)).bid_price <= 60
        assert session.view().bid_prices["seat"] <= 60
