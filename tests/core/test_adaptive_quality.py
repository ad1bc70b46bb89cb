"""Guards against a fall in what the default policy earns, on seeded problems of our own."""

from statistics import geometric_mean

import numpy as np
import pytest

from benchmarks.families import FAMILIES, Market, forecast, market
from benchmarks.forecasts import WRONG
from benchmarks.trials import case_of, generated_case, percent_lost, regret
from policy_core import Problem, Session, replay


def with_forecast(case, mix, trust="prior"):
    return case.problem.model_copy(update={"forecast": forecast(mix, case.problem.types, trust)})


def test_it_loses_less_than_re_solving_the_lp():
    families = ("hub", "groups", "jackpot", "matching", "near-capacity", "upgrades")
    cases = [generated_case(family, seed=2, requests=200, paths=8) for family in families]
    ratios = [regret(c.variant(), c.paths) / regret(c.variant("resolve"), c.paths) for c in cases]
    assert geometric_mean(ratios) < 0.9
    assert max(ratios) < 1.3


def test_the_loss_over_all_families_has_not_grown():
    cases = [generated_case(family, seed=2, requests=1000, paths=10) for family in FAMILIES]
    assert geometric_mean(percent_lost(case.problem, case.paths) for case in cases) < 0.48


def test_regret_hardly_grows_with_the_horizon():
    short, long = (generated_case("hub", 2, requests, paths=6) for requests in (1000, 30_000))
    assert regret(long.problem, long.paths) < 2.5 * regret(short.problem, short.paths)


@pytest.mark.parametrize("trust", ["exact", "prior"])
def test_a_right_forecast_helps(trust):
    case = generated_case("rare-premium", seed=2, requests=300, paths=30)
    informed = with_forecast(case, market("rare-premium", 2).mix, trust)
    assert regret(informed, case.paths) < 0.9 * regret(case.problem, case.paths)


@pytest.mark.parametrize("spoil", WRONG.values(), ids=WRONG)
def test_a_badly_wrong_prior_loses_its_weight(spoil):
    case = generated_case("hub", seed=2, requests=10_000, paths=6)
    wrong, without = spoil(market("hub", 2).mix), regret(case.problem, case.paths)
    assert regret(with_forecast(case, wrong), case.paths) < 2 * without
    assert regret(with_forecast(case, wrong, "exact"), case.paths) > 5 * without


def test_capacity_that_says_nothing_about_demand_is_not_believed():
    source = market("hub", seed=2)
    uneven = Market(source.menus, source.mix, source.supply * np.tile([0.3, 3.0], 5))
    case = case_of("uneven", uneven, requests=500, paths=8)
    assert regret(case.variant(), case.paths) < regret(case.variant("resolve"), case.paths)


def test_an_opening_block_booking_does_not_refute_a_forecast():
    source = market("stays", seed=2)
    session = Session(with_forecast(case_of("stays", source, requests=600, paths=0), source.mix))
    before = session.view().bid_prices
    for _ in range(24):
        session.decide("t1")
    assert session.view().bid_prices["r5"] == pytest.approx(before["r5"], rel=0.3)


@pytest.mark.parametrize("family", ["hub", "mixed-units", "budgets"])
@pytest.mark.parametrize(("money", "unit"), [(1e-3, 1), (7919, 1), (1, 1000), (1, 0.001)])
def test_rescaling_money_or_a_unit_changes_no_decision(family, money, unit):
    source = market(family, seed=2)
    arrivals = [f"t{kind}" for kind in source.arrivals(600, np.random.default_rng(0))]
    scaled = source.problem(600)
    scaled["resources"]["r0"] = round(scaled["resources"]["r0"] * unit, 6)
    for kind in scaled["types"].values():
        for action in kind["actions"].values():
            action["reward"] *= money
            if "r0" in action["uses"]:
                action["uses"]["r0"] = round(action["uses"]["r0"] * unit, 6)
    original = replay(Problem.parse(source.problem(600)), arrivals)
    assert replay(Problem.parse(scaled), arrivals).actions == original.actions
