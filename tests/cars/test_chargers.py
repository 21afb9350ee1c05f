"""Cars at their points, with every figure worked out by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from chargers import charger, outcome, write_log
from mem_env import InputError, MicrogridEnv, MicrogridVectorEnv
from mem_env.training import RandomizedBatch, open_site
from sites import START, check, grid, load, make_env, make_scenario, play, sweep

PLANNERS = ["heuristic", "mpc", "oracle"]


def site(car, **others):
    return {"grid": grid(), "car": car} | others


def test_left_alone_a_car_charges_from_the_minute_it_arrives():
    env = make_env(site(charger(("01:30", "05:00", 16), charge_efficiency=0.8)), steps=6)
    ledger = play(env, *[{}] * 6)
    check(ledger, {"grid.import_kw": [0, 5, 10, 5, 0, 0], "cars_asked_kwh": [0, 0, 0, 0, 16, 0]})


def test_what_is_missing_is_priced_as_the_car_leaves():
    env = make_env(site(charger(("00:00", "02:15", 20))))
    ledger = sweep(env, "car.charge_kw", [4, 0, 10, 10])
    check(ledger, {"car.total_kw": [4, 0, 2.5, 0], "cost.unmet": [0, 0, 2 * 13.5, 0]})


@pytest.mark.parametrize(("share", "kw"), [(1, 3), (0, 0)])
def test_a_car_that_arrives_within_a_step_takes_what_it_cannot_make_up(share, kw):
    env = make_env(site(charger(("00:30", "02:00", 13))))
    check(play(env, {"car.charge_kw": 0, "car.urgent_share": share}), {"car.total_kw": kw})


def test_points_share_their_limit_in_proportion():
    cars = charger(("00:00", "04:00", 30), ("00:00", "04:00", 30), points=2, max_total_kw=6)
    ledger = play(make_env(site(cars)), {"car.point_1.charge_kw": 8, "car.point_2.charge_kw": 4})
    check(ledger, {"car.point_1.charge_kw": 4, "car.point_2.charge_kw": 2, "grid.import_kw": 6})


def test_cars_wait_in_turn_for_a_point_and_may_leave_without_one():
    cars = charger(("00:00", "01:30", 5), ("00:10", "01:00", 3), ("00:20", "03:00", 25))
    ledger = play(make_env(site(cars)), *[{}] * 4)
    check(ledger, {"car.total_kw": [5, 0, 10, 0], "cars_unmet_kwh": [3, 0, 15, 0]})


def test_a_car_lends_no_more_than_it_may():
    keys = {"max_discharge_kw": 4, "discharge_efficiency": 0.8, "max_lent_kwh": 6}
    env = make_env(site(charger(("00:00", "04:00", 10), discharge_cost=0.5, **keys)))
    ledger = sweep(env, "car.charge_kw", [-4, -4, 10, 10])
    check(ledger, {"car.total_kw": [-4, -0.8, 10, 6], "cost.operation": [2, 0.4, 0, 0]})


@pytest.mark.parametrize("controller", ["idle", *PLANNERS])
def test_a_stay_across_an_end_of_the_episode_asks_for_its_share(controller):
    """Of 13 h and 26 kWh, 7 h lie at the start of the day and 6 h at its end."""
    result = outcome(controller, site(charger(("18:00", "07:00", 26))), steps=24)
    charged = result.ledger["car.total_kw"]
    assert [charged[:12].sum(), charged[12:].sum()] == pytest.approx([14, 12], abs=1e-4)
    assert result.cost == pytest.approx(2.6, abs=1e-4)


def test_a_pattern_follows_the_local_clock_and_its_days():
    """Berlin's clocks go forward on Sunday, 31 March 2024."""
    entry = {"days": "Sat-Sun", "arrival": "08:00", "departure": "10:00", "energy_kwh": 10}
    start = datetime(2024, 3, 29, tzinfo=UTC)
    ledger = outcome(
        "idle", site(charger(entry)), steps=96, start=start, timezone="Europe/Berlin"
    ).ledger
    times = ledger.index[ledger["car.total_kw"] > 1]
    assert list(times.strftime("%d %H")) == ["30 07", "31 06"]


@pytest.mark.parametrize("controller", PLANNERS)
def test_the_car_that_leaves_first_gets_the_shared_limit_first(controller):
    """The first needs all of two dear hours. The second takes the cheap one, and a dear one."""
    cars = charger(("00:00", "05:00", 20), ("00:00", "02:00", 20), points=2, max_total_kw=10)
    series = {"price": [0.3, 0.3, 0.4, 0.1, 0.3]}
    result = outcome(controller, site(cars, grid=grid("price")), steps=5, series=series)
    assert result.cost == pytest.approx(6 + 1 + 3, abs=1e-3)


@pytest.mark.parametrize("controller", PLANNERS)
def test_a_car_serves_the_home_while_power_is_dear(controller):
    car = charger(("00:00", "04:00", 5), max_discharge_kw=5, max_lent_kwh=20)
    devices = site(car, grid=grid("price", max_export_kw=0), home=load(3))
    result = outcome(controller, devices, series={"price": [0.5, 0.5, 0.1, 0.1]})
    assert result.cost == pytest.approx((5 + 12) * 0.1, abs=1e-3)


