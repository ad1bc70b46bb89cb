"""Requests that bring their own reward and uses."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policy_core import InputError, Problem, Request, Session, StateError
from policy_core.model.amounts import use_in_micros
from tests.core.builders import Clock, after, log_of, refused, reopened

THEATRE = Problem.parse(
    {
        "resources": {"stalls": 10, "circle": 4},
        "types": {
            "adult": {
                "actions": {
                    "stalls": {"reward": 40.1, "uses": {"stalls": 1}},
                    "circle": {"reward": 30, "uses": {"circle": 1}},
                }
            }
        },
        "horizon": {"requests": 30},
        "policy": {"name": "fcfs"},
    }
)
SEAT = {"reward": 5, "uses": {"stalls": 1}}


@pytest.fixture
def session():
    return Session(THEATRE, now=Clock())


@pytest.mark.parametrize(
    ("terms", "action", "reward", "uses"),
    [
        ({"type": "adult"}, "stalls", 40.1, {"stalls": 1}),
        ({"type": "adult", "quantity": 3}, "stalls", 120.3, {"stalls": 3}),
        ({"type": "adult", "quantity": 0.5}, "stalls", 20.05, {"stalls": 0.5}),
        ({"type": "adult", "quantity": 11}, "reject", 0, None),
        ({"type": "adult", "quantity": 2, "reward": 50}, "stalls", 50, {"stalls": 2}),
        ({"type": "adult", "reward": {"stalls": 20}}, "circle", 30, {"circle": 1}),
        ({"type": "adult", "reward": 9, "exclude": ["stalls"]}, "circle", 9, {"circle": 1}),
        (
            {"reward": 7, "uses": {"stalls": 2, "circle": 1}},
            "accept",
            7,
            {"stalls": 2, "circle": 1},
        ),
        ({"reward": 7, "uses": {}}, "accept", 7, {}),
        ({"actions": {"a": SEAT, "b": {"reward": 9, "uses": {"circle": 5}}}}, "a", 5, SEAT["uses"]),
        ({"actions": {"tip": {"reward": 1}}}, "tip", 1, {}),
        ({"actions": {}}, "reject", 0, None),
    ],
)
def test_each_form_of_terms_is_quoted_sold_and_given_back(session, terms, action, reward, uses):
    quote, decision = session.quote(**terms), session.decide(**terms, segment="web")
    assert (quote.action, quote.reward, quote.reason) == (action, reward, decision.reason)
    assert (decision.action, decision.reward, decision.uses) == (action, reward, uses)
    assert session.view().sold == {"stalls": 0, "circle": 0} | (uses or {})
    assert (log_of(session)[1].get("uses"), log_of(session)[1]["segment"]) == (uses, "web")
    session = reopened(session, THEATRE)
    if decision.accepted:
        session.cancel(1)
    assert (session.reward, session.view().remaining) == (0, THEATRE.resources)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"actions": {}}, "no actions"),
        ({"actions": {"a": SEAT}, "exclude": ["a", "a"]}, "excluded"),
        ({"reward": 1, "uses": {"stalls": 1, "circle": 4.000001}}, "does not fit"),
    ],
)
def test_a_rejection_says_why(session, terms, reason):
    assert session.decide(**terms).reason == reason


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({}, "type: is needed"),
        ({"reward": 1}, "uses: is needed"),
        ({"uses": {"stalls": 1}}, "reward: is needed"),
        ({"type": "adult", **SEAT}, "uses: does not go with a type"),
        ({"actions": {}, "reward": 1}, "reward: does not go with actions"),
        ({"quantity": 2, **SEAT}, "quantity: goes with a type"),
        ({"type": "adult", "quantity": 0}, "quantity: must be above 0"),
        ({"type": "adult", "quantity": True}, "quantity: must be a number"),
        ({"type": "adult", "quantity": 10**12}, "quantity: takes 'stalls' past the limit"),
        ({"type": "adult", "reward": {"stall": 1}}, "reward: unknown action 'stall'; the nearest"),
        ({"type": "adult", "reward": {"reject": 1}}, "'reject' earns nothing"),
        ({"type": "adult", "reward": float("nan")}, "reward: must be a finite"),
        ({"reward": -1, "uses": {}}, "reward: must not be negative"),
        ({"reward": float("inf"), "uses": {}}, "reward: must be finite"),
        ({"reward": 1, "uses": {"stall": 1}}, "uses: unknown resource 'stall'; the nearest"),
        ({"reward": 1, "uses": {"stalls": "1"}}, "uses.stalls: must be a number"),
        ({"reward": 1, "uses": ["stalls"]}, "uses: must be a JSON object"),
        ({"actions": {"reject": SEAT}}, "actions.reject: the name 'reject' is reserved"),
        ({"actions": {"a": {"price": 1, "uses": {}}}}, "actions.a.price: unknown key"),
        ({"actions": {"a": {"uses": {}}}}, "actions.a.reward: is needed"),
        ({"actions": {"\ud800": SEAT}}, "not valid Unicode"),
        ({"actions": {str(n): SEAT for n in range(1001)}}, "limit of 1,000"),
        ({**SEAT, "segment": 7}, "segment: must be text"),
        ({**SEAT, "start": "2027-03-05"}, "start: needs a problem with a calendar"),
        ({**SEAT, "record": "acept"}, "record: unknown action"),
        ({**SEAT, "record": "accept", "exclude": ["accept"]}, "record: 'accept' is excluded"),
        ({**SEAT, "booked_at": after(-5)}, "booked_at: goes with record"),
        ({**SEAT, "record": "accept", "booked_at": after(5)}, "booked_at: is after the request"),
        ({"type": "adult", "quantty": 2}, "unknown field 'quantty'; the nearest is 'quantity'"),
    ],
)
def test_wrong_terms_are_named_and_change_nothing(session, terms, said):
    refused(session, InputError, said, lambda: session.decide(**terms))


def test_a_request_has_a_limit_on_its_uses():
    names = [f"r{n}" for n in range(11)]
    session = Session(
        THEATRE.model_copy(update={"resources": dict.fromkeys(names, 1), "types": {}})
    )
    action = {"reward": 1, "uses": dict.fromkeys(names, 1)}
    actions = {str(n): action for n in range(1000)}
    refused(session, InputError, "at most 10,000 uses", lambda: session.decide(actions=actions))


def test_a_booking_owns_its_terms(session):
    uses = {np.str_("stalls"): np.int64(2), "circle": Decimal("0.1234567890123456789")}
    session.decide(reward=np.float32(2), uses=uses, hold_seconds=60)
    uses["stalls"] = 9
    typed = session.decide("adult")
    with pytest.raises(TypeError):
        typed.uses["stalls"] = 5
    assert len({typed, session.booking(1), session.booking(2)}) == 2
    session.patch({"types": {"adult": {"actions": {"box": {"reward": 1, "uses": {"circle": 2}}}}}})
    session = reopened(session, THEATRE)
    assert session.view().remaining == {"stalls": 7, "circle": 3.876543}
    session.cancel(1)
    session.cancel(2)
    assert (session.reward, session.view().remaining) == (0, THEATRE.resources)


def test_an_id_must_repeat_all_terms_but_not_their_spelling(session):
    cart = {"reward": 7, "uses": {"stalls": 2, "circle": 1}, "segment": "web"}
    first = session.decide(**cart, request_id="cart")
    again = cart | {"reward": 7.0, "uses": {"circle": Decimal(1), "stalls": 2.0}}
    assert reopened(session, THEATRE).decide(**again, request_id="cart") == first
    for change in [{"reward": 8}, {"uses": {"stalls": 2}}, {"segment": None}, {"record": "accept"}]:
        with pytest.raises(InputError, match="first used for a different request"):
            session.decide(**cart | change, request_id="cart")
    assert session.requests == 1


def test_a_record_is_booked_whatever_the_policy_thinks(session):
    record = session.decide("adult", record="circle", booked_at=after(-60), hold_seconds=5)
    assert (record.action, record.reason, record.advised) == ("circle", "recorded", "stalls")
    assert (record.status, record.booked_at) == ("held", after(-60))
    lost = session.decide(**SEAT, record="reject")
    assert (lost.accepted, lost.reason, lost.advised) == (False, "recorded", "accept")
    said = "cannot record 'circle': it needs 5 of 'circle' and 3 is left, a shortfall of 2"
    refused(session, StateError, said, lambda: session.decide("adult", quantity=5, record="circle"))
    batch = [Request("adult", record="circle")] * 4
    refused(session, StateError, r"requests\.3: cannot record", lambda: session.submit_all(batch))
    assert reopened(session, THEATRE).view().counts == {"adult": 1}


def test_a_policy_says_what_it_cannot_take():
    problem = THEATRE.model_copy(update={"policy": {"name": "paper"}})
    session = Session(problem)
    for field, call in {
        "quantity": lambda: session.decide("adult", quantity=2),
        "uses": lambda: session.quote(**SEAT),
        "requests": lambda: session.teach([]),
    }.items():
        refused(session, InputError, f"{field}: the policy 'paper' takes only", call)
    assert session.decide("adult", record="stalls", segment="box office").advised == "reject"
    assert session.amend(1, reward=10).booking.reward == 10
    reopened(session, problem)
    with pytest.raises(InputError, match="types: are needed"):
        Session(problem.model_copy(update={"types": {}}))


def test_an_explained_quote_names_the_stock_that_priced_it_out():
    spec = THEATRE.model_dump() | {"policy": {"name": "static-bid-price"}}
    spec["types"]["child"] = {
        "actions": {"sell": {"reward": 5, "uses": {"stalls": 1, "circle": 1}}}
    }
    quote = Session(Problem.parse(spec)).quote("child", explain=True)
    assert (quote.reason, quote.explained_action) == ("kept for better demand", "sell")
    assert [(row.resource, row.remaining) for row in quote.resources] == [
        ("stalls", 10),
        ("circle", 4),
    ]
    assert sum(row.bid_price for row in quote.resources) == pytest.approx(quote.bid_price)


@settings(max_examples=500, derandomize=True, database=None, deadline=None)
@given(st.floats(0, 2e6) | st.integers(0, 10**13).map(lambda n: n / 10**7))
def test_a_float_is_rounded_as_its_decimal_text_is(amount):
    assert use_in_micros(amount) == use_in_micros(Decimal(str(amount)))


@pytest.mark.parametrize("uses", [{7: 1, "7": 1}, {"7": 1, 7: 1}])
def test_two_spellings_of_a_resource_cannot_both_take_its_last_unit(uses):
    session = Session(Problem.parse({"resources": {"7": 1}, "horizon": {"requests": 1}}))
    refused(session, InputError, "names '7' twice", lambda: session.decide(reward=5, uses=uses))
    assert session.decide(reward=5, uses={7: 1}).uses == {"7": 1}
