"""Series and parameters that episodes draw, on a site small enough to work out by hand."""

import copy
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from mem_bench.execution.episode import run_episode
from mem_controllers import Controller, make_controller
from mem_env import InputError, MicrogridEnv, MicrogridVectorEnv, load_scenario
from mem_env.training import RandomizedBatch, open_site
from mem_env.wrappers import KeepComfort, KeepComfortBatch, ResidualAction, ResidualActionBatch
from sites import building, converter, grid, load, storage

START = datetime(2024, 1, 1, tzinfo=UTC)
DAY = timedelta(days=1)
SIZE = "devices.battery.capacity_kwh"
SCALE = "series.demand.scale"
DRAWS = {
    "home": {"sets": SCALE, "train": [1, 2], "test": [5]},
    "battery": {"sets": [SIZE, "devices.battery.max_charge_kw"], "values": [[10, 10], [30, 30]]},
}


def tables(draws=DRAWS, devices=None, **more):
    """Demand is 10 kW × its scale. Power costs 0.1 in even hours and 0.3 in odd ones."""
    hours = pd.date_range(START - 2 * DAY, periods=24 * 12, freq="h")
    price = pd.Series(np.resize([0.1, 0.3], len(hours)), hours)
    own = {"grid": grid("price"), "home": load("demand"), "battery": storage(initial_kwh=0)}
    ranges = {"train": [START, START + 3 * DAY], "test": [START + 3 * DAY, START + 3.5 * DAY]}
    return {
        "format": 1,
        "version": 1,
        "name": "street",
        "step": "1h",
        "episodes": {"length": "6h", **ranges},
        "series": {
            "price": {"data": price, "unit": "EUR/kWh"},
            "demand": {"data": pd.Series(10.0, hours), "unit": "kW"},
        },
        "nodes": {"power": {"carrier": "electricity"}, "heat": {"carrier": "heat"}},
        "fuels": {"gas": {"price": 0.05}},
        "devices": own | (devices or {}),
        "draws": draws,
    } | more


@pytest.fixture(scope="module")
def site():
    return open_site(load_scenario(tables()))


@pytest.fixture(scope="module")
def rich_site():
    """With all that is random, a building and cars, each of which is drawn too."""
    cars = {"days": "daily", "arrival": "01:00", "departure": "05:00", "energy_kwh": 9}
    devices = {
        "grid": grid("price", outage={"mean_time_between_h": 8, "mean_duration_h": 2}),
        "house": building(),
        "boiler": converter([0, 20], {"heat": [0, 20]}),
        "cars": {"type": "ev_charger", "node": "power", "max_charge_kw": 7, "unmet_cost": 1},
    }
    keys = ["devices.house.resistance_c_per_kw", "devices.cars.weekly"]
    rows = [[3, cars | {"chance": 0.5}], [6, cars | {"chance": 0.9}]]
    draws = DRAWS | {"house": {"sets": keys, "values": rows}}
    forecasts = {"demand": {"relative_error": 0.2}}
    return open_site(load_scenario(tables(draws, devices, forecasts=forecasts)))


def drawn_in(env, seeds):
    for seed in seeds:
        env.reset(seed=seed)
        yield env.scenario.drawn[SCALE], env.scenario.drawn[SIZE]


def test_each_split_draws_every_combination_of_its_own_rows(site):
    train, test = (MicrogridEnv(site, split=split) for split in ("train", "test"))
    assert set(drawn_in(train, range(40))) == {(1, 10), (1, 30), (2, 10), (2, 30)}
    assert set(drawn_in(test, range(20))) == {(5, 10), (5, 30)}
    assert len({(each.start, each.member) for each in train.episodes}) == 3 * 4
    assert len({each.member for each in train.episodes[:3]}) == 3


def test_an_episode_plays_and_shows_what_it_drew(site):
    env = MicrogridEnv(site)
    for seed in range(8):
        observation, _ = env.reset(seed=seed)
        scale, size = env.scenario.drawn[SCALE], env.scenario.drawn[SIZE]
        assert observation[env.scenario.observation_names.index(f"drawn.{SIZE}")] == size / 10 - 2
        assert env.view().simulate(1).step([1]) == pytest.approx(0.1 * (10 * scale + size))
        assert env.step(np.ones(1))[-1]["cost"] == pytest.approx(0.1 * (10 * scale + size))
        assert env.view().history("demand").iloc[-1] == 10 * scale
        assert env.actions[0].high == size


