import jax.numpy as jnp
import numpy as np
import pytest

from lgnjax.errors import InputError
from lgnjax.fitting.bounds import Bounded, adjusted
from lgnjax.fitting.estimates import estimates
from lgnjax.fitting.loop import Objective, Schedule, minimize

# Every search here has two descents and two free parameters, so that the loop compiles once.
SPACE = {"x": Bounded(0.5, -3.0, 3.0, scale=1.0), "y": Bounded(2.0, 0.1, 10.0), "c": 20.0}


@pytest.mark.parametrize("bounded", [SPACE["x"], SPACE["y"], Bounded(0.1, 0.0, 1.0, scale=0.1)])
def test_the_transform_inverts_and_never_leaves_its_bounds(bounded):
    assert bounded.value(bounded.coordinate(bounded.start)) == pytest.approx(bounded.start, 1e-5)
    ends = bounded.value(np.array([-1e6, 1e6]))
    assert np.asarray(ends) == pytest.approx([bounded.low, bounded.high], rel=1e-5)


def test_each_fold_finds_its_own_minimum_of_a_curved_valley():
    def rosenbrock(p, targets, fold):
        return (targets[fold] - p["x"]) ** 2 + p["c"] * (p["y"] - p["x"] ** 2) ** 2

    seen = []
    found = minimize(
        Objective(rosenbrock, SPACE, np.array([1.0, 2.0])),
        folds=2,
        progress=lambda *now: seen.append(now),
    )
    assert found[0].values == pytest.approx({"x": 1, "y": 1, "c": 20}, rel=1e-3)
    assert found[1].values == pytest.approx({"x": 2, "y": 4, "c": 20}, rel=1e-3)
    assert all(each.convergence.converged for each in found)
    assert (seen[0], seen[-1]) == ((1, 240), (240, 240))


def test_the_better_start_wins_and_a_bound_holds():
    def two_wells(p, *_):
        return (p["x"] ** 2 - 1) ** 2 + 0.3 * p["x"] + p["y"]

    objective = Objective(two_wells, SPACE)
    (found,) = minimize(objective, starts=[{"x": 1.0}, {"x": -0.5}])
    assert found.values["x"] == pytest.approx(np.roots([4, 0, -4, 0.3]).min(), abs=1e-2)
    assert 0.1 <= found.values["y"] < 0.101
    assert found.convergence.start_losses[0] > found.convergence.start_losses[1] + 0.5
    (hasty,) = minimize(objective, starts=[{}, {}], schedule=Schedule(12, lbfgs_steps=0))
    assert not hasty.convergence.converged


@pytest.mark.parametrize("schedule", [Schedule(80, lbfgs_steps=0), Schedule(adam_steps=0)])
def test_the_best_finite_point_survives_nan(schedule):
    def cliff(p, *_):
        return jnp.where(p["x"] < 1, (p["x"] - 2) ** 2, jnp.nan)

    objective = Objective(cliff, SPACE)
    (found,) = minimize(objective, starts=[{}, {"x": 2.0}], schedule=schedule)
    assert 0.98 < found.values["x"] < 1
    assert found.convergence.non_finite_steps > 0
    with pytest.raises(InputError, match="not finite at any start"):
        minimize(objective, starts=[{"x": 1.5}, {"x": 2.0}], schedule=schedule)


def test_a_parameter_without_information_is_undetermined():
    coordinates = np.array([SPACE["x"].coordinate(1.0), 0.0])
    found = estimates(SPACE, coordinates, np.diag([1e4, 0.0]))
    assert [each.status for each in found.values()] == ["determined", "undetermined", "fixed"]
    assert (found["y"].low, found["y"].high) == pytest.approx((0.1, 10), rel=1e-5)


def test_users_values_are_checked():
    with pytest.raises(InputError, match=r"between 0\.1 and 10"):
        adjusted({"y": SPACE["y"]}, {"y": float("nan")}, {})
    with pytest.raises(InputError, match="Unknown parameter 'z'"):
        adjusted({"y": SPACE["y"]}, {}, {"z": 1})
