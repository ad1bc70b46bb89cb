"""The default policy's parts, against plain computations."""

import numpy as np
import pytest

from benchmarks.families import market
from policy_core import Problem, Session
from policy_core.kernels.jit import kernel
from policy_core.kernels.lanes import WIDTH, larger, load, mean, store, zero_rows
from policy_core.lp.fluid import FluidLP
from policy_core.model.amounts import MICRO
from policy_core.model.instance import Instance
from policy_core.policies.adaptive import Adaptive
from policy_core.policies.adaptive.demand.timetable import Timetable, forecast_at
from policy_core.policies.adaptive.plan.blocks import water_level
from policy_core.policies.base import DECIDE
from tests.core.builders import deadline, forecast_of, seats


@kernel
def project(target, mass, out):
    level = water_level(target, len(target), load(mass, 0))
    for row in range(len(target)):
        store(out, row, larger(load(target, row) - level, 0.0))
    return mean(level)


@pytest.mark.parametrize("size", [1, 2, 3, 500])
def test_each_lane_is_projected_onto_its_own_simplex(size):
    random = np.random.default_rng(size)
    target, mass, out = zero_rows(size), zero_rows(1), zero_rows(size, np.float32)
    target[:], mass[:] = random.normal(size=(size, WIDTH)), random.uniform(0.1, 5, WIDTH)
    target[1::3] = -np.inf
    ordered = -np.sort(-target, axis=0)
    level = ((ordered.cumsum(axis=0) - mass) / np.arange(1, size + 1)[:, None]).max(axis=0)
    assert project(target, mass, out) == pytest.approx(level.mean(), abs=1e-3)
    assert out == pytest.approx(np.maximum(target - level, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("horizon", "first_segment"), [(deadline(9), 10 / 40), ({"requests": 9}, 1 / 2)]
)
def test_the_timetable_gives_the_demand_ahead_in_any_order_of_asking(horizon, first_segment):
    forecast = forecast_of([10, 0], [0, 0], [10, 20], [0, 0])
    instance = Instance.of(seats(1, [1, 2], horizon=horizon, forecast=forecast))
    timetable = Timetable.of(instance, parent=np.array([2, 2, 3, 3]), stand_in=None)
    third = 1 - first_segment
    for elapsed, ahead in [
        (0.625, [third / 6, third / 3, third / 2]),
        (0.0, [first_segment + third / 3, 2 * third / 3, 1]),
        (1.0, [0, 0, 0]),
        (0.3, [third / 3, 2 * third / 3, third]),
    ]:
        views = Timetable(*(records.view(np.recarray) for records in timetable))
        assert [forecast_at(views, node, elapsed)[1] for node in (0, 1, 3)] == pytest.approx(ahead)


@pytest.mark.parametrize(("run", "least", "most"), [(1, 1, 1), (4, 4, np.inf)])
def test_only_arrivals_that_repeat_count_as_clumped(run, least, most):
    source = market("hub")
    session = Session(Problem.parse(source.problem(2000)))
    for kind in np.repeat(source.arrivals(1000 // run, np.random.default_rng(0)), run):
        session.decide(f"t{kind}")
    assert least <= session.state.policy._state.belief.moment["clumping"][0] <= most


def test_the_kept_use_is_that_of_the_flows_after_many_steps():
    source = market("mixed-units")
    session = Session(Problem.parse(source.problem(40_000)))
    for kind in source.arrivals(20_000, np.random.default_rng(0)):
        session.decide(f"t{kind}")
    memory, network = session.state.policy.memory(), session.state.instance.network
    flow, use = memory["flow"].astype(float), np.zeros_like(memory["use"])
    by_use = np.repeat(flow, np.diff(network.use_start), axis=0) * network.use_micros[:, None]
    np.add.at(use, network.use_resource, by_use)
    assert memory["use"] == pytest.approx(use, rel=1e-9)
    assert memory["total"][0] == pytest.approx(flow.sum(axis=0), rel=1e-9)


def test_with_little_uncertainty_the_prices_are_the_duals_of_the_fluid_lp():
    source = market("hub")
    spec = source.problem(10**8) | {"forecast": forecast_of(source.mix.tolist())}
    session = Session(Problem.parse(spec))
    for kind in source.arrivals(1000, np.random.default_rng(0)):
        session.decide(f"t{kind}")
    state = session.state
    lp = FluidLP(state.instance.network, state.ledger.remaining / MICRO, 10**8 * source.mix)
    lp.solve()
    assert state.policy.bid_prices() == pytest.approx(lp.prices(), rel=0.02, abs=0.5)


def test_a_program_that_drives_the_policy_itself_can_release_a_booking():
    problem = seats(2, [90, 10], horizon={"requests": 50})
    session, instance = Session(problem), Instance.of(problem)
    policy = Adaptive(instance, instance.capacity_micros.copy())
    for seq in (1, 2):
        assert session.decide("t0").accepted
        policy.step(0, seq, (51.0 - seq, 0.0, (seq - 1) / 50), (), DECIDE)
    session.cancel(2)
    policy.remaining += MICRO
    policy.release(0, 1)
    for name, array in session.state.policy.memory().items():
        assert np.array_equal(policy.memory()[name], array), name