def test_all_sites_are_scaled_by_the_training_rows_alone(site):
    env = MicrogridEnv(site, split="test")
    observation, _ = env.reset(seed=0)
    # Demand of 10 or 20 kW has the mean 15 and the deviation 5.
    assert observation[env.scenario.observation_names.index("forecast.demand+0h")] == (50 - 15) / 10


@pytest.mark.parametrize("name", ["heuristic", "mpc", "oracle"])
def test_a_controller_plans_with_the_battery_that_was_drawn(site, name):
    # Three times, it buys a batteryful at 0.1 in place of 0.3.
    costs = [run_episode(site, name, episode).cost for episode in (0, 1)]
    assert costs == pytest.approx([60 - 0.6 * 10, 60 - 0.6 * 30], rel=1e-4)


def test_the_mpc_follows_the_draw_even_if_it_was_reset_too_early(site):
    env = MicrogridEnv(site, split="test")
    controller = make_controller("mpc")
    controller.reset(env.scenario)
    env.reset(options={"episode": 1})
    assert controller.act(env.view())["battery.charge_kw"] == pytest.approx(30)


@pytest.mark.parametrize(("count", "threads"), [(1, 1), (19, 1), (19, 2)])
def test_a_batch_runs_bit_for_bit_as_single_environments(rich_site, count, threads):
    batch = MicrogridVectorEnv(rich_site, num_envs=count, threads=threads)
    singles = [MicrogridEnv(rich_site) for _ in range(count)]
    random = np.random.default_rng(0)
    seen = batch.reset(seed=7)[0]
    expected = [env.reset(seed=7 + index)[0] for index, env in enumerate(singles)]
    ended = np.zeros(count, bool)
    for step in range(30):
        assert np.array_equal(seen, expected)
        if step % 4 == 2:
            mask = random.random(count) < 0.3
            ended &= ~mask
            seen = batch.reset(options={"reset_mask": mask})[0]
            assert np.array_equal(
                seen,
                [e.reset()[0] if m else e.observation for e, m in zip(singles, mask, strict=True)],
            )
        if step == 13:
            batch = pickle.loads(pickle.dumps(batch))
        actions = random.uniform(-1, 1, batch.action_space.shape).astype(np.float32)
        results = [
            (env.reset()[0], 0.0, False, False, {}) if is_over else env.step(action)
            for env, action, is_over in zip(singles, actions, ended, strict=True)
        ]
        seen, rewards, _, ended, _ = batch.step(actions)
        expected = [each[0] for each in results]
        assert rewards.tolist() == [each[1] for each in results]
        assert ended.tolist() == [each[3] for each in results]
    assert batch.view(count - 1).scenario is not rich_site.scenario
    assert batch.view(count - 1).scenario.drawn == singles[-1].scenario.drawn