@pytest.mark.parametrize("controller", ["heuristic", "mpc"])
def test_planners_leave_room_for_an_expected_car(controller):
    """The cheap last hours are the second car's only ones, so the first must charge before."""
    cars = charger(("00:00", "04:00", 20), ("02:00", "04:00", 20), points=2, max_total_kw=10)
    series = {"price": [0.3, 0.3, 0.1, 0.1]}
    result = outcome(controller, site(cars, grid=grid("price")), series=series)
    assert result.cost == pytest.approx(6 + 2, abs=1e-3)


@pytest.mark.parametrize("controller", PLANNERS)
def test_a_short_visit_that_nobody_expected_is_served(tmp_path, controller):
    car = charger(sessions=write_log(tmp_path / "log.csv", (1.25, 1.75, 4)))
    assert outcome(controller, site(car)).cost == pytest.approx(0.4, abs=1e-4)


RANDOM = {"arrival": "08:00", "departure": "17:00", "energy_kwh": 20, "cars": 40, "chance": 0.75}
RANDOM |= {"arrival_deviation_h": 1, "departure_deviation_h": 0.5, "energy_deviation_kwh": 4}


def test_draws_have_the_stated_distribution():
    batch = MicrogridVectorEnv(
        make_scenario(site(charger(RANDOM, points=40)), steps=24), num_envs=200
    )
    batch.reset(seed=0)
    queues = batch._runner.simulator.batch.queues.reshape(-1, 3)
    cars = queues[np.isfinite(queues[:, 0])]
    assert len(cars) / 200 == pytest.approx(30, abs=0.6)
    assert cars.mean(axis=0) == pytest.approx([8, 17, 20], rel=0.01)
    assert cars.std(axis=0) == pytest.approx([1, 0.5, 4], rel=0.04)
    assert abs(np.corrcoef(cars.T) - np.eye(3)).max() < 0.05


def test_a_batch_runs_as_single_environments_do_and_actions_change_no_draw():
    scenario = make_scenario(site(charger(RANDOM, points=25, max_total_kw=90)), steps=24)
    batch = MicrogridVectorEnv(scenario, num_envs=11)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, *batch.action_space.shape))
    batch.reset(seed=5)
    steps = [batch.step(action) for action in actions]
    for number in (0, 10):
        env = MicrogridEnv(scenario)
        env.reset(seed=5 + number)
        saved = env.save_state()
        asked = []
        for action, (observations, rewards, *_) in zip(actions, steps, strict=True):
            observation, reward, *_ = env.step(action[number])
            np.testing.assert_array_equal(observation, observations[number])
            assert reward == pytest.approx(rewards[number])
            asked.append(env.ledger()["cars_asked_kwh"])
        env.reset(seed=99)
        env.restore_state(saved)
        assert play(env, *[{}] * 24)["cars_asked_kwh"].tolist() == asked


def test_training_that_skips_days_pays_for_no_skipped_car(tmp_path):
    log = write_log(
        tmp_path / "log.csv", (8, 10, 5), (24 * 8 + 8, 24 * 8 + 10, 7), (24 * 9, 24 * 9 + 1, 3)
    )
    dates = [START + timedelta(days=days) for days in (8, 10)]
    episodes = {"length": "2d", "train": dates}
    scenario = make_scenario(site(charger(sessions=log)), episodes=episodes)
    batch = RandomizedBatch(open_site(scenario), 2, 1, 0.0, 0)
    batch.start_staggered()
    idle = np.tile(scenario.actions.from_setpoints({}), (2, 1))
    assert sum(batch.step(idle) for _ in range(24)) == pytest.approx([0.7, 0.3])


def test_the_baseline_nominates_the_expected_cars():
    market = {"grid": "grid", "day_ahead": {}}
    env = make_env(site(charger(("01:30", "05:00", 12))), steps=24, market=market)
    assert env.view().nominated_kw[:4] == pytest.approx([0, 5, 7, 0])


@pytest.mark.parametrize(
    ("car", "message"),
    [
        (charger(), "car.sessions: is missing"),
        (charger(sessions="log.csv"), r'Write it like \{ file = "log.csv" \}'),
        (charger(("18:00", "19:00", 11)), r"weekly\[0\].energy_kwh: in 1 h .* only 10 kWh"),
        (charger(("6pm", "19:00", 1)), r"weekly\[0\].arrival: '6pm' is no time of day"),
        (charger(RANDOM | {"days": "Mo-Fr"}), r"weekly\[0\].days: 'mo' is no day"),
        (charger(RANDOM, node="heat"), "node: 'heat' carries no electricity"),
        (charger(RANDOM, max_lent_kwh=5), "max_lent_kwh: needs max_discharge_kw"),
    ],
)
def test_a_wrong_key_is_named(car, message):
    with pytest.raises(InputError, match=message):
        make_scenario(site(car))


def test_under_a_peak_charge_the_heuristic_does_not_put_cars_off():
    """Waiting for the cheap last hour would double the peak."""
    cars = charger(("00:00", "02:00", 10), ("00:00", "02:00", 10), points=2)
    peak = {"type": "peak_charge", "flow": "grid.import_kw", "cost_per_kw": 20}
    devices = site(cars, grid=grid("price"), peak=peak)
    result = outcome("heuristic", devices, steps=2, series={"price": [0.3, 0.1]})
    check(result.ledger, {"grid.import_kw": 10, "cars_unmet_kwh": 0})


def test_an_mpc_that_plans_seldom_plans_anew_for_a_car(tmp_path):
    car = charger(sessions=write_log(tmp_path / "log.csv", (1, 3, 15)))
    assert outcome("mpc@replan_h=4", site(car)).cost == pytest.approx(1.5, abs=1e-4)
