import numpy as np
import pytest
import torch

from mem_controllers import make_controller
from mem_controllers.learning.bid_training import BidLearner, market_cost
from mem_controllers.learning.bidding import BASELINE, bid_action, bid_inputs, untrained_bidder
from mem_controllers.learning.network import MLP
from mem_controllers.learning.randomization import DomainRandomizer
from mem_controllers.learning.settings import GROUP
from mem_env import MicrogridEnv
from mem_env.envs.episodes import open_site
from sites import START, grid, load, make_env, storage

MARKET_ITEMS = ("cost.imbalance", "cost.reserve", "cost.reserve_penalty")


def at_the_gate(**overrides):
    env = MicrogridEnv("community", split="validation", bids="agent", overrides=overrides)
    env.reset(options={"episode": 0})
    while not env.view().at_gate:
        env.step(env.actions.from_setpoints({}))
    return env


def test_the_training_loss_is_what_the_batch_settles():
    env, controller = at_the_gate(**{"market.reserve.calls_per_day": 6}), make_controller("random")
    controller.reset(env.scenario)
    nominated = np.linspace(-200, 300, 24)
    env.step(env.actions.from_setpoints(env.view().bids(nominated, 120)))
    ledgers = []
    for _ in range(23 + 48):
        env.step(controller.act(env.view()))
        ledgers.append(env.ledger())
    day = ledgers[23:]
    names = "grid.import_kw", "series.price", "reserve.headroom_kw", "market.called_kw"
    names += "reserve.offer_kw", "series.reserve_price"
    played = torch.tensor([[[[each[name] for name in names] for each in day]]])
    cost = market_cost(env.scenario, torch.tensor(nominated[None]), torch.tensor([120.0]), played)
    assert 0 < sum(each["delivered_kwh"] for each in day) < sum(each["called_kwh"] for each in day)
    settled = sum(each[item] for each in day for item in MARKET_ITEMS)
    assert cost.item() == pytest.approx(settled, rel=1e-4)


def test_the_inputs_that_saved_policies_rely_on():
    """Tomorrow's hour 6 is 18 h after the gate, and its price is then 18 hundredths."""
    market = {"grid": "grid", "day_ahead": {}}
    devices = {"grid": grid(price="price"), "homes": load(7), "battery": storage(initial_kwh=75)}
    series = {"price": np.arange(96) / 100}
    env = make_env(
        devices,
        steps=48,
        start=START.replace(hour=12),
        series=series,
        market=market,
        perfect_forecasts=True,
    )
    around = [-0.08, -0.04, -0.02, -0.01, 0.01, 0.02, 0.04, 0.08]
    expected = [7, 0.18, 0.235, *around, 0.5, 1, 0]
    np.testing.assert_allclose(bid_inputs(env.view())[6], expected, atol=1e-6)


def test_outputs_move_the_baseline_and_set_the_offer():
    env = at_the_gate()
    view = env.view()
    baseline, inputs = view.nominated_kw[24:72:2], bid_inputs(view)
    np.testing.assert_allclose(inputs[:, BASELINE], baseline, rtol=1e-6)
    count = inputs.shape[-1]
    constant = [(np.zeros((count, 2), "f"), np.array([0.5, 0.75], "f"))]
    action = env.actions.from_setpoints({})
    action[-25:] = bid_action(MLP(np.zeros(count), np.full(count, 40), constant), view, inputs)
    env.step(action)
    np.testing.assert_allclose(env.view().nominated_kw[23:71:2], baseline + 20, atol=1e-2)
    assert env.view().offered_kw[23:71].max() == pytest.approx(30, abs=1e-3)


def test_bids_come_to_match_a_site_that_never_runs_its_plant():
    """The baseline expects the CHP unit to follow the heat. Here boilers make all of it."""
    site = open_site("community", bids="agent", overrides={"episodes.length": "3d"})
    randomizer = DomainRandomizer(site, 16 * GROUP, randomization=0, seed=0)
    batch = randomizer.batch
    everyone = np.arange(batch.groups)
    actions = np.tile(site.scenario.actions.from_setpoints({}), (batch.num_envs, 1))
    actions[:, site.scenario.actions.names.index("district_homes.heat_kw")] = 0
    randomizer.start(everyone)
    for _ in range(24):
        batch.step(actions)
    torch.manual_seed(0)
    sample = bid_inputs(batch.view())
    learner = BidLearner(untrained_bidder(site.scenario, sample, 0.25), batch)
    imbalances = []
    for _ in range(4):
        randomizer.start(everyone)
        for step in range(144):
            actions[:, -25:] = learner.bid() if step % 48 == 24 else 0
            batch.step(actions)
            learner.watch(np.full(batch.groups, step == 143))
            imbalances.append(batch.ledger()["imbalance_kwh"].mean())
    by_day = np.reshape(imbalances, (-1, 48)).sum(axis=1)
    assert by_day[-1] < 0.5 * by_day[1]