@pytest.mark.parametrize("count", [None, 1, 9])
def test_a_saved_state_or_a_copy_keeps_its_sites(rich_site, count):
    def make():
        return MicrogridVectorEnv(rich_site, num_envs=count) if count else MicrogridEnv(rich_site)

    env = make()
    action = np.full(env.action_space.shape, 0.5, np.float32)
    env.reset(seed=1)
    env.step(action)
    other = make()
    other.reset(seed=2)
    assert not np.array_equal(other.observation, env.observation)
    other.restore_state(pickle.loads(pickle.dumps(env.save_state())))
    twins = [other, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(12 if count else 5):
        observation, reward, *_ = env.step(action)
        for twin in twins:
            np.testing.assert_equal(twin.step(action)[:2], (observation, reward))
    assert all(twin.scenario.drawn == env.scenario.drawn for twin in twins)


def test_the_view_of_a_batch_holds_each_environment_with_its_own_site(rich_site):
    batch = MicrogridVectorEnv(rich_site, num_envs=10)
    batch.reset(seed=0)
    view = batch.view()
    singles = [batch.view(env) for env in range(10)]
    heuristic = make_controller("heuristic")
    heuristic.reset(batch.scenario)
    actions = heuristic.act(view)
    np.testing.assert_array_equal(actions, [heuristic.act(each) for each in singles])
    np.testing.assert_array_equal(view.forecast["demand"], [x.forecast["demand"] for x in singles])
    assert view.state[f"drawn.{SIZE}"].tolist() == [x.scenario.drawn[SIZE] for x in singles]
    costs = [x.simulate(2).step(action) for x, action in zip(singles, actions, strict=True)]
    assert view.simulate(2).step(actions).tolist() == costs
    with pytest.raises(InputError, match=r"no one view.scenario. Use view.per_site"):
        _ = view.scenario


class ChargeAtFiveKw(Controller):
    def act(self, view):
        return self.scenario.actions.from_setpoints({"battery.charge_kw": 5})


@pytest.mark.parametrize(
    ("single", "batched", "arguments"),
    [
        (KeepComfort, KeepComfortBatch, []),
        (ResidualAction, ResidualActionBatch, [make_controller("heuristic")]),
        (ResidualAction, ResidualActionBatch, [ChargeAtFiveKw()]),
    ],
)
def test_wrappers_act_on_the_site_of_each_environment(rich_site, single, batched, arguments):
    batch = batched(MicrogridVectorEnv(rich_site, num_envs=6), *arguments)
    env = single(MicrogridEnv(rich_site), *arguments)
    batch.reset(seed=0)
    actions = np.full(batch.action_space.shape, 0.1, np.float32)
    observations = batch.step(actions)[0]
    for seed in range(6):
        env.reset(seed=seed)
        assert env.step(actions[0])[0] == pytest.approx(observations[seed], abs=1e-5)


def test_randomized_groups_share_a_training_site(site):
    batch = RandomizedBatch(site, groups=16, group_size=2, randomization=0, seed=0)
    batch.start_staggered()
    batch.start(np.arange(0, 16, 3))
    batch.shake(10)
    sizes = batch.read(f"drawn.{SIZE}")
    assert set(batch.read("battery.energy_kwh") / sizes) >= {0, 1}
    assert (batch.read("battery.energy_kwh") <= sizes).all()
    costs = batch.step(np.zeros((32, 1))).round(9)
    assert set(zip(costs, sizes, strict=True)) == {(1, 10), (1, 30), (2, 10), (2, 30)}
    assert (costs[::2] == costs[1::2]).all()
    assert (sizes[::2] == sizes[1::2]).all()


def test_an_override_holds_in_every_row(site):
    env = MicrogridEnv(site, overrides={SIZE: 7})
    assert set(drawn_in(env, range(30))) == {(1, 7), (2, 7)}
    assert env.scenario.observation_names == site.scenario.observation_names
    bare = load_scenario(site.scenario, overrides={"devices.battery": None})
    assert [each.drawn for each in bare.options] == [{SCALE: 1}, {SCALE: 2}, {SCALE: 5}]


def test_the_fingerprint_covers_every_row_and_its_split(site):
    changes = [{}, {"draws.home.test": [6]}, {"draws.home.train": [1, 2, 5]}]
    found = [open_site(load_scenario(tables(), overrides=x)).fingerprint for x in changes]
    assert found[0] == site.fingerprint
    assert len(set(found)) == 3


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ({"sets": SIZE, "values": [1, -2]}, rf"draws.a.values\[1\]: {SIZE}: must not be negative"),
        ({"sets": SIZE, "values": [-1, 2]}, rf"draws.a.values\[0\]: {SIZE}: must not be negative"),
        ({"sets": SIZE, "values": [1], "test": [1e20]}, r"a.test\[0\]: .* over the limit"),
        ({"sets": SIZE, "train": [1]}, "draws.a.test: is missing, but there are test episodes"),
        ({"sets": SIZE}, "draws.a.values: is missing"),
        ({"sets": SIZE, "value": [1]}, "draws.a.value: unknown key. Did you mean 'values'"),
        ({"sets": [SIZE, SCALE], "values": [[1]]}, r"a.values\[0\]: must be a list of 2 values"),
        ({"sets": [SIZE, SIZE], "values": [[1, 2]]}, "is set by draws.a too"),
        ({"sets": "step", "values": ["1h"]}, "draws.a.sets: 'step' cannot be drawn"),
        ({"sets": "devices.batery.min_kwh", "values": [1]}, "Did you mean 'battery'"),
        ({"sets": "devices.battery.min_kw", "values": [1]}, r"values\[0\]: .*min_kw: unknown key"),
        ({"sets": SIZE, "values": list(range(501))}, "501 combinations of rows"),
        ({"sets": "series.demand.unit", "values": ["kW", "°C"]}, r"values\[1\]: .*needs a power"),
        (
            {"sets": "devices.home.demand_kw", "values": ["demand", 3]},
            r"values\[1\]: all rows must give the same observations, but this one adds",
        ),
    ],
)
def test_a_wrong_draw_is_refused_with_its_row(draw, message):
    with pytest.raises(InputError, match=message):
        open_site(load_scenario(tables({"a": draw})))
