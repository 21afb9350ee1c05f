"""Nothing that a controller is handed tells of a car before it comes, or of a random outage."""

import pickle
from datetime import timedelta

import numpy as np
import pytest

from chargers import charger, write_log
from mem_env import MicrogridEnv, MicrogridVectorEnv
from sites import START, grid, load, make_env, make_scenario, play, storage

PAST = [(-24 * day + 9.5, -24 * day + 15, 10 + day) for day in range(1, 30)]


def all_that_is_shown(view):
    """The view with all that it holds, and what comes of simulating from it."""
    simulation = view.simulate(30)
    idle = view.scenario.actions.from_setpoints({})
    costs = [simulation.step(idle) for _ in range(30)]
    arrays = [view.observation, view._row, view._forecasts, view._past[1], *view._plant]
    arrays += [each for cars in view.expected_sessions.values() for each in vars(cars).values()]
    return [each.tolist() for each in (*arrays, simulation.observation, np.array(costs))]


@pytest.mark.parametrize("more", [{}, {"perfect_forecasts": True}, {"forecast_horizon": "14d"}])
def test_another_future_looks_the_same_until_its_first_car_comes(tmp_path, more):
    path = tmp_path / "log.csv"
    episodes = {"length": "2d", "train": [START - timedelta(days=4), START]}
    episodes["test"] = [START, START + timedelta(days=2)]
    shown = []
    scenarios = []
    for future in ([(5.5, 9, 20), (30, 40, 8)], [(5.25, 30, 3), (5.5, 7, 1), (7, 9, 1)]):
        car = charger(sessions=write_log(path, *PAST, (1, 8, 30), *future), points=2)
        scenario = make_scenario({"grid": grid(), "car": car}, episodes=episodes, **more)
        env = MicrogridEnv(scenario, split="test")
        env.reset(seed=0)
        scenarios.append(pickle.dumps(scenario.primitives) + pickle.dumps(scenario.derived_series))
        shown.append([(all_that_is_shown(env.view()), play(env, {}))[0] for _ in range(7)])
    assert scenarios[0] == scenarios[1]
    assert [one == other for one, other in zip(*shown, strict=True)] == [True] * 6 + [False]


@pytest.mark.parametrize("what", ["car", "grid"])
def test_other_draws_look_the_same_until_they_take_effect(what):
    random = {"arrival": "12:00", "departure": "20:00", "energy_kwh": 9, "arrival_deviation_h": 2}
    devices = {"grid": grid(), "battery": storage(), "home": load(1), "car": charger(random)}
    if what == "grid":
        devices["car"] = load(0)
        devices["grid"] = grid(outage={"mean_time_between_h": 8, "mean_duration_h": 2})
    scenario = make_scenario(devices, steps=48)
    shown = []
    firsts = []
    for seed in (1, 2):
        env = MicrogridEnv(scenario)
        env.reset(seed=seed)
        shown.append([])
        while env.view().state.get("grid.available", 1) and not env.view().state.get("car.left_h"):
            shown[-1].append(all_that_is_shown(env.view()))
            play(env, {})
        firsts.append(len(shown[-1]))
    assert 1 < min(firsts) < max(firsts)
    assert shown[0][: min(firsts)] == shown[1][: min(firsts)]


def test_a_day_is_expected_to_be_like_that_of_the_last_four_weeks(tmp_path):
    car = charger(sessions=write_log(tmp_path / "log.csv", *PAST))
    view = make_env({"grid": grid(), "car": car}, steps=24).view()
    cars = view.expected_sessions["car"]
    assert sorted(cars.energy_kwh) == pytest.approx([17, 24, 31, 38])
    assert (set(cars.arrival), set(cars.departure), set(cars.weight)) == ({9.5}, {15}, {0.25})
    assert view.forecast["car.expected_kw"][:24].sum() == pytest.approx(27.5)


def test_weeks_in_which_the_log_has_a_gap_do_not_count(tmp_path):
    old = [(a - 24 * 70, d - 24 * 70, 12) for a, d, _ in PAST]
    car = charger(sessions=write_log(tmp_path / "log.csv", *old))
    cars = make_env({"grid": grid(), "car": car}, steps=24).view().expected_sessions["car"]
    assert cars.weight @ cars.energy_kwh == pytest.approx(12)


def test_a_pattern_beside_a_log_is_what_is_expected(tmp_path):
    car = charger(("03:00", "06:00", 4), sessions=write_log(tmp_path / "log.csv", *PAST, (1, 2, 9)))
    env = make_env({"grid": grid(), "car": car}, steps=24)
    assert env.view().expected_sessions["car"].arrival.tolist() == [3]
    assert play(env, *[{}] * 24)["car.total_kw"].sum() == pytest.approx(9)


def test_in_a_simulation_the_expected_cars_come():
    entry = {"arrival": "08:00", "departure": "17:00", "energy_kwh": 20, "cars": 8, "chance": 0.5}
    scenario = make_scenario({"grid": grid(), "car": charger(entry, points=8)}, steps=48)
    batch = MicrogridVectorEnv(scenario, num_envs=3)
    batch.reset(seed=0)
    simulation = batch.view().simulate(24)
    idle = np.tile(scenario.actions.from_setpoints({}), (3, 1))
    assert sum(simulation.step(idle) for _ in range(24)) == pytest.approx([4 * 20 * 0.1] * 3)
