"""The problems that a newcomer starts from: `allotter example`, and those of the manual."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

from policy_core import InputError, Problem, Session, replay
from policy_core.model.examples import EXAMPLES, example
from policy_core.offline import load_problem
from policy_core.offline.advice import advise
from service.cli.sample_sales import hotel_sales, known_at_first, simulated_arrivals, ticket_sales

PAGE = (Path(__file__).parents[2] / "docs" / "modelling.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(json|yaml|jsonl)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_sound_and_short_of_stock(name):
    problem = Problem.parse(example(name) | {"policy": {"name": "fcfs"}})
    assert advise(problem) == []
    if problem.horizon.requests:
        actions = replay(problem, simulated_arrivals(problem, seed=0)).actions
    else:
        sales = (hotel_sales if problem.calendar else ticket_sales)(0)
        session = Session(sales.problem.model_copy(update={"policy": {"name": "fcfs"}}))
        actions = [session.decide(**known_at_first(r)).action for r in sales.requests]
    assert (
        0.02 < actions.count("reject") / len(actions) < (0.5 if problem.horizon.requests else 0.7)
    )


def test_the_printed_example_is_the_example(allotter):
    printed = allotter("example", "airline").stdout
    assert json.loads(printed) == example("airline")
    assert max(map(len, printed.splitlines())) <= 120


def test_an_unknown_example_gets_the_list(allotter):
    assert "ticket-shop, export" in allotter("example", "exports").stderr
    with pytest.raises(InputError, match=r"'hostel'.*airline, hotel, fulfilment, ads"):
        example("hostel")


def test_the_manuals_problems_are_sound(tmp_path):
    assert len(BLOCKS) > PAGE.partition("## Recipes")[2].count("\n### ") > 0
    now, session = datetime(2027, 1, 1, tzinfo=UTC), None
    for language, text in BLOCKS:
        if language == "jsonl":
            assert all(session.decide(**json.loads(line)).accepted for line in text.splitlines())
            continue
        path = tmp_path / f"problem.{language}"
        path.write_text(text, encoding="utf-8")
        problem = load_problem(path)
        assert advise(problem, now=now) == []
        session = Session(problem.model_copy(update={"policy": {"name": "fcfs"}}), now=lambda: now)


def test_the_manual_has_every_field():
    assert [name for name in Problem.model_fields if f"| `{name}` |" not in PAGE] == []
