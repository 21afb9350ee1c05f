from datetime import timedelta

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box

from mem_controllers import make_controller
from mem_controllers.learning.batch import TrainingBatch, against_group
from mem_controllers.learning.grouped_ppo import GroupedBuffer
from mem_controllers.learning.policy import Policy
from mem_controllers.learning.randomization import DomainRandomizer
from mem_controllers.learning.settings import GROUP
from mem_env import MicrogridEnv
from mem_env.envs.episodes import open_site
from mem_env.simulation.site import Site
from sites import START, building, grid, make_scenario


def played(randomizer, site, steps):
    """The ledger of idle steps, each entry indexed by step and environment."""
    batch = randomizer.batch
    ledgers = []
    for _ in range(steps):
        batch.step(np.tile(site.scenario.actions.from_setpoints({}), (batch.num_envs, 1)))
        ledgers.append(batch.ledger())
    return {name: np.array([each[name] for each in ledgers]) for name in ledgers[0]}


def test_without_randomization_an_episode_is_a_week_of_the_training_data():
    site = open_site("community")
    randomizer, env = (
        DomainRandomizer(site, 6 * GROUP, randomization=0, seed=0),
        MicrogridEnv(site, split="train"),
    )
    randomizer.start(np.arange(6))
    first_observations = randomizer.batch.observation[::GROUP]
    prices = played(randomizer, site, 336)["series.price"].T
    column = site.scenario.series_names.index("price")
    rows = [site.timeline.row(episode.start) for episode in env.episodes]
    weeks = [site.timeline.values[row : row + 336, column].tolist() for row in rows]
    for group, observation in enumerate(first_observations):
        expected, _ = env.reset(options={"episode": weeks.index(prices[group * GROUP].tolist())})
        np.testing.assert_array_equal(observation[:3], expected[:3])  # The clock and the weekend.


def test_randomization_scales_imbalance_prices_with_the_price_and_leaves_calls_alone():
    site = open_site("feeder")
    plain, varied = (
        DomainRandomizer(site, GROUP, randomization, seed=0) for randomization in (0, 0.3)
    )
    for randomizer in (plain, varied):
        randomizer.start(np.arange(1))
    before, after = (played(randomizer, site, 96) for randomizer in (plain, varied))
    factor = after["series.price"].sum() / before["series.price"].sum()
    assert abs(factor - 1) > 0.01
    np.testing.assert_allclose(after["series.up_price"], factor * before["series.up_price"])
    np.testing.assert_array_equal(after["series.reserve_call"], before["series.reserve_call"])


def test_randomization_keeps_a_comfort_band_and_the_order_of_prices():
    devices = {
        "grid": grid(price="buy", export_price="sell", node="heat"),
        "home": building(comfort_c=["low", 24]),
    }
    series = {"buy": [0.1] * 24, "sell": [0.09] * 24, "low": [20] * 24}
    episodes = {"length": "4h", "train": [START, START + timedelta(days=1)]}
    site = Site(make_scenario(devices, series=series, episodes=episodes))
    randomizer = DomainRandomizer(site, 8 * GROUP, randomization=0.3, seed=0)
    randomizer.start(np.arange(8))
    ledger = played(randomizer, site, 1)
    assert ledger["series.buy"].std() > 0.01
    np.testing.assert_allclose(ledger["series.sell"], 0.9 * ledger["series.buy"])
    assert (ledger["series.low"] == 20).all()


def test_a_shake_spreads_a_group_but_stays_within_limits():
    site = open_site("community")
    randomizer = DomainRandomizer(site, 16 * GROUP, randomization=0, seed=0)
    randomizer.start_staggered()
    assert set(336 - randomizer.batch.steps_left) == set(range(0, 336, 48))
    randomizer.shake(2.0)
    ledger = randomizer.batch.ledger()
    for name, ends in {"battery.energy_kwh": (5, 50), "pump_homes.temperature_c": (20, 24)}.items():
        assert ledger[name].min() == ends[0]
        assert ledger[name].max() <= ends[1]
        assert ledger[name].reshape(-1, GROUP).std(axis=1).mean() > 0.1 * (ends[1] - ends[0])


def test_rewards_are_savings_against_the_group():
    site, policy = open_site("campus"), Policy.load(make_controller("imitation").files()["campus"])
    batch = TrainingBatch(policy, DomainRandomizer(site, 2 * GROUP, randomization=0.1, seed=0))
    inputs, _ = batch.reset()
    assert (inputs[:GROUP] == inputs[0]).all()
    assert (inputs[GROUP] != inputs[0]).any()
    outputs = np.zeros(batch.action_space.shape, np.float32)
    outputs[0] = 1
    _, rewards, _, _, info = batch.step(outputs)
    saving = (info["cost"][1] - info["cost"][0]) / site.reward_scale
    assert rewards[0] == pytest.approx(saving)
    assert rewards[GROUP:] == pytest.approx(0, abs=1e-9)


def test_a_value_is_relative_to_the_mean_of_the_others():
    assert against_group(torch.tensor([[9.0], [3.0], [0.0], [0.0]])).ravel().tolist() == [
        8,
        0,
        -4,
        -4,
    ]


def test_minibatches_hold_every_sample_once_and_beside_its_group():
    envs, space = 2 * GROUP, Box(0, 99, (2,))
    buffer, zeros = GroupedBuffer(3, space, space, "cpu", n_envs=envs), torch.zeros(envs)
    for step in range(3):
        labels = np.column_stack([np.full(envs, step), np.arange(envs)])
        buffer.add(labels, labels, zeros.numpy(), zeros.numpy(), zeros, zeros)
    seen = torch.cat([each.observations for each in buffer.get(2 * GROUP)]).reshape(-1, GROUP, 2)
    expected = [
        [[step, first + n] for n in range(GROUP)] for step in range(3) for first in (0, GROUP)
    ]
    assert sorted(seen.tolist()) == expected
